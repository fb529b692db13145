"""A place senses a flow by its coherent waves, and not by its power."""

import re
import warnings

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.base import fourier_sum, frames_of
from heliocouple.kernels.plage import change_by_factors
from support import difference, veiled_at_short_scales, with_frames, with_short_waves_weakened

X = (np.arange(96) - 47.5) * 1.4
NARROW = pytest.mark.filterwarnings("ignore:.*the waves blur such plage")


def plage(share, radius, west=0):
    """The coherent share of the power, and each pixel's Mm outside the plage's edge."""
    outside = np.hypot(X - west, X[:, None]) - radius
    return 1 - (1 - share) * (1 - np.tanh(outside / 2)) / 2, outside


def speeds(maps, quiet, where):
    """The slopes of the shallow maps against those of the same Sun with no plage."""
    pairs = ((maps.plane(name)[where], quiet.plane(name)[where]) for name in ("UX", "UY", "DIV"))
    return [np.nansum(a * b) / np.nansum((b + 0 * a) ** 2) for a, b in pairs]


@pytest.mark.parametrize(
    ("share", "radius", "west", "smear"),
    [
        (0.5, 30, 10, 400),
        pytest.param(0.7, 20, -15, 400, marks=[pytest.mark.slow, NARROW]),
        pytest.param(0.85, 30, 0, 400, marks=pytest.mark.slow),
        pytest.param(0.5, 30, 10, 50, marks=pytest.mark.slow),
    ],
)
def test_speeds_in_plage_and_around_it(waves, wave_maps, share, radius, west, smear):
    coherent, outside = plage(share, radius, west)
    twins = (waves.observe(flow=flow, coherent=coherent, smear=smear) for flow in (True, False))
    maps, quiet = difference(*map(hc.infer_flows, twins)), difference(*wave_maps)
    np.testing.assert_allclose(speeds(maps, quiet, outside < -4), 1, atol=0.1)
    np.testing.assert_allclose(speeds(maps, quiet, outside > 6), 1, atol=0.04)
    assert maps.settings["COHERMS"] > 0.03
    assert maps.settings["BLANKED"] == 0


@NARROW
@pytest.mark.slow
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the waves blur so small a plage")
def test_the_deep_speeds_under_a_small_plage(waves, wave_maps):
    coherent, outside = plage(0.5, 16, 10)
    twins = (waves.observe(flow=flow, coherent=coherent) for flow in (True, False))
    maps, quiet = difference(*map(hc.infer_flows, twins)), difference(*wave_maps)
    found, wanted = (each["DIV"][:5, outside < -4] for each in (maps, quiet))
    slopes = np.nansum(found * wanted, axis=1) / np.nansum((wanted + 0 * found) ** 2, axis=1)
    np.testing.assert_allclose(slopes, 1, atol=0.1)


@pytest.mark.parametrize(
    "coherent",
    [
        plage(0.5, 16, 10)[0],
        np.where(abs(X - X[:, None]) < 14, 0.55, 1.0),
        np.minimum(plage(0.55, 32, -26)[0], plage(0.55, 12, 42)[0]),
    ],
    ids=["a disc", "a lane", "beside a wide one"],
)
def test_narrow_plage_draws_a_warning(waves, coherent):
    with pytest.warns(hc.DataWarning, match="seems to hold plage under 50 Mm across"):
        hc.infer_flows(waves.observe(coherent=coherent), None, hc.Inversion(heights=[-2]))


def test_the_warning_says_where_the_plage_is(waves):
    with pytest.warns(hc.DataWarning, match="hold plage") as said:
        hc.infer_flows(waves.observe(coherent=plage(0.55, 12, 21)[0]))
    x, y = map(int, re.search(r"x = (\d+), y = (\d+)", str(said[0].message)).groups())
    assert np.hypot(X[x] - 21, X[y]) < 8


@pytest.mark.parametrize("resolution", [None, 25])
def test_plage_leaves_the_point_spread_function_as_it_is(waves, resolution):
    coherent, outside = plage(0.6, 20, 10)
    measurement = hc.Measurement(resolution=resolution)
    veiled, quiet = (
        hc.predict_maps(hc.solve_flows(cube, measurement), waves.scene.flow)
        for cube in (waves.observe(coherent=coherent), waves.observe())
    )
    assert veiled.settings["COHERMS"] > 0.05
    np.testing.assert_allclose(speeds(veiled, quiet, outside < -4), 1, atol=0.03)


