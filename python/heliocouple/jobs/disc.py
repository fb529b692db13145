"""From full-disc frames to one map of the disc."""

from typing import Any

from ..base import InputError, Measure, PathLike, require_memory, thread_count, warn
from ..formats import SourceLike
from ..maps import FlowMaps, mosaic_maps
from ..observations import TILE_SCALE, TILE_SIZE, TilePlan, TilesLike, telescope_cards
from ..spectra import check_scales, spectrum_bytes
from .batch import BatchResult, run_batch
from .cluster import Scheduler
from .steps import Job

_NOT_OF_JOB = ("check_errors", "height_seen", "mtf")


def map_disc(
    frames: SourceLike,
    folder: PathLike,
    *,
    tiles: TilesLike = "disc",
    size: int = TILE_SIZE,
    scale: Measure = TILE_SCALE,
    rate: Measure = "snodgrass",
    centre_to_limb: bool = True,
    scheduler: Scheduler = None,
    workers: int = 1,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **options: Any,
) -> tuple[FlowMaps, list[BatchResult]]:
    """`track_tiles`, `run_batch` and `mosaic_maps` in a row: the mosaic, and each tile's result.

    The cubes and their maps are kept in `folder`, so a second call does only what is left. Tiles
    are tracked at `rate`, and the mosaic is in Carrington's frame. `options` go to `infer_flows`. A
    tile that fails leaves a hole, and a warning.
    """
    job = Job.of(**{key: value for key, value in options.items() if key not in _NOT_OF_JOB})
    telescope_cards(options.get("height_seen"), options.get("mtf"))
    plan = TilePlan.of(frames, folder, tiles, size, scale, rate, progress)
    cube = plan.cube(next(iter(plan.paths)))
    check_scales(cube)
    if not scheduler:
        require_memory(cube.name, workers * spectrum_bytes(cube, thread_count(threads)))
    planes = len(job.inversion.heights) * (job.measurement.time_steps or 1)
    plan.write(
        overwrite, thread_count(threads), progress, extra=len(plan.paths) * 56.0 * planes * size**2
    )
    results = run_batch(
        list(plan.paths.values()), folder, scheduler=scheduler, workers=workers, threads=threads,
        overwrite=overwrite, progress=progress, **options,
    )  # fmt: skip
    done = [result.output for result in results if result.status != "failed"]
    if not done:
        raise InputError(f"no tile could be mapped: {results[0].message}")
    for result in results:
        if result.status == "failed":
            warn(f"a tile is left out: {result.message}")
    return mosaic_maps(done, centre_to_limb=centre_to_limb), results
