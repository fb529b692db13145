"""An input is understood in full, or what was passed over is said."""

import datetime
import gzip
import warnings
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pandas
import pytest
import xarray
from astropy.io import fits
from astropy.time import TimeDelta
from scipy.ndimage import gaussian_filter

import heliocouple as hc
from heliocouple import plot
from heliocouple.base import to_heliographic
from heliocouple.cli.running import main
from heliocouple.observations import Sight, checked_tiles, one_line, real_frames
from heliocouple.observations.tiles import _read_centres
from known_flows import placed
from support import CARDS, SCALES, granules, read_mask, shifted, write_fits
from turning_sun import header

DATA = np.random.default_rng(0).normal(size=(6, 20, 24)).astype(np.float32)
SPACE = {key: value for key, value in CARDS.items() if key[-1] != "3"}
ON_SUN = CARDS | {"CUNIT1": "deg", "CUNIT2": "deg", "CDELT1": 0.1, "CDELT2": 0.1, "CRVAL1": 90.0}
CHART = ON_SUN | {"CTYPE1": "CRLN-CAR", "CTYPE2": "CRLT-CAR", "CRVAL2": 0.0, "CRPIX1": 12.5}


@pytest.mark.parametrize(
    ("cards", "said"),
    [
        (CARDS | {"DATE-OBS": "the 14th of March"}, "DATE-OBS = .* is no date"),
        (CARDS | {"SAT_ROT": 90.0}, "SAT_ROT = 90 may be a roll"),
        (CARDS | {"CEN_LON": 49.0, "CEN_LAT": 3.0}, "CEN_LAT and CEN_LON may give a place"),
        (CARDS | {"MAPPROJ": "Mercator"}, "its projection is Mercator"),
        (CARDS | {"MAPPROJ": "LambertCylindrical"}, "its projection is LambertCylindrical"),
        (CARDS | {"P_ANGLE": 180.0}, "P_ANGLE = 180 may be a roll"),
        (CARDS | {"CRLN_CEN": 149.0, "REF_LAT": 40.0}, "CRLN_CEN and REF_LAT may give a place"),
        (SPACE | {"CTYPE3": "TEMPERATURE", "CADENCE": 45}, "third axis is TEMPERATURE"),
        (SPACE | {"CTYPE3": "UTC--TAB", "CUNIT3": "s", "CADENCE": 45}, "has no even step"),
        (CHART | {"CRPIX2": -439.5}, r"a pixel is 0\.71 by 1\.00"),
        (CARDS | {"QUALITY": 0x100}, "QUALITY says 'eclipse'"),
        (SPACE | {"CTYPE3": "RASTER", "CADENCE": 45}, "third axis is RASTER, and is read as time"),
    ],
)
def test_what_is_not_used_is_named(tmp_path, cards, said):
    with pytest.warns(hc.DataWarning, match=said):
        hc.read_cube(write_fits(tmp_path / "a.fits", DATA, cards))


def test_a_chart_is_true_on_the_equator(tmp_path):
    assert hc.read_cube(write_fits(tmp_path / "a.fits", DATA, CHART | {"CRPIX2": 10.5})).place.axes


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ({"CTYPE3": "Z", "CUNIT3": "Mm", "CDELT3": 0.1}, "third axis is Z in Mm, and not time"),
        ({"CTYPE3": "WAVE", "CADENCE": 45}, "third axis is WAVE"),
        (CARDS | {"CTYPE1": "HPLN-TAB", "CTYPE2": "HPLT-TAB"}, "HPLN-TAB has no even step"),
        (CARDS | {"CTYPE3": "TIME-TAB"}, "TIME-TAB has no even step"),
    ],
)
def test_axes_that_mean_something_else_are_refused(tmp_path, cards, cause):
    with pytest.raises(hc.InputError, match=cause), warnings.catch_warnings(action="ignore"):
        hc.read_cube(write_fits(tmp_path / "a.fits", DATA, SPACE | cards))