@pytest.mark.slow
def test_speeds_in_plage_at_a_coarse_resolution(waves):
    coherent, outside = plage(0.5, 30, 10)
    coarse = hc.Measurement(resolution=25)
    maps, quiet = (
        difference(
            *(hc.infer_flows(waves.observe(flow=f, coherent=share), coarse) for f in (True, False))
        )
        for share in (coherent, 1.0)
    )
    np.testing.assert_allclose(speeds(maps, quiet, outside < -4), 1, atol=0.1)


def test_a_plage_in_which_only_the_short_waves_lose_their_coherence(waves, wave_maps):
    coherent, outside = plage(0.5, 30, 10)
    twins = (veiled_at_short_scales(waves, coherent, flow=flow) for flow in (True, False))
    maps, quiet = difference(*map(hc.infer_flows, twins)), difference(*wave_maps)
    np.testing.assert_allclose(speeds(maps, quiet, outside < -4), 1, atol=0.1)
    np.testing.assert_allclose(speeds(maps, quiet, outside > 6), 1, atol=0.04)


def test_the_long_waves_are_given_the_coherence_of_the_short_ones(waves):
    coherent, outside = plage(0.5, 30, 10)
    alike, spared = (
        hc.solve_flows(cube).window.coherence.factors[0, outside < -8].mean()
        for cube in (waves.observe(coherent=coherent), veiled_at_short_scales(waves, coherent))
    )
    np.testing.assert_allclose(alike, 1, atol=0.08)
    assert spared < alike - 0.05


def test_the_coherence_does_not_depend_on_the_couplings_asked_for(waves):
    cube = waves.observe(coherent=plage(0.5, 30, 10)[0])
    long_waves = hc.Measurement(couplings="f-f:400-1000,p1-p1:400-1000,p2-p2:400-1000")
    usual, limited = (hc.measure_equations(cube, m).window.coherence for m in (None, long_waves))
    np.testing.assert_allclose(limited.image, usual.image, atol=0.03)


def test_the_factors_act_where_they_stand(waves):
    spectrum = hc.compute_spectrum(waves.observe())
    mode_set = hc.measure_couplings(spectrum, hc.fit_ridges(spectrum)).mode_set
    patch, q = mode_set.patch, mode_set.shifts
    x, y = patch.axes
    factor = 1 + 0.4 * np.cos(patch.step * (2 * x + y[:, None]))
    uniform_in_x = (~q.any(axis=1))[:, None] * frames_of(q)[..., 0]
    change = change_by_factors([uniform_in_x[None] + 0j], factor[None], mode_set)[0]
    along_x, along_y = np.einsum("qpc,qp->cq", frames_of(q), change)
    np.testing.assert_allclose(fourier_sum(along_x, q, patch.step, x, y), factor - 1, atol=0.02)
    np.testing.assert_allclose(along_y, 0, atol=1e-6)


def test_under_plage_the_deep_errors_grow_with_the_flow(waves, monkeypatch):
    coherent, outside = plage(0.6, 30, 10)
    solution = hc.solve_flows(waves.observe(coherent=coherent))
    maps = hc.make_maps(solution)
    monkeypatch.setattr("heliocouple.maps.synthesis._DEEP_DOUBT", 0.0)
    plain = hc.make_maps(solution)
    added = np.sqrt((maps["UX_ERR"] ** 2 - plain["UX_ERR"] ** 2).clip(0))
    fast = (abs(maps["UX"]) > 2 * plain["UX_ERR"]) & (outside < -10)
    share = np.ma.masked_array(added / abs(maps["UX"]), ~fast).mean(axis=(1, 2))
    assert share[solution.heights == 0] < 0.05
    assert share[solution.heights == -2] > 0.1


def test_the_errors_in_plage_hold_the_noise_of_its_motions(waves):
    coherent, outside = plage(0.7, 30, 10)
    solution = hc.solve_flows(waves.observe(flow=False, coherent=coherent))
    noise = solution.window.coherence.noise
    assert noise[outside < -6].mean() > 1.2
    np.testing.assert_allclose(noise[(outside > 15) & (np.hypot(X, X[:, None]) < 48)], 1, atol=0.05)
    maps = hc.make_maps(solution)
    over_errors = np.array([maps[name] / maps[f"{name}_ERR"] for name in ("UX", "UY")])
    assert np.sqrt(np.nanmean(over_errors[:, :5, outside < 0] ** 2)) == pytest.approx(1, abs=0.15)


