"""Runs many cubes on dask.distributed."""

import contextlib
import hashlib
import json
import os
import pickle
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..base import (
    InputError,
    Measure,
    PathLike,
    collected_warnings,
    partial_files,
    warn,
)
from ..couplings import Measurement
from ..formats import IMAGE_ENDING, expand_paths
from ..inversion import Inversion, setting_cards
from ..kernels import Basis
from ..maps import make_maps, tile_maps, write_maps
from ..observations import DiscMask, MaskLike, read_cube, telescope_cards
from ..spectra import read_ridge_table
from ..sun import SolarModel, solar_model
from .cluster import Scheduler, run_here, run_tasks, share_cores
from .halves import with_error_check
from .steps import Job
from .storage import save

_SAMPLE_BYTES = 1 << 20
#: Raise this whenever the maps of one cube change, so that a resumed archive does not mix two
#: kinds.
_ALGORITHM = 3


@dataclass(frozen=True)
class BatchResult:
    """What became of one cube of a batch.

    Attributes
    ----------
    cube, output
        The paths of the cube and of its maps.
    status : str
        "done", "skipped" or "failed".
    message : str
        The cause of a failure.
    warnings
        Those that its data drew.
    failed_checks
        Those of every run's checks that its maps failed: "spectrum" and "dopplergram".
    """

    cube: str
    output: str
    status: str
    message: str = ""
    warnings: tuple[str, ...] = ()
    failed_checks: tuple[str, ...] = ()


