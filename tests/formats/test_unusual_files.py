"""Files and arrays that are ordinary to their owners: each is read rightly, or refused."""

import bz2
import pickle
import zipfile

import numpy as np
import pytest
import xarray as xr
from astropy.io import fits

import heliocouple as hc
from heliocouple.formats import parse_time, tai_text
from heliocouple.observations.tiles import _read_centres
from support import CARDS, SCALES, write_fits

FRAMES = np.arange(6 * 7 * 9, dtype=np.float32).reshape(6, 7, 9)
SPACE = {key: value for key, value in CARDS.items() if key[-1] != "3"}
SLOTS = np.array([0, 1, 2, 5, 6, 7])
DATES = np.datetime64("2014-03-01T00:00:00") + SLOTS * np.timedelta64(45, "s")


def labelled():
    space = {n: (n, 1.4 * np.arange(size), {"units": "Mm"}) for n, size in (("y", 7), ("x", 9))}
    return xr.DataArray(FRAMES, {"time": DATES} | space, ("time", "y", "x"), "velocity")


def assert_gap_is_open(cube):
    assert (cube.shape[0], cube.cadence, cube.pixel) == (8, 45, pytest.approx(1.4))
    assert cube.place.start == parse_time("2014-03-01", "UTC")
    np.testing.assert_array_equal(cube.read()[SLOTS], FRAMES)
    np.testing.assert_array_equal(cube.read(4, 7), cube.read()[4:7])
    assert np.isnan(cube.read(3, 5)).all()


@pytest.mark.parametrize("form", ["array", "dataset", "time last", "file", "pieces"])
def test_dates_and_a_gap_in_them(tmp_path, form):
    array = labelled()
    if form in ("file", "pieces"):
        for i, piece in enumerate([array] if form == "file" else [array[3:], array[:3]]):
            piece.to_netcdf(tmp_path / f"{i}.nc", engine="scipy")
    given = {
        "array": array,
        "dataset": array.to_dataset(),
        "time last": array.transpose("y", "x", "time"),
    }
    assert_gap_is_open(hc.read_cube(given.get(form, tmp_path)))


def test_the_default_fill_of_netcdf(tmp_path):
    array = labelled().copy()
    array[1, 2, 3] = 9.969209968386869e36
    array.to_netcdf(tmp_path / "c.nc", engine="scipy", encoding={"velocity": {"_FillValue": None}})
    assert np.argwhere(np.isnan(hc.read_cube(tmp_path / "c.nc").read(0, 3))).tolist() == [[1, 2, 3]]


def frames_at(folder, seconds, cards=lambda i: {}):
    return [
        write_fits(
            folder / f"f{i}.fits", FRAMES[i], SPACE | {"T_OBS": tai_text(1.2e9 + t)} | cards(i)
        )
        for i, t in enumerate(seconds)
    ]


def test_a_stated_cadence_that_does_not_fit(tmp_path):
    paths = frames_at(tmp_path, 109.68 * np.arange(6), lambda i: {"CADENCE": 9.37})
    assert hc.read_cube(paths).cadence == pytest.approx(109.68)