def test_where_little_is_sensed_the_map_is_nan(waves, tmp_path):
    coherent, outside = plage(0.15, 25)
    hc.save(hc.solve_flows(waves.observe(coherent=coherent)), tmp_path / "solution.npz")
    with pytest.warns(hc.DataWarning, match="of the map is NaN, because it is plage"):
        maps = hc.make_maps(hc.load(tmp_path / "solution.npz"))
    assert np.isnan(maps.plane("UX")[outside < -6]).all()
    assert np.isfinite(maps.plane("UX")[(outside > 4) & (outside < 30)]).all()


def test_plage_gives_no_significant_sound_speed(waves):
    coherent, outside = plage(0.5, 30, 10)
    maps = hc.infer_flows(waves.observe(flow=False, coherent=coherent))
    over_errors = maps["SOUND"] / maps["SOUND_ERR"]
    assert (np.sqrt(np.nanmean(over_errors[:, outside < 0] ** 2, axis=1)) < 1.4).all()


def test_quiet_sun_is_left_alone(wave_maps):
    assert [maps.settings["COHERMS"] for maps in wave_maps] == [0, 0]


def test_a_fast_flow_is_no_plage(outside):
    maps = hc.infer_flows(outside("one_layer_cube.fits"), None, hc.Inversion(heights=[-0.5]))
    assert maps.settings["COHERMS"] == 0


@pytest.mark.slow
def test_a_fast_flow_that_is_taken_for_plage_costs_nothing(outside, monkeypatch):
    cube, surface = outside("one_layer_cube.fits"), hc.Inversion(heights=[-0.5])
    quiet = hc.infer_flows(cube, None, surface)
    monkeypatch.setattr("heliocouple.spectra.coherence._Survey.finds_plage", lambda *_: True)
    maps = hc.infer_flows(cube, None, surface)
    assert maps.settings["COHERMS"] > 0
    middle = np.hypot(*np.ogrid[-100:100, -100:100]) < 80
    assert speeds(maps, quiet, middle) == pytest.approx([1, 1, 1], abs=0.015)


@pytest.mark.slow
def test_a_fast_flow_beside_a_wide_plage_is_no_narrow_one(outside):
    cube = hc.read_cube(outside("one_layer_cube.fits"))
    left = np.float32(1 - 0.3 * (np.hypot(*np.ogrid[-60:140, -50:150]) < 35))
    with warnings.catch_warnings(record=True, action="always") as said:
        maps = hc.infer_flows(with_frames(cube, cube.read() * left))
    assert maps.settings["COHERMS"] > 0
    assert not said


@pytest.mark.parametrize("options", [{"coherent": 1.2}, {"coherent": X}, {"smear": -1}])
def test_a_plage_that_cannot_be(waves, options):
    with pytest.raises(hc.InputError, match="coherent share"):
        waves.observe(**options)


@pytest.mark.parametrize(
    "gain",
    [
        lambda k: np.exp(-((k / 1900) ** 2)),
        pytest.param(lambda k: 1 - k / 3000, marks=pytest.mark.slow),
        pytest.param(lambda k: np.minimum(0.4 + k / 2500, 1), marks=pytest.mark.slow),
    ],
)
def test_a_plage_that_takes_some_waves_more_than_others(waves, wave_maps, gain):
    left, outside = plage(0, 30, 10)
    twins = (waves.observe(flow=flow) for flow in (True, False))
    twins = (with_short_waves_weakened(cube, 1 - left, gain) for cube in twins)
    maps, quiet = difference(*map(hc.infer_flows, twins)), difference(*wave_maps)
    np.testing.assert_allclose(speeds(maps, quiet, outside < -4), 1, atol=0.1)
    np.testing.assert_allclose(speeds(maps, quiet, outside > 6), 1, atol=0.04)


def test_where_the_short_waves_are_gone_the_map_is_nan(waves):
    left, outside = plage(0, 25)
    cube = with_short_waves_weakened(
        waves.observe(), 1 - left, lambda k: np.exp(-((k / 1100) ** 2))
    )
    with pytest.warns(hc.DataWarning, match="of the map is NaN, because it is strong field"):
        maps = hc.infer_flows(cube)
    assert np.isnan(maps.plane("UX")[outside < -6]).all()
