from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.base import collected_warnings
from known_flows import regression
from support import (
    SCALES,
    as_cube,
    difference,
    few_heights_seen,
    middle,
    scores,
    shifted,
    slow_cases,
)

MISTRACKED = pytest.param(
    (-300, -300),
    marks=[pytest.mark.filterwarnings("ignore:.*tracking that is off"), pytest.mark.slow],
)


def test_recovers_a_random_flow(maps, truth):
    found = scores(maps, truth)
    assert (found[0, :, 0] > [0.98, 0.97, 0.93, 0.85]).all()
    assert (found[1, :2, 0] > 0.85).all()
    np.testing.assert_allclose(found[0, :, 1], 1, atol=0.12)
    np.testing.assert_allclose(found[1, :2, 1], 1, atol=0.2)


def test_vertical_flow(maps, truth):
    found, true = (middle(hc.band_pass(m, 120).plane("UZ")).ravel() for m in (maps, truth))
    assert np.corrcoef(found, true)[0, 1] > 0.95
    assert np.polyfit(true, found, 1)[0] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    "velocity", [(-100, -100), *slow_cases(((150, 0),), ((0, 150),)), MISTRACKED]
)
def test_uniform_flow(still, velocity):
    moves = np.outer(np.arange(960) * 45e-6 / 1.4, velocity)
    data = np.array(
        [shifted(frame, *move) for frame, move in zip(still.read(), moves, strict=True)]
    )
    maps = hc.infer_flows(as_cube(data[:, 8:88, 8:88]))
    found = [middle(maps.plane(name)).mean() for name in ("UX", "UY")]
    np.testing.assert_allclose(found, velocity, atol=0.08 * np.hypot(*velocity))


@few_heights_seen
@pytest.mark.slow
def test_signs_of_an_outflow_and_an_anticlockwise_vortex():
    def flow(x, y, z, t):
        source, vortex = (60 * np.exp(-((x - at) ** 2 + y**2) / 150) for at in (-20, 20))
        return source * (x + 20) - vortex * y, source * y + vortex * (x - 20)

    scene = hc.Scene(flow, size=72, frames=480, **SCALES)
    for maps in (
        hc.true_maps(scene),
        hc.infer_flows(
            hc.simulate(scene, orders=3), hc.Measurement(couplings="f-f,p1-p1", max_degree=250)
        ),
    ):
        assert maps.plane("DIV")[34:38, 20:24].mean() == pytest.approx(1.1e-4, rel=0.3)
        assert maps.plane("CURL")[34:38, 48:52].mean() == pytest.approx(1.1e-4, rel=0.3)
        assert maps.plane("UZ")[34:38, 20:24].mean() > 0


@pytest.mark.parametrize("inversion", ["rls", *slow_cases("sola")])
def test_errors_match_the_noise(still, inversion):
    solution = hc.solve_flows(still, None, hc.Inversion(inversion))
    maps = hc.make_maps(solution)
    radius = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 96)] * 2))
    assert solution.misfit.mean() == pytest.approx(1, abs=0.05)
    for name in ("UX", "UY", "UZ", "DIV", "CURL"):
        ratio = maps[name] / maps[f"{name}_ERR"]
        assert np.sqrt(np.nanmean(ratio**2)) == pytest.approx(1, abs=0.2)
        assert np.sqrt(np.nanmean(ratio[:, radius > 0.75] ** 2)) < 1.4
        assert np.isnan(ratio[:, radius > 1]).all()
        assert np.isfinite(ratio[:, radius < 0.85]).all()


@pytest.mark.parametrize(("rows", "columns"), [(61, 80), *slow_cases((79, 79), (80, 67))])
def test_odd_and_oblong_cubes(cube, truth, rows, columns):
    found = hc.infer_flows(as_cube(cube.read()[:, :rows, :columns]))
    cut = replace(truth, images={k: v[:, :rows, :columns] for k, v in truth.images.items()})
    assert found.shape[1:] == (rows, columns)
    r, slope = scores(found, cut)[0, 0]
    assert r > 0.96
    assert slope == pytest.approx(1, abs=0.12)


@pytest.fixture(scope="module")
def paper_scores(cube, truth):
    maps = hc.infer_flows(cube, hc.Measurement("paper"), hc.Inversion(heights=[-0.5]))
    return scores(maps, truth)[0, 0]


def test_the_paper_methods_speeds(paper_scores):
    assert paper_scores[1] == pytest.approx(1, abs=0.15)


def test_the_paper_methods_speeds_on_the_wave_equation(waves):
    """Its lines are no Lorentzians, and its orders mix. The noise is subtracted."""
    settings = hc.Measurement("paper"), hc.Inversion(heights=[-0.5])
    maps = hc.infer_flows(waves.observe(), *settings)
    with collected_warnings():  # At rest its groups see only the false inflow at the rim.
        twin = hc.infer_flows(waves.observe(flow=False), *settings)
    slopes = scores(difference(maps, twin), hc.true_maps(waves.scene))[..., 1]
    np.testing.assert_allclose(slopes, 1, atol=0.15)