def test_three_pointings_in_turn(tmp_path):
    sky = {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CUNIT1": "arcsec", "CUNIT2": "arcsec"}
    sky |= {"CRLN_OBS": 0.0, "CRLT_OBS": 0.0}
    with pytest.raises(hc.InputError, match="one pointing"):
        hc.read_cube(frames_at(tmp_path, 45 * np.arange(6), lambda i: sky | {"CRVAL1": i % 3 * 90}))


def test_doubtful_frames_are_counted(tmp_path):
    with pytest.warns(hc.DataWarning, match="2 of 6 frames have QUALITY bit 0x20"):
        hc.read_cube(frames_at(tmp_path, 45 * np.arange(6), lambda i: {"QUALITY": 0x20 * (i < 2)}))


def test_aia_times_are_utc(tmp_path):
    cards = lambda i: {"TELESCOP": "SDO/AIA", "T_OBS": f"2017-06-06T05:0{i}:00.00"}  # noqa: E731
    cube = hc.read_cube(frames_at(tmp_path, range(3), cards))
    assert cube.place.start == parse_time("2017-06-06T05:00", "UTC")


def test_a_cadence_in_minutes(tmp_path):
    cards = SPACE | {"CADENCE": (0.75, "[min]")}
    (header := fits.Header()).update(cards)
    assert hc.read_cube(fits.PrimaryHDU(FRAMES, header)).cadence == 45


@pytest.mark.parametrize("form", ["spare axes", "zip", "bz2", "extensions", "user block"])
def test_other_containers(tmp_path, form):
    path, scales = tmp_path / "cube.fits", {}
    if form == "spare axes":
        write_fits(path, FRAMES[:, None, None], SPACE | {"CDELT3": 7, "CDELT5": 45, "CUNIT5": "s"})
    elif form == "zip":
        with zipfile.ZipFile(path := tmp_path / "frames.zip", "w") as zipped:
            for frame in frames_at(tmp_path, 45 * np.arange(6)):
                zipped.write(frame, frame.name)
    elif form == "bz2":
        packed = bz2.compress(write_fits(path, FRAMES).read_bytes())
        (path := tmp_path / "cube.fits.bz2").write_bytes(packed)
    elif form == "extensions":
        frames = (
            fits.ImageHDU(*fits.getdata(p, header=True))
            for p in frames_at(tmp_path, 45 * np.arange(6))
        )
        fits.HDUList([fits.PrimaryHDU(), *frames]).writeto(path)
    else:
        with pytest.importorskip("h5py").File(
            path := tmp_path / "c.h5", "w", userblock_size=512
        ) as file:
            file["v"], scales = FRAMES, SCALES
    cube = hc.read_cube(path, **scales)
    assert (cube.cadence, cube.pixel) == (45, 1.4)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(cube)).read(), FRAMES)


def test_a_filter_that_is_not_installed(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("v", FRAMES.shape, "f4", compression=32099, allow_unknown_filter=True)
    with pytest.raises(hc.InputError, match=r"filter 32099.*hdf5plugin"):
        hc.read_cube(tmp_path / "c.h5", **SCALES)


def test_hdf5_frames_hold_no_file_open(tmp_path):
    h5py = pytest.importorskip("h5py")
    for i, frame in enumerate(FRAMES):
        with h5py.File(tmp_path / f"{i}.h5", "w") as file:
            file["v"] = frame
    before = h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE)
    cube = hc.read_cube(tmp_path, **SCALES)
    np.testing.assert_array_equal(cube.read(), FRAMES)
    assert h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) <= before


@pytest.mark.parametrize(
    "text",
    [
        ",lon,lat\n0,30,15\n1,45,-5\n",
        "LonCM LatHG LonHG\n-7.5 15 30\n7.5 -5 45\n",
        "30,15\n45,-5\n",
    ],
)
def test_tables_of_tiles(tmp_path, text):
    (path := tmp_path / "tiles.csv").write_text(text)
    assert _read_centres(path).tolist() == [[30, 15], [45, -5]]


def test_a_longitude_from_the_meridian_is_not_carringtons(tmp_path):
    (path := tmp_path / "tiles.csv").write_text("LonCM,LatHG\n30,15\n")
    with pytest.raises(hc.InputError, match="Carrington lon"):
        _read_centres(path)


def test_the_text_model_of_adipls(outside, tmp_path):
    star = pytest.importorskip("tomso.fgong").load_fgong(str(outside("model_s.fgong"))).to_amdl()
    numbers = [f"{value:20.13E}" for value in (*star.D, *star.A.ravel())]
    rows = ("".join(numbers[i : i + 4]) for i in range(0, len(numbers), 4))
    (path := tmp_path / "amdl.txt").write_text(f"{1:10}{len(star.A):10}{5:10}\n" + "\n".join(rows))
    text, whole = hc.solar_model(path), hc.solar_model(outside("model_s.fgong"))
    np.testing.assert_allclose(text.sound_speed_at(whole.height), whole.sound_speed, rtol=2e-3)
    np.testing.assert_allclose(text.density_at(whole.height), whole.density, rtol=2e-3)
