"""Hands every solar header that we do not know in full to SunPy, and takes back standard cards."""

import contextlib
import logging
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base import recorded_warnings, scratch_folder, unit_size, warn
from ..formats import Keywords, parse_time, tai_text, utc_text
from .clock import FRAME_TIMES
from .instruments import instrument_of

_NAMES = ("TELESCOP", "INSTRUME", "DETECTOR", "OBSRVTRY", "OBSERVAT", "ORIGIN")
_SOLAR_AXIS = r"(HP|HG|CR)L|SOLAR.?X"
#: The cards of the image's plane and of the observer, which SunPy's answers replace.
_REPLACED = r"(CROTA[12]?|(PC|CD)[12]_[12]|PC00[12]00[12]|(CR|HG)L[NT]_OBS)"
#: From this far, in degrees, the Earth could not have seen a patch's waves.
_UNSEEN = 80.0
_ASSUMED = "states no observer, so that is taken to be at the Earth"


def needs_sunpy(keywords: Keywords) -> bool:
    """False for our files, plain grids, mtrack's cubes and whole headers of HMI, AIA and MDI."""
    kind = keywords.text("CTYPE1").upper()
    named = " ".join(map(keywords.text, _NAMES[:4])).upper()
    foreign = bool(named.strip()) and not re.search("SDO|HMI|AIA|MDI", named)
    if keywords.text("HCKIND") or unit_size(keywords.text("CUNIT1"), "Mm"):
        return False
    if keywords.number("CMLON", "LONCM", "DAXIS1") is not None:
        return False
    if not re.match(_SOLAR_AXIS, kind):
        return keywords.number("CRPIX1", "FNDLMBXC") is not None and bool(
            foreign or keywords.text("ORIGIN") or keywords.text("MODEL") or kind == "LONG"
        )
    synoptic = (
        "SINE" in keywords.text("CUNIT2").upper() or "SYNOPTIC" in keywords.text("CONTENT").upper()
    )
    if foreign or synoptic or kind.startswith("SOLAR"):
        return True
    if keywords.number("CRLN_OBS") is not None or kind.startswith("HGL"):
        return False
    return keywords.time(*FRAME_TIMES, "MIDTIME") is not None


def import_sunpy() -> None:
    """SunPy makes folders in the home as it starts, and a batch job may have none to write in."""
    home = os.path.expanduser("~")
    if "sunpy.data" in sys.modules or (os.path.isdir(home) and os.access(home, os.W_OK)):
        return
    os.environ.setdefault("SUNPY_CONFIGDIR", scratch_folder())
    import sunpy.util.config

    sunpy.config.set("downloads", "remote_data_manager_dir", scratch_folder())
    sunpy.util.config.CACHE_DIR = scratch_folder()


@contextlib.contextmanager
def quiet_sunpy() -> Iterator[list[Any]]:
    """SunPy prints nothing and downloads nothing, and its warnings go into the list."""
    import_sunpy()
    import sunpy
    from astropy.utils import iers

    level = sunpy.log.level
    with (
        recorded_warnings() as caught,
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
    ):
        sunpy.log.setLevel(logging.ERROR)
        try:
            yield caught
        finally:
            sunpy.log.setLevel(level)


def _map(stated: Keywords, ours: Keywords, shape: tuple[int, ...], middle: float | None) -> Any:
    import sunpy.map

    meta = {key: value for key in stated if (value := stated.value(key)) is not None}
    on_sun = bool(re.match("(CR|HG)L", ours.text("CTYPE1").upper()))
    if not any(map(stated.text, _NAMES)):
        meta |= {key: ours.value(key) for key in ("CROTA2", "CUNIT1", "CUNIT2") if ours.value(key)}
        meta = dict.fromkeys(("CUNIT1", "CUNIT2"), "deg" if on_sun else "arcsec") | meta
    elif instrument_of(stated).name == "MDI" and ours.number("CROTA2"):
        meta["CROTA2"] = ours.number("CROTA2")  # SunPy does not read its SOLAR_P.
    # SunPy knows fewer of the keywords that date a cube, and would take today's date.
    undated = not any(stated.text(key) for key in ("DATE-OBS", "DATE_OBS", "DATE-AVG"))
    if (
        undated
        and (time := middle or ours.time(*FRAME_TIMES))
        and not any(map(stated.text, _NAMES[:3]))
    ):
        meta |= {"DATE-OBS": utc_text(time), "TIMESYS": "UTC"}
    elif undated and middle and not stated.text("T_OBS"):
        meta |= {"DATE-OBS": utc_text(middle), "TIMESYS": "UTC"}
    meta |= {"NAXIS": 2, "NAXIS1": shape[1], "NAXIS2": shape[0]}
    return sunpy.map.Map(np.broadcast_to(np.float32(0), shape), meta)


