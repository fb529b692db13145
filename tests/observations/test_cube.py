import contextlib
import gzip
import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

import heliocouple as hc
from support import CARDS, SCALES, write_fits

DATA = np.random.default_rng(0).integers(-2000, 2000, (12, 7, 9)) / 2
DATA[3, 2, 1] = np.nan
HEADER = fits.Header(list(CARDS.items()))
FORMS = ["f4", "f8", "extension", "int16", "rice", "gzip_tiles", "gzipped", "four_axes"]


def save(path, form):
    stored = np.nan_to_num((DATA - 100) * 2, nan=-32768).astype("i2")
    hdu = {
        "f8": fits.PrimaryHDU(DATA, HEADER),
        "extension": fits.ImageHDU(DATA),
        "int16": fits.PrimaryHDU(stored, HEADER),
        "rice": fits.CompImageHDU(stored, HEADER, tile_shape=(1, 7, 9)),
        "gzip_tiles": fits.CompImageHDU(stored, HEADER, compression_type="GZIP_2"),
        "four_axes": fits.PrimaryHDU(DATA[None], HEADER),
    }.get(form, fits.PrimaryHDU(DATA.astype("f4"), HEADER))
    if hdu.data.dtype.kind == "i":
        hdu.header.update(BSCALE=0.5, BZERO=100, BLANK=-32768)
    first = [] if isinstance(hdu, fits.PrimaryHDU) else [fits.PrimaryHDU(header=HEADER)]
    fits.HDUList([*first, hdu]).writeto(path, overwrite=True)
    if form == "gzipped":
        path.write_bytes(gzip.compress(path.read_bytes()))
    return path


@pytest.mark.parametrize("form", FORMS)
def test_fits_forms(tmp_path, form):
    cube = hc.read_cube(save(tmp_path / "cube.fits", form))
    assert (cube.pixel, cube.cadence) == (1.4, 45)
    np.testing.assert_array_equal(cube.read(), DATA)
    np.testing.assert_array_equal(cube.read(3, 5), DATA[3:5])


@pytest.mark.parametrize("dtype", ["<f4", ">f4", ">f8"])
@pytest.mark.parametrize("order", "CF")
def test_npy(tmp_path, dtype, order):
    np.save(tmp_path / "cube.npy", DATA.astype(dtype, order=order))
    np.testing.assert_array_equal(hc.read_cube(tmp_path / "cube.npy", **SCALES).read(), DATA)


def test_pieces_follow_their_times_and_keep_gaps(tmp_path):
    late = write_fits(tmp_path / "a.fits", DATA[6:], CARDS | {"T_START": "2017.11.14_00:04:30_TAI"})
    early = write_fits(
        tmp_path / "b.fits", DATA[:4], CARDS | {"T_START": "2017.11.14_00:00:00_TAI"}
    )
    wanted = DATA.copy()
    wanted[4:6] = np.nan
    np.testing.assert_array_equal(hc.read_cube([late, early]).read(), wanted)
    with pytest.raises(hc.InputError, match="overlaps"):
        hc.read_cube([late, early, late])


def test_pieces_without_times_keep_their_order(tmp_path):
    paths = [
        write_fits(tmp_path / f"{n}.fits", part)
        for n, part in zip("ba", np.split(DATA, [5]), strict=True)
    ]
    np.testing.assert_array_equal(hc.read_cube(paths).read(2, 9), DATA[2:9])


