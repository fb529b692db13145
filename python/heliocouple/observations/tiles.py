"""Tracks many patches in one pass over the frames, into files that survive an interruption."""

import contextlib
import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..base import (
    AnyArray,
    InputError,
    Measure,
    PathLike,
    Reals,
    alone_in,
    at_home,
    check_output,
    checked,
    collected_warnings,
    in_order,
    make_folder,
    progress_bar,
    require_memory,
    thread_count,
    to_heliographic,
    to_pixel,
    to_side,
    warn,
    write_behind,
)
from ..formats import SourceLike, read_columns, swap_to_fits
from .cube import Cube, cube_header
from .frames import FrameSeries, read_series
from .screening import report_coverage
from .tracking import Tracker, check_patch, drift_at

#: The grid of JSOC's time-distance pipeline, in degrees from the central meridian and the equator.
DISC_GRID = (-48.0, -24.0, 0.0, 24.0, 48.0)
#: The pixels along a side of a tile, by default.
TILE_SIZE = 512
#: The pixel of a tile, by default.
TILE_SCALE = "0.06deg"
TilesLike: TypeAlias = PathLike | AnyArray | Sequence[tuple[float, float]]
#: One pass over the frames tracks up to this many tiles.
_MOST_TILES = 200
#: A longitude from the central meridian, such as LonCM or Stonyhurst's, is not Carrington's.
CARRINGTON_COLUMNS: dict[str, tuple[str, ...]] = {
    "Carrington lon": (r"carr\w*.?lon|crln|lon\w*.?(hg|carr)", r"lon(?!.*(cm|stony|hgs))"),
    "lat": (r"carr\w*.?lat|crlt|lat.?hg", r"(hg.?)?lat|hglt"),
}
#: A tile of which no frame shows this share is left out.
_LEAST_SEEN = 0.3
#: Every this many frames, what has been written is forced onto the disk.
_SYNC = 64
#: A cube that another version tracked from the same frames, to the same grid, is kept.
_VERSION_CARD = re.compile(rb"HCVERS  =.{71}")


def _read_centres(tiles: TilesLike) -> Reals | None:
    """Carrington degrees as [tile, 2], or none for the disc."""
    if isinstance(tiles, str) and tiles == "disc":
        return None
    if isinstance(tiles, str | os.PathLike):
        centres, titles = read_columns(tiles, CARRINGTON_COLUMNS, 1, only=True)
        centres = np.where(
            ["rad" in title.lower() for title in titles], np.degrees(centres), centres
        )
    else:
        centres = to_heliographic(tiles, "a tile's centre")
    if centres.ndim != 2 or centres.shape[1] != 2 or not 0 < len(centres) <= _MOST_TILES:
        raise InputError(f"give disc, or 1 to {_MOST_TILES} centres as Carrington lon and lat")
    return centres


def checked_tiles(tiles: TilesLike, size: Measure, scale: Measure, rate: Measure) -> None:
    """Refuse bad settings before any frame is read."""
    with collected_warnings():  # They come when the tiles are planned.
        given = _read_centres(tiles)
    pixel = to_pixel(scale)
    check_patch(0 if given is None else float(abs(given[:, 1]).max()), to_side(size, pixel), pixel)
    drift_at(rate, 0)


