"""Every header that SunPy ships is read as SunPy reads it, or refused with its cause."""

import warnings
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import sunpy.data.test
import sunpy.map
from astropy.coordinates import SkyCoord
from astropy.io import fits

import heliocouple as hc
from heliocouple.formats import Keywords, list_sources, parse_time
from heliocouple.observations import Header, Place, Sight, quiet_sunpy
from heliocouple.observations.frames import make_frame
from heliocouple.observations.tracking import frame_transforms
from support import read_mask, write_fits

ROOT = Path(sunpy.data.test.rootdir)
HEADERS = [p for p in sorted(ROOT.rglob("*.header")) if "EIT_h" not in str(p) or "000010" in p.name]
pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")


def shipped(name, data=None):
    """A header, with its image and SunPy's map of the two."""
    if not (ROOT / name).exists():
        pytest.skip(f"this version of SunPy does not ship {name}")
    cards = fits.Header.fromtextfile(ROOT / name)
    data = np.zeros((cards["NAXIS2"], cards["NAXIS1"]), np.float32) if data is None else data
    with quiet_sunpy():
        solar_map = sunpy.map.Map(data, cards)
        solar_map.wcs  # noqa: B018
    return cards, data, solar_map


def placed(longitude, latitude, start=None):
    cube = hc.read_cube(np.zeros((2, 64, 64)), pixel="2Mm", cadence="45s")
    place = Place(("CRLN-ARC", "CRLT-ARC"), (longitude, latitude), start=start)
    return replace(cube, place=place)


@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
@pytest.mark.parametrize("path", HEADERS, ids=lambda path: path.name[:24])
def test_a_shipped_header_as_a_cube_a_frame_and_a_mask(path):
    try:
        cards, data, theirs = shipped(path)
    except (sunpy.map.MapMetaValidationError, ValueError):
        pytest.skip("SunPy cannot read it")
    for shape in ((3, *data.shape), data.shape):
        header = Header(Keywords(cards.tostring()), shape, path.name)
        place, steps = header.place(), np.hypot(*header.matrix)
        assert place.axes == tuple(theirs.wcs.wcs.ctype)
        wcs = place.wcs(header.shape, steps[0])
        wcs.wcs.cdelt = wcs.wcs.cdelt * steps / steps[0]
        pixels = np.array(data.shape[::-1])[:, None] * [[0.4, 0.7], [0.6, 0.3]]
        turned = np.where(
            np.array(header.flips)[:, None] > 0,
            pixels,
            np.array(data.shape[::-1])[:, None] - 1 - pixels,
        )
        apart = np.subtract(wcs.wcs_pix2world(*turned, 0), theirs.wcs.wcs_pix2world(*pixels, 0))
        assert abs((apart + 180) % 360 - 180).max() < 0.02 * steps[0] * place.scale
    date = parse_time(theirs.reference_date.utc.isot, "UTC")
    assert header.keywords.time("T_OBS", "DATE-OBS") == pytest.approx(date, abs=200)
    if not header.on_sky:
        return
    try:
        frame = make_frame(list_sources(data)[0], None, header)
    except hc.InputError as error:
        assert "HPLN-TAN" in str(error)
        return
    with quiet_sunpy():
        below = float(theirs.carrington_longitude.deg), float(theirs.heliographic_latitude.deg)
        centre = theirs.wcs.world_to_pixel(
            SkyCoord(0 * u.deg, 0 * u.deg, frame=theirs.coordinate_frame)
        )
    assert np.degrees([frame.longitude, frame.latitude]) == pytest.approx(below, abs=0.1)
    point = u.Quantity(
        SkyCoord(*np.degrees([frame.longitude, frame.latitude]) * u.deg).cartesian.xyz
    )
    column, row, scale = frame_transforms([frame], np.eye(3))[0, :3] @ np.r_[point.value, 1]
    assert (column / scale, row / scale) == pytest.approx(np.ravel(centre), abs=0.05)
    if data.size < 2e6:
        try:
            blanked = read_mask(fits.ImageHDU(data + 1, cards), placed(*below))
        except hc.InputError as error:
            assert "overlap" in str(error)
        else:
            assert blanked.any()


def spot_at(solar_map, longitude, latitude):
    """Whether each of a map's pixels lies within 2.5 degrees of a Carrington place."""
    with quiet_sunpy():
        where = sunpy.map.all_coordinates_from_map(solar_map)
        if where.name != "heliographic_carrington":
            where = where.transform_to(
                sunpy.coordinates.HeliographicCarrington(observer=solar_map.observer_coordinate)
            )
    return np.hypot((where.lon.deg - longitude + 180) % 360 - 180, where.lat.deg - latitude) < 2.5


