"""What a header says that bears on its meaning, and that the reading of it has not used.

Each kind of thing has one function here, which names it. A new kind is added here, and not to a
reader.
"""

import re
from collections.abc import Iterator

import numpy as np

from ..base import DEGREE, InputError, unit_size, warn
from ..formats import BESIDE
from .clock import FRAME_TIMES
from .header import Header
from .instruments import is_doubtful, spoiled_by

#: The types of an axis that is certainly not time.
_NOT_TIME = re.compile(r"HEIGHT|DEPTH|ALT|RADIUS|LEVEL|A?WAV|FREQ|STOKES|VRAD|VOPT|VELO|TAU|LOGTAU")
#: The types of an axis that say nothing.
_UNNAMED = re.compile(r"|LINEAR|PIXEL|INDEX|N?FRAMES?|TIME\w*|T_?(REC|OBS)|\w*(DIM|AXIS)_?\d+")
#: Keywords that give an image's roll, in degrees.
_ROLLS = (
    "CROTA1",
    "CROT",
    "SAT_ROT",
    "SC_ROLL",
    "INST_ROT",
    "ROLL",
    "ROLL_ANG",
    "ROT_ANG",
    "PANGLE",
    "P_ANGLE",
    "SOLAR_P0",
)
#: A roll of fewer degrees than this is harmless.
_HARMLESS_ROLL = 1.0
#: Keywords that give a patch's place.
_PLACES = re.compile(
    r"(HG|CARR|CEN(T(ER|RE))?|MAP|REF|C)?_?(LONG?|LAT)(ITUDE?)?(CM|_?FWT|_?CEN|_?REF|0)?"
    r"|(CR|HG)L[NT]_?(CEN|REF|0)|[XY]_?CEN"
)
#: These projections are true to scale about the middle of a patch.
_AZIMUTHAL = re.compile(r"(?i)(postel|azimuth|stereo|gnomon|ortho|lambert)(?!.*cyl)")
#: A projection is as good as Postel's if it changes no length by more than this fraction.
_HARMLESS_STRETCH = 0.02


def _other_images(header: Header) -> Iterator[str]:
    if beside := header.keywords.text(BESIDE):
        remedy = "; --variable names another image" * ("the image" in beside)
        yield f"it also holds {beside}{remedy}"


def unread_dates(header: Header) -> Iterator[str]:
    keywords, keys = header.keywords, (*FRAME_TIMES, "MIDTIME")
    if keywords.time(*keys) is None:
        for key in filter(keywords.text, keys):
            stated = f"{key} = {keywords.text(key)[:30]!r}"
            yield f"{stated} is no date that can be read; write it as 2014-03-14T00:05:00"


def _rolls(header: Header) -> Iterator[str]:
    if abs(header.place().rotation) < _HARMLESS_ROLL and header.flips == (1, 1):
        stated = any(key in header.keywords for key in ("CROTA2", "PC1_1", "CD1_1"))
        for key in () if stated else _ROLLS:
            if abs(roll := header.keywords.number(key) or 0) > _HARMLESS_ROLL:
                yield f"{key} = {roll:g} may be a roll, but north is taken as up; give CROTA2"


def _places(header: Header) -> Iterator[str]:
    if not header.place().axes:
        stated = sorted(filter(header.keywords.number, filter(_PLACES.fullmatch, header.keywords)))
        if stated:
            yield (
                f"{' and '.join(stated[:2])} may give a place, but it is taken to be at disc "
                "centre; give that as LONHG and LATHG, with CRLN_OBS and CRLT_OBS"
            )


def _projections(header: Header) -> Iterator[str]:
    place, matrix = header.place(), header.matrix
    stated = header.keywords.text("MAPPROJ")
    if not header.on_sun or not place.on_surface or matrix is None:
        if stated and not _AZIMUTHAL.match(stated):
            yield f"its projection is {stated}, and it is mapped as if it were Postel's"
        return
    if place.axes[0].endswith("ARC") and max(map(abs, place.offset)) < max(header.shape[-2:]):
        return
    pixel = float(np.hypot(*matrix)[0])
    x, y = ((np.array(header.shape[:-3:-1]) - 1) / 2 + np.array([[0, 0], [1, 0], [0, 1]])).T
    try:
        longitude, latitude = place.wcs(header.shape, pixel).wcs_pix2world(x, y, 0)
    except ValueError:
        yield f"its projection {place.axes[0]} is unknown, and it is mapped as if it were Postel's"
        return
    west = ((longitude[1:] - longitude[0] + 180) % 360 - 180) * np.cos(np.radians(latitude[0]))
    across, up = np.hypot(west, latitude[1:] - latitude[0]) * DEGREE / pixel
    if not max(abs(across - 1), abs(up - 1)) < _HARMLESS_STRETCH:
        yield (
            f"in its projection {place.axes[0]} a pixel is {across:.2f} by {up:.2f} of its stated "
            "size, and speeds are off by as much; remap it to Postel's"
        )


def _flags(header: Header) -> Iterator[str]:
    """The frames of a series are judged one by one, but a cube has one QUALITY for them all."""
    keywords = header.keywords
    if len(header.shape) == 3 and spoiled_by(keywords) and not is_doubtful(keywords):
        yield f"its QUALITY says {spoiled_by(keywords)!r}, and all its frames are used"


def passed_over(header: Header, remapped: bool = False) -> list[str]:
    """Each such thing, in words. Frames that are `remapped` have their whole geometry used."""
    kinds = [_other_images, unread_dates, _rolls]
    kinds += [] if remapped else [_places, _projections, _flags]
    return [text for kind in kinds for text in kind(header)]


def report_passed_over(*headers: Header, remapped: bool = False) -> None:
    """What several files of a series share is said once, of the first."""
    names = dict[str, str]()
    for header in headers:
        for text in passed_over(header, remapped):
            names.setdefault(text, header.name)
    for text, name in names.items():
        warn(f"{name}: not all of it is used: {text}")


def require_usable_axes(header: Header, pixel_given: bool, cadence_given: bool) -> None:
    """Refuse axes that mean something else, unless the user has said what their steps are."""
    keywords = header.keywords
    for axis, given in (
        (header.x, pixel_given),
        (header.y, pixel_given),
        (header.t, cadence_given or bool(keywords.number("CADENCE"))),
    ):
        if (kind := keywords.text(f"CTYPE{axis}").upper()).endswith(("-TAB", "-LOG")):
            fault = f"{header.name}: the axis {kind} has no even step, which is all that is read"
            if not given:
                raise InputError(
                    f"{fault}; resample it, or give --pixel and --cadence if it is even"
                )
            warn(fault)
    if len(header.shape) < 3 or header.is_time(header.t):
        return
    kind, unit = (keywords.text(f"{stem}{header.t}") for stem in ("CTYPE", "CUNIT"))
    fault = f"{header.name}: its third axis is {kind or 'one'}{f' in {unit}' * bool(unit)}"
    spatial = any(unit_size(unit, other) for other in ("Mm", "deg", "Hz"))
    if (spatial or kind.upper() == "Z" or _NOT_TIME.match(kind.upper())) and not cadence_given:
        raise InputError(f"{fault}, and not time; take one plane of each file")
    if spatial or not _UNNAMED.fullmatch(kind.upper()):
        warn(f"{fault}, and is read as time")