@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT1": 0.04, "CUNIT1": "DEGREE", "CDELT3": 0.75, "CUNIT3": "min"},
        {"CDELT1": 0.04, "CTYPE1": "CRLN-ARC", "CDELT3": 1, "CADENCE": 45},
        {"CDELT1": 485.9, "CUNIT1": "km", "CDELT3": 45},
        {"CDELT1": 0.4859, "CUNIT1": "MM", "DAXIS3": 45},
        {"CDELT1": 0.6731, "CUNIT1": "arcsec", "CADENCE": "45.0"},
        {"CDELT1": 1, "MAPSCALE": 0.04, "CADENCE": 45},
        {"DAXIS1": (0.4859, "[Mm]"), "DAXIS3": 45},
        {"CD1_1": 0.04, "CUNIT1": "deg", "CADENCE": 45},
    ],
)
def test_scales(tmp_path, cards):
    hdu = fits.PrimaryHDU(DATA)
    hdu.header.update(cards)
    hdu.writeto(path := tmp_path / "cube.fits")
    raw = path.read_bytes()
    path.write_bytes(
        raw[:2880].replace(b"CDELT", b"cdelt").replace(b"MAPSCALE", b"MapScale") + raw[2880:]
    )
    cube = hc.read_cube(path)
    assert (cube.pixel, cube.cadence) == pytest.approx((0.4859, 45), rel=1e-3)
    cube = hc.read_cube(path, pixel=1000 * u.km, cadence=1 * u.min)
    assert (cube.pixel, cube.cadence) == (1, 60)


def test_an_axis_that_runs_east_is_reversed(tmp_path):
    path = write_fits(tmp_path / "cube.fits", DATA[..., ::-1], CARDS | {"CDELT1": -1.4})
    np.testing.assert_array_equal(hc.read_cube(path).read(), DATA)


@pytest.mark.parametrize(
    ("data", "cards", "cause"),
    [
        (DATA, {"CADENCE": 45}, "--pixel"),
        (DATA, {"CDELT1": 0.04, "CADENCE": 45}, "--pixel"),
        (DATA, {"MAPSCALE": 0.04}, "--cadence"),
        (DATA, CARDS | {"CDELT2": 2.8}, "square"),
        (DATA[0], CARDS, "single image"),
    ],
)
def test_headers_that_cannot_serve(tmp_path, data, cards, cause):
    with pytest.raises(hc.InputError, match=f"cube.fits.*{cause}"):
        hc.read_cube(write_fits(tmp_path / "cube.fits", data, cards))


def test_scales_need_units():
    with pytest.raises(hc.InputError, match="unit"):
        hc.read_cube(DATA, pixel=0.04, cadence="45s")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda raw: raw[:4000], "cut off"),
        (lambda raw: raw[:1000], "cut off"),
        (lambda raw: gzip.compress(raw)[:900], "cut off"),
        (lambda raw: b"", "empty"),
        (lambda raw: b"<!DOCTYPE html><html>503</html>", "HTML"),
        (lambda raw: raw.replace(b"         12", b"99999999999", 1), "limit"),
    ],
)
def test_failed_downloads(tmp_path, spoil, cause):
    path = save(tmp_path / "cube.fits", "f4")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(hc.InputError, match=cause):
        hc.read_cube(path)


@given(st.sampled_from(FORMS), st.randoms(use_true_random=False), st.booleans())
def test_damaged_files_are_read_or_refused(tmp_path, form, random, cut):
    path = save(tmp_path / "cube.fits", form)
    raw = bytearray(path.read_bytes())
    digits = [i for i, byte in enumerate(raw) if byte in b"0123456789"]
    for _ in range(3):
        raw[random.choice(digits)] = random.choice(b"0123456789-. ")
        raw[random.randrange(len(raw))] = random.randrange(256)
    path.write_bytes(raw[: random.randrange(len(raw))] if cut else raw)
    with contextlib.suppress(hc.InputError), warnings.catch_warnings(action="ignore"):
        cube = hc.read_cube(path)
        assert cube.read().shape == cube.shape


def test_written_cube_reads_back(tmp_path):
    hc.write_cube(hc.read_cube(DATA, **SCALES), path := tmp_path / "cube.fits")
    with fits.open(path) as hdus:
        hdus.verify("exception")
        np.testing.assert_array_equal(hdus[0].data, DATA)
    assert hc.read_cube(path).pixel == 1.4
