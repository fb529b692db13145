import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from scipy import ndimage

import heliocouple as hc
from heliocouple.formats import tai_text
from support import scores, write_fits
from turning_sun import START, header, postel, surface

SIDE = 256


@pytest.mark.filterwarnings("ignore:.*BLANK", "ignore::sunpy.util.exceptions.SunpyWarning")
@pytest.mark.parametrize(("lon", "lat"), [(132, -7), (165, 30)])
def test_positions_agree_with_sunpy(outside, tmp_path, lon, lat):
    sunpy_map = pytest.importorskip("sunpy.map")
    from astropy.coordinates import SkyCoord

    cards = fits.getheader(outside("hmi_fulldisk_continuum_100px.fits"))
    del cards["BLANK"]
    found = []
    for image in np.indices((100, 100))[::-1].astype(float):
        paths = [tmp_path / "a.fits", tmp_path / "b.fits"]
        for path, time in zip(paths, ("01:30", "02:15"), strict=True):
            cards["T_REC"] = f"2014.03.01_00:{time}_TAI"
            fits.writeto(path, image, cards, overwrite=True, output_verify="ignore")
        cube = hc.track_frames(paths, lon=lon, lat=lat, size=21, scale="1deg", rate="carrington")
        found.append(cube.read(0, 1)[0])
    cards["CRLN_OBS"] -= 0.081894
    frame = sunpy_map.Map(image, cards)
    postel = WCS(
        {
            "CTYPE1": "RA---ARC",
            "CTYPE2": "DEC--ARC",
            "CRVAL1": lon,
            "CRVAL2": lat,
            "CRPIX1": 11,
            "CRPIX2": 11,
        }
    )
    longitude, latitude = postel.wcs_pix2world(*np.indices((21, 21))[::-1], 0)
    # Stonyhurst, from the header's own Carrington longitude, so that no ephemeris comes in.
    longitude = frame.observer_coordinate.lon + (longitude - cards["CRLN_OBS"]) * u.deg
    points = SkyCoord(
        longitude,
        latitude * u.deg,
        696 * u.Mm,
        frame="heliographic_stonyhurst",
        obstime=frame.observer_coordinate.obstime,
    )
    # 0.05 of one of HMI's own pixels, which are 41 times smaller than this frame's.
    np.testing.assert_allclose(found, frame.wcs.world_to_pixel(points), atol=0.05 / 41)


@pytest.mark.slow
def test_a_painted_cube_comes_back(cube, maps, truth, tmp_path):
    """Cut-outs of a turning Sun, with the spacecraft's velocity, give the cube's own flow."""
    cards = {"CDELT1": 0.9, "CDELT2": 0.9, "BUNIT": "m/s", "OBS_VW": 3e4, "OBS_VN": -1400.0}
    longitude, latitude, sight = surface(header(0, **cards))
    rate = (
        2.8364 - 0.3441 * np.sin(np.radians(-7)) ** 2 - 0.5037 * np.sin(np.radians(-7)) ** 4
    ) - 2.86532908457
    paths, b = [], np.radians(-7)
    for slot, image in enumerate(cube.read()):
        own = header(slot, OBS_VR=3000 * np.sin(slot / 300), **cards)
        turn = (
            longitude
            + np.radians(own["CRLN_OBS"] - 356.7)
            - 1e-6 * rate * (45 * (slot - 479.5) - 5)
        )
        x, y = postel(turn, latitude, b) / 1.4 + 39.5
        painted = ndimage.map_coordinates(image, [y, x], mode="nearest")
        painted -= np.tensordot([3e4, -1400, own["OBS_VR"]], sight, 1)
        paths.append(write_fits(tmp_path / f"{slot * 7 % 960}.fits", painted, own))
    with pytest.warns(hc.DataWarning, match="off the disc or the frames"):
        tracked = hc.track_frames(paths, lon=356.7, lat=-7, size=80, scale="1.4Mm")
    assert (tracked.cadence, tracked.shape) == (45, (960, 80, 80))
    np.testing.assert_allclose(
        tracked.read(300, 301)[0, 20:60, 20:60], cube.read(300, 301)[0, 20:60, 20:60], atol=40
    )
    np.testing.assert_allclose(
        scores(hc.infer_flows(tracked), truth)[0], scores(maps, truth)[0], atol=0.06
    )