def _plane_cards(solar_map: Any) -> dict[str, Any]:
    wcs = solar_map.wcs.wcs
    unit = "arcsec" if wcs.ctype[0].startswith("HP") else "deg"
    cards: dict[str, Any] = {}
    for i in (0, 1):
        size = wcs.cunit[i].to(unit)
        cards |= {f"CTYPE{i + 1}": wcs.ctype[i], f"CUNIT{i + 1}": unit}
        cards |= {f"CRPIX{i + 1}": wcs.crpix[i], f"CDELT{i + 1}": wcs.get_cdelt()[i] * size}
        value = (wcs.crval[i] + 180) % 360 - 180 if unit == "arcsec" else wcs.crval[i]
        cards[f"CRVAL{i + 1}"] = value * size
    if not np.array_equal(wcs.get_pc(), np.eye(2)):
        cards |= {f"PC{i + 1}_{j + 1}": wcs.get_pc()[i, j] for i, j in np.ndindex(2, 2)}
    return cards


def _observer_cards(solar_map: Any) -> dict[str, Any]:
    observer = solar_map.observer_coordinate
    return {
        "CRLN_OBS": float(solar_map.carrington_longitude.deg),
        "CRLT_OBS": float(observer.lat.deg),
        "HGLN_OBS": float(observer.lon.deg),
        "HGLT_OBS": float(observer.lat.deg),
        "DSUN_OBS": float(observer.radius.to_value("m")),
        # SunPy's longitude needs no correction.
        "CALVER64": 1 << 28,
    }


def as_sunpy_reads(
    stated: Keywords, ours: Keywords, shape: tuple[int, ...], middle: float | None, name: str
) -> tuple[Keywords, list[str]]:
    """`ours` with SunPy's reading of the `stated` header, and the cards that this gave.

    `middle` is the middle time of a cube. Whatever SunPy has had to assume draws a warning.
    """
    with quiet_sunpy() as caught:
        try:
            solar_map = _map(stated, ours, shape, middle)
            cards = _plane_cards(solar_map)
            observer = _observer_cards(solar_map)
            date = parse_time(solar_map.reference_date.utc.isot, "UTC")
        except Exception as error:  # SunPy, astropy and wcslib raise many unrelated types.
            cards = {}
            cause = " ".join(str(error).split())[:120]
        assumed = " ".join(str(each.message) for each in caught)
    if not cards:
        warn(
            f"{name}: SunPy cannot read its coordinates ({cause}), so only FITS's standard is used"
        )
        return ours, []
    if not ours.number("CDELT1", "CD1_1", "CD1_2") and type(solar_map).__name__ == "GenericMap":
        return ours, []  # SunPy would take a step of 1.
    if "observation time" in assumed or date is None:
        observer = {}
    else:
        cards["T_OBS"] = tai_text(date)
        if "for observer" in assumed:
            observer = _at_the_earth(ours, cards, observer, name)
    kept = {key: ours.value(key) for key in ("CRLN_OBS", "CRLT_OBS", "HGLN_OBS", "HGLT_OBS")}
    cards = kept | cards | observer
    return Keywords.of(cards).over(ours.without(_REPLACED)), list(cards)


def _at_the_earth(
    ours: Keywords, cards: dict[str, Any], earth: dict[str, Any], name: str
) -> dict[str, Any]:
    """The observer's cards for a header in which SunPy finds none."""
    if ours.number("CRLN_OBS") is not None and ours.number("CRLT_OBS") is not None:
        return {"DSUN_OBS": ours.number("DSUN_OBS") or earth["DSUN_OBS"]}
    west = (cards["CRVAL1"] - earth["CRLN_OBS"] + 180) % 360 - 180
    if cards["CTYPE1"].startswith("CRLN") and abs(west) > _UNSEEN:
        return {}
    if cards["CTYPE1"].startswith("CRLN"):
        warn(f"{name}: {_ASSUMED}")
    return earth | {"HCEARTH": True}


def report_assumed_observer(keywords: Keywords, name: str) -> None:
    """For an image of the sky, whose observer matters only once it is laid on the Sun."""
    if keywords.value("HCEARTH"):
        warn(f"{name}: {_ASSUMED}")
