"""Walks a FITS file's headers to find its images."""

import contextlib
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..base import InputError, PathLike, warn
from .files import AGAIN, File
from .keywords import BESIDE, Keywords
from .pixels import NoImageError, Pixels, check_size, kept_axes, open_npy, open_plain, squeezed
from .tiled import open_tiled

#: The bytes of a FITS block.
_BLOCK = 2880
#: A header that has no END after this many blocks is taken to be damaged.
_MAX_HEADER_BLOCKS = 2000
_END = re.compile(r"(.{80})*?END {5}", re.DOTALL)
_NUMPY = b"\x93NUMPY"
#: These cards belong to their own HDU alone.
_OWN_CARDS = "BSCALE|BZERO|BLANK|DATASUM|CHECKSUM|EXTNAME"
#: The names of columns and of extensions that would say when or where a cube's frames lie.
_COORDINATES = re.compile(r"(?i)t$|t_|(\w*_)?(\w*time|date|m?jd|coord|lon|lat|quality)")
#: No more than this many of a file's other HDUs are looked at.
_MOST_BESIDE = 6
_TIMES = ("T_REC", "T_OBS", "DATE-AVG", "DATE-OBS", "DATE_OBS", "MJD-OBS")


@dataclass(frozen=True, eq=False)
class Hdu:
    """Its header begins at the byte `start`, and its data lie from `offset` to `end`.

    It has the primary's cards too.
    """

    file: File
    index: int
    start: int
    offset: int
    end: int
    keywords: Keywords
    shape: tuple[int, ...]

    def open(self) -> tuple[Pixels, Keywords]:
        check_size(self.file.name, self.shape)
        if self.keywords.integer("ZIMAGE"):
            pixels = open_tiled(self.file, self.index, self.offset, self.keywords, self.shape)
        else:
            pixels = open_plain(self.file, self.offset, self.keywords, self.shape)
        self.file.require(self.end)
        return pixels, self.keywords.of_axes(kept_axes(self.shape), len(self.shape))


def _hdus(file: File) -> Iterator[Hdu]:
    """Every HDU. The `shape` of one that is no image is empty."""
    inherited = Keywords()
    with file.open() as stream:
        for index in itertools.count():
            start = stream.tell()
            if (keywords := _read_header(stream, file.name, first=index == 0)) is None:
                return
            offset = stream.tell()
            end = offset + _data_bytes(keywords, file.name)
            compressed = keywords.integer("ZIMAGE")
            shape = _shape(keywords, "ZNAXIS" if compressed else "NAXIS", file.name)
            is_image = compressed or index == 0 or keywords.text("XTENSION") == "IMAGE"
            if not (is_image and len(shape) >= 2 and min(shape) > 0):
                shape = ()
            yield Hdu(file, index, start, offset, end, keywords.over(inherited), shape)
            if index == 0 and not shape:
                inherited = keywords.without(_OWN_CARDS)
            file.require(end)
            stream.seek(end + -end % _BLOCK)


def _images(file: File) -> Iterator[Hdu]:
    """Raises `NoImageError` if there is none."""
    every, found = Keywords(), False
    for hdu in _hdus(file):
        if hdu.shape:
            found = True
            yield hdu
        every = hdu.keywords.over(every)
    if not found:
        raise NoImageError(f"{file.name}: holds no image, or is cut off before it; {AGAIN}", every)


def _copy_bytes(source: BinaryIO, target: BinaryIO, count: int) -> None:
    while count > 0 and (part := source.read(min(count, 1 << 20))):
        count -= target.write(part)


def _copy_npy(packed: BinaryIO, plain: BinaryIO, name: str) -> None:
    reader = np.lib.format
    first = reader.read_magic(packed) == (1, 0)
    shape, _, kind = (reader.read_array_header_1_0 if first else reader.read_array_header_2_0)(
        packed
    )
    check_size(name, shape)
    size = packed.tell() + math.prod(shape) * kind.itemsize
    packed.seek(0)
    _copy_bytes(packed, plain, size)


def _copy_hdus(packed: BinaryIO, plain: BinaryIO, name: str) -> None:
    for index in itertools.count():
        if not (text := _header_text(packed, name, first=index == 0)):
            return
        plain.write(text.encode("latin-1"))
        if not (keywords := Keywords(text)).text("XTENSION").endswith("TABLE"):
            check_size(name, _shape(keywords, "NAXIS", name))
        size = _data_bytes(keywords, name)
        _copy_bytes(packed, plain, size + -size % _BLOCK)