def test_slots_quality_and_keywords(tmp_path):
    def frame(name, slot, value, **cards):
        image = np.full((SIDE, SIDE), value, "i2")
        hdu = fits.CompImageHDU(image, fits.Header(list(header(slot, **cards).items())))
        hdu.writeto(tmp_path / name)
        return tmp_path / name

    paths = [frame(f"{slot}.fits", slot, slot) for slot in (19, 0, 1, 3, *range(7, 19))]
    paths += [frame("worse.fits", 3, 99, QUALITY=4), frame("eclipse.fits", 4, 99, QUALITY=0x100)]
    paths += [
        frame("dateless.fits", 5, 99, T_OBS="-4712.01.01_12:00:00_TAI"),
        frame("6.fits", 6, 6, QUALITY=4),
    ]
    paths.append(write_fits(tmp_path / "empty.fits", None, header(2, QUALITY=-(2**31))))
    left_out = "4 of 21 frames are left out: 1 no time, 1 eclipse, 1 no image, 1 second in a slot"
    with pytest.warns(hc.DataWarning, match=left_out):
        hc.write_cube(hc.track_frames(paths, lon=0, lat=10, size=16), tmp_path / "cube.fits")
    data, cards = fits.getdata(tmp_path / "cube.fits", header=True)
    np.testing.assert_allclose(data[:8, 8, 8], [0, 1, np.nan, 3, np.nan, np.nan, 6, 7], atol=1e-4)
    assert (cards["CTYPE1"], cards["LATHG"], cards["CDELT3"], cards["COVERAGE"]) == (
        "CRLN-ARC",
        10,
        45,
        0.85,
    )
    assert cards["T_START"] == tai_text(START)
    assert cards["ZONALTRK"] == pytest.approx(-0.03976, abs=1e-5)

    paths = paths[:16]
    with pytest.raises(hc.InputError, match="behind the limb"):
        hc.track_frames(paths, lon=180, lat=0)
    with pytest.raises(hc.InputError, match="rate"):
        hc.track_frames(paths, lon=0, lat=0, rate="howard")
    with pytest.raises(hc.InputError, match="observable"):
        hc.track_frames([frame("v.fits", 20, 0, BUNIT="m/s"), *paths], lon=0, lat=0)


def two_frames(folder, image, *drop, **cards):
    headers = ({k: v for k, v in header(slot, **cards).items() if k not in drop} for slot in (0, 1))
    return [write_fits(folder / f"{i}.fits", image, own) for i, own in enumerate(headers)]


@pytest.mark.parametrize(
    ("value", "cards"),
    [
        (2100, {"BUNIT": "m/s", "DATASIGN": -1}),
        (2100, {"BUNIT": "meter/sec"}),
        (2100, {"CONTENT": "DOPPLERGRAM"}),
        (2100, {"BUNIT": "cm/s", "TELESCOP": "SDO/HMI"}),
        (2.1, {"BUNIT": "km/s"}),
        (2.1, {"BUNIT": "KM S-1"}),
        (2.1e5, {"BUNIT": "cm/s"}),
    ],
)
def test_doppler_frames_lose_the_observers_velocity(tmp_path, value, cards):
    paths = two_frames(tmp_path, np.full((SIDE, SIDE), float(value)), OBS_VR=2000.0, **cards)
    cube = hc.track_frames(paths, lon=0, lat=-7, size=8)
    np.testing.assert_allclose(cube.read(), 100, atol=0.01)
    assert cube.cards["BUNIT"] == "m/s"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"BUNIT": "DN/s"}, {"BUNIT": "Mx/cm^2"}),
        ({"CONTENT": "CONTINUUM INTENSITY"}, {"CONTENT": "MAGNETOGRAM"}),
        ({"WAVELNTH": 1600}, {"WAVELNTH": 1700}),
    ],
)
def test_two_observables_are_refused(tmp_path, first, second):
    image = np.ones((SIDE, SIDE))
    paths = [
        write_fits(tmp_path / f"{i}.fits", image, header(i, **c))
        for i, c in enumerate((first, second))
    ]
    for read in (hc.read_cube, lambda frames: hc.track_frames(frames, lon=0, lat=0)):
        with pytest.raises(hc.InputError, match="observable"):
            read(paths)


COS, SIN = 8 * np.cos(np.radians(179.9)), 8 * np.sin(np.radians(179.9))


@pytest.mark.parametrize(
    ("drop", "cards"),
    [
        (("CDELT1", "CDELT2", "CROTA2"), {"CD1_1": COS, "CD1_2": -SIN, "CD2_1": SIN, "CD2_2": COS}),
        (("CROTA2",), {"SOLAR_P": -179.9}),
        (("CROTA2",), {"LONPOLE": 0.1}),
        (
            ("CRLN_OBS", "CRLT_OBS", "DSUN_OBS"),
            {"OBS_L0": 0.02, "OBS_B0": -7.0, "OBS_DIST": 1.48e11 / 149597870700},
        ),
        ((), {"CUNIT1": "DEGREE", "CUNIT2": "deg", "CDELT1": 8 / 3600, "CDELT2": 8 / 3600}),
    ],
)
def test_other_spellings_of_a_frame(tmp_path, drop, cards):
    image = np.indices((SIDE, SIDE)).T @ [1.0, 0.3]
    usual = hc.track_frames(two_frames(tmp_path, image), lon=20, lat=30, size=8).read(0, 1)
    found = hc.track_frames(two_frames(tmp_path, image, *drop, **cards), lon=20, lat=30, size=8)
    np.testing.assert_allclose(found.read(0, 1), usual, atol=2e-3)
