"""From full-disc frames to one map of the disc, or to a synoptic map of many dates."""

import hashlib
import json
import os
import re
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import (
    InputError,
    Measure,
    PathLike,
    collected_warnings,
    require_memory,
    thread_count,
    to_positive,
    warn,
    whole_file,
)
from ..formats import EPOCH_MJD, SourceLike, open_pixels, utc_text
from ..maps import FlowMaps, mosaic_maps
from ..observations import (
    TILE_SCALE,
    TILE_SIZE,
    DiscMask,
    TilePlan,
    TilesLike,
    checked_tiles,
    cube_header,
    read_mask,
    read_series,
    telescope_cards,
)
from ..spectra import check_scales
from .batch import BatchResult, describe_run, finished_cards, run_batch
from .cluster import Scheduler
from .steps import Job

_TELESCOPE = ("height_seen", "mtf")
#: The record that a step leaves in its folder, and the version of its format.
_RECORD, _RECORD_FORMAT = "finished.json", 1
#: A tile's maps take about this many bytes for each plane and each pixel of its cube.
_MAP_BYTES = 8.0


def _summarise(messages: list[str], results: list[BatchResult]) -> None:
    """One warning for all the tiles', with an example of each kind."""
    kinds: dict[str, list[str]] = {}
    names = re.compile("|".join(re.escape(result.cube) for result in results))
    for message in messages:
        kind = re.sub(r"[-+\d.,]+", "", names.sub("", message))[:40]
        kinds.setdefault(kind, []).append(names.sub(lambda name: Path(name[0]).stem, message))
    if kinds:
        listed = (f"[{len(like)} of {len(results)}] {like[0]}." for like in kinds.values())
        warn(f"the tiles drew these kinds of warning, each with an example: {' '.join(listed)}")


def _check_mask(mask: DiscMask, plan: TilePlan) -> None:
    with collected_warnings():  # They come with each tile.
        blanks = any(read_mask(mask, plan.cube(tile)).any() for tile in plan.paths)
    if not blanks:
        warn("the mask blanks nothing in any tile; check its date, its place and its unit")


def _recorded(folder: Path, mark: str) -> list[BatchResult] | None:
    """The results of a step that an earlier run finished, if its maps are all still whole."""
    try:
        record = json.loads((folder / _RECORD).read_text())
    except (OSError, ValueError):
        return None
    if (record.get("format"), record.get("mark")) != (_RECORD_FORMAT, mark):
        return None
    results = []
    for tile in record["tiles"]:
        if not finished_cards(output := str(folder.absolute() / tile["output"]), tile["run"]):
            return None
        cube = str(folder.absolute() / tile["cube"])
        results.append(BatchResult(cube, output, "skipped", "", (), tuple(tile["failed_checks"])))
    return results


def _finish_step(folder: Path, mark: str, results: list[BatchResult]) -> None:
    """Record a step none of whose tiles failed, and delete the cubes that passed their checks."""
    if any(result.status == "failed" for result in results):
        return
    tiles = [
        asdict(result)
        | {"cube": Path(result.cube).name, "output": Path(result.output).name}
        | {"run": open_pixels(result.output)[1].text("RUNID")}
        for result in results
    ]
    with whole_file(folder / _RECORD, True) as file:
        file.write(json.dumps({"format": _RECORD_FORMAT, "mark": mark, "tiles": tiles}).encode())
    for result in results:
        if not result.failed_checks:
            Path(result.cube).unlink()


