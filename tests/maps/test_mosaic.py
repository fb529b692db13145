"""Mosaics of maps whose flow is a known rigid turn of the sphere."""

from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple import plot
from heliocouple.formats import utc_text
from heliocouple.observations import POSTEL, Place

SIZE, PIXEL = 64, 5.0
#: In m/s at one radius, about an axis that is not the Sun's.
SPIN = np.array([120.0, -70.0, 40.0])


def axes_at(lon, lat):
    a, b = np.radians(lon), np.radians(lat)
    west = np.array([-np.sin(a), np.cos(a), 0 * a])
    up = np.array([np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)])
    return west, np.cross(up, west, axis=0), up


def tile(lon, lat, spin=SPIN, drift=0.0, start=1.2e9, error=10.0, outflow=0.0):
    """The flow along the map's own axes, which are carried along great circles from its centre."""
    west, north, up = (v[:, None, None] for v in axes_at(lon, lat))
    x, y = np.meshgrid(*[(np.arange(SIZE) - SIZE / 2 + 0.5) * PIXEL / 696] * 2)
    arc, bearing = np.hypot(x, y), np.arctan2(y, x)
    away = np.cos(bearing) * west + np.sin(bearing) * north
    point = np.cos(arc) * up + np.sin(arc) * away
    radial = np.cos(arc) * away - np.sin(arc) * up
    flow = np.cross(np.subtract(spin, [0, 0, drift * 696]), point, axis=0)
    flow = flow - outflow * np.array([1, 0, 0])[:, None, None]
    along, around = ((flow * e).sum(axis=0) for e in (radial, np.cross(point, radial, axis=0)))
    turned = (along + 1j * around) * np.exp(1j * bearing)
    curl = 2 * np.tensordot(np.subtract(spin, [0, 0, drift * 696]), point, 1) / 696e6
    images = {"UX": turned.real, "UY": turned.imag, "UZ": 0 * x, "CURL": curl}
    images["DIV"] = 2 * outflow * point[0] / 696e6
    images |= {f"{name}_ERR": 0 * x + error for name in images}
    observer = {"CRLN_OBS": 0.0, "CRLT_OBS": 0.0, "DSUN_OBS": 1.5e11}
    place = Place(POSTEL, (lon % 360, lat), start=start, duration=28800, observer=observer)
    images = {name: image[None].astype(np.float32) for name, image in images.items()}
    return hc.FlowMaps(images, np.array([-0.5]), PIXEL, place=replace(place, drift=drift))


def coordinates(maps):
    wcs = maps.place.wcs(maps.shape, maps.pixel)
    return wcs.wcs_pix2world(*np.indices(maps.shape[-2:])[::-1], 0)


def assert_spins(maps, spin=SPIN):
    west, north, up = axes_at(*coordinates(maps))
    flow, seen = np.cross(spin, up, axis=0), np.isfinite(maps.plane("UX"))
    true = {"UX": (flow * west).sum(axis=0), "UY": (flow * north).sum(axis=0), "DIV": 0 * up[0]}
    true["CURL"] = 2 * np.tensordot(spin, up, 1) / 696e6
    assert seen.sum() > 1000
    for name, image in true.items():
        tolerance = 2.0 if name[0] == "U" else 3e-9
        np.testing.assert_allclose(maps.plane(name)[seen], image[seen], atol=tolerance)


def test_vectors_are_turned_and_put_in_one_frame(tmp_path):
    tiles = [tile(-12, 60, drift=-0.5), tile(12, 60, drift=0.2), tile(0, 40)]
    hc.write_maps(hc.mosaic_maps(tiles, scale="0.5deg"), tmp_path / "mosaic.fits")
    assert_spins(maps := hc.read_maps(tmp_path / "mosaic.fits"))
    assert maps.shape[-1] < 250  # It runs through longitude 0, and not the long way round.
    assert_spins(hc.mosaic_maps(tiles, scale="0.5deg", rate=2.96532908457), SPIN - [0, 0, 69.6])
    assert "longitude" in plot.flow_map(maps, "DIV").get_xlabel()


def test_errors_weigh_and_only_other_dates_average_down():
    later = tile(0, 0, 6 * SPIN, start=1.3e9, error=20)
    assert_spins(synoptic := hc.mosaic_maps([tile(0, 0), later]), 2 * SPIN)
    assert np.nanmedian(synoptic["UX_ERR"]) == pytest.approx((1 / 100 + 1 / 400) ** -0.5, rel=0.01)
    assert np.nanmedian(hc.mosaic_maps([tile(0, 0)] * 2)["UX_ERR"]) == pytest.approx(10, rel=0.01)


