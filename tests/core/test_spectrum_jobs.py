"""The pruned transforms against NumPy's whole ones, at each CPU level."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from heliocouple.base import engine, images_of, product
from heliocouple.spectra import in_space, in_time
from heliocouple.spectra.planes import Planes
from heliocouple.spectra.rings import mode_power
from heliocouple.sun import from_bundles
from support import as_cube


def test_screen_frames(level):
    reference, *frames = np.random.default_rng(0).normal(size=(5, 23, 37)).astype("f4")
    cube, window = np.array(frames) + 100, np.ones_like(reference)
    cube[0, 3, 4], cube[0, 5, 6], cube[0, 7, 8] = np.nan, 1e30, -np.inf
    cube[1], cube[2, :15] = 7, np.nan
    change = np.where(abs(cube) < 200, cube - reference, np.nan)
    means, bad, sample = np.empty(4, "f4"), np.zeros((23, 37), "i4"), np.arange(0, 851, 5, "i4")
    lacking = np.empty(4, "i4")
    engine(1).screen_frames(
        cube, reference, window, sample,
        limit=20, most_bad=500, means=means, bad=bad, lacking=lacking,
    )  # fmt: skip
    assert lacking.tolist() == [3, 0, 15 * 37, 0]
    assert np.isfinite(means).tolist() == [True, False, False, True]
    for i in (0, 3):
        np.testing.assert_allclose(cube[i] - means[i], change[i] - np.nanmean(change[i]), atol=1e-4)
    np.testing.assert_array_equal(bad, np.isnan(change[0]))


@given(st.integers(9, 70), st.integers(9, 70), st.integers(-3, 9), st.integers(12, 17))
@settings(max_examples=20)
def test_frames(level, rows, columns, spare, count):
    random, size = np.random.default_rng(rows), max(rows, columns) + spare
    frames = random.normal(size=(count, rows, columns)).astype("f4")
    frames[5] = np.nan
    origin = tuple(max(side - size, 0) // 2 for side in (columns, rows))
    crop = np.s_[..., origin[1] : origin[1] + size, origin[0] : origin[0] + size]
    window = random.random((rows, columns), "f4")
    points = random.integers(-((size - 1) // 2), (size + 1) // 2, (50, 2))
    space = in_space.SpaceTransform(as_cube(frames), window, origin, size, points)
    space.run(2, None)

    # A static image is taken off every frame, so differences are compared.
    frames -= frames.mean(axis=(1, 2), keepdims=True)
    wanted = np.fft.fft2(((frames - frames[0]) * window)[crop], (size, size)) / space.scatter
    found, kept = space.series - space.series[0], np.arange(count) != 5
    np.testing.assert_allclose(found[kept], wanted[kept][:, points[:, 1], points[:, 0]], atol=2e-3)
    assert abs(space.series[5]).max() < 1e-4
    first = kept & (np.arange(count) // 2 * 2 * 8 // count % 2 == 0)
    assert np.ptp((space.mean_images()[0] - frames[first].mean(axis=0))[crop]) < 1e-4


@given(st.integers(12, 2000), st.integers(1, 40))
@settings(max_examples=20)
def test_series(level, frames, modes):
    series = np.random.default_rng(frames).standard_normal((frames, 8 * modes), "f4").view("c8") + 3
    observed, bins = np.arange(frames) % 7 > 0, np.arange(1, frames // 2)
    found = from_bundles(in_time.transform_time(series, observed, 45.0, bins, 2.0, 3))
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, frames), 3) * observed[:, None]
    left = (series - trend @ np.linalg.lstsq(trend, series)[0]) * observed[:, None]
    fill = in_time.slow_fill(left[:, :: 4 * (modes // 64 + 1)], observed, 45.0)
    reach = fill.shape[1] // 2
    padded = np.pad(left, ((reach, reach), (0, 0)))
    left = left + sum(weights[:, None] * padded[i : i + frames] for i, weights in enumerate(fill.T))
    wanted = np.fft.ifft(left, axis=0, norm="forward") / np.sqrt(2 * observed.sum())
    wanted = wanted.reshape(frames, modes, 4).swapaxes(0, 1)
    np.testing.assert_allclose(found[..., in_time.HALF], wanted[:, bins], atol=2e-4)
    np.testing.assert_allclose(found[..., in_time.HALF ^ 3], wanted[:, -bins].conj(), atol=2e-4)


def test_planes_and_power(level, tiny):
    spectrum = replace(tiny, values=tiny.values.copy())
    np.testing.assert_allclose(
        mode_power(spectrum), (tiny.values**2).sum(axis=(2, 3)) / 8, rtol=1e-5
    )
    planes, bins = Planes(spectrum), range(3, 54)
    gain = np.random.default_rng(0).random(tiny.values.shape[:2], "f4")
    grid = np.zeros((len(bins), planes.side, planes.side), complex)
    x, y = images_of(tiny.points).transpose(2, 0, 1)
    grid[:, y, x] = (from_bundles(tiny.values) * gain[..., None])[:, bins].swapaxes(0, 1)
    images = np.fft.ifft2(grid, norm="forward")
    wanted = [(abs(images[first::2]) ** 2).sum(axis=0) for first in (0, 1)]
    np.testing.assert_allclose(planes.power(bins, gain, 2), wanted, rtol=1e-3)

    planes.visit(bins, gain, lambda _, images: images, 2)
    gain[:, bins] *= planes.side**2
    gain[:, :3] = gain[:, 54:] = 1
    np.testing.assert_allclose(spectrum.values, tiny.values * gain[..., None, None], atol=0.05)


def test_remove_projection(level):
    random = np.random.default_rng(3)
    field = random.normal(size=(70, 9, 2, 8)).astype("f4")
    share, weights = random.random((2, 70, 9), "f4")
    lean, power = random.normal(size=(2, 70, 8)).astype("f4")
    wanted = from_bundles(field) / (1 - 1j * share[..., None] * lean[:, None])
    engine(2).remove_projection(share, lean, weights, field=field, power=power)
    np.testing.assert_allclose(from_bundles(field), wanted, atol=1e-5)
    np.testing.assert_allclose(power, np.einsum("mb,mbi->mi", weights, abs(wanted) ** 2), 1e-5)


def test_swap_bytes(level):
    values = np.random.default_rng(4).normal(size=37).astype("f4")
    engine(1).swap_bytes(swapped := values.copy())
    assert swapped.tobytes() == values.byteswap().tobytes()


@given(st.integers(1, 40), st.integers(1, 150), st.integers(1, 150), st.integers(0, 150))
@settings(max_examples=40)
def test_product(level, rows, terms, columns, band):
    random = np.random.default_rng(rows)
    left, right = random.normal(size=(rows, terms)), random.normal(size=(2, terms, columns))
    left[rows // 2] = 0
    left, right[1] = (np.triu(np.tril(each, band), -band) for each in (left, right[1]))
    found = product(engine(3), left, right)
    np.testing.assert_allclose(found, left @ right, atol=1e-4)
    np.testing.assert_array_equal(found, product(engine(1), left, right))
