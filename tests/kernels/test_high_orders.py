"""The kernels of the high orders: the Sun's own waves, the window, and the sphere."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

import heliocouple as hc
from expectation import HIGH, PATCH, WINDOW, R, speeds_of_high_orders
from heliocouple.kernels.layout import TableLayout
from heliocouple.spectra import RayWindow, in_middle
from sphere import column_moments, flat_over_curved, spherical_moments
from support import CARDS, as_cube, difference, few_heights_seen, scores, write_fits


@pytest.fixture(scope="module")
def speeds():
    return speeds_of_high_orders()


SLOW = pytest.mark.xfail(strict=True, reason="its toroidal flow reads 0.915")


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(n, marks=[SLOW] * (n == "p5-p6")) for n in HIGH])
def test_each_order_gives_the_expected_signal(speeds, name):
    np.testing.assert_allclose(speeds[name], 1, atol=0.07)


@pytest.mark.slow
@pytest.mark.parametrize(
    "part",
    [
        pytest.param(0, marks=pytest.mark.xfail(strict=True, reason="poloidal: 0.96 to 1.044")),
        pytest.param(1, marks=pytest.mark.xfail(strict=True, reason="toroidal: down to 0.915")),
    ],
)
def test_every_order_is_within_four_percent(speeds, part):
    np.testing.assert_allclose([each[part] for each in speeds.values()], 1, atol=0.04)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("legs", [(0, 0), (-30, 30), (-50, 50), (0, 60), (20, 70), (-150, 280)])
def test_a_path_counts_as_often_as_both_ends_are_seen(legs, periodic):
    """A wave exp(i k r) has gone the distance r."""
    window = RayWindow(replace(PATCH, periodic=periodic), WINDOW, 1000)
    matrices = window.for_waves(np.array([500.0]), np.ones((24, 24)))[:, 0]
    one, two = (matrices @ np.exp(1j * (window.fine - 500) * r / R) for r in legs)

    random, side = np.random.default_rng(0), PATCH.size * PATCH.pixel
    x, angle = random.uniform(-side / 2, side / 2, (2, 40000)), random.uniform(0, 2 * np.pi, 40000)
    ends = x + np.multiply.outer(legs, [np.cos(angle), np.sin(angle)]) + side / 2
    pixels = (ends % side if periodic else ends.clip(0, side - 1e-6)) // PATCH.pixel
    seen = np.sqrt(WINDOW.weight)[tuple(pixels.astype(int).swapaxes(0, 1))].prod(axis=0)
    wanted = seen[in_middle(PATCH, *x)].mean()
    assert (one.conj() @ two).real * WINDOW.weight.mean() == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize(("degree", "order"), [(300, 3), (250, 6), (200, 8)])
def test_the_flattened_column_stands_for_a_sphere(degree, order):
    true = flat_over_curved(spherical_moments, degree, order)
    assert true[0] > 1.02
    np.testing.assert_allclose(flat_over_curved(column_moments, degree, order), true, rtol=0.006)


def test_the_header_alone_says_which_cubes_are_curved_or_periodic(waves, tmp_path):
    cube = waves.observe().part(0, 200)
    hc.write_cube(cube, tmp_path / "flat.fits")
    frames = cube.read()
    box = np.concatenate([frames, frames[:, ::-1]], axis=1)[:, ::2]
    box = np.concatenate([box, box[..., ::-1]], axis=2)[..., ::2]
    stated = write_fits(tmp_path / "box.fits", box, CARDS | {"PERIODIC": True})
    cubes = hc.read_cube(tmp_path / "flat.fits"), as_cube(box), hc.read_cube(stated)
    patches = [hc.compute_spectrum(each).patch for each in cubes]
    assert [(p.curved, p.periodic) for p in patches] == [
        (False, False),
        (True, False),
        (False, True),
    ]


@pytest.mark.slow
@few_heights_seen
def test_a_deep_survey_of_a_cube(waves):
    """As a sphere, this flat one reads only a little different near the surface."""
    measurement = hc.Measurement(couplings="p2-p2,p2-p3,p3-p3,p3-p4,p4-p4")
    cubes = [replace(waves.observe(flow=flow), cards={}) for flow in (True, False)]
    moving, still = (hc.solve_flows(cube, measurement) for cube in cubes)
    assert moving.settings["CURVED"] is True
    assert moving.settings["DOPCHECK"] != "failed"
    z = np.linspace(-20, 0.49, 400)
    steps = np.rint(np.array([100, 150, 200, 250]) / R / moving.step).astype(int)
    kernels = np.array([moving.averaging_kernels(z, (q, 0))[1, 0] for q in steps])
    seen = np.trapezoid(kernels * np.exp(-((z / 6) ** 2)), z)
    slopes = scores(difference(*map(hc.make_maps, (moving, still))), hc.true_maps(waves.scene))[
        0, :, 1
    ]
    np.testing.assert_allclose(slopes / seen, 1, atol=0.08)


def test_tables_keep_the_mean_of_a_swing():
    nodes = np.argwhere(np.ones((40, 40))).astype("i4")
    swing = np.cos(np.diff(nodes)).astype("f4")[..., None]
    table = TableLayout(np.arange(40.0), np.zeros(1)).table(nodes, swing).values[..., 0, 0]
    i, j = np.random.default_rng(0).uniform(1, 38, (2, 20000))
    found = map_coordinates(table, [i, j], order=1)
    assert np.polyfit(np.cos(j - i), found, 1)[0] == pytest.approx(1, abs=0.03)


@few_heights_seen
def test_a_coupling_with_no_pairs(small):
    """The f mode and p4 are never within a tenth of a linewidth."""
    maps = hc.infer_flows(small, hc.Measurement(couplings="f-p4:300-700:0.1,p1-p1"))
    assert np.isfinite(maps["UX"]).any()
    with pytest.raises(hc.InputError, match="no usable signal"):
        hc.infer_flows(small, hc.Measurement(couplings="f-p3:300-700:0.1"))