def test_a_file_of_several_images_and_a_table_of_times(tmp_path):
    primary = fits.PrimaryHDU(header=fits.Header(list(CARDS.items())))
    images = [fits.ImageHDU(DATA * i, name=name) for i, name in enumerate(("VZ", "BZ"), 1)]
    times = fits.BinTableHDU.from_columns([fits.Column("TIME", "D", array=np.arange(6))], name="T")
    fits.HDUList([primary, *images, times]).writeto(path := tmp_path / "a.fits")
    with pytest.warns(hc.DataWarning, match="also holds the image BZ, the table T; --variable"):
        np.testing.assert_array_equal(hc.read_cube(path).read(), DATA)
    with fits.open(path) as hdus:
        for cube in (
            hc.read_cube(path, variable="bz"),
            hc.read_cube(hdus, variable="BZ", **SCALES),
        ):
            np.testing.assert_array_equal(cube.read(), 2 * DATA)
        with pytest.warns(hc.DataWarning, match="also holds the (image BZ|table T)") as said:
            hc.read_cube(hdus, **SCALES)
        assert len(said) == 2
    with pytest.raises(hc.InputError, match="no image named BX; those that it has: VZ, BZ"):
        hc.read_cube(path, variable="BX")
    with pytest.warns(hc.DataWarning, match="has no effect"):
        hc.read_cube(DATA, variable="BZ", **SCALES)


@pytest.mark.parametrize(
    "beside",
    [
        fits.ImageHDU(np.arange(6.0), name="TIME"),
        fits.ImageHDU(DATA[0], name="LAT"),
        fits.BinTableHDU.from_columns([fits.Column("OBS_TIME", "D", array=np.arange(6))]),
    ],
)
def test_coordinates_beside_a_cube(tmp_path, beside):
    cube = fits.PrimaryHDU(DATA, fits.Header(list(CARDS.items())))
    fits.HDUList([cube, beside]).writeto(path := tmp_path / "a.fits")
    with pytest.warns(hc.DataWarning, match="also holds the table"):
        hc.read_cube(path)


def test_one_date_that_cannot_be_read_closes_no_gap(tmp_path):
    for i, minute in enumerate((0, 1, 2, "x", 6, 7)):
        date = {"T_REC": f"2014.03.14_00:0{minute}:00_TAI", "CADENCE": 60}
        write_fits(tmp_path / f"{i}.fits", DATA[i], SPACE | date)
    with pytest.warns(hc.DataWarning, match="1 with no date that can be read"):
        gaps = np.isnan(hc.read_cube(tmp_path).read()).all(axis=(1, 2))
    assert np.flatnonzero(gaps).tolist() == [3, 4, 5]


def test_scaling_and_repeated_cards_are_astropys(tmp_path):
    cards = fits.Header([*CARDS.items(), ("CDELT3", 90)])
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(DATA, cards)]).writeto(
        path := tmp_path / "a.fits"
    )
    scale = b"BSCALE  =                 10.0".ljust(80)
    path.write_bytes(path.read_bytes().replace(b"END".ljust(160), scale + b"END".ljust(80), 1))
    cube = hc.read_cube(path)
    np.testing.assert_array_equal(cube.read(), fits.getdata(path))
    assert cube.cadence == fits.getval(path, "CDELT3", 1) == 45


def test_solarsofts_dates_keep_a_gap(tmp_path):
    for i, minute in enumerate((5, 6, 8)):
        date = {"DATE-OBS": f"14-Mar-2014 00:0{minute}:00.000"}
        write_fits(tmp_path / f"{i}.fits", DATA[i], SPACE | date)
    cube = hc.read_cube(tmp_path)
    assert (cube.cadence, np.isnan(cube.read()).all(axis=(1, 2)).tolist()) == (60, [0, 0, 1, 0])
    assert "from 2014-03-14T00:05:00 UTC" in one_line(cube)


def test_a_fastrack_cube_has_its_place(tmp_path):
    cards = CARDS | {"HG_LONG": 169.0, "HG_LAT": 0.0, "OBS_L0": 120.0, "OBS_B0": 0.0}
    cube = hc.read_cube(write_fits(tmp_path / "a.fits", DATA, cards))
    assert Sight.of(cube.place, cube.shape, cube.pixel).angle == pytest.approx(np.radians(49))


def test_gaps_that_are_filled_by_the_frames_time_stamps():
    series = np.random.default_rng(1).normal(size=(200, 64))
    for first, last in ((20, 22), (50, 53), (100, 110)):
        share = (45 * np.arange(1, last - first) - 8.4) / (45 * (last - first) + 3)
        series[first + 1 : last] = series[first] + np.outer(share, series[last] - series[first])
    filled = np.flatnonzero(~real_frames(series, np.ones(200, bool)))
    assert filled.tolist() == [21, 51, 52, *range(101, 110)]


