"""The same frames, however they are held."""

import struct
import tarfile

import numpy as np
import pytest
from astropy.io import fits
from scipy.io import netcdf_file

import heliocouple as hc
from heliocouple.formats import tai_text
from support import CARDS, SCALES, write_fits

DATA = np.random.default_rng(0).integers(-2000, 2000, (12, 7, 9)).astype("f4")


def assert_is_data(source, **options):
    cube = hc.read_cube(source, **options)
    assert (cube.pixel, cube.cadence) == pytest.approx((1.4, 45))
    np.testing.assert_array_equal(cube.read(), DATA)
    np.testing.assert_array_equal(cube.read(3, 5), DATA[3:5])


def test_values_in_memory():
    assert_is_data(list(DATA), **SCALES)
    assert_is_data((DATA[:5], DATA[5:]), **SCALES)
    hdu = fits.ImageHDU(DATA, fits.Header(CARDS))
    assert_is_data(hdu)
    assert_is_data(fits.HDUList([fits.PrimaryHDU(), hdu]))
    masked = hc.read_cube(np.ma.masked_greater(DATA.astype(int), 1500), **SCALES).read()
    np.testing.assert_array_equal(masked, np.where(DATA > 1500, np.nan, DATA))
    for wrong in (3, None, {"a": 1}.values(), DATA[0, 0], DATA + 1j):
        with pytest.raises(hc.InputError, match="must be real"):
            hc.read_cube(wrong, **SCALES)


@pytest.mark.filterwarnings("ignore::sunpy.util.exceptions.SunpyWarning")
def test_a_map_sequence():
    sunpy_map = pytest.importorskip("sunpy.map")
    sky = {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CUNIT1": "arcsec", "CUNIT2": "arcsec"}
    sky |= dict.fromkeys(("CDELT1", "CDELT2"), 1.4 / 0.7218965)
    sky |= {"HGLN_OBS": 0.0, "HGLT_OBS": 0.0, "DSUN_OBS": 1.495978707e11}
    dates = (f"2014-03-01T00:{45 * i // 60:02}:{45 * i % 60:02}" for i in range(12))
    maps = [
        sunpy_map.Map(image, sky | {"DATE-OBS": d}) for image, d in zip(DATA, dates, strict=True)
    ]
    assert_is_data(sunpy_map.Map(maps, sequence=True))


def test_npz(tmp_path):
    np.savez(path := tmp_path / "one.npz", doppler=DATA, mean=DATA[0], cadence=45)
    assert_is_data(path, pixel="1.4Mm")
    np.savez_compressed(path, doppler=DATA, continuum=-DATA)
    assert_is_data(path, variable="doppler", **SCALES)
    with pytest.raises(hc.InputError, match=r"--variable.*continuum \(12, 7, 9\)"):
        hc.read_cube(path, **SCALES)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(hc.InputError, match="cut off"):
        hc.read_cube(path, **SCALES)


def test_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "cube.h5", "w") as file:
        file.create_dataset("day/v", data=DATA, compression="gzip").attrs.update(CARDS)
        file["day/other"] = -DATA
        assert_is_data(file["day/v"])
    assert_is_data(path, variable="/day/v")


def test_netcdf_with_its_own_axes_and_packing(tmp_path):
    with netcdf_file(path := tmp_path / "cube.nc", "w") as file:
        for name, count, step, unit in (
            ("x", 9, 1400, "km"),
            ("y", 7, 1400, "km"),
            ("time", 12, 45, "seconds since 2014-03-01"),
        ):
            file.createDimension(name, count)
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = np.arange(count) * step, unit
        packed = file.createVariable("v", "h", ("x", "y", "time"))
        packed[:], packed.scale_factor, packed.add_offset = (DATA.T - 10) * 2, 0.5, 10.0
    assert_is_data(path)


def test_an_idl_save_file(tmp_path):
    """One float array, in the records of IDL's format."""
    shape = struct.pack(">8i8i", 8, 4, DATA.nbytes, DATA.size, 3, 0, 0, 8, 9, 7, 12, 1, 1, 1, 1, 1)
    body = struct.pack(">i4s2i", 4, b"CUBE", 4, 20) + shape + struct.pack(">i", 7)
    body += DATA.astype(">f4").tobytes()
    records = struct.pack(">4i", 2, 20 + len(body), 0, 0) + body + struct.pack(">4i", 6, 0, 0, 0)
    (path := tmp_path / "cube.sav").write_bytes(b"SR\x00\x04" + records)
    assert_is_data(path, variable="CUBE", **SCALES)


def test_folders_wildcards_and_tars(tmp_path):
    (folder := tmp_path / "frames").mkdir()
    (folder / "index.txt").write_text("an export's own notes")
    for i, image in enumerate(DATA):
        write_fits(folder / f"f{i}.fits", image)
    with tarfile.open(tmp_path / "export.tar", "w") as archive:
        archive.add(folder, "../frames")
    for source in (folder, f"{folder}/f*.fits", folder.glob("*.fits"), tmp_path / "export.tar"):
        assert_is_data(source)
    with pytest.raises(hc.InputError, match="no FITS"):
        hc.read_cube(f"{folder}/g*.fits")


@pytest.mark.parametrize("gap", [2**31, 2**32 - 900])
def test_a_rice_heap_past_2_gb(tmp_path, gap):
    """The heap's first bytes are a hole, which takes no room on the disk."""
    hdu = fits.CompImageHDU(DATA.astype("i2"), fits.Header(CARDS), tile_shape=(1, 7, 9))
    hdu.writeto(path := tmp_path / "cube.fits")
    with fits.open(path, disable_image_compression=True) as hdus:
        header, start = hdus[1].header.copy(), hdus[1].fileinfo()["datLoc"]
    raw = path.read_bytes()
    tiles = np.frombuffer(raw, ">u4", 24, start).reshape(12, 2) + np.array([0, gap])
    header["PCOUNT"] += gap
    with open(path, "wb") as file:
        file.write(raw[:2880] + header.tostring().encode() + tiles.astype(">u4").tobytes())
        file.seek(gap, 1)
        file.write(raw[start + 96 :])
    assert_is_data(path)


def test_more_frames_than_file_descriptors(tmp_path):
    resource = pytest.importorskip("resource")
    for i in range(200):
        header = fits.Header(CARDS | {"T_REC": tai_text(1.2e9 + 45 * i)})
        hdu = fits.CompImageHDU(np.full((7, 9), i, "i2"), header, compression_type="GZIP_1")
        hdu.writeto(tmp_path / f"{i}.fits")
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, before[1]))
        cube = hc.read_cube(tmp_path)
        np.testing.assert_array_equal(cube.read()[:, 0, 0], range(200))
        resource.setrlimit(resource.RLIMIT_NOFILE, (3, before[1]))
        with pytest.raises(hc.InputError, match="the system allows no more open files"):
            cube.read()
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