@pytest.mark.parametrize(
    ("name", "longitude", "strong", "weak"),
    [
        ("hmi_synoptic.header", 60.0, 1500, 3),
        ("hmi_synoptic.header", 60.0, 1, 0),
        ("hmi_synoptic.header", 60.0, 34, 1),
        ("efz", 110.0, 1500, 3),
    ],
)
def test_a_spot_is_blanked(name, longitude, strong, weak):
    name = next(path for path in HEADERS if path.name.startswith(name))
    cards, data, theirs = shipped(name)
    if "synoptic" not in name.name:  # Its axes are Solar-X and Solar-Y.
        cards.update(CDELT1=16.0, CDELT2=16.0, SOLAR_R=61.2)
        theirs = sunpy.map.Map(data, cards)
    cards["BUNIT"] = "Gauss"
    image = np.where(spot_at(theirs, longitude, 20), strong, weak).astype(np.float32)
    blanked = read_mask(fits.ImageHDU(image, cards), placed(longitude, 20.0))
    rows, columns = np.nonzero(blanked)
    assert (rows.mean(), columns.mean()) == pytest.approx((31.5, 31.5), abs=1.5)
    assert blanked.sum() == pytest.approx(np.pi * (2.5 * 12.15 / 2) ** 2, rel=0.2)


def test_a_mask_of_another_date_and_one_that_blanks_nothing():
    cards, data, _ = shipped("hmi_cea_sharp_magnetogram.header")
    place = Header(Keywords(cards.tostring()), data.shape, "").place()
    centre = map(
        float, place.wcs(data.shape, 0.364).wcs_pix2world(data.shape[1] / 2, data.shape[0] / 2, 0)
    )
    with pytest.warns(hc.DataWarning) as caught:
        read_mask(fits.ImageHDU(data + 3, cards), placed(*centre, start=1.18e9))
    assert ["its date" in str(w.message) for w in caught] == [True, False]
    assert "blanks nothing" in str(caught[1].message)


POSTEL = {"CTYPE1": "CRLN-ARC", "CTYPE2": "CRLT-ARC", "CDELT1": 0.04, "CDELT2": 0.04}
POSTEL |= {"CRVAL2": 0.0, "CADENCE": 45, "DATE-OBS": "2014-03-01T00:00:00"}


@pytest.mark.parametrize("stated", [True, False])
def test_an_observer_in_stonyhurst_or_none(tmp_path, stated):
    observer = {"HGLN_OBS": 0.0, "HGLT_OBS": -7.22, "DSUN_OBS": 1.482e11} if stated else {}
    path = write_fits(
        tmp_path / "c.fits", np.zeros((2, 8, 8)), POSTEL | observer | {"CRVAL1": 182.5}
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        cube = hc.read_cube(path)
    assert any("at the Earth" in str(w.message) for w in caught) != stated
    angle = Sight.of(cube.place, cube.shape, cube.pixel).angle
    assert np.degrees(angle) == pytest.approx(50.4, abs=0.15)


def test_a_place_that_cannot_be_used_draws_a_warning():
    cube = placed(50.0, 20.0)
    with pytest.warns(hc.DataWarning, match="taken to be at disc centre"):
        Sight.checked("cube", cube.place, cube.shape, cube.pixel)


def test_a_binned_ndcube_is_read_by_its_wcs():
    ndcube = pytest.importorskip("ndcube")
    cards = {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CTYPE3": "TIME", "CUNIT3": "s"}
    cards |= {"CUNIT1": "arcsec", "CUNIT2": "arcsec", "CDELT1": 0.5, "CDELT2": 0.5, "CDELT3": 45}
    from astropy.wcs import WCS

    wcs = WCS(cards | {"NAXIS": 3, "NAXIS1": 8, "NAXIS2": 8, "NAXIS3": 8, "MJDREF": 56717.0})
    whole = ndcube.NDCube(np.zeros((8, 8, 8)), wcs, meta=cards | {"CADENCE": 45})
    plain, binned = hc.read_cube(whole), hc.read_cube(whole.rebin((2, 2, 2)))
    assert (binned.pixel / plain.pixel, binned.cadence) == pytest.approx((2, 90))
