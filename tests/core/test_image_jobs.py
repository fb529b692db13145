"""The image kernels against their literal twins, at each CPU level."""

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

import heliocouple as hc
import twins
from heliocouple.base.machine import engine
from heliocouple.formats import open_pixels
from heliocouple.formats.tiled import RicePixels
from support import granules, shifted


def test_gradient_moments(level):
    cube = np.array([granules((30, 43), seed) - 5e4 for seed in range(3)], "f4")
    sums = np.zeros((7, 30, 43), "f4")
    engine(3).gradient_moments(cube, sums=sums)
    literal = twins.gradient_moments(*cube[:2]) + twins.gradient_moments(*cube[1:])
    np.testing.assert_allclose(
        sums[:6, 5:-5, 5:-5], literal[:, 5:-5, 5:-5], atol=1e-5 * literal.max()
    )
    assert sums[6].sum() == 2 * 20 * 33


@pytest.mark.parametrize(("sigma", "half"), [(4, 8), (2.9, 4), (5, 10), (7, 14)])
@pytest.mark.parametrize(("shift", "low_pass"), [(0.05, None), (1.7, None), (0.4, 0.5)])
def test_flct(level, sigma, half, shift, low_pass):
    image = granules((55, 170))
    cube = np.array([image, shifted(image, shift, -shift / 3)], "f4")
    sums = np.zeros((3, 55, 170), "f4")
    nothing, levels = np.zeros(1, "f4"), np.full(2, 5e4, "f4")
    gains = np.exp(-2 * (2 * np.fft.fftfreq(2 * half) / (low_pass or np.inf)) ** 2).astype("f4")
    engine(3).flct_shifts(
        cube,
        levels,
        nothing,
        gains if low_pass else gains[:0],
        half=half,
        sigma=sigma,
        correct_bias=False,
        sums=sums,
    )
    places = [(x, y) for y in (half - 1, 31, 54 - half) for x in (half - 1, 77, 137, 169 - half)]
    places = [(x, y) for x, y in places if sums[2, y, x]]
    assert len(places) >= 9
    for x, y in places:
        np.testing.assert_allclose(
            sums[:2, y, x], twins.flct(*cube, x, y, sigma, half, gains), atol=0.01 * shift
        )


def test_remap(level):
    random = np.random.default_rng(1)
    image, points = random.normal(size=(20, 30)).astype("f4"), random.uniform(-1, 1, (400, 3))
    transform = np.array(
        [
            [40, 3, 0, 45],
            [-2, 30, 0, 30],
            [0, 0, -0.3, 3],
            *np.eye(4)[:3] + np.eye(4)[3],
            [0, 0, 1, 0.5],
            [1, 2, 3, 0],
        ]
    )
    out = np.empty(400, "f4")
    engine(2).remap(image, np.ascontiguousarray((points - [0, 0, 1]).T, "f4"), transform, out=out)
    for point, found in zip(points, out, strict=True):
        values = transform @ np.r_[point, 1]
        x, y = values[:2] / values[2]
        added = values[3:6] @ [1, 2, 3] / np.linalg.norm(values[3:6])
        inside = 1 <= x < 28 and 1 <= y < 18 and values[6] > 0
        np.testing.assert_allclose(
            found, twins.cubic(image, x, y) + added if inside else np.nan, atol=1e-4
        )
    assert 100 < np.isfinite(out).sum() < 400


