"""From full-disc frames to one map of the disc, or to a synoptic map of many dates."""

import functools
import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import (
    InputError,
    Measure,
    PathLike,
    checked,
    collected_warnings,
    require_memory,
    thread_count,
    to_positive,
    warn,
)
from ..formats import EPOCH_MJD, SourceLike
from ..maps import FlowMaps, mosaic_maps
from ..observations import (
    TILE_SCALE,
    TILE_SIZE,
    FrameSeries,
    StrongField,
    TilePlan,
    TilesLike,
    checked_tiles,
    one_line,
    read_series,
    telescope_cards,
)
from ..spectra import check_scales
from .batch import Batch, BatchResult, batch_job
from .cluster import Scheduler, connected, share_cores
from .disc_steps import Step, planned_steps, track_steps

#: On dask, up to this many steps are tracked side by side, and lie on the disk together.
_STEPS_AT_ONCE = 3


def _summarise(results: list[BatchResult]) -> None:
    """One warning for all the tiles', with an example of each kind."""
    kinds: dict[str, list[str]] = {}
    names = re.compile("|".join(re.escape(result.cube) for result in results))
    for message in (message for result in results for message in result.warnings):
        kind = re.sub(r"[-+\d.,]+", "", names.sub("", message))[:40]
        kinds.setdefault(kind, []).append(names.sub(lambda name: Path(name[0]).stem, message))
    if kinds:
        listed = (f"[{len(like)} of {len(results)}] {like[0]}." for like in kinds.values())
        warn(f"the tiles drew these kinds of warning, each with an example: {' '.join(listed)}")


def _parts(frames: SourceLike, hours: Measure, progress: bool) -> list[FrameSeries]:
    """The frames of each step that has any."""
    seconds = 3600 * to_positive(hours, "h", "the hours")
    every = read_series(frames, progress).steps(seconds)
    parts = [part for part in every if len(part.present) > 1]
    if len(parts) < len(every):
        warn(f"{len(every) - len(parts)} of {len(every)} steps have no frames, and are left out")
    return parts


def _check_first(step: Step, local_workers: int, alone: bool) -> None:
    """Refuse a run whose tiles cannot be mapped, before any is tracked."""
    job = step.batch.job
    cubes = [step.plan.cube(tile) for tile in step.plan.paths]
    check_scales(cubes[0])
    require_memory(cubes[0].name, local_workers * job.memory(cubes[0]))
    if job.mask and alone:
        with collected_warnings():  # They come with each tile.
            blanks = any(job.mask.on(cube).any() for cube in cubes)
        if not blanks:
            warn("the mask blanks nothing in any tile; check its date, its place and its unit")


def _room_needed(first: Step, steps: int, cube_bytes: float) -> str:
    hours = first.plan.tracker.series.duration / 3600
    return (
        f"{steps} x {len(first.plan.paths)} tiles, of {hours:.1f} hours: "
        f"{cube_bytes / 1e9:.1f} GB of cubes at a time, and about "
        f"{steps * first.map_bytes / 1e9:.1f} GB of maps"
    )


def _map_steps(
    groups: dict[Step, list[Step]],
    client: Any,
    workers: int | None,
    threads: int,
    keep_cubes: bool,
    progress: bool,
) -> list[list[BatchResult]]:
    """The results of each of some steps. One group of each step lies on the disk at a time."""
    results = {step: step.recorded() for step in groups}
    for turn in itertools.zip_longest(*groups.values()):
        left = {
            step: undone
            for step, group in zip(groups, turn, strict=True)
            if group and (undone := group.without(results[step])).plan.paths
        }
        track_steps(list(left.values()), client, threads, progress)
        for step, group in left.items():
            results[step] |= {each.cube: each for each in group.mapped(client, workers, progress)}
            if not keep_cubes:
                step.clear_away(results[step].values())
    return [[results[step][str(path)] for path in step.plan.paths.values()] for step in groups]


