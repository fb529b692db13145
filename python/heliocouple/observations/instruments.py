"""What an instrument observes, and what it does otherwise than the FITS standard says."""

import math
import re
from dataclasses import dataclass
from typing import Any

from ..base import METRE, SOLAR_RADIUS, unit_size, warn
from ..formats import Keywords

_NO_IMAGE = {0x80000000: "no image"}
#: HMI sets this in lunar transits, thermal recovery, camera anomalies and some mistuned days.
_DOUBTFUL = 0x20


@dataclass(frozen=True)
class Instrument:
    """`flags` are the QUALITY bits that spoil a frame, with their meanings."""

    name: str
    flags: dict[int, str]


#: The bits are those of JSOC's sources. AIA's low ones count missing pixels, and spoil nothing.
_HMI = Instrument("HMI", _NO_IMAGE | {0x100: "eclipse", 0x4000: "QUALITY bit 0x4000"})
_AIA_FLAGS = {0x1000: "not in science mode", 0x2000: "eclipse", 0x4000: "Sun out of view"}
_AIA = Instrument("AIA", _NO_IMAGE | _AIA_FLAGS | {0x8000: "safe mode", 0x10000: "dark frame"})
_MDI = Instrument("MDI", _NO_IMAGE | {0x880: "corrupt"})
#: Where each signal forms, in Mm. HMI's and MDI's are from Fleck, Couvidat & Straus (2011). AIA's
#: are the medians that Sanjay et al. (2024, arXiv:2409.10451) found over sunspots.
_FORMATION_HEIGHTS = {"HMI": 0.1, "MDI": 0.125, "AIA 1600": 0.356, "AIA 1700": 0.368}
#: Standard keywords, and the others that mean the same: each with the factor that converts it.
_ALIASES = {
    "CRLN_OBS": {"OBS_L0": 1.0},
    "CRLT_OBS": {"OBS_B0": 1.0, "HGLT_OBS": 1.0, "SOLAR_B0": 1.0},
    "DSUN_OBS": {"OBS_DIST": 149597870700.0},
    "CROTA2": {"CROTA": 1.0, "MAP_PA": 1.0, "SOLAR_P": -1.0},
    "LONHG": {"HG_LONG": 1.0},
    "LATHG": {"HG_LAT": 1.0},
}
#: HMI's CRLN_OBS is too large by this many degrees, unless it has been corrected.
_LONGITUDE_ERROR = 0.081894
#: This bit of CALVER64 says that it has been.
_CORRECTED_BIT = 1 << 28
#: A pixel on the Sun under this many degrees would be a tenth of the finest that any telescope
#: gives.
_FINEST = 2e-4


def _named(keywords: Keywords) -> str:
    text = keywords.text
    return f"{text('TELESCOP')} {text('INSTRUME')} {text('DETECTOR')}".upper().strip()


def instrument_of(keywords: Keywords) -> Instrument:
    """A header that names none is taken to be HMI's."""
    name = _named(keywords)
    if "AIA" in name:
        return _AIA
    if "MDI" in name:
        return _MDI
    return _HMI if "HMI" in name or not name else Instrument(name, _NO_IMAGE)


def formation_height(keywords: Keywords) -> float | None:
    """The height in Mm at which the waves are seen, if the header states it or its instrument."""
    if (stated := keywords.number("HEIGHTOB")) is not None:
        return stated
    name = _named(keywords)
    wavelength = keywords.number("WAVELNTH") or 0
    channel = f"AIA {wavelength:.0f}" if "AIA" in name else name
    return next((z for known, z in _FORMATION_HEIGHTS.items() if known in channel), None)


def spoiled_by(keywords: Keywords) -> str | None:
    """Why a frame is not to be used, if it is not."""
    quality = keywords.integer("QUALITY") or 0
    reasons = [why for bit, why in instrument_of(keywords).flags.items() if quality & bit == bit]
    if any(keywords.text(key).startswith("-4712") for key in ("T_REC", "T_OBS")):
        reasons.append("no time")
    # An eclipse says more than the missing image that it causes.
    return next((why for why in reasons if why == "eclipse"), reasons[0] if reasons else None)


def is_doubtful(keywords: Keywords) -> bool:
    """Whether a frame is used though HMI marks it as perhaps affected, or its flags are unknown."""
    instrument, quality = instrument_of(keywords), keywords.integer("QUALITY") or 0
    return bool(quality & _DOUBTFUL if instrument is _HMI else instrument is not _AIA and quality)


def holds_observers_velocity(keywords: Keywords) -> bool:
    """Whether a Dopplergram still holds OBS_VR. Solar Orbiter's PHI takes it off at level 2."""
    level = str(keywords.value("LEVEL") or "")
    return not ("PHI" in _named(keywords) and level.upper().lstrip("L") >= "2")


