"""The steps in time of a run on the disc: their tiles, and the record of those that are done."""

import contextlib
import functools
import json
import os
import re
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ..base import InputError, PathLike, at_home, warn, whole_file
from ..formats import open_pixels, utc_text
from ..observations import FrameSeries, TilePlan, cube_header
from .batch import Batch, BatchResult, batch_tasks, finished_cards, stale_error
from .cluster import run_tasks
from .identity import digest

#: The record that a step leaves in its folder.
_RECORD = "finished.json"
#: The version of that record's format.
_RECORD_FORMAT = 2
#: The cubes of a group of tiles take up to this many bytes. That is one row of the default disc.
_GROUP_BYTES = 3.5e9
#: A tile's maps take about this many bytes for each plane and each pixel of its cube.
_MAP_BYTES = 6.0


@dataclass(frozen=True, eq=False)
class Step:
    """The tiles of some hours, which lie in a `folder`, and what is to be done with them."""

    plan: TilePlan
    folder: Path
    batch: Batch

    @property
    def cube_bytes(self) -> float:
        return len(self.plan.paths) * len(self.plan.tracker.series.slots) * self.plan.frame_bytes

    @property
    def map_bytes(self) -> float:
        job = self.batch.job
        planes = len(job.inversion.heights) * (job.measurement.time_steps or 1)
        return len(self.plan.paths) * _MAP_BYTES * planes * self.plan.tracker.size**2

    @property
    def has_own_files(self) -> bool:
        """Whether each frame is a whole file of the user's, and not one that we have unpacked."""
        return all(frame.source.path for _, frame in self.plan.tracker.series.present)

    @functools.cached_property
    def _mark(self) -> str:
        headers = [cube_header(self.plan.cube(tile)) for tile in self.plan.paths]
        return digest(self.batch.identity, headers)

    @functools.cached_property
    def _frames_mark(self) -> str:
        """Changes if a frame's file is written again."""
        paths = (frame.source.path for _, frame in self.plan.tracker.series.present)
        return digest(
            [(each.st_size, each.st_mtime_ns) for each in map(os.stat, filter(None, paths))]
        )

    def track(self, threads: int, progress: bool = False, beside: float = 0) -> None:
        """Write the cubes. The disk must have room for `beside` more bytes too."""
        self.plan.write(self.batch.overwrite, threads, progress, extra=self.map_bytes + beside)

    def groups(self, workers: int | None) -> list["Step"]:
        """Its tiles in groups, whose cubes lie on the disk in turn. With no `workers` it is whole.

        A group's tiles have nearly one latitude, so that it reads only a band of each frame.
        """
        if workers is None:
            return [self]
        paths, centres = self.plan.paths, self.plan.tracker.centres
        tiles = sorted(paths, key=lambda tile: centres[tile][1])
        size = max(int(_GROUP_BYTES / self.cube_bytes * len(tiles)), workers)
        groups = (tiles[first : first + size] for first in range(0, len(tiles), size))
        return [self._only(group) for group in groups]

    def mapped(self, client: Any, workers: int | None, progress: bool) -> list[BatchResult]:
        """Map the cubes. The last few get the threads of the local `workers` that would be idle."""
        tasks = batch_tasks(list(self.plan.paths.values()), self.folder)
        if not (workers and (last := len(tasks) % workers)):
            return self.batch.run(tasks, client, progress)
        job = self.batch.job
        wider = replace(self.batch, job=replace(job, threads=job.threads * (workers // last)))
        first = self.batch.run(tasks[:-last], client, progress)
        return first + wider.run(tasks[-last:], client, progress)

    def without(self, cubes: Container[str]) -> "Step":
        return self._only(tile for tile, path in self.plan.paths.items() if str(path) not in cubes)

    def _only(self, tiles: Iterable[int]) -> "Step":
        paths = {tile: self.plan.paths[tile] for tile in tiles}
        return replace(self, plan=replace(self.plan, paths=paths))

    def recorded(self) -> dict[str, BatchResult]:
        """The result for each cube that an earlier run finished, if its maps are still whole.

        The maps of another kind of run are refused here, before any tile is tracked for nothing.
        """
        try:
            record = json.loads((self.folder / _RECORD).read_text())
        except (OSError, ValueError):
            return {}
        if (record.get("format"), record.get("mark")) != (_RECORD_FORMAT, self._mark):
            outputs = (self.folder / tile["output"] for tile in record.get("tiles", ()))
            if not self.batch.overwrite and (kept := next(filter(Path.exists, outputs), None)):
                raise stale_error(str(kept))
            return {}
        if record["frames"] != self._frames_mark:
            return {}  # The cubes are tracked again, and their bytes tell whether anything changed.
        results = {}
        for tile in record["tiles"]:
            if finished_cards(output := str(self.folder / tile["output"]), tile["run"]):
                cube = str(self.folder / tile["cube"])
                failed = tuple(tile["failed_checks"])
                results[cube] = BatchResult(cube, output, "skipped", failed_checks=failed)
        return results

    def clear_away(self, results: Iterable[BatchResult]) -> None:
        """Record every tile that has been mapped, and delete the cubes that passed their checks."""
        mapped = [result for result in results if result.status != "failed"]
        tiles = [
            asdict(result)
            | {"cube": Path(result.cube).name, "output": Path(result.output).name}
            | {"run": open_pixels(result.output)[1].text("RUNID")}
            for result in mapped
        ]
        record = {"format": _RECORD_FORMAT, "mark": self._mark, "frames": self._frames_mark}
        with whole_file(self.folder / _RECORD, True) as file:
            file.write(json.dumps(record | {"tiles": tiles}).encode())
        for result in mapped:
            if not result.failed_checks:
                Path(result.cube).unlink(missing_ok=True)


def planned_steps(
    parts: list[FrameSeries],
    folder: PathLike,
    plan_tiles: Callable[[FrameSeries, Path], TilePlan],
    batch: Batch,
) -> Iterator[Step]:
    """A step for each of the `parts` of a series. If there are several, each has its own folder."""
    any_planned = False
    for part in parts:
        date = utc_text(part.start)[:16]
        step_folder = Path(
            os.path.abspath(at_home(folder)), re.sub(r"\W", "", date) * (len(parts) > 1)
        )
        try:
            plan = plan_tiles(part, step_folder)
        except InputError as error:  # In a long series, the tiles rise and set.
            if part is parts[-1] and not any_planned:
                raise
            warn(f"the step from {date} is left out: {error}")
            continue
        any_planned = True
        yield Step(plan, step_folder, batch)


def track_steps(steps: list[Step], client: Any, threads: int, progress: bool) -> None:
    """Several steps are tracked side by side on dask's workers. One alone is tracked here.

    So are frames that lie in this machine's temporary folder, where a worker may not reach them.
    """
    if len(steps) == 1 or not all(step.has_own_files for step in steps):
        for step in steps:
            step.track(threads, progress)
    elif steps:
        beside = sum(step.cube_bytes + step.map_bytes for step in steps[1:])
        work = functools.partial(Step.track, threads=steps[0].batch.job.threads, beside=beside)
        with contextlib.closing(run_tasks(work, steps, client, "tracking", progress)) as ended:
            for _, result in ended:
                if isinstance(result, Exception):
                    raise result
