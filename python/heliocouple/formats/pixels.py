"""Streams the pixels of FITS and .npy files as float32, a few frames or rows at a time."""

import math
import sys
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..base import InputError, Reals, engine, system_error
from .files import AGAIN, File
from .keywords import Keywords

#: The most pixels along a side that a file may claim.
MAX_SIDE = 16384
#: The most frames that a file may claim.
MAX_FRAMES = 1_000_000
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
class Scaling:
    scale: float = 1.0
    zero: float = 0.0
    blank: int | None = None

    @classmethod
    def of(cls, keywords: Keywords) -> "Scaling":
        blank = keywords.integer("BLANK")
        blank = keywords.integer("ZBLANK") if blank is None else blank
        return cls(keywords.number("BSCALE") or 1.0, keywords.number("BZERO") or 0.0, blank)


def swap_to_fits(values: Reals) -> None:
    """Put contiguous float32 `values` from this machine's byte order into FITS's, or back."""
    if sys.byteorder == "little":
        engine(1).swap_bytes(values.reshape(-1))


class PlainPixels:
    def __init__(
        self, file: File, offset: int, shape: tuple[int, ...], dtype: np.dtype, scaling: Scaling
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
    return PlainPixels(file, mapped.offset, squeezed(mapped.shape), mapped.dtype, Scaling())


def open_plain(file: File, offset: int, keywords: Keywords, full: tuple[int, ...]) -> Pixels:
    if (kind := _TYPES.get(keywords.integer("BITPIX") or 0)) is None:
        raise InputError(f"{file.name}: BITPIX is not one of FITS's values; {AGAIN}")
    return PlainPixels(file, offset, squeezed(full), np.dtype(kind), Scaling.of(keywords))