def frame_longitude(keywords: Keywords, stated: float) -> float:
    version = keywords.integer("CALVER64")
    hmi = "HMI" in _named(keywords) or (version is not None and not _named(keywords))
    return stated - _LONGITUDE_ERROR if hmi and not (version or 0) & _CORRECTED_BIT else stated


def is_plain_hmi(keywords: Keywords) -> bool:
    """Whether a header is of an HMI frame that states its geometry in the standard's own cards."""
    stated = ("CRLN_OBS", "CRLT_OBS", "DSUN_OBS", "CROTA2", "CRPIX1", "CRPIX2", "CDELT1", "CDELT2")
    return "HMI" in _named(keywords) and all(keywords.number(key) is not None for key in stated)


def standardised(keywords: Keywords, name: str) -> tuple[Keywords, dict[str, str]]:
    """The header as the standard would have it, and the keyword that each new card came from."""
    cards: dict[str, Any] = {}
    origins = {}
    for key, others in _ALIASES.items():
        for other, factor in others.items():
            if (
                key not in cards
                and keywords.number(key) is None
                and (value := keywords.number(other)) is not None
            ):
                cards[key] = value * factor
                origins[key] = other
    if (
        keywords.number("DSUN_OBS") is None
        and "DSUN_OBS" not in cards
        and (radius := keywords.number("OBS_R0", "RSUN_OBS"))
    ):
        cards["DSUN_OBS"] = SOLAR_RADIUS / METRE / math.sin(math.radians(radius / 3600))
        origins["DSUN_OBS"] = "OBS_R0" if keywords.number("OBS_R0") else "RSUN_OBS"
    for axis, centre in ((1, "X0"), (2, "Y0")):  # MDI counts pixels from 0.
        if (
            keywords.number(f"CRPIX{axis}") is None
            and (pixel := keywords.number(centre)) is not None
        ):
            cards[f"CRPIX{axis}"] = pixel + 1
            origins[f"CRPIX{axis}"] = centre
        if keywords.number(f"CDELT{axis}") is None and (scale := keywords.number("IM_SCALE")):
            cards |= {f"CDELT{axis}": scale, f"CUNIT{axis}": "arcsec"}
            origins[f"CDELT{axis}"] = "IM_SCALE"
        # JSOC's Postel exports keep the frames' CUNIT, though their numbers are degrees.
        size = unit_size(keywords.text(f"CUNIT{axis}"), "deg") or 1
        step = abs(keywords.number(f"CDELT{axis}", f"CD{axis}_{axis}") or 0)
        if (
            re.match("(CR|HG)L", keywords.text(f"CTYPE{axis}").upper())
            and size < 1
            and 0 < step * size < _FINEST
        ):
            cards[f"CUNIT{axis}"] = "deg"
    if cards.get("CUNIT1") == "deg":
        warn(
            f"{name}: CUNIT1 says {keywords.text('CUNIT1')} on heliographic axes; it is read as deg"
        )
    # JSOC's exporter drops the Z of AIA's times, which are UTC.
    for key in ("T_REC", "T_OBS"):
        if "AIA" in _named(keywords) and keywords.text(key)[-1:].isdigit():
            cards[key] = keywords.text(key) + "Z"
    # HMI's patches say cm/s, and hold m/s.
    if "HMI" in _named(keywords) and keywords.text("BUNIT") == "cm/s":
        cards["BUNIT"] = "m/s"
    return Keywords.of(cards).over(keywords), origins


def speed_unit(keywords: Keywords) -> float | None:
    """The m/s in one unit of a Dopplergram's values; none for any other observable."""
    size = unit_size(keywords.text("BUNIT"), "m/s")
    return size or (1.0 if "DOPPLER" in keywords.text("CONTENT").upper() else None)


def is_intensity(keywords: Keywords) -> bool:
    """Whether the header says that its values are a brightness. A silent one is Doppler."""
    stated = keywords.text("BUNIT") + keywords.text("CONTENT")
    light = re.search(r"(?i)\bdn\b|count|photon|electron|intensity|continuum|erg|^w\b", stated)
    return not speed_unit(keywords) and (bool(light) or instrument_of(keywords).name == "AIA")


def observable(keywords: Keywords) -> str:
    """What was observed, as far as the header says. Frames of one series agree in it."""
    content = keywords.text("CONTENT").upper().replace(" ", "")
    if speed_unit(keywords):
        return "Doppler velocity"
    if "MAGNETOGRAM" in content or re.fullmatch(
        r"(?i)k?g(auss)?|mx ?/? ?cm.*|m?t(esla)?", keywords.text("BUNIT")
    ):
        return "magnetic field"
    line = next(
        (name for name in ("linewidth", "linedepth") if name.upper() in content), "intensity"
    )
    wavelength = keywords.number("WAVELNTH")
    return f"{line} at {wavelength:.0f}" if wavelength else line