def test_the_outflow_from_disc_centre_is_taken_off():
    spin = np.array([0, 0, 30.0])
    tiles = [tile(x, y, spin, outflow=25) for x in (-40, 0, 40) for y in (0, 45)]
    assert_spins(maps := hc.mosaic_maps(tiles, scale="1deg", centre_to_limb=True), spin)
    assert float(maps.settings["LIMBFLOW"]) == pytest.approx(25, abs=0.5)
    with pytest.warns(hc.DataWarning, match="both sides"):
        hc.mosaic_maps(tiles[2:], scale="1deg", centre_to_limb=True)


@pytest.mark.filterwarnings("ignore::sunpy.util.exceptions.SunpyWarning")
def test_sunpy_finds_each_pixel(tmp_path):
    sunpy_map = pytest.importorskip("sunpy.map")
    from astropy.io import fits

    hc.write_maps(maps := hc.mosaic_maps([tile(20, 50)], scale="1deg"), path := tmp_path / "m.fits")
    image, cards = fits.getdata(path, "UX", header=True)
    world = sunpy_map.all_coordinates_from_map(sunpy_map.Map(image[0], cards))
    np.testing.assert_allclose([world.lon.deg, world.lat.deg], coordinates(maps), atol=1e-6)
    assert np.isfinite(world.transform_to("helioprojective").Tx).all()


def test_maps_without_a_place_are_refused(truth):
    with pytest.raises(hc.InputError, match="no Carrington position"):
        hc.mosaic_maps([truth])


def test_a_folder_of_maps_and_cubes(tmp_path):
    hc.write_maps(tile(0, 0), tmp_path / "one.flows.fits")
    hc.write_cube(
        hc.read_cube(np.zeros((2, 4, 4)), pixel="1Mm", cadence="45s"), tmp_path / "one.fits"
    )
    assert_spins(hc.mosaic_maps(str(tmp_path)))


def test_a_value_with_no_error_gives_way():
    joined = hc.mosaic_maps([tile(0, 0), tile(0, 0, 50 * SPIN, error=np.nan)])
    assert_spins(joined)
    assert np.nanmedian(joined["UX_ERR"]) == pytest.approx(10, rel=0.01)


def test_the_observer_of_two_dates_is_at_the_earth():
    from sunpy.coordinates import sun

    tiles = [tile(0, 0, start=start) for start in (1.2e9, 1.2e9 + 86400)]
    for each in tiles:
        date = utc_text(each.place.start + 14400)
        each.place.observer.update(CRLN_OBS=sun.L0(date).deg, CRLT_OBS=sun.B0(date).deg)
    observer = hc.mosaic_maps(tiles, scale="1deg").to_sunpy("UX").observer_coordinate
    assert abs(observer.lon.deg) < 0.05


def test_rotation_and_meridional_flow(tmp_path):
    """A rigid turn about the Sun's axis, and one about the central meridian's normal."""
    tiles = [tile(x, y, [0, -15, 30.0]) for x in (-24, 0, 24) for y in (-24, 0, 24)]
    hc.write_maps(hc.mosaic_maps(tiles, scale="0.5deg"), tmp_path / "mosaic.fits")
    table = (mosaic := hc.read_maps(tmp_path / "mosaic.fits")).tables["PROFILES"]
    assert {-30, 0, 30} <= set(table["LATITUDE"])
    inner = abs(table["LATITUDE"]) <= 25
    rate = (2.86532908457 + 30 / 696) * 1e3 / (2 * np.pi)
    np.testing.assert_allclose(table["ROTATION"][inner], rate, atol=0.7)
    np.testing.assert_allclose(table["UY"][inner], 15 * np.sinc(37 / 180), atol=0.5)
    assert (table["UY_ERR"][inner] < 1).all()
    assert len(plot.disc(mosaic, region=(-5, 5, -5, 5), smoothing=5).axes) == 6


def test_mosaics_and_stacks_carry_their_inputs_verdicts_and_depths():
    def judged(lon, centre, verdict):
        depths = {"CENTRE": np.array([centre]), "SEEN": np.array([float(centre > -1)])}
        cards = {"FITCHECK": "passed", "DOPCHECK": verdict}
        return replace(tile(lon, 0), resolution=depths, settings=cards)

    tiles = [
        judged(0, -3, "cannot tell: faint"),
        judged(9, -0.5, "passed"),
        judged(18, -0.4, "passed"),
    ]
    for join in (hc.mosaic_maps, lambda maps: hc.stack_flows(maps, [[(0, 0)]] * len(maps))):
        joined = join(tiles)
        assert (joined.settings["FITCHECK"], joined.settings["NFAILED"]) == ("passed", 0)
        assert joined.settings["DOPCHECK"].startswith("cannot tell: 1 of 3")
        assert (joined.resolution["CENTRE"], joined.resolution["SEEN"]) == (-0.5, 1)
        with pytest.warns(hc.DataWarning, match=r"1 of 4 inputs failed a check \(dopplergram"):
            assert join([*tiles, judged(27, -0.5, "failed")]).settings["DOPCHECK"] == "failed"