def _epochs(steps: list[list[str]], centre_to_limb: bool) -> dict[str, Any]:
    """The table EPOCHS: each step's own profiles, with its middle date."""
    tables = []
    for outputs in filter(None, steps):
        with collected_warnings():  # The whole mosaic draws them too.
            mosaic = mosaic_maps(outputs, scale="0.4deg", centre_to_limb=centre_to_limb)
        profiles = mosaic.tables["PROFILES"]
        place = mosaic.place
        date = EPOCH_MJD + ((place.start or 0) + place.duration / 2) / 86400
        tables.append({"MJD": np.full(len(profiles["HEIGHT"]), date)} | profiles)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _joined(results: list[list[BatchResult]], centre_to_limb: bool) -> FlowMaps:
    """The mosaic of every step's tiles, with the warnings that they drew."""
    outputs = [[each.output for each in step if each.status != "failed"] for step in results]
    every = list(itertools.chain(*results))
    if not any(outputs):
        raise InputError(f"no tile could be mapped: {every[0].message}")
    _summarise(every)
    if failed := [result for result in every if result.status == "failed"]:
        others = f", and so are {len(failed) - 1} more" * (len(failed) > 1)
        warn(f"a tile is left out{others}: {failed[0].message}")
    mosaic = mosaic_maps(itertools.chain(*outputs), centre_to_limb=centre_to_limb)
    if len(results) == 1:
        return mosaic
    return replace(mosaic, tables=mosaic.tables | {"EPOCHS": _epochs(outputs, centre_to_limb)})


@checked
def map_disc(
    frames: SourceLike,
    folder: PathLike,
    *,
    tiles: TilesLike = "disc",
    size: Measure = TILE_SIZE,
    scale: Measure = TILE_SCALE,
    rate: Measure = "snodgrass",
    hours: Measure = 8.0,
    centre_to_limb: bool = True,
    keep_cubes: bool | None = None,
    scheduler: Scheduler = None,
    workers: int = 1,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    announce: Callable[[str], None] | None = None,
    **options: Any,
) -> tuple[FlowMaps, list[BatchResult]]:
    """Track tiles across the frames, map each, and join the maps in Carrington's frame.

    A second call does only what is left. A tile that fails leaves a hole, and a warning.

    Parameters
    ----------
    frames : path, array, or a list of those
        Full-disc frames, as for `track_frames`.
    folder : path
        Where the tiles' cubes and maps are kept.
    tiles, size, scale, rate
        As for `track_tiles`.
    hours : quantity, str or number
        A longer series is mapped in steps of this length, each in a folder of its own.
    centre_to_limb : bool
        Whether to measure the apparent outflow from disc centre, and take it off.
    keep_cubes : bool
        Whether to keep every cube; by default only if there is one step. Otherwise a few tiles are
        tracked at a time, and a cube is deleted once it is mapped, unless it failed a check.
    scheduler, workers, threads
        Where the tiles are mapped, as for `run_batch`. On dask, up to three steps are also tracked
        side by side.
    overwrite : bool
        Whether to replace the files of other frames or settings.
    progress : bool
        Whether to draw progress bars on a terminal.
    announce
        Is called, before any tracking, with a sentence on the disk needed, and one on the frames.
    **options
        Go to `infer_flows`.

    Returns
    -------
    tuple[FlowMaps, list[BatchResult]]
        The mosaic, with the tables PROFILES and POWER, and EPOCHS if there are several steps; and
        the result of each tile.
    """
    workers, running = share_cores(1, scheduler, workers, threads)
    telescope = {name: options.pop(name, None) for name in ("height_seen", "mtf")}
    telescope_cards(**telescope)
    if options.get("mask") is not None:
        options["mask"] = StrongField(options["mask"], for_disc=True)
    batch = Batch(batch_job(options, running), telescope, False, True, overwrite)
    checked_tiles(tiles, size, scale, rate)

    parts = _parts(frames, hours, progress)
    plan_tiles = functools.partial(TilePlan.of, tiles=tiles, size=size, scale=scale, rate=rate)
    later = planned_steps(parts, folder, plan_tiles, batch)
    first = next(later)
    _check_first(first, 0 if scheduler else workers, len(parts) == 1)
    at_once = min(len(parts), _STEPS_AT_ONCE, _STEPS_AT_ONCE if scheduler else workers)
    keep = len(parts) == 1 if keep_cubes is None else keep_cubes
    local = None if scheduler else workers
    sharing = None if keep else local  # A cluster may have a worker for every tile.
    if announce:
        cube_bytes = (len(parts) if keep else at_once) * first.groups(sharing)[0].cube_bytes
        announce(f"{_room_needed(first, len(parts), cube_bytes)}, in {folder}")
        announce(f"The first tile of {one_line(first.plan.cube(next(iter(first.plan.paths))))}")

    steps = itertools.chain([first], later)
    results = []
    with connected(scheduler, workers) as client:
        while groups := {step: step.groups(sharing) for step in itertools.islice(steps, at_once)}:
            results += _map_steps(groups, client, local, thread_count(threads), keep, progress)
    return _joined(results, centre_to_limb), list(itertools.chain(*results))
