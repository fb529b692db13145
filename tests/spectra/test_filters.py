"""Whatever a filter has done to a cube, its maps are right or a message names a filter."""

import warnings

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.spectra import whittle
from spoiling import phase_speed, random_filter
from support import difference, edge, f_mode, filtered, scores, slow_cases

SURFACE = hc.Inversion(heights=[-0.5])


@pytest.fixture(scope="module")
def plain(waves):
    return waves.observe()


@pytest.fixture(scope="module")
def slope_change(waves, wave_maps):
    """How far some maps' slopes lie from the unfiltered cube's, as [field, band]."""
    truth = hc.true_maps(waves.scene)
    return lambda maps: abs(scores(maps, truth)[..., 1] - scores(wave_maps[0], truth)[..., 1])


HARMLESS = {
    "high-pass": lambda k, nu, _: edge(nu, 1.5, 1.9),
    "band": lambda k, nu, _: (nu > 2) & (nu < 5.5),
    "7 km/s": lambda k, nu, _: edge(phase_speed(k, nu), 6.5, 7.5),
    "Gaussian": lambda k, nu, _: np.exp(-((nu - 3.5) ** 2) / 2),
    "running difference": lambda k, nu, _: np.exp(2j * np.pi * nu * 0.045) - 1,
    "smoothing": lambda k, nu, _: np.exp(-((k / 1000) ** 2) / 2),
}


@pytest.mark.parametrize("name", ["band", *slow_cases(*sorted(HARMLESS.keys() - {"band"}))])
def test_a_filter_that_leaves_the_ridges_whole_changes_no_speed(plain, slope_change, name):
    maps = hc.infer_flows(filtered(plain, HARMLESS[name]), None, SURFACE)
    assert slope_change(maps).max() < 0.025
    assert maps.settings["FITCHECK"] == "passed"


@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
@pytest.mark.parametrize(
    ("gain", "where"),
    [
        (lambda k, nu, _: edge(abs(nu - f_mode(k)), 0.3, 0.2), "filter.* ridges .*p1, p2"),
        (lambda k, nu, angle: 0.3 + np.cos(angle) ** 2, "a filter in direction"),
        *slow_cases(
            (
                lambda k, nu, _: edge(abs(nu - 3.3), 0.1, 0.2),
                r"filter.* from 3\.\d mHz to 3\.\d mHz",
            ),
            (lambda k, nu, _: k < 900, r"filter.* (above|from) kR = [89]\d\d"),
        ),
    ],
)
def test_a_filter_that_cuts_the_ridges_is_named_with_its_place(plain, gain, where):
    with pytest.warns(hc.DataWarning, match=where):
        maps = hc.infer_flows(filtered(plain, gain), None, SURFACE)
    assert maps.settings["FITCHECK"] == "failed"


@pytest.mark.parametrize("seed", [0, *slow_cases(*range(1, 14)), 2652])
def test_no_random_filter_gives_a_map_that_is_wrong_and_silent(waves, plain, slope_change, seed):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            maps = hc.infer_flows(filtered(plain, random_filter(seed)), None, SURFACE)
        except hc.InputError as error:
            assert "filter" in str(error)
            return
        if any("filter" in str(warning.message) for warning in caught):
            return
        if slope_change(maps).max() > 0.06:
            # A filter changes the noise too, which is no error of the speeds. So take it off.
            at_rest = filtered(waves.observe(flow=False), random_filter(seed))
            signal = difference(maps, hc.infer_flows(at_rest, None, SURFACE))
            assert abs(scores(signal, hc.true_maps(waves.scene))[..., 1] - 1).max() < 0.06


@pytest.mark.slow
@pytest.mark.parametrize(("method", "limit"), [("optimal", 0.05), ("paper", 0.1)])
def test_the_level_of_the_background_changes_no_speed(waves, method, limit):
    measurement, truth = hc.Measurement(method), hc.true_maps(waves.scene)
    loud, quiet = (
        scores(hc.infer_flows(waves.observe(background=level), measurement, SURFACE), truth)
        for level in (11, 0.3)
    )
    np.testing.assert_allclose(loud[0, :, 1], quiet[0, :, 1], atol=limit)


def test_a_sound_fit_says_so(wave_maps):
    cards = wave_maps[0].settings
    assert (cards["RIDGES"], cards["CONVERGE"], cards["CLIPPED"]) == ("fitted", True, "none")
    assert (cards["BLURFROM"], wave_maps[1].settings["BLURFROM"]) == ("fitted", "assumed")
    assert cards["FITRMS"] < 0.06


def test_a_fit_that_is_stopped_says_so(plain, monkeypatch):
    monkeypatch.setattr(whittle, "_MOST_TURNS", 1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        cards = hc.infer_flows(plain, None, SURFACE).settings
    assert any("did not converge" in str(warning.message) for warning in caught)
    assert (cards["RIDGES"], cards["CONVERGE"]) == ("unconverged", False)
