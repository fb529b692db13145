"""Where and when an image lies on the Sun: read from a header, and written to one."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u

from ..base import ARCSECOND, DEGREE, SOLAR_RADIUS, InputError, warn
from ..formats import Keywords, tai_text, utc_text

POSTEL = ("CRLN-ARC", "CRLT-ARC")
_OBSERVER = ("CRLN_OBS", "CRLT_OBS", "HGLN_OBS", "HGLT_OBS", "DSUN_OBS")
#: Units by lower-case name. No solar pixel is measured in millimetres, so "mm" is megametres.
_UNITS = {
    r"deg(ree)?s?": u.deg,
    r"arc-?sec(ond)?s?|asec": u.arcsec,
    r"arc-?min(ute)?s?": u.arcmin,
    r"mas": u.mas,
    r"rad(ian)?s?": u.rad,
    r"mm|megamet(er|re)s?": u.Mm,
    r"km|kilomet(er|re)s?": u.km,
    r"m|met(er|re)s?": u.m,
    r"cm": u.cm,
    r"solrad|r_?sun": SOLAR_RADIUS * u.Mm,
    r"s|sec(ond)?s?": u.s,
    r"ms": u.ms,
    r"min(ute)?s?": u.min,
    r"h|hr|hours?": u.h,
    r"d|days?": u.day,
}


@dataclass(frozen=True)
class Place:
    """The world coordinates of a grid whose x grows to the west and y to the north.

    `axes` are the FITS CTYPEs, or none for a plain grid in Mm. `value` is the position in degrees
    of the reference pixel, which is `offset` pixels (x, y) from the grid's centre. `scale` is the
    degrees in one Mm. `start` is the first frame's time, in seconds of TAI from 1977.
    """

    axes: tuple[str, ...] = ()
    value: tuple[float, ...] = (0.0, 0.0)
    offset: tuple[float, ...] = (0.0, 0.0)
    rotation: float = 0.0
    scale: float = 1 / DEGREE
    start: float | None = None
    duration: float = 0.0
    observer: dict[str, float] = field(default_factory=dict)

    def cards(self, shape: tuple[int, ...], pixel: float) -> dict[str, Any]:
        """The FITS WCS of a grid of `shape` (..., y, x), dated at the middle of the series."""
        cards: dict[str, Any] = {}
        unit, scale = ("deg", self.scale) if self.axes else ("Mm", 1.0)
        for i, axis in enumerate(self.axes or ("X", "Y")):
            cards[f"CTYPE{i + 1}"] = axis
            cards[f"CUNIT{i + 1}"] = unit
            cards[f"CDELT{i + 1}"] = pixel * scale
            cards[f"CRPIX{i + 1}"] = (shape[-1 - i] + 1) / 2 + self.offset[i]
            cards[f"CRVAL{i + 1}"] = self.value[i]
        if self.rotation:
            cards["CROTA2"] = self.rotation
        if self.start is not None:
            middle = self.start + self.duration / 2
            cards["DATE-OBS"] = (utc_text(middle), "the middle of the series, UTC")
            cards["T_START"] = tai_text(self.start)
            cards["MIDTIME"] = tai_text(middle)
            cards["T_STOP"] = tai_text(self.start + self.duration)
        return cards | self.observer | {"RSUN_REF": (SOLAR_RADIUS * 1e6, "[m]")}


def _unit(text: str) -> u.Quantity | None:
    name = re.sub(r"\s*(/|per )\s*(pix(el)?|px|frame)", "", text.lower()).strip()
    return next((1 * unit for key, unit in _UNITS.items() if re.fullmatch(key, name)), None)


def _stated_unit(keywords: Keywords, key: str, axis: int, kinds: tuple[Any, ...]) -> Any:
    """The unit of card `key`: from its comment if it is a DAXIS, or from CUNIT, or else none."""
    sources = [[keywords.text(f"CUNIT{axis}")], re.findall(r"[A-Za-z]+", keywords.comment(key))]
    for words in sources[::-1] if key.startswith("DAXIS") else sources:
        for unit in map(_unit, words):
            if unit is not None and unit.unit.is_equivalent(kinds):
                return unit
    return None


def _on_sun(keywords: Keywords) -> bool:
    return keywords.text("CTYPE1").upper()[:4] in ("CRLN", "HGLN")


def _sky_scale(keywords: Keywords) -> float:
    """Mm at disc centre for one degree on the sky."""
    distance = (keywords.number("DSUN_OBS") or 0) / 1e6
    return math.radians(distance - SOLAR_RADIUS) if distance > 2e4 else ARCSECOND * 3600


def _axis_step(keywords: Keywords, axis: int) -> float | None:
    """The signed size in Mm of a pixel along one axis."""
    for key in (f"CD{axis}_{axis}", f"CDELT{axis}", "MAPSCALE", f"DAXIS{axis}"):
        if not (step := keywords.number(key)):
            continue
        if key == "MAPSCALE":
            return step * DEGREE
        if key.startswith("CDELT"):
            key_matrix, diagonal = "PC", keywords.number(f"PC{axis}_{axis}")
            diagonal = 1.0 if diagonal is None else diagonal
        else:
            key_matrix, diagonal, step = "CD", step, 1.0
        across = keywords.number(f"{key_matrix}{3 - axis}_{axis}") or 0.0
        step *= math.hypot(diagonal, across) if across else diagonal
        unit = _stated_unit(keywords, key, axis, (u.m, u.deg))
        if unit is None and _on_sun(keywords) and key.startswith("CD"):
            unit = None if keywords.text(f"CUNIT{axis}") else 1 * u.deg  # FITS's default
        if unit is None and key.startswith("DAXIS") and 0.15 < abs(step) < 7:
            warn(f"{key} states no unit and is read as Mm; give --pixel if that is wrong")
            unit = 1 * u.Mm
        if unit is None:
            continue
        if unit.unit.is_equivalent(u.m):
            return step * float(unit.to_value(u.Mm))
        on_sky = keywords.text("CTYPE1").upper().startswith("HPL") or (
            unit < 0.5 * u.deg and not _on_sun(keywords)
        )
        return step * float(unit.to_value(u.deg)) * (_sky_scale(keywords) if on_sky else DEGREE)
    return None


def read_steps(keywords: Keywords) -> tuple[float, float] | None:
    """The signed sizes in Mm of a pixel along x and y, if the header states them."""
    x, y = _axis_step(keywords, 1), _axis_step(keywords, 2)
    return (x, y or abs(x)) if x else None


def read_cadence(keywords: Keywords) -> float | None:
    for key in ("CDELT3", "CD3_3", "CADENCE", "DAXIS3", "T_STEP"):
        if not (step := keywords.number(key)):
            continue
        if key in ("CADENCE", "T_STEP"):
            return step
        if (unit := _stated_unit(keywords, key, 3, (u.s,))) is not None:
            return step * float(unit.to_value(u.s))
        # Time is in seconds by FITS's default, but a bare 1 is only a placeholder.
        if step != 1 and not keywords.text("CUNIT3") and not keywords.number("CADENCE"):
            return step
    return None


def check_axis_order(keywords: Keywords, name: str) -> None:
    for axis in (1, 2):
        unit = _unit(keywords.text(f"CUNIT{axis}"))
        if keywords.text(f"CTYPE{axis}").upper() in ("TIME", "T", "UTC", "TAI") or (
            unit is not None and unit.unit.is_equivalent(u.s)
        ):
            raise InputError(
                f"{name}: wrong axis order: time is FITS axis {axis}; "
                "save the cube as NumPy's [time, y, x]"
            )
    if keywords.text("CTYPE1").upper()[:4] in ("CRLT", "HGLT", "HPLT"):
        raise InputError(f"{name}: wrong axis order: x and y are swapped; save it as [time, y, x]")


def read_start(keywords: Keywords, frames: int, cadence: float) -> float | None:
    if (start := keywords.time("T_START", "T_FIRST")) is not None:
        return start
    reference, seconds = keywords.time("CRVAL3"), keywords.number("CRVAL3") or 0
    if reference is None and 1e8 < seconds < 1e10:
        reference = seconds
    if reference is not None:
        return reference - ((keywords.number("CRPIX3") or (frames + 1) / 2) - 1) * cadence
    if (middle := keywords.time("MIDTIME")) is not None:
        return middle - (frames - 1) / 2 * cadence
    return keywords.time("T_REC", "DATE-BEG", "DATE-OBS")


def read_place(keywords: Keywords, shape: tuple[int, ...]) -> Place:
    """The coordinates of a grid of `shape`, once any axis with a negative step is reversed."""
    observer = {key: value for key in _OBSERVER if (value := keywords.number(key)) is not None}
    rotation = keywords.number("CROTA2", "MAP_PA") or 0.0
    for stem in ("PC", "CD"):
        if across := keywords.number(f"{stem}2_1"):
            rotation = math.degrees(math.atan2(across, keywords.number(f"{stem}1_1") or 0.0))
    signs = [math.copysign(1, step) for step in read_steps(keywords) or (1, 1)]
    middles = [(side + 1) / 2 for side in shape[:-3:-1]]
    pixels = [keywords.number(f"CRPIX{axis}") for axis in (1, 2)]
    offset = tuple(
        0.0 if pixel is None else sign * (pixel - middle)
        for pixel, middle, sign in zip(pixels, middles, signs, strict=True)
    )
    plain = Place(rotation=rotation, observer=observer)
    axes = tuple(keywords.text(f"CTYPE{axis}").upper() for axis in (1, 2))
    x, y = keywords.number("CRVAL1"), keywords.number("CRVAL2")
    unit = _unit(keywords.text("CUNIT1") or "deg")
    named = all(
        re.fullmatch(rf"(CR|HG|HP)L{end}-[A-Z]{{3}}", a) for a, end in zip(axes, "NT", strict=True)
    )
    if (
        named
        and x is not None
        and y is not None
        and unit is not None
        and unit.unit.is_equivalent(u.deg)
    ):
        degrees = float(unit.to_value(u.deg))
        scale = 1 / (DEGREE if _on_sun(keywords) else _sky_scale(keywords))
        return replace(
            plain, axes=axes, value=(x * degrees, y * degrees), offset=offset, scale=scale
        )
    x, y = keywords.number("LONHG"), keywords.number("LATHG")
    if x is not None and y is not None:
        return replace(plain, axes=axes if named and _on_sun(keywords) else POSTEL, value=(x, y))
    return plain
