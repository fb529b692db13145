"""A time series of images, and the FITS file that holds one."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._version import __version__
from ..base import (
    InputError,
    PathLike,
    Reals,
    checked,
    in_order,
    names_netcdf,
    progress_bar,
    thread_count,
    whole_packed_file,
    write_behind,
)
from ..formats import EPOCH_CARDS, Pixels, header_text, swap_to_fits
from .place import Place
from .series import Excerpt

#: The version of the cube file's format.
CUBE_FORMAT = 1
#: About this many bytes of frames are written at a time.
_BYTES_A_WRITE = 1 << 22


@dataclass(frozen=True, eq=False)
class Cube:
    """Images as [time, y, x], with x to the west and y to the north. `read_cube` makes one.

    Attributes
    ----------
    shape
        The numbers of frames, rows and columns.
    pixel : float
        In Mm.
    cadence : float
        In seconds.
    name : str
        That of its file, for messages.
    """

    pixels: Pixels
    pixel: float
    cadence: float
    name: str = "the array"
    place: Place = field(default_factory=Place)
    cards: dict[str, Any] = field(default_factory=dict)
    #: Whether its file's x and y were exchanged, and then whether x and y were reversed.
    layout: tuple[bool, ...] = (False, False, False)

    def __repr__(self) -> str:
        frames, rows, columns = self.shape
        return (
            f"<Cube of {self.name}: {frames} frames of {self.cadence:g} s, on {columns} x {rows} "
            f"pixels of {self.pixel:.3g} Mm>"
        )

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

    def part(self, start: int, stop: int) -> "Cube":
        """Some of the frames, as a cube of their own."""
        place = self.place.during(start * self.cadence, (stop - start - 1) * self.cadence)
        return replace(self, pixels=Excerpt(self.pixels, start, stop), place=place)


def cube_header(cube: Cube) -> bytes:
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
        time_axis |= EPOCH_CARDS
    stamp = {"HCKIND": "cube", "HCFORMAT": (CUBE_FORMAT, "format version"), "HCVERS": __version__}
    place = cube.place.cards(cube.shape, cube.pixel)
    return header_text(cards | stamp | place | time_axis | cube.cards).encode()


@checked
def write_cube(
    cube: Cube,
    path: PathLike,
    *,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> None:
    """Write a cube as float32 FITS, streaming it, whole or not at all.

    Parameters
    ----------
    cube : Cube
        A `Cube`.
    path : path
        The file. It is compressed if its name ends in .gz.
    overwrite : bool
        Whether to replace a file that exists; by default not.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.
    """
    if names_netcdf(path):
        raise InputError(f"{path}: a cube is written as FITS; end its name in .fits or .fits.gz")
    count, rows, columns = cube.shape
    size = 4 * count * rows * columns
    threads = thread_count(threads)
    run = max(_BYTES_A_WRITE // (4 * rows * columns), 1)

    def stored(start: int) -> Reals:
        swap_to_fits(frames := cube.read(start, start + run))
        return frames

    with (
        whole_packed_file(path, overwrite, size) as file,
        ThreadPoolExecutor(threads) as pool,
        progress_bar("writing", count, progress) as bar,
    ):
        file.write(cube_header(cube))
        for frames in in_order(pool, stored, range(0, count, run), 2 * threads):
            write_behind(file, frames.data)
            bar.update(len(frames))
        file.write(bytes(-size % 2880))
