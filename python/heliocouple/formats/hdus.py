"""Walks a FITS file's headers to find its images."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from ..base import InputError, PathLike
from .files import AGAIN, File
from .keywords import Keywords
from .pixels import NoImageError, Pixels, check_size, kept_axes, open_hdu, open_npy, squeezed

#: The bytes of a FITS block.
_BLOCK = 2880
#: A header that has no END after this many blocks is taken to be damaged.
_MAX_HEADER_BLOCKS = 2000
_END = re.compile(r"(.{80})*?END {5}", re.DOTALL)
_NUMPY = b"\x93NUMPY"
_TIMES = ("T_REC", "T_OBS", "DATE-AVG", "DATE-OBS", "DATE_OBS", "MJD-OBS")


@dataclass(frozen=True, eq=False)
class Hdu:
    """An image whose data lie from byte `offset` to byte `end`, with the primary's cards too."""

    file: File
    index: int
    offset: int
    end: int
    keywords: Keywords
    shape: tuple[int, ...]

    def open(self) -> tuple[Pixels, Keywords]:
        check_size(self.file.name, self.shape)
        pixels = open_hdu(self.file, self.index, self.offset, self.keywords, self.shape)
        self.file.require(self.end)
        return pixels, self.keywords.of_axes(kept_axes(self.shape), len(self.shape))


def _images(file: File) -> Iterator[Hdu]:
    """Raises `NoImageError` if there is none."""
    primary = every = Keywords()
    found = False
    index = 0
    with file.open() as stream:
        while (keywords := _read_header(stream, file.name, first=index == 0)) is not None:
            offset = stream.tell()
            end = offset + _data_bytes(keywords, file.name)
            compressed = keywords.integer("ZIMAGE")
            shape = _shape(keywords, "ZNAXIS" if compressed else "NAXIS", file.name)
            is_image = compressed or index == 0 or keywords.text("XTENSION") == "IMAGE"
            if is_image and len(shape) >= 2 and min(shape) > 0:
                found = True
                yield Hdu(file, index, offset, end, keywords.over(primary), shape)
            elif index == 0:
                primary = keywords
            every = keywords.over(every)
            file.require(end)
            stream.seek(end + -end % _BLOCK)
            index += 1
    if not found:
        raise NoImageError(f"{file.name}: holds no image, or is cut off before it; {AGAIN}", every)


def _unpacked(path: PathLike) -> tuple[File, bool]:
    """The file, and whether it is NumPy's."""

    def check(stream: BinaryIO) -> None:
        if stream.read(len(_NUMPY)) != _NUMPY:
            stream.seek(0)
            keywords = _read_header(stream, file.name, first=True)
            check_size(file.name, _shape(keywords or Keywords(), "NAXIS", file.name))

    (file := File(path)).unpack(check)
    with file.open() as stream:
        return file, stream.read(len(_NUMPY)) == _NUMPY


def open_pixels(path: PathLike) -> tuple[Pixels, Keywords]:
    """The first image in a file, without spare axes of length 1, and its keywords."""
    file, is_numpy = _unpacked(path)
    return (open_npy(file), Keywords()) if is_numpy else next(_images(file)).open()


def first_image(path: PathLike) -> Hdu:
    """The HDU of the first image in a FITS file that is not packed as a whole."""
    return next(_images(File(path)))


def frames_among(headers: Sequence[Keywords], alone: bool) -> list[int]:
    """Which of one file's images of one shape are frames of a series, and not its errors or flags.

    Frames have one name but for their numbers, and times of their own. In a file that was named
    `alone`, three or more need no times.
    """
    stems = [re.sub(r"[\d_ -]", "", header.text("EXTNAME").upper()) for header in headers]
    stem = stems[0] if stems[0] not in ("", "PRIMARY") else Counter(stems).most_common(1)[0][0]
    like = [i for i, each in enumerate(stems) if each == stem or i == 0]
    dated = any(len({headers[i].value(key) for i in like}) > 1 for key in _TIMES)
    return like if dated or (alone and len(like) >= 3) else [0]


def frame_extensions(path: PathLike, alone: bool) -> list[Hdu]:
    """The frames of a file that holds one in each extension. Any other file gives none."""
    # A packed cube is not to be unpacked twice. Opening the file will name any fault.
    with contextlib.suppress(Exception), File(path).stream() as stream:
        if stream.read(len(_NUMPY)) == _NUMPY:
            return []
        stream.seek(0)
        primary = _read_header(stream, str(path), first=True) or Keywords()
        if len(squeezed(_shape(primary, "NAXIS", str(path)))) > 2:
            return []
    file, is_numpy = _unpacked(path)
    if is_numpy or len(squeezed((first := next(images := _images(file))).shape)) != 2:
        return []
    same = [first, *(hdu for hdu in images if hdu.shape == first.shape)]
    frames = frames_among([hdu.keywords for hdu in same], alone)
    return [same[i] for i in frames] if len(frames) > 1 else []


def _read_header(stream: BinaryIO, name: str, *, first: bool) -> Keywords | None:
    text = ""
    for _ in range(_MAX_HEADER_BLOCKS):
        block = stream.read(_BLOCK).decode("latin-1")
        if not text and not block.upper().startswith("SIMPLE" if first else "XTENSION"):
            if not first:
                return None
            if re.search(r"<(!doctype|html|\?xml|head|body)", block, re.IGNORECASE):
                raise InputError(f"{name}: is an HTML page, not FITS; the download failed")
            what = "is not FITS, NumPy, HDF5, netCDF, IDL, tar or zip" if block else "is empty"
            raise InputError(f"{name}: {what}; check the name, or {AGAIN}")
        if len(block) < _BLOCK:
            break
        text += block
        if _END.match(block):
            return Keywords(text)
    raise InputError(f"{name}: is cut off (truncated) inside a header; {AGAIN}")


def _shape(keywords: Keywords, stem: str, name: str) -> tuple[int, ...]:
    axes = keywords.integer(stem)
    sides = [keywords.integer(f"{stem}{i}") for i in range(min(axes or 0, 9), 0, -1)]
    if axes is None or not 0 <= axes <= 9 or any(side is None or side < 0 for side in sides):
        raise InputError(f"{name}: the header's {stem} cards are damaged; {AGAIN}")
    return tuple(side or 0 for side in sides)


def _data_bytes(keywords: Keywords, name: str) -> int:
    shape = _shape(keywords, "NAXIS", name)
    items = math.prod(shape) + max(keywords.integer("PCOUNT") or 0, 0) if shape else 0
    return items * abs(keywords.integer("BITPIX") or 8) // 8
