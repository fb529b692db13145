"""The forward model and the draws of the noise, and the numbers that rest on them."""

from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from matplotlib.figure import Figure

import heliocouple as hc
from heliocouple import plot
from known_flows import placed, regression
from support import SCALES, difference, middle, noise_of, over_error

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def wanted(wave_solutions, waves):
    return hc.predict_maps(wave_solutions[0], waves.scene.flow)


@pytest.fixture(scope="module")
def draws(wave_solutions):
    return list(hc.noise_maps(wave_solutions[1], 60, seed=1))


@pytest.mark.parametrize("name", ["UX", "UY", "UZ", "DIV", "CURL"])
def test_the_maps_are_those_that_were_predicted(wave_maps, wanted, name):
    found = difference(*wave_maps)
    for height in (-0.5, -2):
        r, slope = regression(*(middle(each.plane(name, height)) for each in (found, wanted)))
        assert r > 0.9
        assert slope == pytest.approx(1, abs=0.1)


def test_a_uniform_flow_comes_back_whole_in_any_unit(wave_solutions):
    maps = hc.predict_maps(wave_solutions[0], lambda x, y, z, t: (0.1 * u.km / u.s, -40))
    np.testing.assert_allclose(middle(maps["UX"]), 100, rtol=0.01)
    np.testing.assert_allclose(middle(maps["UY"]), -40, rtol=0.01)
    assert np.nanmax(abs(middle(maps["CURL"]))) < 2e-7


def test_a_flow_that_changes(solution):
    """The second harmonic of the cube's length is past three time steps, and the first is not."""
    stepped = replace(
        solution,
        velocity=solution.velocity.repeat(2, axis=0),
        variance=solution.variance.repeat(2, axis=0),
        settings=solution.settings | {"TSTEPS": 3},
    )
    rate = solution.frequencies[0] + solution.patch.resolution

    def flow(x, y, z, t):
        return 100 * np.sin(rate * t), 30 + 50 * np.cos(2 * rate * t)

    maps = hc.predict_maps(stepped, flow)
    np.testing.assert_allclose(maps["UX"][:, 1, 40, 40], 100 * np.sin(rate * maps.times), atol=1.5)
    np.testing.assert_allclose(maps["UY"][:, 1, 40, 40], 30, atol=1)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        (3.0, "must be a function"),
        (lambda x, y, z, t: x, "must return"),
        (lambda x, y, z, t: (np.ones(3), 0), "must return"),
        (lambda x, y, z, t: (0, np.nan if z < -9 else 0), "not finite at a height of -"),
    ],
)
def test_what_is_no_flow_is_refused(solution, flow, cause):
    with pytest.raises(hc.InputError, match=cause):
        hc.predict_maps(solution, flow)


def test_a_flow_that_lasts_only_a_while(solution):
    maps = hc.predict_maps(solution, lambda x, y, z, t: (100 * (3000 < t < 14000), 0))
    assert maps.plane("UX")[40, 40] == pytest.approx(100 * 11 / 43.2, abs=2)


def test_no_noise_is_taken_off_a_prediction(wave_solutions):
    nothing = hc.predict_maps(wave_solutions[0], lambda x, y, z, t: (0, 0))
    assert not hc.flow_statistics(placed(nothing, 0))["UXUX"].any()
    assert not hc.flow_power(nothing).power.any()


def test_the_errors_of_a_band_of_a_fast_flow(wave_maps, wanted):
    found, true = (hc.band_pass(maps, 120) for maps in (wave_maps[0], wanted))
    assert np.nanstd(((found["DIV"] - true["DIV"]) / found["DIV_ERR"])[:3]) == pytest.approx(
        1, abs=0.3
    )
    with pytest.raises(hc.InputError, match="not filtered as the other"):
        hc.chi_square(found, wanted)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda maps: hc.band_pass(maps, (50, 150)),
        lambda maps: hc.band_pass("maps.fits", 100),
        lambda maps: hc.region_mean(maps, (-10, 10, -10, 10)),
        lambda maps: hc.region_mean(maps, "UX", height=[-1, -2]),
        lambda maps: hc.flow_power(maps, direction=[0, 90]),
        lambda maps: hc.flow_statistics([maps, "nowhere.npz"]),
        lambda maps: hc.flow_statistics(STORED / "v4-solution.npz"),
        lambda maps: hc.stack_flows([maps], [[(1, 2, 3), (4, 5, 6)]]),
    ],
)
def test_mistakes_are_named(maps, mistake):
    with pytest.raises(hc.InputError):
        mistake(maps)


def test_maps_are_not_taken_for_a_solution(maps):
    with pytest.raises(hc.InputError, match="--save-solution"):
        hc.noise_maps(maps, 3)


def test_an_earlier_releases_files_say_what_they_lack():
    old = hc.load(STORED / "v4-solution.npz")
    with pytest.warns(hc.DataWarning, match="no kernels for UZ"):
        maps = hc.predict_maps(old, lambda x, y, z, t: (100, 0))
    assert "UZ" not in maps.names
    assert np.nanmedian(maps["UX"]) == pytest.approx(100, rel=0.02)
    with pytest.raises(hc.InputError, match="earlier release"):
        hc.noise_maps(old, 1)
    stored = hc.read_maps(STORED / "v4-maps.fits")
    with pytest.raises(hc.InputError, match="earlier releases"):
        hc.region_mean(stored, "UX")
    with pytest.warns(hc.DataWarning, match="the band has no errors"):
        assert "UX_ERR" not in hc.band_pass(stored, 150).names


