"""A time series of images, streamed from files or from an array."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from .._version import __version__
from ..base import (
    AnyArray,
    InputError,
    Measure,
    PathLike,
    Reals,
    progress_bar,
    thread_count,
    to_pixel,
    to_positive,
    warn,
    whole_file,
)
from ..formats import MAX_FRAMES, ArrayPixels, Keywords, Pixels, make_header, open_pixels
from .place import Place, check_axis_order, read_cadence, read_place, read_start, read_steps

CUBE_FORMAT = 1
_PIXEL_HINT = "give --pixel, for example --pixel 0.04deg or --pixel 0.486Mm"
_CADENCE_HINT = "give --cadence, for example --cadence 45s"


@dataclass(frozen=True, eq=False)
class Cube:
    """Images as [time, y, x], with x to the west and y to the north. `read_cube` makes one.

    `pixel` is in Mm and `cadence` in seconds. No pixel is read until it is asked for.
    """

    pixels: Pixels
    pixel: float
    cadence: float
    name: str = "the array"
    place: Place = field(default_factory=Place)
    cards: dict[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape

    def read(self, start: int = 0, stop: int | None = None) -> Reals:
        """The frames from `start` up to `stop` as float32, with NaN where there are no data."""
        start, stop, _ = slice(start, stop).indices(self.shape[0])
        out = np.empty((max(stop - start, 0), *self.shape[1:]), np.float32)
        if len(out):
            self.pixels.read(start, out)
        return out


CubeLike: TypeAlias = Cube | AnyArray | PathLike | Sequence[PathLike]


class _Series:
    """Several files as one cube, each starting at its own frame, with NaN between them."""

    def __init__(self, parts: list[Pixels], starts: list[int], steps: tuple[float, float]) -> None:
        self.parts, self.starts = parts, np.array(starts)
        self.stops = self.starts + [_frames(part) for part in parts]
        self.shape = (int(self.stops.max()), *parts[0].shape[-2:])
        self.reversed = tuple(-1 - axis for axis, step in enumerate(steps) if step < 0)

    def read(self, start: int, out: Reals) -> None:
        done = 0
        for i in np.flatnonzero((self.starts < start + len(out)) & (self.stops > start)):
            begin, end = max(self.starts[i] - start, 0), min(self.stops[i] - start, len(out))
            part = self.parts[i]
            out[done:begin] = np.nan
            target = out[begin:end] if len(part.shape) == 3 else out[begin]
            part.read(int(start + begin - self.starts[i]), target)
            done = end
        out[done:] = np.nan
        if self.reversed:
            out[:] = np.flip(out, self.reversed)


def _frames(pixels: Pixels) -> int:
    return pixels.shape[0] if len(pixels.shape) == 3 else 1


def read_cube(source: CubeLike, *, pixel: Measure = None, cadence: Measure = None) -> Cube:
    """Open a FITS or .npy file, a list of files that hold one series, or a [time, y, x] array.

    `pixel` (a length, heliographic degrees or arcseconds) and `cadence` need units, and take
    precedence over the header. A scale that neither gives is an error, never a guess.
    """
    size = None if pixel is None else to_pixel(pixel)
    step = None if cadence is None else to_positive(cadence, "s", "the cadence", bare=False)
    if isinstance(source, Cube):
        return replace(source, pixel=size or source.pixel, cadence=step or source.cadence)
    if isinstance(source, np.ndarray):
        if source.ndim != 3 or source.dtype.kind not in "iuf" or min(source.shape) < 2:
            raise InputError(
                f"the array must be real and [time, y, x], not {source.dtype} {source.shape}"
            )
        if size is None or step is None:
            raise InputError('an array needs its scales, such as pixel="0.04deg", cadence="45s"')
        return Cube(ArrayPixels(getattr(source, "value", source)), size, step)
    paths = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not paths:
        raise InputError("no cube was named")
    return _read_files([os.fspath(path) for path in paths], size, step)


def _read_files(paths: list[str], pixel: float | None, cadence: float | None) -> Cube:
    name = paths[0] if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"
    parts, headers = zip(*map(open_pixels, paths), strict=True)
    steps = read_steps(headers[0])
    for path, part, keywords in zip(paths, parts, headers, strict=True):
        _check_part(path, part, keywords, parts[0], headers[0])
    if len(parts) == 1 and len(parts[0].shape) == 2:
        raise InputError(
            f"{name}: is a single image, not a time series; "
            "make a cube from such frames with `heliocouple track`"
        )
    cadence = cadence or read_cadence(headers[0])
    if pixel is None and steps is None:
        also = "" if cadence else f"; no cadence either: {_CADENCE_HINT}"
        raise InputError(f"{name}: states no pixel size with a unit; {_PIXEL_HINT}{also}")
    if cadence is None or not 0 < cadence < 1e7:
        raise InputError(f"{name}: states no usable cadence; {_CADENCE_HINT}")
    if pixel is None and steps is not None:
        pixel = abs(steps[0])
        if not abs(abs(steps[1]) / pixel - 1) < 0.005:
            raise InputError(
                f"{name}: pixels are {pixel:.4g} by {abs(steps[1]):.4g} Mm; remap to square ones, "
                "or give --pixel if the header is wrong"
            )
    assert pixel is not None
    times = [read_start(k, _frames(p), cadence) for p, k in zip(parts, headers, strict=True)]
    order, starts = _arrange(paths, [_frames(part) for part in parts], times, cadence)
    series = _Series([parts[i] for i in order], starts, steps or (1, 1))
    if series.shape[0] > MAX_FRAMES:
        raise InputError(f"{name}: the files span over {MAX_FRAMES} frames; are they one series?")
    place = read_place(headers[order[len(order) // 2]], series.shape)
    place = replace(place, start=times[order[0]], duration=(series.shape[0] - 1) * cadence)
    if place.rotation % 360:
        warn(f"{name}: north is {place.rotation:g} deg from the y axis; UX and UY follow the axes")
    if len(set(times)) == 1 and len(times) > 1:  # The pieces share the header of the whole.
        place = replace(place, start=read_start(headers[0], series.shape[0], cadence))
    return Cube(series, pixel, cadence, name, place)


def _check_part(path: str, part: Pixels, keywords: Keywords, first: Pixels, head: Keywords) -> None:
    if (keywords.integer("HCFORMAT") or 0) > CUBE_FORMAT and keywords.text("HCKIND") == "cube":
        raise InputError(f"{path}: was written by a newer heliocouple; upgrade to read it")
    if keywords.text("HCKIND") == "maps":
        raise InputError(f"{path}: is a maps file, not a time series; name the cube")
    if len(part.shape) > 3:
        raise InputError(f"{path}: has {len(part.shape)} axes; a cube is [time, y, x]")
    check_axis_order(keywords, path)
    if part.shape[-2:] != first.shape[-2:]:
        raise InputError(
            f"{path}: its frames are {part.shape[-2:]} pixels and the first file's "
            f"{first.shape[-2:]}; name the files of one series"
        )
    for read, what in ((read_steps, "pixel size"), (read_cadence, "cadence")):
        ours, theirs = read(keywords), read(head)
        if ours and theirs and not np.allclose(ours, theirs, rtol=1e-3, atol=0):
            raise InputError(f"{path}: its {what} is not the first file's; name one series")


def _arrange(
    paths: list[str], lengths: list[int], times: list[float | None], cadence: float
) -> tuple[list[int], list[int]]:
    """The files' order and first frames: by their times if each has its own, else as given."""
    known = [time for time in times if time is not None]
    if len(known) < len(times) or len(set(known)) == 1:
        return list(range(len(paths))), np.cumsum([0, *lengths[:-1]]).tolist()
    order = sorted(range(len(paths)), key=known.__getitem__)
    starts = [round((known[i] - known[order[0]]) / cadence) for i in order]
    for i, j, start, following in zip(order, order[1:], starts, starts[1:], strict=False):
        if start + lengths[i] > following:
            raise InputError(f"{paths[j]}: overlaps {paths[i]} in time; leave one of them out")
    return order, starts


