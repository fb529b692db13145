"""The time axis of a header: its cadence, and the date of its first frame."""

import re
from collections.abc import Iterator

from ..base import is_usual_unit, unit_size
from ..formats import Keywords

TIME_SCALES = ("UTC", "TAI", "TT", "GPS", "UT1")
#: What dates one frame: first its slot in a series, then its own instant, then the whole series'.
FRAME_TIMES = (
    "T_REC",
    "T_OBS",
    "DATE-AVG",
    "MJD-AVG",
    "DATE-OBS",
    "DATE_OBS",
    "MJD-OBS",
    "DATE-BEG",
    "MJD-BEG",
    "T_START",
)
#: What dates a cube that has no T_START and no reference time, best first.
_CUBE_TIMES = (
    "MIDTIME", "T_REC", "DATE-BEG", "MJD-BEG", "DATE-AVG", "T_OBS", "DATE-OBS",
    "DATE_OBS", "MJD-OBS",
)  # fmt: skip
#: A CRVAL3 in this range, with no reference date, is JSOC's seconds from 1977.
_JSOC_SECONDS = (1e8, 1e10)


def stated_units(keywords: Keywords, key: str, axis: int) -> Iterator[str]:
    """What may be the unit of an axis's card, best first: CUNIT, and words of its own comment."""
    by_card = [keywords.text(f"CUNIT{axis}")]
    in_comment = filter(is_usual_unit, re.findall(r"[A-Za-z]+", keywords.comment(key)))
    yield from (*in_comment, *by_card) if key.startswith("DAXIS") else (*by_card, *in_comment)


def stated_step(keywords: Keywords, key: str) -> float | None:
    """A card such as CADENCE in seconds, unless its comment or its own text names another unit."""
    if written := re.fullmatch(r"([\d.]+) *([A-Za-z]+)", keywords.text(key)):
        number = Keywords.of({key: written[1]}).number(key) or 0
        return number * (unit_size(written[2], "s") or 0) or None
    unit = re.search(r"(?:[\[(]|\bin |^)([A-Za-z]+)(?:[\])]|$)", keywords.comment(key))
    size = unit and is_usual_unit(unit[1]) and unit_size(unit[1], "s")
    return (keywords.number(key) or 0) * (size or 1) or None


def cadence_of(keywords: Keywords, t: int) -> tuple[float, list[str]] | None:
    """The step of the axis `t` in seconds, negative if time runs backward, and its keywords."""
    factor = keywords.number(f"PC{t}_{t}")
    standard = [f"CDELT{t}", f"CD{t}_{t}"]
    if keywords.number(f"CD{t}_{t}") and not factor:
        standard.reverse()
    for key in (*standard, "CADENCE", f"DAXIS{t}", "T_STEP"):
        if key in ("CADENCE", "T_STEP"):
            if step := stated_step(keywords, key):
                return step, [key]
            continue
        step = keywords.number(key)
        if key.startswith("CDELT") and factor:
            step = (step or 1) * factor
        if not step:
            continue
        keys = [key, *[f"PC{t}_{t}", f"CUNIT{t}"] * key.startswith("CD")]
        sizes = (unit_size(unit, "s") for unit in stated_units(keywords, key, t))
        if size := next(filter(None, sizes), None):
            # A bare 1 is only a placeholder, even beside a unit, if CADENCE says otherwise.
            if step * size != 1 or not keywords.number("CADENCE"):
                return step * size, keys
        elif step != 1 and not keywords.text(f"CUNIT{t}") and not keywords.number("CADENCE"):
            return step, keys  # Time is in seconds by FITS's default.
    return None


def start_of(
    keywords: Keywords, t: int, frames: int, cadence: float
) -> tuple[float, list[str]] | None:
    """The time of a cube's first frame, and its keywords."""
    if (start := keywords.time("T_START", "T_FIRST")) is not None:
        return start, ["T_START", "T_FIRST"]
    if (reference := _reference_time(keywords, t)) is not None:
        pixel = keywords.number(f"CRPIX{t}")
        start = reference - (((frames + 1) / 2 if pixel is None else pixel) - 1) * cadence
        return start, [f"CRVAL{t}", f"CRPIX{t}", "DATEREF", "MJDREF", "MJDREFI"]
    for key in _CUBE_TIMES:
        if (time := keywords.time(key)) is not None:
            return time - (frames - 1) / 2 * cadence * (key in ("MIDTIME", "DATE-AVG")), [key]
    return None


def _reference_time(keywords: Keywords, t: int) -> float | None:
    if (stated := keywords.time(f"CRVAL{t}")) is not None:
        return stated
    seconds = (keywords.number(f"CRVAL{t}") or 0) * (
        unit_size(keywords.text(f"CUNIT{t}"), "s") or 1
    )
    kind = keywords.text(f"CTYPE{t}").upper()
    implied = {"TIMESYS": kind} if kind in TIME_SCALES else {}
    if (whole := keywords.number("MJDREFI")) is not None:
        implied["MJDREF"] = str(whole + (keywords.number("MJDREFF") or 0))
    origin = Keywords.of(implied).over(keywords).time("MJDREF", "JDREF", "DATEREF")
    if origin is not None:
        return origin + seconds
    return seconds if _JSOC_SECONDS[0] < seconds < _JSOC_SECONDS[1] else None