def _unpacked(path: PathLike) -> tuple[File, bool]:
    """The file, and whether it is NumPy's."""

    def copy_parts(packed: BinaryIO, plain: BinaryIO) -> None:
        is_numpy = packed.read(len(_NUMPY)) == _NUMPY
        packed.seek(0)
        (_copy_npy if is_numpy else _copy_hdus)(packed, plain, file.name)
        if len(packed.read(_BLOCK)) == _BLOCK:
            warn(f"{file.name}: goes on past its last image, and that part is passed over")

    (file := File(path)).unpack(copy_parts)
    with file.open() as stream:
        return file, stream.read(len(_NUMPY)) == _NUMPY


def _title(hdu: Hdu) -> str:
    return hdu.keywords.text("EXTNAME") or f"HDU {hdu.index}"


def bearing_of(keywords: Keywords, shape: tuple[int, ...], chosen: tuple[int, ...]) -> str:
    """What an HDU of `shape` is to the image of the shape `chosen`, if it is anything.

    It is an "image" if it might be the one that is wanted, and a "table" if it may hold that one's
    coordinates.
    """
    if len(squeezed(shape)) >= len(squeezed(chosen)):
        return "image"
    titles = (keywords.text(key) for key in keywords if re.match("TTYPE|EXTNAME", key))
    return "table" * any(map(_COORDINATES.match, titles))


def _beside(chosen: Hdu, rest: Iterator[Hdu]) -> Iterator[str]:
    with contextlib.suppress(InputError):  # A later HDU may be cut off, and this one whole.
        for hdu in itertools.islice(rest, _MOST_BESIDE):
            if kind := bearing_of(hdu.keywords, hdu.shape, chosen.shape):
                yield f"the {kind} {_title(hdu)}"


def open_pixels(path: PathLike, variable: str | None = None) -> tuple[Pixels, Keywords]:
    """The first image in a file, or that whose EXTNAME is `variable`, and its keywords.

    It has no spare axes of length 1.
    """
    file, is_numpy = _unpacked(path)
    if is_numpy:
        if variable is not None:
            warn(f"{path}: holds one array with no name, so --variable has no effect")
        return open_npy(file), Keywords()
    if variable is not None:
        images = list(_images(file))
        names = ({_title(hdu).upper(), str(hdu.index), hdu.index or "PRIMARY"} for hdu in images)
        named = [hdu for hdu, own in zip(images, names, strict=True) if variable.upper() in own]
        if not named and len(images) > 1:
            listed = ", ".join(map(_title, images[:_MOST_BESIDE]))
            raise InputError(f"{path}: has no image named {variable}; those that it has: {listed}")
        if not named:
            warn(f"{path}: has no image named {variable}, so its only image is read")
        return (named or images)[0].open()
    hdus = _hdus(file)
    chosen = next((hdu for hdu in hdus if hdu.shape), None) or next(_images(file))
    pixels, keywords = chosen.open()
    if beside := ", ".join(_beside(chosen, hdus)):
        keywords = Keywords.of({BESIDE: beside}).over(keywords)
    return pixels, keywords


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
    return Keywords(text) if (text := _header_text(stream, name, first=first)) else None


def _header_text(stream: BinaryIO, name: str, *, first: bool) -> str:
    """That of the next header, or nothing if no extension follows."""
    text = ""
    for _ in range(_MAX_HEADER_BLOCKS):
        block = stream.read(_BLOCK).decode("latin-1")
        if not text and not block.upper().startswith("SIMPLE" if first else "XTENSION"):
            if not first:
                return ""
            if re.search(r"<(!doctype|html|\?xml|head|body)", block, re.IGNORECASE):
                raise InputError(f"{name}: is an HTML page, not FITS; the download failed")
            if block.startswith("PK\x03\x04"):
                raise InputError(
                    f"{name}: is a zip or a NumPy .npz, and a FITS file is needed here"
                )
            what = "is not FITS, NumPy, HDF5, netCDF, IDL, tar or zip" if block else "is empty"
            raise InputError(f"{name}: {what}; check the name, or {AGAIN}")
        if len(block) < _BLOCK:
            break
        text += block
        if _END.match(block):
            return text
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