def write_cube(
    cube: Cube,
    path: PathLike,
    *,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> None:
    """Write a cube as float32 FITS, streaming, whole or not at all."""
    count, rows, columns = cube.shape
    cards: dict[str, Any] = {"SIMPLE": True, "BITPIX": -32, "NAXIS": 3}
    cards |= {"NAXIS1": columns, "NAXIS2": rows, "NAXIS3": count}
    time_axis: dict[str, Any] = {
        "CTYPE3": "TIME",
        "CUNIT3": "s",
        "CDELT3": cube.cadence,
        "CADENCE": cube.cadence,
    }
    time_axis |= {"CRPIX3": (count + 1) / 2, "CRVAL3": (count - 1) / 2 * cube.cadence}
    if cube.place.start is not None:
        time_axis["CRVAL3"] = (
            cube.place.start + cube.place.duration / 2,
            "TAI seconds from 1977",
        )
    stamp = {"HCKIND": "cube", "HCFORMAT": (CUBE_FORMAT, "format version"), "HCVERS": __version__}
    place = cube.place.cards(cube.shape, cube.pixel)
    header = make_header(cards | stamp | place | time_axis | cube.cards)
    size = 4 * count * rows * columns
    threads = thread_count(threads)
    with (
        whole_file(path, overwrite, size) as file,
        ThreadPoolExecutor(threads) as pool,
        progress_bar("writing", count, progress) as bar,
    ):
        file.write(header.tostring().encode())
        for start in range(0, count, 8 * threads):
            run = range(start, min(start + 8 * threads, count))
            for frame in pool.map(lambda i: cube.read(i, i + 1).astype(">f4"), run):
                file.write(frame.data)
            bar.update(len(run))
        file.write(bytes(-size % 2880))
