"""Opens whatever holds a time series of images as a `Cube`."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..base import (
    InputError,
    Measure,
    checked,
    collected_warnings,
    to_array,
    to_pixel,
    to_positive,
    warn,
)
from ..formats import (
    MAX_FRAMES,
    NoImageError,
    Pixels,
    Source,
    SourceLike,
    list_sources,
    natural_key,
)
from .clock import FRAME_TIMES
from .cube import CUBE_FORMAT, Cube
from .header import Header
from .instruments import formation_height, is_doubtful, spoiled_by
from .passed_over import report_passed_over, require_usable_axes
from .series import Oriented, Series
from .slots import (
    dropped_text,
    even_slots,
    report_doubtful,
    report_dropped,
    require_one_observable,
    require_one_pointing,
)

CubeLike: TypeAlias = Cube | SourceLike
_PIXEL_HINT = "give --pixel, for example --pixel 0.04deg or --pixel 0.486Mm"
_CADENCE_HINT = "give --cadence, for example --cadence 45s"
#: Pixels must be square to this share.
_SQUARE = 0.005
#: A grid turned by more than this many degrees draws a warning.
_UPRIGHT = 1e-3
#: Waves are seen no higher than this, in Mm.
_HIGHEST_SEEN = 0.7
#: An MTF falls by a factor of e over no less kR than this.
_LEAST_MTF = 100.0
#: This kR stands for an MTF that does not fall at all.
_PERFECT_MTF = 1e9


@dataclass(frozen=True, eq=False)
class _Piece:
    pixels: Pixels
    header: Header


@checked
def read_cube(
    source: CubeLike,
    *,
    pixel: Measure = None,
    cadence: Measure = None,
    variable: str | None = None,
    height_seen: Measure = None,
    mtf: float | None = None,
) -> Cube:
    """Open a time series: one cube, or its pieces, or its frames.

    Parameters
    ----------
    source : Cube, path or array
        FITS, NumPy, HDF5, netCDF or IDL files; a folder, a wildcard, a tar or a zip of those; or
        arrays, HDUs, SunPy maps, an NDCube or an xarray array.
    pixel : quantity, str or number
        A length, heliographic degrees or arcseconds, with its unit; by default the header's.
    cadence : quantity, str or number
        A time with its unit; by default the header's, or that of the frames' dates.
    variable : str
        The name of the array or of the FITS extension, in a file that holds several.
    height_seen : quantity, str or number
        Where the signal forms, in Mm; by default that of the header's instrument, or else HMI's.
    mtf : float
        Says that the telescope keeps exp(-kR / `mtf`) of a wave's amplitude. By default that is
        found from the cube itself.

    Returns
    -------
    Cube
        The `Cube`. No pixel is read until it is needed.

    Raises
    ------
    InputError
        If a scale is stated nowhere. None is ever guessed.

    Examples
    --------
    >>> import numpy as np, heliocouple as hc
    >>> cube = hc.read_cube(np.zeros((10, 32, 32)), pixel="0.04deg", cadence="45s")
    >>> round(cube.pixel, 3), cube.cadence
    (0.486, 45.0)
    """
    telescope = telescope_cards(height_seen, mtf)
    with contextlib.nullcontext() if isinstance(source, Cube) else collected_warnings():
        size = None if pixel is None else to_pixel(pixel)  # A file's own scale comes later.
    step = None if cadence is None else to_positive(cadence, "s", "the cadence", bare=False)
    if isinstance(source, Cube):
        return replace(
            source,
            pixel=size or source.pixel,
            cadence=step or source.cadence,
            cards=source.cards | telescope,
        )
    if not (sources := list_sources(source, variable)):
        raise InputError("no cube was named")
    name = (
        sources[0].name if len(sources) == 1 else f"{sources[0].name} and {len(sources) - 1} more"
    )
    pieces, dropped = _open_pieces(sources, name)
    first = pieces[0].header
    # Several cubes that share one axis that is not time are snapshots, whatever their cadence.
    require_usable_axes(first, pixel is not None, step is not None and len(pieces) == 1)
    report_passed_over(first, pieces[-1].header)
    size = (
        _pixel(first, name, step)
        if pixel is None
        else to_pixel(pixel, first.sky_scale, first.on_sky)
    )
    pieces, starts, step, start = _arrange(pieces, step, name)
    series = Series([_oriented(piece, first) for piece in pieces], starts)
    if series.shape[0] > MAX_FRAMES:
        raise InputError(f"{name}: the files span over {MAX_FRAMES} frames; are they one series?")
    if min(series.shape) < 2:
        raise InputError(f"{name}: must be real and [time, y, x], not {series.shape}")
    place = pieces[len(pieces) // 2].header.place()
    place = replace(place, start=start, duration=(series.shape[0] - 1) * step)
    if abs(place.rotation) > _UPRIGHT:
        warn(f"{name}: north is {place.rotation:g} deg from the y axis; UX and UY follow the axes")
    cards: dict[str, Any] = {"DROPPED": dropped_text(dropped)} if dropped else {}
    cards |= {"CONTENT": "INTENSITY"} if first.is_intensity else {}
    cards |= {"BUNIT": unit} if (unit := first.keywords.text("BUNIT")) else {}
    cards |= {"APODIZE": "square"} if first.keywords.text("APODIZE") == "square" else {}
    for key in ("CURVED", "PERIODIC"):
        if (stated := first.keywords.integer(key)) is not None:
            cards[key] = bool(stated)
    cards |= telescope_cards(formation_height(first.keywords), first.keywords.number("MTFSCALE"))
    layout = (first.x > first.y, *(sign < 0 for sign in first.flips))
    return Cube(series, size, step, name, place, cards | telescope, layout)


def telescope_cards(height_seen: Measure, mtf: float | None) -> dict[str, float]:
    """Those that are given, checked and under their keywords."""
    cards = {}
    if height_seen is not None:
        cards["HEIGHTOB"] = float(to_array(height_seen, "Mm", "the height seen"))
        if not 0 <= cards["HEIGHTOB"] <= _HIGHEST_SEEN:
            raise InputError(
                f"the height seen must be from 0 to {_HIGHEST_SEEN} Mm, not {cards['HEIGHTOB']:g}"
            )
    if mtf is not None:
        if not mtf >= _LEAST_MTF:
            raise InputError(f"the MTF's kR must be {_LEAST_MTF:g} or more, not {mtf:g}")
        cards["MTFSCALE"] = min(float(mtf), _PERFECT_MTF)
    return cards


def _open_pieces(sources: list[Source], name: str) -> tuple[list[_Piece], list[str]]:
    """Those that hold data, and the reason for each frame that does not."""
    pieces: list[_Piece] = []
    dropped = []
    for source in sources:
        try:
            pixels, keywords = source.open()
        except NoImageError as error:
            if len(sources) == 1 or not (reason := spoiled_by(error.keywords)):
                raise
            dropped.append(reason)
            continue
        # Every file of a series would say the same.
        with collected_warnings() if pieces else contextlib.nullcontext():
            header = Header(keywords, pixels.shape, source.name)
            _check_piece(header, pieces[0].header if pieces else header)
        dated = keywords.time(*FRAME_TIMES) is not None
        if (
            len(pixels.shape) == 2
            and len(sources) > 1
            and (reason := spoiled_by(keywords))
            and (dated or reason == "no time")
        ):
            dropped.append(reason)
        else:
            pieces.append(_Piece(pixels, header))
    if undated := _undated_frames(pieces):
        dropped += ["with no date that can be read"] * len(undated)
        pieces = [piece for piece in pieces if piece not in undated]
    if not pieces:
        raise InputError(f"{name}: no frame is fit to use: {dropped_text(dropped)}")
    if len(pieces) == 1 and len(pieces[0].pixels.shape) == 2:
        raise InputError(
            f"{name}: is a single image, not a time series; "
            "give --lon and --lat with such frames, or make a cube with `heliocouple track`"
        )
    require_one_observable([piece.header for piece in pieces])
    report_dropped(name, dropped, len(sources))
    report_doubtful(name, sum(is_doubtful(piece.header.keywords) for piece in pieces), len(sources))
    return pieces, dropped


def _undated_frames(pieces: list[_Piece]) -> list[_Piece]:
    """The few frames that cannot be put among the others, which have times of their own."""
    if any(len(piece.pixels.shape) > 2 for piece in pieces):
        return []
    times = [piece.header.keywords.time(*FRAME_TIMES) for piece in pieces]
    if len(set(times) - {None}) <= max(len(pieces) // 2, 1):
        return []
    return [piece for piece, time in zip(pieces, times, strict=True) if time is None]


def _check_piece(header: Header, first: Header) -> None:
    path = header.name
    keywords = header.keywords
    if (keywords.integer("HCFORMAT") or 0) > CUBE_FORMAT and keywords.text("HCKIND") == "cube":
        raise InputError(f"{path}: was written by a newer heliocouple; upgrade to read it")
    if keywords.text("HCKIND") == "maps":
        raise InputError(f"{path}: is a maps file, not a time series; name the cube")
    if len(header.shape) > 3:
        raise InputError(f"{path}: has {len(header.shape)} axes; a cube is [time, y, x]")
    if header.shape[-2:] != first.shape[-2:]:
        raise InputError(
            f"{path}: its frames are {header.shape[-2:]} pixels and the first file's "
            f"{first.shape[-2:]}; name the files of one series"
        )
    if header.matrix is not None and first.matrix is not None:
        ours = header.matrix * header.flips
        theirs = first.matrix * first.flips
        if abs(ours - theirs).max() > _SQUARE * abs(theirs).max():
            raise InputError(
                f"{path}: its pixel size or roll is not the first file's; name one series"
            )
    if header.cadence and first.cadence and abs(header.cadence / first.cadence - 1) > 1e-3:
        raise InputError(f"{path}: its cadence is not the first file's; name one series")


def _pixel(header: Header, name: str, cadence: float | None) -> float:
    if header.matrix is None:
        dated = len(header.shape) == 2 and header.keywords.time(*FRAME_TIMES)
        also = "" if cadence or header.cadence or dated else f"; no cadence either: {_CADENCE_HINT}"
        if name.startswith(("the array", "item 0")):
            raise InputError('an array needs its scales, such as pixel="0.04deg", cadence="45s"')
        raise InputError(f"{name}: states no pixel size with a unit; {_PIXEL_HINT}{also}")
    x, y = np.hypot(*header.matrix)
    skew = abs(header.matrix[:, 0] @ header.matrix[:, 1])
    skewed = ", and skewed" * bool(skew >= _SQUARE * x * y)
    if skewed or not abs(y - x) < _SQUARE * x:
        raise InputError(
            f"{name}: pixels are {x:.4g} by {y:.4g} Mm{skewed}; "
            "remap to square ones, or give --pixel if the header is wrong"
        )
    return float(x)


def _oriented(piece: _Piece, first: Header) -> Pixels:
    header = piece.header
    count = len(piece.header.shape)
    flips = header.flips if header.matrix is not None or header.flips != (1, 1) else first.flips
    backward = [count - 1 - axis for axis, sign in enumerate(flips) if sign < 0]
    backward += [0] * (count == 3 and (header.cadence or 0) < 0)
    scale = (header.speed_unit or 1) / (first.speed_unit or 1) if header.speed_unit else 1
    return Oriented(piece.pixels, header.order, tuple(backward), scale, header.name)


def frame_times(headers: Sequence[Header]) -> tuple[list[float], str] | None:
    """By the first keyword that tells most of the frames apart, and that keyword."""
    for key in FRAME_TIMES:
        times = [time for header in headers if (time := header.keywords.time(key)) is not None]
        if len(times) == len(headers) and 2 * len(set(times)) > len(times):
            return times, key
    times = [time for header in headers if (time := header.keywords.time(*FRAME_TIMES)) is not None]
    return (times, "several keywords") if len(set(times)) == len(headers) else None


def _arrange(
    pieces: list[_Piece], cadence: float | None, name: str
) -> tuple[list[_Piece], list[int], float, float | None]:
    """The pieces in order, their first frames, the cadence, and the time of the first frame."""
    headers = [piece.header for piece in pieces]
    stated = pieces[0].header.cadence
    lengths = [header.shape[0] if len(header.shape) == 3 else 1 for header in headers]
    dated = frame_times(headers) if max(lengths) == 1 else None
    if dated:
        require_one_pointing(headers, dated[0])
    if dated and cadence is None:
        cadence = even_slots(dated[0], name, stated)[1]
    cadence = cadence or (stated and abs(stated))
    if not cadence or not cadence < 1e7:
        raise InputError(f"{name}: states no usable cadence; {_CADENCE_HINT}")
    step = math.copysign(cadence, stated or 1)
    stated_starts = [
        header.start(count, step) for header, count in zip(headers, lengths, strict=True)
    ]
    times = (
        dated[0]
        if dated
        else [
            t + min(step, 0) * (n - 1)
            for t, n in zip(stated_starts, lengths, strict=True)
            if t is not None
        ]
    )
    if len(times) < len(pieces) or (len(set(times)) == 1 and len(pieces) > 1):
        # Pieces with no times of their own may share the header of the whole.
        if len(set(times)) > 1 and len(times) < len(pieces):
            warn(f"{name}: only {len(times)} of the files have dates, so any gap is closed")
        order = _named_order([header.name for header in headers], name)
        starts = np.cumsum([0, *(lengths[i] for i in order[:-1])]).tolist()
        return (
            [pieces[i] for i in order],
            starts,
            cadence,
            headers[order[0]].start(sum(lengths), step),
        )
    order = sorted(range(len(pieces)), key=times.__getitem__)
    starts = [round((times[i] - times[order[0]]) / cadence) for i in order]
    for i, j, start, following in zip(order, order[1:], starts, starts[1:], strict=False):
        if start + lengths[i] > following:
            raise InputError(
                f"{headers[j].name}: overlaps {headers[i].name} in time; leave one of them out"
            )
    return [pieces[i] for i in order], starts, cadence, times[order[0]]


def _named_order(names: list[str], name: str) -> list[int]:
    """As given, unless that is only a shell's sorting, which puts f10 before f2."""
    natural = sorted(range(len(names)), key=lambda i: natural_key(names[i]))
    # In many locales a shell's sorting passes over case and punctuation.
    bare = [re.sub(r"[\W_]", "", each.lower()) for each in names]
    if natural == list(range(len(names))) or (names != sorted(names) and bare != sorted(bare)):
        return list(range(len(names)))
    warn(f"{name}: the files have no times of their own, and are put in the order of their numbers")
    return natural