def _epochs(steps: list[list[str]], centre_to_limb: bool) -> dict[str, Any]:
    """The table EPOCHS: each step's own profiles, with its middle date."""
    tables = []
    for outputs in filter(None, steps):
        with collected_warnings():  # The whole mosaic draws them too.
            mosaic = mosaic_maps(outputs, scale="0.4deg", centre_to_limb=centre_to_limb)
        profiles, place = mosaic.tables["PROFILES"], mosaic.place
        date = EPOCH_MJD + ((place.start or 0) + place.duration / 2) / 86400
        tables.append({"MJD": np.full(len(profiles["HEIGHT"]), date)} | profiles)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def map_disc(
    frames: SourceLike,
    folder: PathLike,
    *,
    tiles: TilesLike = "disc",
    size: int = TILE_SIZE,
    scale: Measure = TILE_SCALE,
    rate: Measure = "snodgrass",
    hours: float = 8.0,
    centre_to_limb: bool = True,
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
        full-disc frames, as for `track_frames`.
    folder : path
        Where the tiles' cubes and maps are kept.
    tiles, size, scale, rate
        As for `track_tiles`.
    hours : float
        A longer series is mapped in steps of this length, each in a folder of its own. A step's
        cubes are deleted once they are mapped, unless they failed a check.
    centre_to_limb : bool
        Whether to measure the apparent outflow from disc centre, and take it off.
    scheduler, workers, threads
        Where the tiles are mapped, as for `run_batch`.
    overwrite : bool
        Whether to replace the files of other frames or settings.
    progress : bool
        Whether to draw progress bars on a terminal.
    announce
        Is called, before any tracking, with a sentence on the steps and the disk they need.
    **options
        Go to `infer_flows`.

    Returns
    -------
    tuple[FlowMaps, list[BatchResult]]
        The mosaic, with the tables PROFILES and POWER, and EPOCHS if there are several steps; and
        the result of each tile.
    """
    if options.get("mask") is not None:
        mask = options["mask"]
        options["mask"] = DiscMask(
            os.path.abspath(mask) if isinstance(mask, str | os.PathLike) else mask
        )
    measuring = {key: value for key, value in options.items() if key not in _TELESCOPE}
    job = Job.of(**{key: value for key, value in measuring.items() if key != "check_errors"})
    telescope = telescope_cards(*map(options.get, _TELESCOPE))
    settings = describe_run(**measuring) + repr(telescope)
    checked_tiles(tiles, size, scale, rate)
    seconds = 3600 * to_positive(hours, "", "the hours")
    every = read_series(frames, progress).steps(seconds)
    steps = [step for step in every if len(step.present) > 1]
    if len(steps) < len(every):
        warn(f"{len(every) - len(steps)} of {len(every)} steps have no frames, and are left out")
    planes = len(job.inversion.heights) * (job.measurement.time_steps or 1)

    results: list[list[BatchResult]] = []
    messages: list[str] = []
    for step in steps:
        own_folder = Path(folder, re.sub(r"\W", "", utc_text(step.start)[:16]) * (len(steps) > 1))
        try:
            plan = TilePlan.of_series(step, own_folder, tiles, size, scale, rate)
        except InputError as error:  # In a long series, the tiles rise and set.
            if step is steps[-1] and not results:
                raise
            warn(f"the step from {utc_text(step.start)[:16]} is left out: {error}")
            continue
        map_bytes = len(plan.paths) * _MAP_BYTES * planes * size**2
        if not results:
            check_scales(cube := plan.cube(next(iter(plan.paths))))
            if not scheduler:
                require_memory(cube.name, workers * replace(job, threads=threads).memory(cube))
            if job.mask is not None and len(steps) == 1:
                _check_mask(job.mask, plan)
            if announce:
                cube_bytes = len(plan.paths) * len(step.slots) * plan.frame_bytes
                announce(
                    f"{len(steps)} x {len(plan.paths)} tiles, of {step.duration / 3600:.1f} hours: "
                    f"{cube_bytes / 1e9:.1f} GB of cubes at a time, and about "
                    f"{len(steps) * map_bytes / 1e9:.1f} GB of maps, in {folder}"
                )
        headers = b"".join(cube_header(plan.cube(tile)) for tile in plan.paths)
        mark = hashlib.sha256(settings.encode() + headers).hexdigest()
        if (ended := _recorded(own_folder, mark)) is None:
            plan.write(overwrite, thread_count(threads), progress, extra=map_bytes)
            with collected_warnings() as drawn:
                ended = run_batch(
                    list(plan.paths.values()), own_folder, scheduler=scheduler, workers=workers,
                    threads=threads, for_mosaic=True, overwrite=overwrite, progress=progress,
                    **options,
                )  # fmt: skip
            messages += drawn
            if len(steps) > 1:
                _finish_step(own_folder, mark, ended)
        results.append(ended)

    outputs = [[each.output for each in step if each.status != "failed"] for step in results]
    flat = [result for step in results for result in step]
    if not any(outputs):
        raise InputError(f"no tile could be mapped: {flat[0].message}")
    _summarise(messages, flat)
    if failed := [result for result in flat if result.status == "failed"]:
        others = f", and so are {len(failed) - 1} more" * (len(failed) > 1)
        warn(f"a tile is left out{others}: {failed[0].message}")
    mosaic = mosaic_maps([path for step in outputs for path in step], centre_to_limb=centre_to_limb)
    if len(steps) > 1:
        mosaic = replace(
            mosaic, tables=mosaic.tables | {"EPOCHS": _epochs(outputs, centre_to_limb)}
        )
    return mosaic, flat
