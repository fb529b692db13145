"""Streams the pixels of FITS and .npy files as float32, a few frames or rows at a time."""

import copy
import math
import re
import sys
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..base import (
    Indices,
    InputError,
    Reals,
    engine,
    system_error,
    without_astropy_warnings,
)
from .files import AGAIN, File
from .keywords import Keywords

#: The most pixels along a side that a file may claim.
MAX_SIDE = 16384
#: The most frames that a file may claim.
MAX_FRAMES = 1_000_000
#: A checksum is tested this many bytes at a time, and always in a file that has fewer.
_SMALL_FILE = 4 << 20
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


class NoImageError(InputError):
    """A FITS file of headers alone, as JSOC exports for a slot with no observation."""

    def __init__(self, message: str, keywords: Keywords | None = None) -> None:
        super().__init__(message)
        self.keywords = keywords or Keywords()


class Pixels(Protocol):
    """An image or a cube that any thread can read along its first axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def read(self, start: int, out: Reals) -> None:
        """Fill the contiguous float32 `out` from index `start` on, with NaN for blanks."""


@dataclass(frozen=True, eq=False)
class ArrayPixels:
    data: Any  # Anything that slices like an array, such as an HDF5 dataset.

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    def read(self, start: int, out: Reals) -> None:
        part = self.data[start : start + len(out)]
        with np.errstate(all="ignore"):
            np.copyto(out, np.asarray(part), casting="unsafe")
        if np.ma.isMaskedArray(part):
            out[np.ma.getmaskarray(part)] = np.nan


@dataclass(frozen=True)
class _Scaling:
    scale: float = 1.0
    zero: float = 0.0
    blank: int | None = None


def swap_to_fits(values: Reals) -> None:
    """Put contiguous float32 `values` from this machine's byte order into FITS's, or back."""
    if sys.byteorder == "little":
        engine(1).swap_bytes(values.reshape(-1))


class _PlainPixels:
    def __init__(
        self, file: File, offset: int, shape: tuple[int, ...], dtype: np.dtype, scaling: _Scaling
    ) -> None:
        file.require(offset + math.prod(shape) * dtype.itemsize)
        self.file = file
        self.offset = offset
        self.shape = shape
        self.dtype = dtype
        self.scaling = scaling

    def read(self, start: int, out: Reals) -> None:
        offset = self.offset + start * math.prod(self.shape[1:]) * self.dtype.itemsize
        scaling = self.scaling
        in_place = self.dtype in (np.float32, ">f4")
        raw = self.file.fill(offset, out if in_place else np.empty(out.shape, self.dtype))
        if self.dtype == ">f4":
            swap_to_fits(out)
        with np.errstate(all="ignore"):
            if raw.itemsize > 2 and scaling.zero:  # Single precision could lose it all.
                out[:] = raw * np.float64(scaling.scale) + scaling.zero
            else:
                if not in_place:
                    np.copyto(out, raw, casting="unsafe")
                if (scaling.scale, scaling.zero) != (1, 0):
                    out *= scaling.scale
                    out += scaling.zero
        if scaling.blank is not None and raw.dtype.kind != "f":
            np.copyto(out, np.nan, where=raw == scaling.blank)


@dataclass(frozen=True)
class _Checksum:
    """The DATASUM of an HDU whose data are `size` bytes from `offset` on."""

    offset: int
    size: int
    stated: int

    @classmethod
    def of(cls, offset: int, keywords: Keywords) -> "_Checksum | None":
        rows, width, heap = (keywords.integer(key) or 0 for key in ("NAXIS2", "NAXIS1", "PCOUNT"))
        stated = keywords.number("DATASUM")
        return cls(offset, rows * width + heap, int(stated)) if stated else None

    def is_due(self, shape: tuple[int, ...], pixels: int) -> bool:
        """It is not worth reading all of a large frame for the sake of a few of its rows."""
        return len(shape) > 2 or self.size < _SMALL_FILE or 2 * pixels > math.prod(shape)

    def holds(self, file: File) -> bool:
        total, end = 0, self.offset + self.size
        for start in range(self.offset, end, _SMALL_FILE):
            count = min(_SMALL_FILE, end - start)
            part = np.zeros(count + -count % 4, np.uint8)
            file.fill(start, part[:count])
            total += int(part.view(">u4").sum(dtype=np.uint64))
        # FITS adds in ones' complement, which is to add modulo 2^32 - 1.
        return (total - self.stated) % 0xFFFFFFFF == 0


class _RicePixels:
    """Rice-compressed integers whose tiles are runs of whole rows, decoded by the core."""

    def __init__(
        self, file: File, offset: int, keywords: Keywords, shape: tuple[int, ...], tile: int
    ) -> None:
        self.file = file
        self.shape = shape
        self.tile = tile
        self.scaling = _scaling(keywords)
        options = {
            keywords.text(f"ZNAME{i}").upper(): keywords.integer(f"ZVAL{i}") for i in (1, 2, 3)
        }
        self.block = options.get("BLOCKSIZE") or 32
        self.pixel_bytes = options.get("BYTEPIX") or 4
        self._offset = offset
        self._count = count = keywords.integer("NAXIS2") or 0
        self._width = width = keywords.integer("NAXIS1") or 0
        self._wraps = width == 8 and bool((keywords.integer("PCOUNT") or 0) >> 32)
        self.heap = offset + (keywords.integer("THEAP") or count * width)
        if count != -(-math.prod(shape) // tile) or width not in (8, 16) or self.heap < offset:
            raise self.damaged
        if self.pixel_bytes not in (1, 2, 4) or not 0 < self.block <= 64:
            raise self.damaged
        self._tiles: Indices | None = self._read_tiles()
        self.checksum = _Checksum.of(offset, keywords)

    @property
    def damaged(self) -> InputError:
        return InputError(f"{self.file.name}: the compressed data are damaged; {AGAIN}")

    def _read_tiles(self) -> Indices:
        """Each tile's number of bytes, and its place in the heap."""
        # Places of 32 bits pass 2 GB as unsigned numbers, and some writers let them wrap at 4 GB.
        stored = np.empty((self._count, 2), f">u{self._width // 2}")
        tiles = self.file.fill(self._offset, stored).astype(np.int64)
        if self._wraps:
            tiles[1:, 1] += np.cumsum(np.diff(tiles[:, 1]) < -(1 << 31)) << 32
        if tiles.min() < 0 or tiles.max() >> 40:
            raise self.damaged
        self.file.require(self.heap + int((tiles[:, 0] + tiles[:, 1]).max()))
        return tiles

    def move_to(self, keywords: Keywords) -> None:
        """Take another file's checksum. Each read then takes the table of tiles from that file."""
        self._tiles = None
        self.checksum = _Checksum.of(self._offset, keywords)

    def read(self, start: int, out: Reals) -> None:
        begin = start * math.prod(self.shape[1:])
        first = begin // self.tile
        last = -(-(begin + out.size) // self.tile)
        sizes, places = (self._read_tiles() if self._tiles is None else self._tiles)[first:last].T
        edges = np.minimum(np.arange(first, last + 1) * self.tile, math.prod(self.shape))
        low = int(places.min())
        data = self.file.fill(self.heap + low, np.empty((places + sizes).max() - low, np.uint8))
        if (checksum := self.checksum) and checksum.is_due(self.shape, out.size):
            self.checksum = None
            if not checksum.holds(self.file):
                self.checksum = checksum
                raise InputError(f"{self.file.name}: is damaged, for its DATASUM is wrong; {AGAIN}")
        exact = edges[-1] - edges[0] == out.size
        target = out.reshape(-1) if exact else np.empty(edges[-1] - edges[0], np.float32)
        blank = self.scaling.blank
        if not engine(1).decode_rice(
            data,
            np.array([places - low, sizes, edges[1:] - edges[:-1]]).T.copy(),
            pixel_bytes=self.pixel_bytes,
            block=self.block,
            scale=self.scaling.scale,
            zero=self.scaling.zero,
            blank=1 << 40 if blank is None or abs(blank) > 1 << 40 else blank,
            out=target,
        ):
            raise self.damaged
        if not exact:
            out.reshape(-1)[:] = target[begin - edges[0] :][: out.size]


class _AstropyPixels:
    """Any other tile compression, through astropy."""

    def __init__(self, file: File, index: int, shape: tuple[int, ...], scaling: _Scaling) -> None:
        self.file = file
        self.index = index
        self.shape = shape
        self.scaling = scaling

    def read(self, start: int, out: Reals) -> None:
        from astropy.io import fits

        try:
            # The file is opened for each read, since there may be more files than descriptors.
            with (
                without_astropy_warnings(),
                fits.open(self.file.path, do_not_scale_image_data=True) as hdus,
            ):
                section = hdus[self.index].section
                first, *others = kept_axes(section.shape)
                index = [slice(None) if axis in others else 0 for axis in range(len(section.shape))]
                index[first] = slice(start, start + len(out))
                raw = section[tuple(index)]
                out[:] = raw * self.scaling.scale + self.scaling.zero
        except MemoryError:
            raise
        except Exception as error:  # astropy's decoders raise many unrelated types.
            if isinstance(error, OSError) and error.errno:
                raise system_error(self.file.name, error) from error
            raise InputError(f"{self.file.name}: cannot be decompressed; {AGAIN}") from error
        if self.scaling.blank is not None and raw.dtype.kind != "f":
            out[raw == self.scaling.blank] = np.nan


def holds_nothing(pixels: Pixels) -> bool:
    """Whether these are only a place in a file, and hold no memory, descriptor or unpacked copy."""
    return isinstance(pixels, _PlainPixels | _RicePixels) and not pixels.file.packing


def in_other_file(pixels: Pixels, file: File, keywords: Keywords) -> Pixels:
    """Pixels that hold nothing, as they lie in another `file` of the same structure."""
    assert isinstance(pixels, _PlainPixels | _RicePixels)
    moved = copy.copy(pixels)
    moved.file = file
    if isinstance(moved, _RicePixels):
        moved.move_to(keywords)
    return moved


def kept_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The axes that are left once those of length 1 are dropped, down to an image's two."""
    kept = list(range(len(shape)))
    for axis, length in enumerate(shape):
        # In a cube, only the first axis can be spare: a narrow image is still an image.
        if length == 1 and len(kept) > (2 if axis == kept[0] else 3):
            kept.remove(axis)
    return tuple(kept)


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(shape[axis] for axis in kept_axes(shape))


def check_size(name: str, shape: tuple[int, ...]) -> None:
    if max(shape[-2:], default=0) > MAX_SIDE or math.prod(shape[:-2]) > MAX_FRAMES:
        raise InputError(
            f"{name}: claims a size of {' x '.join(map(str, shape))}, past the limit of "
            f"{MAX_FRAMES} frames of {MAX_SIDE} x {MAX_SIDE}; is the header damaged?"
        )


def _scaling(keywords: Keywords) -> _Scaling:
    blank = keywords.integer("BLANK")
    blank = keywords.integer("ZBLANK") if blank is None else blank
    return _Scaling(keywords.number("BSCALE") or 1.0, keywords.number("BZERO") or 0.0, blank)


def open_npy(file: File) -> Pixels:
    try:
        mapped = np.load(file.path, mmap_mode="r")
    except OSError as error:
        raise system_error(file.name, error) from error
    except Exception as error:  # A damaged header reaches NumPy's tokenizer.
        raise InputError(f"{file.name}: is cut off, or not a .npy of numbers; {AGAIN}") from error
    if mapped.dtype.kind not in "iuf" or mapped.ndim < 2 or not mapped.size:
        raise InputError(f"{file.name}: must hold real numbers as [time, y, x]")
    check_size(file.name, mapped.shape)
    if not mapped.flags.c_contiguous:
        # A map holds a file open, and there may be thousands of frames.
        return ArrayPixels(np.array(mapped) if mapped.ndim == 2 else mapped)
    return _PlainPixels(file, mapped.offset, squeezed(mapped.shape), mapped.dtype, _Scaling())


def open_hdu(
    file: File, index: int, offset: int, keywords: Keywords, full: tuple[int, ...]
) -> Pixels:
    shape = squeezed(full)
    if not keywords.integer("ZIMAGE"):
        if (kind := _TYPES.get(keywords.integer("BITPIX") or 0)) is None:
            raise InputError(f"{file.name}: BITPIX is not one of FITS's values; {AGAIN}")
        return _PlainPixels(file, offset, shape, np.dtype(kind), _scaling(keywords))
    tile = [keywords.integer(f"ZTILE{i + 1}") or (1 if i else full[-1]) for i in range(len(full))]
    sides = full[::-1]
    cut = next((i for i, side in enumerate(sides) if tile[i] < side), len(full) - 1)
    in_runs = (
        min(tile) > 0
        and all(t == 1 for t in tile[cut + 1 :])
        and (sides[cut] % tile[cut] == 0 or math.prod(sides[cut + 1 :]) == 1)
    )
    if (
        in_runs
        and keywords.text("ZCMPTYPE") in ("RICE_1", "RICE_ONE")
        and keywords.integer("ZBITPIX") in (8, 16, 32)
        and keywords.integer("TFIELDS") == 1
        and re.match(r"1?[PQ]B", keywords.text("TFORM1"))
    ):
        return _RicePixels(file, offset, keywords, shape, math.prod(map(min, tile, sides)))
    return _AstropyPixels(file, index, shape, _scaling(keywords))