@dataclass(frozen=True, eq=False)
class TilePlan:
    """The cubes to be made in a folder. `paths` holds each of the tracker's tiles' files."""

    tracker: Tracker
    paths: dict[int, Path]

    @classmethod
    def of(
        cls,
        series: FrameSeries,
        folder: PathLike,
        tiles: TilesLike,
        size: Measure,
        scale: Measure,
        rate: Measure,
    ) -> "TilePlan":
        given = _read_centres(tiles)
        pixel = to_pixel(scale)
        if given is None:
            given = np.array(
                [(series.observer["CRLN_OBS"] + x, y) for y in DISC_GRID for x in DISC_GRID]
            )
        centres = list(dict.fromkeys((round(x % 360, 3), round(y, 3)) for x, y in given.tolist()))
        tracker = Tracker(series, centres, to_side(size, pixel), pixel, rate)
        seen = tracker.seen().max(axis=0) > _LEAST_SEEN
        if not seen.any():
            raise InputError(
                f"{series.name}: every tile is behind the limb or outside the frames; disc centre "
                f"is at Carrington longitude {series.observer['CRLN_OBS']:.1f}"
            )
        if not seen.all():
            warn(f"{series.name}: {np.sum(~seen)} tiles lie outside the frames, and are left out")
        report_coverage(series.name, len(series.present), len(series.slots))
        names = {
            i: f"tile_{x:07.3f}_{y:+07.3f}.fits" for i, (x, y) in enumerate(centres) if seen[i]
        }
        return cls(tracker, {i: Path(at_home(folder), name) for i, name in names.items()})

    def cube(self, tile: int) -> Cube:
        import hashlib  # Slow to import.

        cube = self.tracker.cube(tile)
        series = self.tracker.series
        # This tells a file of these frames from one of others with the same dates.
        frames = [(os.path.basename(f.source.name), f.time, f.unit) for _, f in series.present]
        mark = hashlib.sha256(repr(frames).encode(errors="replace")).hexdigest()[:32]
        return replace(cube, cards=cube.cards | {"APODIZE": "square", "FRAMESID": mark})

    @property
    def frame_bytes(self) -> int:
        return 4 * self.tracker.size**2

    def _frames_in(self, path: Path, tile: int) -> int:
        """How many frames of this tile a file holds already."""
        header = cube_header(self.cube(tile))
        with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
            if _VERSION_CARD.sub(b"", file.read(len(header))) == _VERSION_CARD.sub(b"", header):
                return (os.path.getsize(path) - len(header)) // self.frame_bytes
        return 0

    def unfinished(self, overwrite: bool) -> list[int]:
        count = len(self.tracker.series.slots)
        tiles = []
        for tile, path in self.paths.items():
            if self._frames_in(path, tile) < count:
                check_output(path, overwrite)
                tiles.append(tile)
        return tiles

    def write(self, overwrite: bool, threads: int, progress: bool, extra: float = 0) -> None:
        """Go on from wherever an earlier run stopped. `extra` bytes must fit on the disk too."""
        folder = next(iter(self.paths.values())).parent
        make_folder(folder)
        if self.unfinished(overwrite):
            with alone_in(folder, "tracking"):
                if tiles := self.unfinished(overwrite):  # Another run may just have made them.
                    self._write(tiles, threads, progress, extra)

    def _write(self, tiles: list[int], threads: int, progress: bool, extra: float) -> None:
        first = self.paths[tiles[0]]
        count = len(self.tracker.series.slots)
        size = self.tracker.size
        parts = [self.paths[tile].with_name(f".{self.paths[tile].name}.part") for tile in tiles]
        # After a power cut, a file's size can run ahead of its data.
        held = min(self._frames_in(part, tile) for part, tile in zip(parts, tiles, strict=True))
        done = max(min(held, count) - 1, 0) // _SYNC * _SYNC
        there = sum(part.stat().st_size for part in parts if part.exists())
        check_output(first, True, len(tiles) * count * self.frame_bytes + extra - there)
        require_memory(
            self.tracker.series.name, threads * (2 * len(tiles) * self.frame_bytes + 1e8)
        )

        def frame(slot: int) -> Reals:
            self.tracker.remap(
                slot, tiles, images := np.empty((len(tiles), size, size), np.float32)
            )
            swap_to_fits(images)
            return images

        try:
            with contextlib.ExitStack() as stack:
                files = [stack.enter_context(open(part, "r+b" if done else "wb")) for part in parts]
                for file, tile in zip(files, tiles, strict=True):
                    file.write(header := cube_header(self.cube(tile)))
                    file.truncate(file.seek(len(header) + done * self.frame_bytes))
                pool = stack.enter_context(ThreadPoolExecutor(threads))
                bar = stack.enter_context(progress_bar("tracking", count - done, progress))
                for slot, images in enumerate(
                    in_order(pool, frame, range(done, count), threads), done + 1
                ):
                    for file, image in zip(files, images, strict=True):
                        write_behind(file, image.data)
                        if slot == count:
                            file.write(bytes(-count * self.frame_bytes % 2880))
                        if slot % _SYNC == 0 or slot == count:
                            file.flush()
                            os.fsync(file.fileno())
                    bar.update()
        except OSError as error:
            raise InputError(
                f"{first.parent}: cannot be written: {error.strerror}; mend that, and run again"
            ) from error
        for part, tile in zip(parts, tiles, strict=True):
            os.replace(part, self.paths[tile])


@checked
def track_tiles(
    frames: SourceLike,
    folder: PathLike,
    tiles: TilesLike = "disc",
    *,
    size: Measure = TILE_SIZE,
    scale: Measure = TILE_SCALE,
    rate: Measure = "snodgrass",
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> list[Path]:
    """Write a cube for each of many tiles, reading each frame once.

    A second call goes on from where the first stopped.

    Parameters
    ----------
    frames : path, array, or a list of those
        As for `track_frames`.
    folder : path
        Where the cubes go.
    tiles : str, path or array
        "disc" (the default) for 5 x 5 tiles 24 degrees apart; or Carrington (lon, lat) at the
        middle time, as pairs or as a text table.
    size : quantity, str or number
        The side, in pixels unless it has a unit; by default 512.
    scale : quantity, str or number
        The pixel; by default 0.06 deg.
    rate : quantity, str or number
        How the patch moves: "snodgrass" (1984, the default), "carrington", or a sidereal rate in
        microrad/s.
    overwrite : bool
        Whether to replace a file that exists; by default not.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    list[Path]
        The cubes' paths.
    """
    checked_tiles(tiles, size, scale, rate)
    plan = TilePlan.of(read_series(frames, progress), folder, tiles, size, scale, rate)
    plan.write(overwrite, thread_count(threads), progress)
    return list(plan.paths.values())