@pytest.mark.parametrize("scale", [0.4, 1.3, 2.0, 4.5])
@pytest.mark.parametrize("angle", [0, 4, 25, 80, 181])
def test_remap_of_whole_rows(level, scale, angle):
    """The rows run off the image, over its last pixels and past a bad one."""
    image = np.random.default_rng(1).normal(size=(40, 90)).astype("f4")
    spoilt = image.copy()
    spoilt[20, 50] = np.nan
    grid = np.mgrid[-18:19:3, -34:35][::-1].reshape(2, -1) * scale
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    transform = np.zeros((8, 4))
    transform[:2] = [cos, sin, 0, 52.31], [-sin, cos, 0, 19.57]
    transform[[2, 5, 6], 3] = 1
    out = np.empty(grid.shape[1], "f4")
    engine(1).remap(spoilt, np.r_[grid, 0 * grid[:1]].astype("f4"), transform, out=out)
    places = (transform[:2, :2] @ grid).T + transform[:2, 3]
    wanted = [
        twins.cubic(image, x, y) if 1 <= x < 88 and 1 <= y < 38 else np.nan for x, y in places
    ]
    beside_it = (abs(places - [50, 20]) < 2).all(axis=1)
    np.testing.assert_allclose(out, np.where(beside_it, np.nan, wanted), atol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4"])
@pytest.mark.parametrize("tile", [(1, 9, 77), (1, 1, 77), (2, 9, 77), (1, 3, 77), (1, 4, 20)])
def test_rice_agrees_with_astropy(level, tmp_path, dtype, tile):
    random, limits = np.random.default_rng(2), np.iinfo(dtype)
    data = random.integers(limits.min, limits.max, (5, 9, 77), dtype, endpoint=True)
    data[1], data[2], data[3] = 7, data[2] % 100, data[3] % 3
    data[3, ::2, 40] = 120
    fits.CompImageHDU(data, tile_shape=tile).writeto(tmp_path / "rice.fits")
    out = np.empty((4, 9, 77), "f4")
    open_pixels(tmp_path / "rice.fits")[0].read(1, out)
    np.testing.assert_array_equal(out, data[1:].astype("f4"))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("method", [-1, 1, 2])
@pytest.mark.parametrize("tile", [(1, 1, 301), (1, 40, 301), (2, 40, 301)])
def test_quantised_floats_agree_with_astropy(level, tmp_path, dtype, method, tile):
    """A frame has more pixels than there are random numbers, and flat tiles are stored apart."""
    data = 300 * np.random.default_rng(4).normal(size=(5, 40, 301)).astype(dtype)
    data[2], data[3, 7], data[1, 3:30:5, 9], data[4, :, 5] = 7.5, np.nan, np.nan, 0
    hdu = fits.CompImageHDU(data, tile_shape=tile, quantize_method=method, dither_seed=9990)
    hdu.writeto(path := tmp_path / "rice.fits")
    pixels = open_pixels(path)[0]
    pixels.read(1, out := np.empty((4, 40, 301), "f4"))
    assert isinstance(pixels, RicePixels)
    # Level 0 may lie 2^31 steps of 75 away, where a double is rounded to 3e-5.
    np.testing.assert_allclose(out, fits.getdata(path)[1:], rtol=2e-7, atol=3e-5)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4"])
def test_rice_on_a_disc_with_a_sharp_limb(level, tmp_path, dtype):
    """Its rows are decoded side by side, and the jumps at the limb have very long codes."""
    random, x = np.random.default_rng(3), np.linspace(-1.1, 1.1, 150)
    data = (60 + random.normal(size=(150, 150)) * np.linspace(0, 12, 150)[:, None]).astype(dtype)
    data[np.hypot(x, x[:, None]) > 1] = np.iinfo(dtype).max
    fits.CompImageHDU(data).writeto(tmp_path / "disc.fits")
    open_pixels(tmp_path / "disc.fits")[0].read(6, out := np.empty((144, 150), "f4"))
    np.testing.assert_array_equal(out, data[6:].astype("f4"))


@given(
    st.binary(max_size=200), st.sampled_from([1, 2, 4]), st.integers(1, 64), st.integers(0, 3000)
)
def test_rice_stays_within_its_arrays(level, data, pixel_bytes, block, pixels):
    found = []
    for copies in (1, 32):
        out = np.full(copies * pixels + 8, 7, "f4")
        whole = engine(1).decode_rice(
            np.frombuffer(data, "u1").copy(), np.array([[0, len(data), pixels]] * copies),
            pixel_bytes=pixel_bytes, block=block, scale=1, zero=0, blank=0, out=out,
        )  # fmt: skip
        assert (out[-8:] == 7).all()
        found.append((whole, out[-8 - pixels :] if whole else None))
    np.testing.assert_equal(*found)
    assert not whole or len(data) * 8 >= 8 * pixel_bytes + 3 * (pixels // block)


@given(
    st.integers(34, 60),
    st.integers(34, 170),
    st.sampled_from([np.nan, np.inf, 3e38, 0]),
    st.sampled_from(["flct", "unbiased"]),
)
@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
def test_tracking_any_shape_with_a_wild_pixel(rows, columns, value, method):
    cube = np.array([shifted(granules((rows, columns)), 0.1 * t, 0) for t in range(4)], "f4")
    cube[1, rows // 2, columns // 3] = value
    found = hc.track_granules(hc.read_cube(cube, pixel="1m", cadence="1s"), method)["UX"]
    assert 0.03 < np.nanmedian(found) < 0.12
