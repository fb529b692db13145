"""The core's transforms against FFTW, at each CPU level."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyfftw.interfaces import numpy_fft as fftw

import heliocouple as hc
from heliocouple.base import engine, images_of, suits_core
from heliocouple.spectra import in_space, in_time
from heliocouple.spectra.planes import Planes
from heliocouple.spectra.rings import mode_power
from heliocouple.sun.column import from_bundles
from support import as_cube


def sizes(low, high):
    return st.integers(low, high).filter(suits_core)


def test_screen_frames(level):
    reference, *frames = np.random.default_rng(0).normal(size=(5, 23, 37)).astype("f4")
    cube, window = np.array(frames) + 100, np.ones_like(reference)
    cube[0, 3, 4], cube[0, 5, 6], cube[0, 7, 8] = np.nan, 1e30, -np.inf
    cube[1], cube[2, :15] = 7, np.nan
    change = np.where(abs(cube) < 200, cube - reference, np.nan)
    means, bad, sample = np.empty(4, "f4"), np.zeros((23, 37), "i4"), np.arange(0, 851, 5, "i4")
    engine(1).screen_frames(
        cube, reference, window, sample, limit=20, most_bad=500, means=means, bad=bad
    )
    assert np.isfinite(means).tolist() == [True, False, False, True]
    for i in (0, 3):
        np.testing.assert_allclose(cube[i] - means[i], change[i] - np.nanmean(change[i]), atol=1e-4)
    np.testing.assert_array_equal(bad, np.isnan(change[0]))


@given(
    sizes(1, 130), st.integers(1, 130), st.integers(1, 130), st.integers(0, 3), st.integers(0, 3)
)
def test_frames(level, size, rows, columns, left, top):
    random, (rows, columns) = np.random.default_rng(size), np.minimum([rows, columns], size)
    cube = random.normal(size=(2, rows + top, columns + left + top)).astype("f4")
    cube[0, -1, left] = np.nan
    window, means = random.random((rows, columns), "f4"), np.array([0.3, np.nan], "f4")
    points = random.integers(-(size // 2), size // 2 + 1, (50, 2), "i4")
    found = np.ones((2, 50), "c8")
    engine(1).transform_frames(
        cube,
        means,
        window,
        points,
        left=left,
        top=top,
        size=size,
        series=found[..., None].view("f4"),
    )
    image = np.nan_to_num(cube[0, top:, left : left + columns] - 0.3) * window
    wanted = fftw.fft2(image, (size, size), planner_effort="FFTW_ESTIMATE")
    np.testing.assert_allclose(found[0], wanted[points[:, 1], points[:, 0]], atol=1e-5 * size)
    assert not found[1].any()


@given(sizes(12, 2000), st.integers(1, 40))
@settings(max_examples=25)
def test_series(level, frames, modes):
    random = np.random.default_rng(frames)
    series = random.standard_normal((frames, 8 * modes), "f4").view("c8") + 3
    observed, bins = np.arange(frames) % 7 > 0, np.arange(1, frames // 2)
    found = in_time.transform_time(series, observed, bins, 2.0, 3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_time, "suits_core", lambda _: False)
        wanted = in_time.transform_time(series, observed, bins, 2.0, 3)
    np.testing.assert_allclose(found, wanted, atol=1e-4)


def test_a_side_that_only_fftw_takes(level, still, monkeypatch):
    frames = still.read(0, 131)[:, :50, :63]
    frames[7], frames[:, 20, 20] = np.nan, np.nan
    found = hc.compute_spectrum(as_cube(frames), exact_size=True)
    monkeypatch.setattr(in_space, "suits_core", lambda _: False)
    wanted = hc.compute_spectrum(as_cube(frames), exact_size=True)
    np.testing.assert_allclose(found.values, wanted.values, atol=1e-4)


def test_planes_and_power(level, tiny):
    spectrum = hc.Spectrum(tiny.patch, tiny.points, tiny.bins, tiny.values.copy())
    np.testing.assert_allclose(
        mode_power(spectrum), (tiny.values**2).sum(axis=(2, 3)) / 8, rtol=1e-5
    )
    planes, seen = Planes(spectrum), {}
    gain = np.random.default_rng(0).random(tiny.values.shape[:2], "f4")

    def look(first, images):
        seen[first] = from_bundles(images)
        return images

    planes.visit(range(3, 24), gain, look, 2)
    grid, (x, y) = np.zeros((planes.side,) * 2, complex), images_of(tiny.points).transpose(2, 0, 1)
    grid[y, x] = from_bundles(tiny.values[:, 21]) * gain[:, 21, None]
    np.testing.assert_allclose(seen[19][..., 2], fftw.ifft2(grid) * grid.size, atol=0.01)
    assert not seen[19][..., 5:].any()
    gain[:, 3:24] *= grid.size
    gain[:, :3] = gain[:, 24:] = 1
    np.testing.assert_allclose(spectrum.values, tiny.values * gain[..., None, None], atol=0.05)
