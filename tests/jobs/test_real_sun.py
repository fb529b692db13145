"""The main job on data that we did not make: AIA around a sunspot, SPARC and convection."""

import functools
import tarfile
import warnings
from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.cli.running import main
from known_flows import KnownFlow, regression
from support import carried, few_heights_seen


@pytest.fixture(scope="module")
def spot_cube(outside, tmp_path_factory):
    folder = tmp_path_factory.mktemp("aia")
    with tarfile.open(outside("aia_1600_sunspot.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    frames = map(str, folder.glob("aia_1600/*.fits"))
    place = ["--lon", "216.2", "--lat", "15.3", "--size", "150"]
    assert main(["track", *frames, "-o", str(folder / "cube.fits"), *place]) == 0
    return folder / "cube.fits"


X = (np.arange(150) - 74.5) * 0.4859
#: Mm to the west and the north of the spot's centre.
WEST, NORTH = np.meshgrid(X - 1.2, X + 3.6)
RADIUS = np.hypot(WEST, NORTH)
SURFACE = hc.Inversion(heights=[-0.5])


def test_frames_to_maps(spot_cube, tmp_path, capsys):
    assert main(["flows", str(spot_cube), "-o", str(tmp_path / "maps.fits"), "--check-errors"]) == 0
    said = capsys.readouterr().err
    assert "strong field" in said
    assert "speeds from intensity may be up to 15% too slow" in said
    maps = hc.read_maps(tmp_path / "maps.fits")
    assert (maps.shape, maps.settings["FRAMES"]) == ((6, 150, 150), 600)
    assert maps.settings["SLOWBY"] == 0.15
    assert maps.settings["COVERAGE"] == pytest.approx(596 / 600)
    assert max(maps.settings["HALVES"], maps.settings["SPLIT"]) < 1.2
    assert np.isnan(maps.plane("UX")[RADIUS < 8]).all()
    outward = (maps.plane("UX") * WEST + maps.plane("UY") * NORTH) / RADIUS
    assert 100 < np.nanmean(outward[(RADIUS > 12) & (RADIUS < 24)]) < 500  # The moat.


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
@pytest.mark.parametrize("resolution", [None, 20])
def test_the_errors_follow_a_coherence_that_changes_quickly(spot_cube, resolution):
    solution = hc.solve_flows(spot_cube, hc.Measurement(resolution=resolution), SURFACE)
    errors = hc.make_maps(replace(solution, velocity=0 * solution.velocity)).plane("UX_ERR")
    variance = np.mean([draw.plane("UX") ** 2 for draw in hc.noise_maps(solution, 200)], axis=0)
    coherence = solution.window.coherence.image
    for where in (coherence < 0.9, coherence > 1.3):
        assert np.sqrt(np.nanmean((variance / errors**2)[where])) == pytest.approx(1, abs=0.12)


@functools.cache
def shares_found(spot_cube, speed):
    """The share of a shift at a `speed` in m/s, each way, that comes back at each pixel."""
    cube, shares = hc.read_cube(spot_cube), {}
    with warnings.catch_warnings(action="ignore", category=hc.DataWarning):
        for name, axis in (("UX", 2), ("UY", 1)):
            forth, back = (
                hc.infer_flows(carried(cube, sign * speed, axis), None, SURFACE).plane(name)
                for sign in (1, -1)
            )
            shares[name] = (forth - back) / (2 * speed)
    return shares


@pytest.mark.slow
@pytest.mark.parametrize("speed", [100, 300])
@pytest.mark.parametrize("third", range(3))
def test_a_known_shift_by_brightness(spot_cube, third, speed):
    """The map is parted in three by its brightness, from quiet Sun to plage.

    A shift changes the noise too, which weighs less beside the faster one.
    """
    brightness = np.nanmean(hc.read_cube(spot_cube).read(), axis=0)
    around = (RADIUS > 14) & (np.hypot(X, X[:, None]) < 32)
    low, high = np.quantile(brightness[around], [third / 3, (third + 1) / 3])
    shares = np.array([*shares_found(spot_cube, speed).values()])[
        :, around & (low < brightness) & (brightness < high)
    ]
    assert third or np.isfinite(shares).mean() > 0.8
    assert np.nanmean(shares) == pytest.approx(1, abs=0.3)


def missed(*values):
    reason = "beside a spot, bright network passes for waves; see docs/accuracy.md"
    return pytest.param(*values, marks=pytest.mark.xfail(strict=True, reason=reason))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "inner"),
    [
        missed("UX", 10),
        ("UX", 20),
        missed("UX", 30),
        missed("UY", 10),
        ("UY", 20),
        missed("UY", 30),
    ],
)
def test_a_known_shift(spot_cube, name, inner):
    ring = shares_found(spot_cube, 100)[name][abs(RADIUS - inner - 5) < 5]
    assert np.nanmean(ring) == pytest.approx(1, abs=0.15)


@few_heights_seen
def test_another_authors_solver(outside):
    """SPARC's box holds one poloidal and one toroidal harmonic, and no granulation or MTF."""
    maps, truth = hc.infer_flows(outside("sparc_cube.fits")), np.load(outside("sparc_truth.npz"))
    level, mapped, misses = abs(truth["z"] + 0.5).argmin(), np.isfinite(maps.plane("UX")), []
    for name in ("ux", "uy"):
        found, true = maps.plane(name)[mapped], truth[name][level][mapped]
        assert np.polyfit(true, found, 1)[0] == pytest.approx(1, abs=0.04)
        misses.append((found - true) / maps.plane(f"{name}_err")[mapped])
    assert np.std(misses) == pytest.approx(1, abs=0.15)


def test_nonlinear_convection(outside):
    """Its flow is held to what the averaging kernels and the footprint should make of it."""
    solution = hc.solve_flows(outside("convection_cube.fits"))
    maps = hc.make_maps(solution)
    wanted = hc.predict_maps(solution, KnownFlow.read(outside("convection_truth.npz")))
    for height, least in ((-0.5, 0.98), (-3, 0.8)):
        r, slope = regression(maps.plane("DIV", height), wanted.plane("DIV", height))
        assert r > least
        assert slope == pytest.approx(1, abs=0.1)