@pytest.mark.parametrize("unit", ["Mm", "degrees_north", None])
def test_north_first_and_a_mask_on_the_files_own_pixels(tmp_path, unit):
    about = {"units": unit} if unit else {}
    coordinates = {"y": ("y", -1.4 * np.arange(20), about), "x": ("x", 1.4 * np.arange(24), about)}
    array = xarray.DataArray(DATA, coordinates, ("time", "y", "x"), name="v")
    array.to_netcdf(tmp_path / "a.nc", engine="scipy")
    cube = hc.read_cube(tmp_path / "a.nc", **SCALES)
    np.testing.assert_array_equal(cube.read(), DATA[:, ::-1])
    with pytest.warns(hc.DataWarning, match="turned as those were"):
        np.testing.assert_array_equal(read_mask(DATA[0] > 1, cube), cube.read()[0] > 1)


def test_a_table_of_each_pixels_place_is_named():
    array = xarray.DataArray(DATA, {"lat": (("y", "x"), DATA[0])}, ("time", "y", "x"))
    with pytest.warns(hc.DataWarning, match="the table of coordinates lat"):
        hc.read_cube(array, **SCALES)


def test_degrees_on_the_sky(tmp_path):
    cards = ON_SUN | {"CDELT1": 0.00014, "CDELT2": 0.00014}
    with pytest.warns(hc.DataWarning, match="taken on the sky"):
        cubes = [
            hc.read_cube(write_fits(tmp_path / "a.fits", DATA, cards)),
            hc.read_cube(DATA, pixel="0.00014deg", cadence="45s"),
        ]
    assert [cube.pixel for cube in cubes] == pytest.approx([0.364] * 2, abs=0.001)
    with pytest.raises(hc.InputError, match="a place on the sky"):
        hc.track_frames(tmp_path, lon=300 * u.arcsec, lat="-100arcsec")
    with pytest.raises(hc.InputError, match="a place on the sky"):
        checked_tiles([[300, 10]] * u.arcsec, 64, "1Mm", "snodgrass")
    assert to_heliographic(360000 * u.arcsec, "lon") == pytest.approx(100)


@pytest.mark.parametrize("titles", ["", "name\tlon\tlat\n"])
def test_tiles_that_have_names(tmp_path, titles):
    (path := tmp_path / "t.tsv").write_text(f"{titles}AR 11158\t35.5\t-20\nNOAA 12192\t250\t-12\n")
    assert _read_centres(path).tolist() == [[35.5, -20], [250, -12]]
    path.write_text(path.read_text() + "Mean field\t10\t0\nTotal\t295.5\t-32\n")
    with pytest.warns(hc.DataWarning, match="sums up the other rows"):
        assert len(_read_centres(path)) == 3


def frames(folder, images, *drop, **cards):
    for slot, image in enumerate(images):
        own = {key: value(slot) if callable(value) else value for key, value in cards.items()}
        write_fits(
            folder / f"{slot}.fits",
            image,
            {k: v for k, v in header(slot, **own).items() if k not in drop},
        )
    return folder


SUN = np.random.default_rng(2).normal(size=(256, 256)).astype(np.float32)
PATCH = {"lon": 5, "lat": 10, "size": 16, "scale": "0.5deg"}
MDI = {"TELESCOP": "SOHO", "INSTRUME": "MDI", "CAMERA": "MDI"}


def test_mdi_upside_down_and_its_corrupt_frames(tmp_path):
    dated = {"DATE-OBS": "2015-01-10T21:20:00", "CTYPE1": "Solar-X", "CTYPE2": "Solar-Y"} | MDI
    with warnings.catch_warnings(action="ignore"):
        wanted = hc.track_frames(frames(tmp_path, [SUN] * 3, CROTA2=180.0, **dated), **PATCH).read()
    quality = lambda slot: 0x880 * (slot == 1)  # noqa: E731
    frames(tmp_path, [SUN] * 3, "CROTA2", SOLAR_P=-180.0, QUALITY=quality, **dated)
    with warnings.catch_warnings(record=True, action="always") as said:
        found = hc.track_frames(tmp_path, **PATCH).read()
    assert any("1 corrupt" in str(each.message) for each in said)
    np.testing.assert_allclose(found[0], wanted[0], atol=0.02)


