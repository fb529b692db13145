"""Streams the pixels of tile-compressed FITS images, by section 10 of the FITS standard."""

import functools
import math
import re
import zlib

import numpy as np

from ..base import (
    AnyArray,
    Indices,
    InputError,
    Reals,
    engine,
    system_error,
    without_astropy_warnings,
)
from .files import AGAIN, File
from .keywords import Keywords
from .pixels import Pixels, Scaling, kept_axes, squeezed

#: A checksum is tested this many bytes at a time, and always in a file that has fewer.
_SMALL_FILE = 4 << 20
#: The columns that the core can use, with their forms and NumPy's types for them.
_PLACES = {"PB": "2>u4", "QB": "2>u8"}
_COLUMNS = {
    "COMPRESSED_DATA": _PLACES,
    "GZIP_COMPRESSED_DATA": _PLACES,
    "ZSCALE": {"D": ">f8"},
    "ZZERO": {"D": ">f8"},
}
_DITHERS = ("NO_DITHER", "SUBTRACTIVE_DITHER_1", "SUBTRACTIVE_DITHER_2")
#: No stored number has this value.
_NO_BLANK = 1 << 40


class _Checksum:
    """The DATASUM of an HDU whose data start at `offset`. It is tested once."""

    def __init__(self, file: File, offset: int, keywords: Keywords) -> None:
        rows, width, heap = (keywords.integer(key) or 0 for key in ("NAXIS2", "NAXIS1", "PCOUNT"))
        self.file = file
        self.offset = offset
        self.size = rows * width + heap
        self.stated = int(keywords.number("DATASUM") or 0)

    def test(self, shape: tuple[int, ...], pixels: int) -> None:
        """It is not worth reading all of a large frame for the sake of a few of its `pixels`."""
        due = len(shape) > 2 or self.size < _SMALL_FILE or 2 * pixels > math.prod(shape)
        if not (due and (stated := self.stated)):
            return
        self.stated = 0  # Other threads go on reading meanwhile.
        total, end = 0, self.offset + self.size
        for start in range(self.offset, end, _SMALL_FILE):
            count = min(_SMALL_FILE, end - start)
            part = np.zeros(count + -count % 4, np.uint8)
            self.file.fill(start, part[:count])
            total += int(part.view(">u4").sum(dtype=np.uint64))
        # FITS adds in ones' complement, which is to add modulo 2^32 - 1.
        if (total - stated) % 0xFFFFFFFF:
            self.stated = stated
            raise InputError(f"{self.file.name}: is damaged, for its DATASUM is wrong; {AGAIN}")