def test_the_draws_are_seeded_and_have_the_stated_errors(wave_solutions, draws, tmp_path):
    hc.save(wave_solutions[1], tmp_path / "solution.npz")
    again = hc.noise_maps(hc.load(tmp_path / "solution.npz"), 5, seed=1)
    np.testing.assert_array_equal(again[2:][-1]["DIV"], draws[4]["DIV"])
    assert not np.allclose(
        *(middle(d["DIV"]) for d in (hc.noise_maps(wave_solutions[1], 1)[0], draws[0]))
    )
    for name in ("UX", "UY", "UZ", "DIV", "CURL", "SOUND"):
        assert np.mean([over_error(draw, name) for draw in draws]) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    "names", [("UX", "UX"), ("CURL", "CURL"), ("DIV", "UZ"), ("SOUND", "SOUND")]
)
def test_the_draws_correlate_as_a_sun_at_rest_does(wave_maps, draws, names):
    def correlations(maps):
        first, second = (maps[name] / maps[f"{name}_ERR"] for name in names)
        return [regression(first[1], each)[0] for each in second]

    drawn = np.mean([correlations(draw) for draw in draws], axis=0)
    assert np.ptp(drawn) > 0.5
    np.testing.assert_allclose(correlations(wave_maps[1]), drawn, atol=0.15)


@pytest.mark.parametrize("name", ["UX", "UY", "UZ", "DIV", "CURL"])
def test_the_error_of_a_regions_mean_is_the_scatter_of_the_draws(draws, name):
    strips = [(-30, 30, y, y + 8) for y in range(-36, 30, 16)]
    means = [hc.region_mean(draw, name, strip) for draw in draws[:40] for strip in strips]
    assert np.std([mean.value / mean.error for mean in means]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", ["UX", "DIV"])
def test_the_error_of_a_smoothed_field_is_the_scatter_of_the_smoothed_draws(draws, name):
    def shown(maps, field):
        ax = plot.flow_map(maps, field, smoothing=5, ax=Figure().add_subplot())
        return middle(ax.images[0].get_array().filled(np.nan))

    scatter = np.sqrt(np.mean([shown(draw, name) ** 2 for draw in draws[:12]]))
    assert shown(draws[0], f"{name}_ERR").mean() == pytest.approx(scatter, rel=0.15)


def test_a_number_says_of_which_height_it_is(wave_maps, wanted):
    maps = wave_maps[0]
    assert hc.region_mean(maps, "UX", height=-1.4).height == -1
    with pytest.raises(hc.InputError, match=r"at -1 Mm, and the model's at -1\.3 Mm"):
        hc.chi_square(maps, replace(wanted, heights=wanted.heights - 0.3), height=-1.2)


def test_regions(wave_solutions, wave_maps):
    maps, one = wave_maps[0], np.zeros((96, 96), bool)
    one[40, 50] = True
    mean = hc.region_mean(maps, "ux", one, height="-2Mm")
    assert (mean.value, mean.pixels) == (maps.plane("UX", -2)[40, 50], 1)
    assert mean.error == pytest.approx(
        noise_of(wave_solutions[0]).plane("UX_ERR", -2)[40, 50], rel=0.15
    )
    assert hc.region_mean(maps, "UX", (14, 0, 0, 7)).value == pytest.approx(
        maps.plane("UX")[48:53, 48:58].mean()
    )
    with pytest.raises(hc.InputError, match="off the map"):
        hc.region_mean(maps, "UX", (200, 300, 0, 10))


def test_a_chi_square_tells_the_true_flow_from_a_wrong_one(
    wave_solutions, wave_maps, wanted, draws, waves
):
    nothing = hc.predict_maps(wave_solutions[1], lambda x, y, z, t: (0, 0))
    for name in ("UX", "DIV"):
        results = [hc.chi_square(draw, nothing, name) for draw in draws[:12]]
        assert np.mean([each.reduced for each in results]) == pytest.approx(1, abs=0.1)
    assert hc.chi_square(wave_maps[1], nothing).probability > 1e-3
    assert hc.chi_square(wave_maps[0], wanted).probability > 1e-3
    flow = waves.scene.flow
    slow = hc.predict_maps(wave_solutions[0], lambda *at: 0.7 * np.array(flow(*at)))
    assert hc.chi_square(wave_maps[0], slow).probability < 1e-6


@pytest.mark.parametrize("degree", [80, 220])
def test_a_band_keeps_its_errors(draws, degree):
    bands = [hc.band_pass(draw, degree) for draw in draws[:30]]
    for name in ("UX", "UZ", "DIV", "CURL"):
        assert np.mean([over_error(band, name) for band in bands]) == pytest.approx(1, abs=0.12)


def test_the_noise_of_lct_is_measured_too():
    scene = hc.Scene(lambda x, y, z, t: (0, 0), size=200, frames=48, cadence=SCALES["cadence"])
    maps = hc.track_granules(hc.simulate_intensity(scene))
    band = hc.band_pass(maps, 300, 100)
    for name in ("UX", "DIV"):
        assert np.nanmedian(band[f"{name}_ERR"]) < 0.7 * np.nanmedian(maps[f"{name}_ERR"])
        assert over_error(band, name) == pytest.approx(1, abs=0.25)