def test_other_flags_and_phis_velocities(tmp_path):
    phi = {"INSTRUME": "PHI", "BUNIT": "m/s", "OBS_VR": 9000.0, "QUALITY": 4}
    for level, mean in (("L1", -9000), ("L2", 0)):
        frames(tmp_path, [SUN] * 2, LEVEL=level, **phi)
        with warnings.catch_warnings(record=True, action="always") as said:
            assert hc.track_frames(tmp_path, **PATCH).read().mean() == pytest.approx(mean, abs=5)
        assert any("flags that are not HMI's" in str(each.message) for each in said)


def test_two_cadences_and_a_geometry_that_is_not_read(tmp_path):
    with pytest.raises(hc.InputError, match=r"a series of 720 s, and an earlier frame .* 45 s"):
        hc.track_frames(frames(tmp_path, [SUN] * 3, CADENCE=lambda i: (45, 720)[i == 2]), **PATCH)
    hc.track_frames(frames(tmp_path, [SUN] * 3, CADENCE=lambda i: 45 + i / 10), **PATCH)
    with pytest.raises(hc.InputError, match=r"DATE_OBS = '14-Mar-14' is no date"):
        dates = "T_REC", "T_OBS", "DATE-OBS"
        hc.track_frames(frames(tmp_path, [SUN] * 3, *dates, DATE_OBS="14-Mar-14"), **PATCH)
    for slot in range(3):
        gong = {
            "TELESCOP": "NSO-GONG",
            "DATE-OBS": f"2014-03-01T00:0{slot}:00",
            "L0": 5.0,
            "FNDLMBXC": 128.0,
        }
        write_fits(tmp_path / f"{slot}.fits", SUN, gong)
    with (
        pytest.raises(hc.InputError, match="NSO-GONG does not state"),
        warnings.catch_warnings(action="ignore"),
    ):
        hc.track_frames(tmp_path, **PATCH)


@pytest.mark.parametrize(
    ("kind", "packing"), [(np.int16, "RICE_1"), (np.float32, "RICE_1"), (np.int16, "GZIP_2")]
)
def test_a_compressed_file_whose_sum_is_wrong(tmp_path, kind, packing):
    for slot in range(3):
        cards = fits.Header(list(header(slot, TELESCOP="SDO/HMI").items()))
        values = (100 * np.roll(SUN, slot)).astype(kind)
        image = fits.CompImageHDU(values, cards, compression_type=packing)
        image.writeto(path := tmp_path / f"{slot}.fits", checksum=True)
    assert np.isfinite(hc.track_frames(tmp_path, **PATCH).read()).all()
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(hc.InputError, match=r"2\.fits: is damaged, for its DATASUM"):
        hc.track_frames(tmp_path, **PATCH).read()


def test_junk_after_a_packed_image_is_not_unpacked(tmp_path):
    raw = write_fits(tmp_path / "a.fits", DATA).read_bytes()
    (path := tmp_path / "a.fits.gz").write_bytes(gzip.compress(raw + bytes(20_000_000), 1))
    with pytest.warns(hc.DataWarning, match="goes on past its last image"):
        cube = hc.read_cube(path)
    np.testing.assert_array_equal(cube.read(), DATA)
    assert Path(cube.pixels.parts[0].stored.file.path).stat().st_size == len(raw)


