"""A map has the point-spread function that it states, and its errors hold what the rim adds."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from known_flows import regression
from support import as_cube, noise_of, over_error, slow_cases

SURFACE = hc.Inversion(heights=[-0.5])


@pytest.mark.parametrize("width", [pytest.param(7, marks=pytest.mark.slow), 14])
def test_a_map_has_the_resolution_that_was_asked_for(waves, width):
    solution = hc.solve_flows(waves.observe(), hc.Measurement(resolution=width), SURFACE)
    maps = hc.make_maps(solution)
    assert maps.settings["RESOLUTN"] == pytest.approx(width, abs=0.02)
    everywhere = np.zeros_like(solution.footprint) + ~solution.wavevectors.any(axis=1)
    plain = replace(solution, footprint=everywhere)
    wanted = hc.predict_maps(plain, waves.scene.flow).plane("DIV")
    assert np.nanstd((maps.plane("DIV") - wanted) / maps.plane("DIV_ERR")) < 1.3
    r, slope = regression(maps.plane("DIV")[24:72, 24:72], wanted[24:72, 24:72])
    assert r > 0.9
    assert slope == pytest.approx(1, abs=0.06)

    point = np.zeros_like(solution.velocity)
    point[0, 0, 2] = np.exp(-1j * solution.step * 48 * 1.4 * solution.wavevectors.sum(axis=1))
    profile = hc.make_maps(replace(plain, velocity=point)).plane("UZ")[48, 48:80]
    half = np.interp(-0.5, -profile[:8] / profile[0], 1.4 * np.arange(8))
    assert 2 * half == pytest.approx(width, rel=0.03)
    assert profile.min() > -0.07 * profile[0]


def test_a_greatest_degree_cuts_sharply_unless_told_where_to_fade():
    degree = np.array([100, 150, 200, 201])
    assert hc.Measurement(max_degree=200).point_spread(degree).tolist() == [1, 1, 1, 0]
    fading = hc.Measurement(max_degree=200, flat_degree=100).point_spread(degree)
    np.testing.assert_allclose(fading, [1, 0.5, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"resolution": "4Mm"}, "6 Mm or more"),
        ({"resolution": 8, "max_degree": 400}, "not both"),
        ({"flat_degree": -1}, "0 or more"),
    ],
)
def test_a_resolution_that_cannot_be(options, cause):
    with pytest.raises(hc.InputError, match=cause):
        hc.Measurement(**options)


def test_the_errors_at_the_rim_of_a_cut_out(waves, wave_maps):
    part = np.s_[..., 22:74, 22:74]
    solution = hc.solve_flows(as_cube(waves.observe().read()[part]), None, SURFACE)
    maps, noise = hc.make_maps(solution), noise_of(solution)
    rim = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 52)] * 2)) > 0.7
    for name in ("UX", "DIV"):
        miss = (maps.plane(name) - wave_maps[0].plane(name)[part])[rim]
        whole, of_noise = (
            np.sqrt(np.nanmean((miss / m.plane(f"{name}_ERR")[rim]) ** 2)) for m in (maps, noise)
        )
        assert 0.5 < whole < 1.3
        assert of_noise > 1.2 * whole


@pytest.mark.parametrize("corner", [(22, 22), *slow_cases(((4, 40),), ((40, 10),))])
def test_the_errors_at_the_rim_of_a_deep_map(waves, wave_maps, corner):
    """The waves that sense it travel far, so the rim takes many of them."""
    part = np.s_[..., corner[0] : corner[0] + 52, corner[1] : corner[1] + 52]
    deep = hc.Inversion(heights=[-2, -3])
    maps = hc.infer_flows(as_cube(waves.observe().read()[part]), None, deep)
    rim = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 52)] * 2)) > 0.7
    for name, height in itertools.product(("UX", "DIV"), deep.heights):
        miss = maps.plane(name, height) - wave_maps[0].plane(name, height)[part]
        assert 0.5 < np.sqrt(np.nanmean((miss / maps.plane(f"{name}_ERR", height))[rim] ** 2)) < 1.3


def test_a_flow_gives_no_significant_sound_speed(outside):
    assert over_error(hc.infer_flows(outside("two_layers_cube.fits")), "SOUND") < 1.1


@pytest.mark.filterwarnings("ignore:the same data are given twice")
def test_a_stack_records_the_widest_of_its_maps(wave_solutions):
    sharp = hc.make_maps(wave_solutions[0])
    cards = hc.Measurement(resolution=20).point_spread.cards() | {"SLOWBY": 0.15}
    smooth = replace(sharp, settings=sharp.settings | cards)
    with pytest.warns(hc.DataWarning, match="differ in resolution, from 9.3 to 20.0 Mm"):
        stack = hc.stack_flows([sharp, smooth], [[(0, 0)]] * 2, radius=10)
    assert cards.items() <= stack.settings.items()


def test_a_resolution_wider_than_the_patch_gives_its_mean_flow(waves):
    cube = as_cube(waves.observe().read()[:, 22:74, 22:74])
    flow = hc.infer_flows(cube, hc.Measurement(resolution=90), SURFACE).plane("UX")
    assert np.isfinite(flow).any()
    assert np.nanstd(flow) < 1e-3


def test_a_largest_error_holds_the_windows_share(waves):
    cube = as_cube(waves.observe().read()[:, 22:74, 22:74])
    maps = hc.infer_flows(cube, None, hc.Inversion("sola", heights=[-2], max_error=40))
    assert 25 < maps["UX_ERR"][0, 26, 26] < 40.5