def _fingerprint(path: str, settings: str) -> str:
    """Tells runs apart by their settings and by the cube's size, start and middle."""
    digest = hashlib.sha256(settings.encode())
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        digest.update(str(size).encode() + file.read(_SAMPLE_BYTES))
        file.seek(size // 2)
        digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()[:32]


def checks_failed(cards: Mapping[str, Any]) -> tuple[str, ...]:
    names = {"FITCHECK": "spectrum", "DOPCHECK": "dopplergram"}
    return tuple(name for key, name in names.items() if cards.get(key) == "failed")


def finished_cards(output: str, fingerprint: str) -> dict[str, Any]:
    """The cards of maps that are whole and bear this fingerprint, or else none."""
    from astropy.io import fits

    try:
        with fits.open(output, lazy_load_hdus=False) as hdus:
            whole = hdus[0].header.get("RUNID") == fingerprint and "DEPTHS" in hdus
            return dict(hdus[0].header) if whole else {}
    except (OSError, ValueError):
        return {}


def _with_warnings(attempt: Callable[[BatchResult], BatchResult], job: BatchResult) -> BatchResult:
    """Runs on a worker, whose warnings must travel back with its result."""
    with collected_warnings() as messages:
        result = attempt(job)
    return replace(result, warnings=tuple(messages))


def _attempt(
    job: BatchResult,
    settings: str,
    scales: dict[str, Any],
    options: dict[str, Any],
    check_errors: bool,
    save_equations: bool,
    for_mosaic: bool,
    overwrite: bool,
) -> BatchResult:
    """The worker reads and writes the files itself. `options` are those of `Job.of`."""
    try:
        cube = read_cube(job.cube, **scales)
        fingerprint = _fingerprint(job.cube, settings)
        stored = job.output.removesuffix("flows.fits") + "equations.npz"
        finished = finished_cards(job.output, fingerprint)
        if finished and (os.path.exists(stored) or not save_equations):
            return replace(job, status="skipped", failed_checks=checks_failed(finished))
        if os.path.exists(job.output) and not overwrite and not finished:
            raise InputError(
                f"{job.output}: is from another cube or other settings; give --overwrite"
            )
        if save_equations and os.path.exists(stored) and not overwrite and not finished:
            raise InputError(f"{stored}: exists already, without its maps; give --overwrite")
        steps = Job.of(**options)
        solution = steps.solve(equations := steps.measure(cube))
        if check_errors:
            solution = with_error_check(solution, steps, cube)
        maps = (tile_maps if for_mosaic else make_maps)(solution, threads=steps.threads)
        Path(job.output).parent.mkdir(parents=True, exist_ok=True)
        # The maps come last, so they vouch for the equations. Older ones would outlive their maps.
        if save_equations or (os.path.exists(stored) and os.path.exists(job.output)):
            save(equations, stored, overwrite=True)
        maps = replace(maps, settings=maps.settings | {"RUNID": fingerprint})
        write_maps(maps, job.output, overwrite=overwrite or bool(finished))
        for stale in partial_files(job.output):
            stale.unlink(missing_ok=True)
    except InputError as error:
        return replace(job, message=str(error))
    return replace(job, status="done", failed_checks=checks_failed(maps.settings))


def run_batch(
    cubes: Sequence[PathLike],
    folder: PathLike,
    *,
    scheduler: Scheduler = None,
    workers: int | None = None,
    threads: int | None = None,
    pixel: Measure = None,
    cadence: Measure = None,
    variable: str | None = None,
    height_seen: Measure = None,
    mtf: float | None = None,
    save_equations: bool = False,
    for_mosaic: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **options: Any,
) -> list[BatchResult]:
    """Map many cubes, and write `folder`/<stem>.flows.fits for each.

    A cube that is finished with the same settings is skipped, and one that fails does not stop the
    rest.

    Parameters
    ----------
    cubes
        Their files, or folders or wildcards of those.
    folder : path
        Where the results go.
    scheduler : str or Client
        A dask scheduler's address, or a `Client`; by default this machine is used.
    workers : int
        The local processes; by default one for each core. One worker is this process, and needs no
        dask.
    threads : int
        For each cube; by default 1 on a scheduler, and locally an equal share of the cores.
    pixel, cadence, variable, height_seen, mtf
        As for `read_cube`.
    save_equations : bool
        Whether to write <stem>.equations.npz too, for `stack_equations`.
    for_mosaic : bool
        Whether to keep only as many pixels as the maps resolve, and add the table POWER.
    overwrite : bool
        Whether to replace the results of other settings; by default not.
    progress : bool
        Whether to draw progress bars on a terminal; by default not.
    **options
        Go to `infer_flows`.

    Returns
    -------
    list[BatchResult]
        A `BatchResult` for each cube.
    """
    jobs = []
    for path in dict.fromkeys(map(os.path.abspath, expand_paths(cubes))):
        stem = re.sub(rf"({IMAGE_ENDING}|\.(gz|fz))$", "", Path(path).name, flags=re.IGNORECASE)
        jobs.append(
            BatchResult(path, os.path.abspath(Path(folder, f"{stem}.flows.fits")), "failed")
        )
    for output, count in Counter(job.output for job in jobs).items():
        if count > 1:
            raise InputError(f"{output}: {count} cubes would get this name; rename them")
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder}: is a file; name a folder for the results")
    workers, running = share_cores(len(jobs), scheduler, workers, threads)
    if options.get("ridge_table") is not None:
        options["ridge_table"] = os.path.abspath(options["ridge_table"])
    if isinstance(options.get("mask"), str | os.PathLike):
        options["mask"] = os.path.abspath(options["mask"])
    telescope_cards(height_seen, mtf)
    scales = {"pixel": pixel, "cadence": cadence, "variable": variable}
    scales |= {"height_seen": height_seen, "mtf": mtf}
    settings = describe_run(**options) + json.dumps([for_mosaic, *map(str, scales.values())])

    check_errors = options.pop("check_errors", False)
    Job.of(**options)  # A bad option is refused once, and before any work.
    attempt = partial(
        _attempt,
        settings=settings,
        scales=scales,
        options=options | {"threads": running},
        check_errors=check_errors,
        save_equations=save_equations,
        for_mosaic=for_mosaic,
        overwrite=overwrite,
    )
    work = partial(_with_warnings, attempt)
    results = {}
    if scheduler or workers > 1:
        tasks = run_tasks(work, jobs, scheduler, workers, "cubes", progress)
    else:
        tasks = run_here(work, jobs, "cubes", progress)
    with contextlib.closing(tasks) as ended:
        for job, result in ended:
            failed = isinstance(result, Exception)
            results[job.cube] = (
                replace(job, message=f"{job.cube}: {result!r}") if failed else result
            )
    for result in results.values():
        for message in result.warnings:
            warn(message)
    return [results[job.cube] for job in jobs]


def describe_run(
    measurement: Measurement | None = None,
    inversion: Inversion | None = None,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
    mask: MaskLike | None = None,
    delay: Measure = 0.0,
    check_errors: bool = False,
) -> str:
    """Every setting that changes the maps, as text."""
    cards = setting_cards(measurement or Measurement(), basis or Basis(), inversion or Inversion())
    model = model or solar_model()
    cards["algorithm"] = _ALGORITHM
    cards["model"] = [f"{values.sum():.6g}" for values in (model.density, model.sound_speed)]
    cards["ridges"] = None if ridge_table is None else read_ridge_table(ridge_table).tolist()
    if mask is not None:
        mask = mask.given if isinstance(mask, DiscMask) else mask
        on_disk = isinstance(mask, str) and os.path.isfile(mask)
        cards["mask"] = (
            _fingerprint(mask, "") if on_disk else hashlib.sha256(pickle.dumps(mask)).hexdigest()
        )
    return json.dumps(cards | {"check": check_errors, "delay": str(delay)})