def test_a_saved_file_with_a_flipped_bit(tmp_path):
    raw = (Path(__file__).parents[1] / "stored/v4-couplings.npz").read_bytes()
    outcomes = set()
    for place in [*range(0, 200, 7), *range(len(raw) - 1500, len(raw), 23), len(raw) // 2]:
        damaged = bytearray(raw)
        damaged[place] ^= 0x10
        (tmp_path / "a.npz").write_bytes(damaged)
        try:
            outcomes.add(type(hc.load(tmp_path / "a.npz")))  # A date in the archive does no harm.
        except hc.InputError:
            outcomes.add(hc.InputError)
    assert outcomes == {hc.InputError, hc.Couplings}


@pytest.mark.parametrize(
    "cadence",
    [
        TimeDelta(45 * u.s),
        datetime.timedelta(seconds=45),
        np.timedelta64(45000, "ms"),
        pandas.Timedelta("45s"),
    ],
)
def test_a_cadence_of_any_library(cadence):
    assert hc.read_cube(DATA, pixel=1400 * u.km, cadence=cadence).cadence == pytest.approx(45)


def test_a_column_of_names_and_objects_of_other_types(tmp_path):
    names = [str(write_fits(tmp_path / f"{i}.fits", DATA)) for i in range(2)]
    for column in (pandas.Series(names), np.array(names)):
        assert hc.read_cube(column).shape == (12, 20, 24)
    for name in ("pixel", "cadence", "variable", "height_seen"):
        with pytest.raises(hc.InputError):
            hc.read_cube(DATA, **SCALES | {name: object()})


def drifting(count=20):
    return np.array([shifted(granules((48, 64)), 0.05 * t, 0) for t in range(count)])


def tracked(cube, **options):
    return hc.track_granules(hc.read_cube(cube, pixel="1m", cadence="1s"), **options).plane("UX", 0)


def test_lct_whatever_the_exposure_and_the_border():
    plain = tracked(drifting(), sigma=4 * u.pix)
    exposed = drifting() * np.random.default_rng(0).choice([0.7, 1, 1.02], (20, 1, 1))
    np.testing.assert_allclose(tracked(exposed), plain, atol=0.002)
    mean = drifting().mean()
    for less, filling in ((0, 0), (mean, 0), (0, mean)):
        bordered = drifting() - less
        bordered[..., :12] = filling
        found = tracked(bordered)
        assert np.isnan(found[:, :10]).all()
        assert np.nanmean(found[8:-8, 12:18]) == pytest.approx(0.05, rel=0.05)
    with pytest.warns(hc.DataWarning, match="last axis looks like time"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(too far|breaks)")
        tracked(hc.simulate_intensity(hc.Scene(size=48, frames=40)).read().transpose(1, 2, 0))
    smooth = gaussian_filter(np.random.default_rng(0).normal(size=(48, 48, 40)), (1.5, 1.5, 4))
    with pytest.warns(hc.DataWarning, match="last axis looks like time"):
        tracked(1000 + 500 * smooth)


def test_lct_comes_in_by_the_door_of_flows(tmp_path, capsys):
    images = [shifted(granules((256, 256)), 0.02 * t, 0) for t in range(6)]
    (folder := tmp_path / "frames").mkdir()
    west = {"CROTA2": 0.0, "CDELT1": 0.5, "CDELT2": 0.5, "BUNIT": "DN/s"}
    frames(folder, images, CRPIX1=lambda slot: -1200.0 - slot // 3, **west)
    assert main(["lct", str(folder), "-o", str(tmp_path / "a.fits")]) == 0
    said = capsys.readouterr().err
    assert "as if they were not foreshortened" in said
    assert "in whole pixels" in said
    line = ["lct", str(folder), "-o", str(tmp_path / "b.fits"), "--method", "flct", "--size", "64"]
    assert main([*line, "--lon", "43", "--lat", "-5"]) == 0
    understood = "intensity; 6 frames of 45 s; 64 x 64 pixels of 0.4859 Mm; at Carrington 43, -5 "
    understood += "deg, 43 deg from disc centre; from 2015-"
    assert understood in capsys.readouterr().out


@pytest.mark.parametrize("roll", [180, 90, -89])
def test_a_figure_has_west_to_the_right(roll):
    """The flow is westward, and only in the north."""
    y, x = np.indices((30, 30)) - 14.5
    turn = np.exp(1j * np.radians(roll))
    flow = 100 / turn * (((x + 1j * y) * turn).imag > 0)
    images = {"UX": flow.real[None], "UY": flow.imag[None]}
    maps = placed(hc.FlowMaps(images, np.zeros(1), 1.0), 0, rotation=roll)
    ax = plot.flow_map(maps, "UX", 0)
    np.testing.assert_allclose(ax.images[0].get_array()[[2, -2], 15], [0, 100], atol=1)
    assert ax.get_xlabel() == "x, west (Mm)"
    plt.close("all")


def test_a_region_across_longitude_zero(small_maps):
    maps = placed(small_maps, 0)
    mosaic = hc.mosaic_maps([replace(maps, place=replace(maps.place, value=(0.0, 0.0)))])
    ax = plot.flow_map(mosaic, region=(358, 2, -2, 2))
    assert np.ptp(ax.get_xlim()) == pytest.approx(4, abs=0.3)
    plt.close("all")
