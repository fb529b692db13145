"""Paints a simulated patch on a turning Sun, as HMI's frames, with geometry of its own."""

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from scipy import ndimage

from heliocouple.formats import tai_text

DISTANCE, START = 1.48e11 / 696e6, 1.2e9
#: The patch's Carrington centre at the middle time, and its rigid sidereal rate in microrad/s.
LONGITUDE, LATITUDE, RATE = 357.8, 45.0, 2.6
#: How `WaveField.observe` must see it.
VIEW = {"angle": 52, "azimuth": 90}


def header(slot, **cards):
    """A frame of a spacecraft that sees the Carrington frame turn at the synodic rate."""
    return {
        "T_REC": tai_text(START + 45 * slot), "T_OBS": tai_text(START + 45 * slot - 5),
        "CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CUNIT1": "arcsec", "CUNIT2": "arcsec",
        "CDELT1": 8.0, "CDELT2": 8.0, "CRPIX1": 130.2, "CRPIX2": 127.1, "CROTA2": 179.9,
        "CRLN_OBS": (0.02 - 13.2 * slot / 1920) % 360, "CRLT_OBS": -7.0, "DSUN_OBS": 1.48e11,
        "CALVER64": 1 << 28, "QUALITY": 0,
    } | cards  # fmt: skip


def surface(cards, side=256):
    """Each pixel's longitude from the meridian, latitude and line of sight, by astropy's WCS."""
    wcs = WCS({k: v for k, v in cards.items() if k.startswith("C") and k[-1] in "12"}, fix=False)
    tx, ty = np.radians(wcs.wcs_pix2world(*np.indices((side, side))[::-1], 0))
    sight = np.array([np.cos(ty) * np.sin(tx), np.sin(ty), -np.cos(ty) * np.cos(tx)])
    with np.errstate(invalid="ignore"):
        x, y, z = sight * (-DISTANCE * sight[2] - np.sqrt(1 - DISTANCE**2 * (1 - sight[2] ** 2)))
    z, b = z + DISTANCE, np.radians(cards["CRLT_OBS"])
    return (
        np.arctan2(x, z * np.cos(b) - y * np.sin(b)),
        np.arcsin(y * np.cos(b) + z * np.sin(b)),
        sight,
    )


def postel(turn, latitude, centre):
    """Mm west and north, of points `turn` west of a centre at the latitude `centre` (radians)."""
    west = np.cos(latitude) * np.sin(turn)
    north = np.cos(centre) * np.sin(latitude) - np.sin(centre) * np.cos(latitude) * np.cos(turn)
    return np.array([west, north]) * 696 / np.sinc(np.arcsin(np.hypot(west, north)) / np.pi)


def paint(cube, folder, side, **cards):
    """Write a frame of `side` pixels for each of the cube's, and return their paths."""
    cards |= {"BUNIT": "m/s", "OBS_VW": 3e4, "OBS_VN": -1400.0}
    longitude, latitude, sight = surface(header(0, **cards), side)
    near = (abs(longitude) < 0.4) & (abs(latitude - np.radians(LATITUDE)) < 0.2)
    (count, size, _), paths = cube.shape, []
    for slot in range(count):
        own = header(slot, OBS_VR=3000 * np.sin(slot / 300), **cards)
        moved = 1e-6 * (RATE - 2.86532908457) * (45 * (slot - (count - 1) / 2) - 5)
        turn = longitude[near] + np.radians(own["CRLN_OBS"] - LONGITUDE) - moved
        x, y = postel(turn, latitude[near], np.radians(LATITUDE)) / cube.pixel + (size - 1) / 2
        image = -np.tensordot([3e4, -1400, own["OBS_VR"]], sight, 1)
        image[near] += ndimage.map_coordinates(cube.read(slot, slot + 1)[0], [y, x], mode="mirror")
        paths.append(folder / f"frame{slot:04}.fits")
        fits.writeto(paths[-1], image.astype(np.float32), fits.Header(list(own.items())))
    return paths


def tile_centres(apart):
    """Four Carrington centres around the patch's, `apart` Mm from each other."""
    half = np.degrees(apart / 2 / 696)
    return [
        (LONGITUDE + x / np.cos(np.radians(LATITUDE)), LATITUDE + y)
        for x in (-half, half)
        for y in (-half, half)
    ]


def truth_on(mosaic, truth, name):
    """A true plane up to qR = 330, on a mosaic's pixels, and those pixels' x and y in Mm."""
    wcs = mosaic.place.wcs(mosaic.shape, mosaic.pixel)
    longitude, latitude = np.radians(wcs.wcs_pix2world(*np.indices(mosaic.shape[-2:])[::-1], 0))
    x, y = postel(longitude - np.radians(LONGITUDE), latitude, np.radians(LATITUDE))
    index = np.array([y, x]) / truth.pixel + (truth.shape[-1] - 1) / 2
    k = 2 * np.pi * 696 * np.fft.fftfreq(1024, truth.pixel)
    kept = np.fft.fft2(truth.plane(name), (1024, 1024)) * (np.hypot(k, k[:, None]) < 330)
    return ndimage.map_coordinates(np.fft.ifft2(kept).real, index, order=1, cval=np.nan), x, y
