import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

import heliocouple as hc
from support import granules, middle, scores, shifted


def track(frames, *method, **options):
    """Maps in pixels a frame."""
    return hc.track_granules(
        hc.read_cube(np.array(frames), pixel="1m", cadence="1s"), *method, **options
    )


def drifting(count, shape=(48, 70)):
    return np.array([shifted(granules(shape), 0.04 * t, -0.02 * t) for t in range(count)])


@pytest.mark.parametrize(
    ("shift", "ours", "theirs"),
    [(shift, {}, {}) for shift in (0.01, 0.1, 0.5, 1, 2)]
    + [
        (0.1, {"correct_bias": True}, {"biascor": True}),
        (0.3, {"low_pass": 0.5}, {"kr": 0.5}),
        (0.3, {"threshold": 0.88}, {"thresh": 0.88}),
        (0.2, {"sigma": 6}, {}),
    ],
)
def test_flct_agrees_with_pyflct(shift, ours, theirs):
    pyflct = pytest.importorskip("pyflct")
    frames = [granules((80, 80)), shifted(granules((80, 80)), shift, -0.6 * shift)]
    *reference, mask = pyflct.flct(*frames, 1, 1, ours.get("sigma", 4), quiet=True, **theirs)
    maps, good = track(frames, "flct", **ours), middle(mask) > 0
    for name, wanted in zip(("UX", "UY"), reference, strict=True):
        found, wanted = middle(maps[name][0]), middle(wanted)
        np.testing.assert_array_equal(np.isfinite(found), good)
        assert np.corrcoef(found[good], wanted[good])[0, 1] >= 0.999
        assert np.polyfit(wanted[good], found[good], 1)[0] == pytest.approx(1, abs=0.01)


def test_true_speed_on_real_granulation(outside):
    image = fits.getdata(outside("hmi_sharp_continuum.fits")).astype(float)
    y, x = np.indices(image.shape)
    ux, uy = 0.03 * np.sin(x / 9 + y / 20), 0.03 * np.cos(y / 11)
    frames = [ndimage.map_coordinates(image, [y - uy * t, x - ux * t], order=5) for t in (-1, 0, 1)]
    maps = track(frames)
    for name, true in (("UX", ux), ("UY", uy)):
        found, true = middle(maps[name][0]).ravel(), middle(true).ravel()
        assert np.corrcoef(found, true)[0, 1] >= 0.98
        assert np.polyfit(true, found, 1)[0] == pytest.approx(1, abs=0.05)


def test_evolving_noisy_granules():
    scene = hc.Scene(size=128, frames=400, seed=3)
    cube, truth = hc.simulate_intensity(scene, noise=0.2), hc.true_maps(scene, heights=[0])
    maps = hc.track_granules(cube)
    assert maps.heights.tolist() == [0]
    assert "UZ" not in maps.images
    r, slope = scores(maps, truth)[0, 0]
    assert r > 0.97
    assert slope == pytest.approx(1, abs=0.08)
    for name in ("UX", "UY", "DIV", "CURL"):
        assert np.std(middle((maps[name] - truth[name]) / maps[f"{name}_ERR"])) == pytest.approx(
            1, abs=0.25
        )
    assert scores(hc.track_granules(cube, "flct"), truth)[0, 0, 1] < 0.85


@pytest.mark.parametrize("method", ["unbiased", "flct"])
def test_gaps_never_become_velocities(method):
    frames = drifting(40) + np.random.default_rng(0).normal(0, 5, (40, 48, 70))
    clean = track(frames, method)
    frames[5], frames[11], frames[20], frames[30] = (
        np.nan,
        0,
        frames[19],
        (frames[29] + frames[31]) / 2,
    )
    frames[:, 20:24, 30:34], frames[14:17, 30:, 50:], frames[25, 12, 12] = np.nan, np.nan, 1e9
    maps = track(frames, method)
    assert maps.settings["COVERAGE"] == 0.9
    assert np.isnan(maps["UX"][0, 20:24, 30:34]).all()
    assert np.isfinite(maps["UX"][0, [12, 35], [12, 55]]).all()
    assert np.nanmax(abs(maps["UX"] - clean["UX"])) < 0.005


@pytest.mark.parametrize("method", ["unbiased", "flct"])
def test_threads_change_no_bit(level, method):
    one, three = (track(drifting(6), method, threads=threads) for threads in (1, 3))
    np.testing.assert_equal(one.images, three.images)


def test_refusals_and_warnings():
    with pytest.raises(hc.InputError, match="sigma"):
        track(drifting(3), "flct", sigma=0.5)
    with pytest.raises(hc.InputError, match="--method flct"):
        track(drifting(3), threshold=0.5)
    with pytest.warns(hc.DataWarning, match="too far a frame"):
        track(drifting(51)[::25])
    with pytest.warns(hc.DataWarning, match="too far apart"):
        track([granules((60, 60), seed) for seed in range(4)], "flct")


def test_twelve_minute_frames_draw_a_warning(outside):
    cube = hc.read_cube(outside("hmi_sunspot_720s_cube.fits"), pixel="0.504arcsec", cadence="720s")
    with pytest.warns(hc.DataWarning, match="too far apart"):
        hc.track_granules(cube, "flct")


def test_a_lesser_peak_at_zero_lag_is_not_taken_for_a_shift():
    pyflct = pytest.importorskip("pyflct")
    first, second = hc.simulate_intensity(hc.Scene(size=160, frames=2)).read()
    frames = np.array([first, np.roll(second, (3, -2), (0, 1))], float)
    found = track(frames, "flct")["UX"][0]
    assert np.nanmax(abs(found - pyflct.flct(*frames, 1, 1, 4, quiet=True)[0])) < 0.05