class RicePixels:
    """Rice-compressed integers whose tiles are runs of `tile` pixels, decoded by the core."""

    def __init__(
        self,
        file: File,
        offset: int,
        keywords: Keywords,
        shape: tuple[int, ...],
        tile: int,
        row: np.dtype,
    ) -> None:
        self.file = file
        self.shape = shape
        self.tile = tile
        self.scaling = Scaling.of(keywords)
        options = {
            keywords.text(f"ZNAME{i}").upper(): keywords.integer(f"ZVAL{i}") for i in (1, 2, 3)
        }
        self.block = options.get("BLOCKSIZE") or 32
        self.pixel_bytes = options.get("BYTEPIX") or 4
        self._offset = offset
        self._row = row
        self._count = count = keywords.integer("NAXIS2") or 0
        narrow = row["COMPRESSED_DATA"].itemsize == 8
        self._wraps = narrow and bool((keywords.integer("PCOUNT") or 0) >> 32)
        self.heap = offset + (keywords.integer("THEAP") or count * row.itemsize)
        if count != -(-math.prod(shape) // tile) or row.itemsize != keywords.integer("NAXIS1"):
            raise self.damaged
        if self.pixel_bytes not in (1, 2, 4) or not 0 < self.block <= 64 or self.heap < offset:
            raise self.damaged
        self._tiles: Indices | None = self._read_tiles()
        self.checksum = _Checksum(file, offset, keywords)

    @property
    def damaged(self) -> InputError:
        return InputError(f"{self.file.name}: the compressed data are damaged; {AGAIN}")

    def _rows(self, first: int, count: int) -> AnyArray:
        return self.file.fill(self._offset + first * self._row.itemsize, np.empty(count, self._row))

    def _read_tiles(self) -> Indices:
        """Each tile's number of bytes, and its place in the heap."""
        # Places of 32 bits pass 2 GB as unsigned numbers, and some writers let them wrap at 4 GB.
        tiles = self._rows(0, self._count)["COMPRESSED_DATA"].astype(np.int64)
        if self._wraps:
            tiles[1:, 1] += np.cumsum(np.diff(tiles[:, 1]) < -(1 << 31)) << 32
        if tiles.min() < 0 or tiles.max() >> 40:
            raise self.damaged
        self.file.require(self.heap + int((tiles[:, 0] + tiles[:, 1]).max()))
        return tiles

    def forget_file(self, keywords: Keywords) -> None:
        """Its `file` is now another of one structure. Each read takes the table of tiles anew."""
        self._tiles = None
        self.checksum = _Checksum(self.file, self._offset, keywords)

    def read(self, start: int, out: Reals) -> None:
        begin = start * math.prod(self.shape[1:])
        first = begin // self.tile
        last = -(-(begin + out.size) // self.tile)
        sizes, places = (self._read_tiles() if self._tiles is None else self._tiles)[first:last].T
        edges = np.minimum(np.arange(first, last + 1) * self.tile, math.prod(self.shape))
        high = int((places + sizes).max())
        low = int(places.min(initial=high, where=sizes > 0))
        data = self.file.fill(self.heap + low, np.empty(high - low, np.uint8))
        self.checksum.test(self.shape, out.size)
        exact = edges[-1] - edges[0] == out.size
        target = out.reshape(-1) if exact else np.empty(edges[-1] - edges[0], np.float32)
        tiles = np.array([(places - low).clip(0), sizes, edges[1:] - edges[:-1]]).T.copy()
        self._decode(data, tiles, first, target)
        if not exact:
            out.reshape(-1)[:] = target[begin - edges[0] :][: out.size]

    def _decode(self, data: AnyArray, tiles: Indices, first: int, out: Reals) -> None:
        if not engine(1).decode_rice(
            data,
            tiles,
            pixel_bytes=self.pixel_bytes,
            block=self.block,
            scale=self.scaling.scale,
            zero=self.scaling.zero,
            blank=self._blank,
            out=out,
        ):
            raise self.damaged

    @property
    def _blank(self) -> int:
        blank = self.scaling.blank
        return _NO_BLANK if blank is None or abs(blank) > _NO_BLANK else blank


@functools.cache
def _dither() -> Reals:
    """The standard's 10,000 random numbers, which are those of Park & Miller's generator."""
    seeds = [seed := 16807] + [seed := seed * 16807 % 0x7FFFFFFF for _ in range(9999)]
    return (np.array(seeds) / 0x7FFFFFFF).astype(np.float32)


class _QuantisedPixels(RicePixels):
    """Floats as fpack leaves them: rounded to each tile's own levels, and then Rice-compressed."""

    def __init__(
        self,
        file: File,
        offset: int,
        keywords: Keywords,
        shape: tuple[int, ...],
        tile: int,
        row: np.dtype,
    ) -> None:
        super().__init__(file, offset, keywords, shape, tile, row)
        self._method = _DITHERS.index(keywords.text("ZQUANTIZ") or _DITHERS[0])
        self._seed = (keywords.integer("ZDITHER0") or 1) - 1
        self._stored = f">f{abs(keywords.integer('ZBITPIX') or 32) // 8}"
        if self.pixel_bytes != 4:
            raise self.damaged

    def _decode(self, data: AnyArray, tiles: Indices, first: int, out: Reals) -> None:
        rows = self._rows(first, len(tiles))
        if not engine(1).decode_quantised(
            data,
            tiles,
            np.stack([rows["ZSCALE"], rows["ZZERO"]], axis=1, dtype=float),
            _dither()[: None if self._method else 0],
            block=self.block,
            seed=(self._seed + first) % len(_dither()),
            keeps_zeros=self._method == 2,
            blank=self._blank,
            out=out,
        ):
            raise self.damaged
        # A tile that has no noise to set its levels by is stored as it is, and gzipped.
        for i in np.flatnonzero(tiles[:, 1] == 0).tolist():
            part = out[i * self.tile :][: self.tile]
            try:
                size, place = rows["GZIP_COMPRESSED_DATA"][i].tolist()
                self.file.require(self.heap + place + size)
                packed = self.file.fill(self.heap + place, np.empty(size, np.uint8))
                plain = zlib.decompressobj(47).decompress(packed.data, 8 * len(part))
                part[:] = np.frombuffer(plain, self._stored, len(part))
            except (ValueError, zlib.error) as error:
                raise self.damaged from error


class _AstropyPixels:
    """Any other tile compression, through astropy."""

    def __init__(
        self, file: File, index: int, offset: int, keywords: Keywords, shape: tuple[int, ...]
    ) -> None:
        self.file = file
        self.index = index
        self.shape = shape
        self.scaling = Scaling.of(keywords)
        self.checksum = _Checksum(file, offset, keywords)

    def read(self, start: int, out: Reals) -> None:
        from astropy.io import fits

        self.checksum.test(self.shape, out.size)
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


def _row_type(keywords: Keywords) -> np.dtype | None:
    """That of the table of tiles, if the core can use all its columns."""
    fields = {}
    for i in range(1, min(keywords.integer("TFIELDS") or 0, 9) + 1):
        name = keywords.text(f"TTYPE{i}").upper()
        form = re.sub(r"^1|\(.*", "", keywords.text(f"TFORM{i}"))
        if form not in _COLUMNS.get(name, {}):
            return None
        fields[name] = _COLUMNS[name][form]
    return np.dtype(list(fields.items())) if "COMPRESSED_DATA" in fields else None


def open_tiled(
    file: File, index: int, offset: int, keywords: Keywords, full: tuple[int, ...]
) -> Pixels:
    shape = squeezed(full)
    tile = [keywords.integer(f"ZTILE{i + 1}") or (1 if i else full[-1]) for i in range(len(full))]
    sides = full[::-1]
    cut = next((i for i, side in enumerate(sides) if tile[i] < side), len(full) - 1)
    in_runs = (
        min(tile) > 0
        and all(t == 1 for t in tile[cut + 1 :])
        and (sides[cut] % tile[cut] == 0 or math.prod(sides[cut + 1 :]) == 1)
    )
    row = _row_type(keywords)
    if in_runs and row is not None and keywords.text("ZCMPTYPE") in ("RICE_1", "RICE_ONE"):
        run, names = math.prod(map(min, tile, sides)), set(row.names or ())
        if keywords.integer("ZBITPIX") in (8, 16, 32) and len(names) == 1:
            return RicePixels(file, offset, keywords, shape, run, row)
        scaling = Scaling.of(keywords)
        if (
            keywords.integer("ZBITPIX") in (-32, -64)
            and {"ZSCALE", "ZZERO"} <= names
            and keywords.text("ZQUANTIZ") in ("", *_DITHERS)
            and (scaling.scale, scaling.zero) == (1, 0)
            and not (keywords.integer("PCOUNT") or 0) >> 32
        ):
            return _QuantisedPixels(file, offset, keywords, shape, run, row)
    return _AstropyPixels(file, index, offset, keywords, shape)