def test_the_paper_method(paper_scores):
    assert hc.Measurement("paper").mode_counts(194.85) == [
        5240,
        7784,
        10940,
        5240,
        12852,
        5996,
        4280,
    ]
    assert paper_scores[0] > 0.95
    assert paper_scores[1] == pytest.approx(1, abs=0.25)


@pytest.mark.slow
@few_heights_seen
def test_unlike_orders_alone(cube, truth):
    maps = hc.infer_flows(cube, hc.Measurement(couplings="p2-p1,p2-p3"))
    r, slope = scores(maps, truth, height=-2)[0, 2]
    assert r > 0.7
    assert slope == pytest.approx(1, abs=0.3)


def test_blocks_give_the_result_of_the_steps(solution, maps):
    np.testing.assert_array_equal(hc.make_maps(solution)["DIV"], maps["DIV"])


@pytest.mark.slow
def test_a_reversal_at_depth_is_seen():
    surface = hc.random_flow(80 * 1.4, seed=2, depth=12)
    scene = hc.Scene(
        lambda x, y, z, t: np.multiply(surface(x, y, z, t), np.cos(np.pi * max(z, -9) / 6)),
        size=80, frames=960, **SCALES,
    )  # fmt: skip
    maps, top = hc.infer_flows(hc.simulate(scene)), hc.true_maps(scene, heights=[0])
    assert scores(maps, top, height=-0.5)[0, 0, 1] > 0.7
    assert scores(maps, replace(top, heights=np.array([-5.0])), height=-5)[0, 0, 1] < -0.1


@few_heights_seen
@pytest.mark.slow
def test_a_travelling_pattern_travels_the_right_way():
    q, sigma = 2 * np.pi * 3 / 100.8, 2 * np.pi / (640 * 45)
    scene = hc.Scene(
        lambda x, y, z, t: (300 * np.cos(q * x - sigma * t), 0),
        evolving=True, size=72, frames=640, **SCALES,
    )  # fmt: skip
    measurement = hc.Measurement(couplings="f-f,p1-p1", time_steps=4)
    solution = hc.solve_flows(hc.simulate(scene, orders=3), measurement)
    maps, truth = hc.make_maps(solution), hc.true_maps(scene, time_steps=4)
    np.testing.assert_allclose(maps.times, (np.arange(4) * 160 + 79.5) * 45)
    found, true = (middle(m["UX"][:, 1]).ravel() for m in (maps, truth))
    assert np.polyfit(true, found, 1)[0] == pytest.approx(1, abs=0.2)
    assert np.std((found - true) / middle(maps["UX_ERR"][:, 1]).ravel()) == pytest.approx(
        1, abs=0.3
    )
    power = hc.flow_power(solution, "poloidal")
    index, _, column = np.unravel_index(np.nanargmax(power.grid), power.grid.shape)
    assert power.sigma[index] / power.axis[column] == pytest.approx(sigma / q / 696)


def test_a_flow_that_stops_is_seen_at_its_own_time(waves):
    frames = np.r_[waves.observe().read(0, 400), waves.observe(flow=False).read(400)]
    maps = hc.infer_flows(
        as_cube(frames), hc.Measurement(time_steps=2), hc.Inversion(heights=[-0.5])
    )
    true = middle(hc.band_pass(hc.true_maps(waves.scene), 120).plane("DIV"))
    first, second = (
        regression(middle(hc.band_pass(maps, 120).plane("DIV", step=step)), true)[1]
        for step in (0, 1)
    )
    # One harmonic overshoots a step, by 2 / pi - 1 / 2 to each side.
    assert (first, second) == pytest.approx((1.137, -0.137), abs=0.15)


@pytest.mark.parametrize(
    "make",
    [
        lambda: hc.Measurement("best"),
        lambda: hc.Measurement(couplings="f-p10"),
        lambda: hc.Measurement(couplings="f-f:900-400"),
        lambda: hc.Measurement(time_steps=0),
        lambda: hc.Inversion(heights=[3]),
        lambda: hc.Inversion(heights="1s"),
        lambda: hc.Inversion("sola", heights=[-1, -2, -3], widths=[1, 2]),
        lambda: hc.Basis(functions=2),
        lambda: hc.Scene(size=4),
        lambda: hc.true_maps(hc.Scene(lambda x, y, z, t: (np.nan, 0))),
    ],
)
def test_bad_settings(make):
    with pytest.raises(hc.InputError):
        make()


def test_the_normal_equations_count_in_the_memory_that_a_job_needs(monkeypatch):
    monkeypatch.setattr("heliocouple.base.limits.memory_limit", lambda: 4e9)
    tile = hc.read_cube(
        np.broadcast_to(np.float32(0), (640, 512, 512)), pixel="0.06deg", cadence="45s"
    )
    with pytest.raises(hc.InputError, match="needs about"):
        hc.infer_flows(tile, hc.Measurement(time_steps=48), basis=hc.Basis(functions=40))
