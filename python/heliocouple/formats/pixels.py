"""Streams the pixels of FITS and .npy files as float32, a few frames or rows at a time."""

import gzip
import math
import os
import re
import shutil
import tempfile
import weakref
import zlib
from dataclasses import dataclass
from typing import Any, BinaryIO, Protocol

import numpy as np

from ..base import (
    AnyArray,
    InputError,
    PathLike,
    Reals,
    engine,
    system_error,
    without_astropy_warnings,
)
from .keywords import Keywords

#: The most pixels along a side, and the most frames, that a file may claim.
MAX_SIDE, MAX_FRAMES = 16384, 1_000_000
_BLOCK = 2880
_MAX_HEADER_BLOCKS, _MAX_HDUS = 2000, 20
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
AGAIN = "download it again"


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


class _File:
    """A file's bytes. A gzipped one is unpacked, once, into the temporary folder."""

    def __init__(self, path: PathLike) -> None:
        self.name, self.path = os.fspath(path), os.path.abspath(path)
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path}: is not an ordinary file; name the FITS or .npy file itself")
        with self.open() as file:
            self.gzipped = file.read(2) == b"\x1f\x8b"

    def open(self) -> BinaryIO:
        try:
            return open(self.path, "rb")
        except OSError as error:
            raise system_error(self.name, error) from error

    def unpack(self) -> None:
        with gzip.open(self.path) as packed:
            try:
                # Look at the header first, so that no absurd claim gets to fill the disk.
                if (start := packed.read(6)) != b"\x93NUMPY":
                    packed.seek(0)
                    keywords = _read_header(packed, self.name, first=True)
                    check_size(self.name, _shape(keywords or Keywords(), "NAXIS", self.name))
                packed.seek(len(start))
                handle, self.path = tempfile.mkstemp(prefix="heliocouple-")
                weakref.finalize(self, os.unlink, self.path)
                with open(handle, "wb") as plain:
                    plain.write(start)
                    shutil.copyfileobj(packed, plain, 1 << 20)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{self.name}: the gzip stream is cut off; {AGAIN}") from error
            except OSError as error:
                raise InputError(
                    f"{self.name}: cannot be unpacked: {error.strerror}; point TMPDIR at more room"
                ) from error

    def require(self, size: int) -> None:
        if (present := os.path.getsize(self.path)) < size:
            raise InputError(
                f"{self.name}: is cut off (truncated) at {present} of {size} bytes; {AGAIN}"
            )

    def fill(self, offset: int, out: AnyArray) -> AnyArray:
        with self.open() as file:
            file.seek(offset)
            if file.readinto(out.reshape(-1).view(np.uint8).data) < out.nbytes:  # type: ignore[attr-defined]
                raise InputError(f"{self.name}: was cut off while being read; {AGAIN}")
        return out


@dataclass(frozen=True)
class _Scaling:
    scale: float = 1.0
    zero: float = 0.0
    blank: int | None = None


class _PlainPixels:
    def __init__(
        self, file: _File, offset: int, shape: tuple[int, ...], dtype: np.dtype, scaling: _Scaling
    ) -> None:
        file.require(offset + math.prod(shape) * dtype.itemsize)
        self.file, self.offset, self.shape = file, offset, shape
        self.dtype, self.scaling = dtype, scaling

    def read(self, start: int, out: Reals) -> None:
        offset = self.offset + start * math.prod(self.shape[1:]) * self.dtype.itemsize
        scaling = self.scaling
        in_place = self.dtype.kind == "f" and self.dtype.itemsize == 4
        raw = out.view(self.dtype) if in_place else np.empty(out.shape, self.dtype)
        self.file.fill(offset, raw)
        with np.errstate(all="ignore"):
            if raw.itemsize > 2 and scaling.zero:  # Single precision could lose it all.
                out[:] = raw * np.float64(scaling.scale) + scaling.zero
            else:
                np.copyto(out.reshape(-1), raw.reshape(-1), casting="unsafe")
                if (scaling.scale, scaling.zero) != (1, 0):
                    out *= scaling.scale
                    out += scaling.zero
        if scaling.blank is not None and raw.dtype.kind != "f":
            np.copyto(out, np.nan, where=raw == scaling.blank)


class _RicePixels:
    """Rice-compressed integers whose tiles are runs of whole rows, decoded by the core."""

    def __init__(
        self, file: _File, offset: int, keywords: Keywords, shape: tuple[int, ...], tile: int
    ) -> None:
        self.file, self.shape, self.tile, self.scaling = file, shape, tile, _scaling(keywords)
        options = {
            keywords.text(f"ZNAME{i}").upper(): keywords.integer(f"ZVAL{i}") for i in (1, 2, 3)
        }
        self.block, self.pixel_bytes = options.get("BLOCKSIZE") or 32, options.get("BYTEPIX") or 4
        count, width = keywords.integer("NAXIS2") or 0, keywords.integer("NAXIS1") or 0
        self.damaged = InputError(f"{file.name}: the compressed data are damaged; {AGAIN}")
        if count != -(-math.prod(shape) // tile) or width not in (8, 16):
            raise self.damaged
        # Places of 32 bits pass 2 GB as unsigned numbers, and some writers let them wrap at 4 GB.
        self.tiles = file.fill(offset, np.empty((count, 2), f">u{width // 2}")).astype(np.int64)
        if width == 8 and (keywords.integer("PCOUNT") or 0) >> 32:
            self.tiles[1:, 1] += np.cumsum(np.diff(self.tiles[:, 1]) < -(1 << 31)) << 32
        self.heap = offset + (keywords.integer("THEAP") or count * width)
        if self.heap < offset or self.tiles.min() < 0 or self.tiles.max() >> 40:
            raise self.damaged
        if self.pixel_bytes not in (1, 2, 4) or not 0 < self.block <= 64:
            raise self.damaged
        file.require(self.heap + int(self.tiles.sum(axis=1).max()))

    def read(self, start: int, out: Reals) -> None:
        begin = start * math.prod(self.shape[1:])
        first, last = begin // self.tile, -(-(begin + out.size) // self.tile)
        sizes, places = self.tiles[first:last].T
        edges = np.minimum(np.arange(first, last + 1) * self.tile, math.prod(self.shape))
        low = int(places.min())
        data = self.file.fill(self.heap + low, np.empty((places + sizes).max() - low, np.uint8))
        exact = edges[-1] - edges[0] == out.size
        target = out.reshape(-1) if exact else np.empty(edges[-1] - edges[0], np.float32)
        blank = self.scaling.blank
        if not engine(1).decode_rice(
            data,
            np.stack([places - low, sizes, np.diff(edges)], axis=1),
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

    def __init__(self, file: _File, index: int, shape: tuple[int, ...], scaling: _Scaling) -> None:
        self.file, self.index, self.shape, self.scaling = file, index, shape, scaling

    def read(self, start: int, out: Reals) -> None:
        from astropy.io import fits

        try:
            # The file is opened for each read, since there may be more files than descriptors.
            with (
                without_astropy_warnings(),
                fits.open(self.file.path, do_not_scale_image_data=True) as hdus,
            ):
                section = hdus[self.index].section
                lead = (0,) * (len(section.shape) - len(self.shape))
                raw = section[(*lead, slice(start, start + len(out)))]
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
    return isinstance(pixels, _PlainPixels | _RicePixels) and not pixels.file.gzipped


def open_pixels(path: PathLike) -> tuple[Pixels, Keywords]:
    """The first image in a file, without leading axes of length 1, and its keywords."""
    file = _File(path)
    if file.gzipped:
        file.unpack()
    with file.open() as stream:
        if stream.read(6) == b"\x93NUMPY":
            return _open_npy(file), Keywords()
        stream.seek(0)
        inherited = every = Keywords()
        for index in range(_MAX_HDUS):
            if (keywords := _read_header(stream, file.name, first=index == 0)) is None:
                break
            offset = stream.tell()
            compressed = keywords.integer("ZIMAGE")
            shape = _shape(keywords, "ZNAXIS" if compressed else "NAXIS", file.name)
            is_image = compressed or index == 0 or keywords.text("XTENSION") == "IMAGE"
            if is_image and len(shape) >= 2 and min(shape) > 0:
                check_size(file.name, shape)
                pixels = _open_hdu(file, index, offset, keywords, shape)
                return pixels, keywords.over(inherited)
            inherited, every = inherited if index else keywords, keywords.over(every)
            size = _data_bytes(keywords, file.name)
            file.require(offset + size)
            stream.seek(offset + size + -size % _BLOCK)
    raise NoImageError(f"{file.name}: holds no image, or is cut off before it; {AGAIN}", every)


def _open_npy(file: _File) -> Pixels:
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


def _open_hdu(
    file: _File, index: int, offset: int, keywords: Keywords, full: tuple[int, ...]
) -> Pixels:
    shape = squeezed(full)
    if not keywords.integer("ZIMAGE"):
        if (kind := _TYPES.get(keywords.integer("BITPIX") or 0)) is None:
            raise InputError(f"{file.name}: BITPIX is not one of FITS's values; {AGAIN}")
        return _PlainPixels(file, offset, shape, np.dtype(kind), _scaling(keywords))
    file.require(offset + _data_bytes(keywords, file.name))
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


def _read_header(stream: BinaryIO | gzip.GzipFile, name: str, *, first: bool) -> Keywords | None:
    text = ""
    for _ in range(_MAX_HEADER_BLOCKS):
        block = stream.read(_BLOCK).decode("latin-1")
        if not text and not block.upper().startswith("SIMPLE" if first else "XTENSION"):
            if not first:
                return None
            if re.search(r"<(!doctype|html|\?xml|head|body)", block, re.IGNORECASE):
                raise InputError(f"{name}: is an HTML page, not FITS; the download failed")
            what = "is not FITS, NumPy, HDF5, netCDF, IDL or tar" if block else "is empty"
            raise InputError(f"{name}: {what}; check the name, or {AGAIN}")
        if len(block) < _BLOCK:
            break
        text += block
        if any(block[i : i + 8] == "END     " for i in range(0, _BLOCK, 80)):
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


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return squeezed(shape[1:]) if len(shape) > 2 and shape[0] == 1 else shape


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
