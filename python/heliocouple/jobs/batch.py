"""Runs many cubes on dask.distributed."""

import contextlib
import functools
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._version import __version__
from ..base import (
    InputError,
    Measure,
    PathLike,
    at_home,
    checked,
    collected_warnings,
    command_words,
    failed_checks,
    running,
    warn,
)
from ..formats import IMAGE_ENDING, expand_paths
from ..maps import make_maps, tile_maps, write_maps
from ..observations import one_line, read_cube, telescope_cards
from .cluster import Scheduler, connected, run_tasks, share_cores
from .halves import solve_and_check
from .identity import digest, file_digest
from .job import Job
from .storage import save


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
        Those of every run's checks that its maps failed: "spectrum", "dopplergram", "orders" and
        "series".
    understood : str
        One line on what was read from the cube.
    """

    cube: str
    output: str
    status: str
    message: str = ""
    warnings: tuple[str, ...] = ()
    failed_checks: tuple[str, ...] = ()
    understood: str = ""


def _stored_cards(output: str) -> dict[str, Any]:
    """The cards of maps that are whole, or else none."""
    from astropy.io import fits

    try:
        with fits.open(output, lazy_load_hdus=False) as hdus:
            return dict(hdus[0].header) if "DEPTHS" in hdus else {}
    except (OSError, ValueError):
        return {}


def finished_cards(output: str, mark: str) -> dict[str, Any]:
    """The cards of maps that are whole and whose RUNID is this `mark`, or else none."""
    cards = _stored_cards(output)
    return cards if cards.get("RUNID") == mark else {}


def stale_error(output: str) -> InputError:
    """The refusal to replace maps that another run made."""
    version = _stored_cards(output).get("HCVERS", __version__)
    if version != __version__:
        return InputError(
            f"{output}: was made by heliocouple {version}, and this is {__version__}; it is kept "
            "unless you give --overwrite"
        )
    return InputError(f"{output}: is from another cube or other settings; give --overwrite")


@dataclass(frozen=True, eq=False)
class Batch:
    """What is done with each of many cubes. `reading` holds the arguments of `read_cube`."""

    job: Job
    reading: dict[str, Any]
    save_equations: bool
    for_mosaic: bool
    overwrite: bool
    command: Sequence[str] = field(default_factory=command_words)

    @functools.cached_property
    def identity(self) -> str:
        """Changes with all that changes the maps, except for the cube itself."""
        stated = {key: str(value) for key, value in self.reading.items() if value is not None}
        return digest(self.job.identity(), self.for_mosaic, stated)

    def attempt(self, task: BatchResult) -> BatchResult:
        """Runs on a worker, which reads and writes the files itself and sends warnings back."""
        with running(self.command), collected_warnings() as messages:
            try:
                result = self._map(task)
            except InputError as error:
                result = replace(task, message=str(error))
        return replace(result, warnings=tuple(messages))

    def _map(self, task: BatchResult) -> BatchResult:
        job = self.job
        output = task.output
        cube = read_cube(task.cube, **self.reading)
        task = replace(task, understood=one_line(cube))
        mark = digest(self.identity, file_digest(task.cube))
        stored = output.removesuffix("flows.fits") + "equations.npz"
        finished = finished_cards(output, mark)
        if finished and (os.path.exists(stored) or not self.save_equations):
            return replace(task, status="skipped", failed_checks=failed_checks(finished))
        may_replace = self.overwrite or bool(finished)
        if os.path.exists(output) and not may_replace:
            raise stale_error(output)
        if self.save_equations and os.path.exists(stored) and not may_replace:
            raise InputError(f"{stored}: exists already, without its maps; give --overwrite")
        stages = job.measure(cube)
        solution = solve_and_check(job, stages)
        maps = (tile_maps if self.for_mosaic else make_maps)(solution, threads=job.threads)
        Path(output).parent.mkdir(parents=True, exist_ok=True)
        # The maps come last, so they vouch for the equations. Older ones would outlive their maps.
        if self.save_equations or (os.path.exists(stored) and os.path.exists(output)):
            save(stages.equations, stored, overwrite=True)
        maps = replace(maps, settings=maps.settings | {"RUNID": mark})
        # The tasks of a command that was killed run on, and one may just have made the same maps.
        write_maps(maps, output, overwrite=may_replace or bool(finished_cards(output, mark)))
        return replace(task, status="done", failed_checks=failed_checks(maps.settings))

    def run(self, tasks: list[BatchResult], client: Any, progress: bool) -> list[BatchResult]:
        """The result of each task, from dask's `client`, or with none from this process."""
        results = {}
        with contextlib.closing(run_tasks(self.attempt, tasks, client, "cubes", progress)) as ended:
            for task, result in ended:
                failed = isinstance(result, Exception)
                results[task] = (
                    replace(task, message=f"{task.cube}: {result!r}") if failed else result
                )
        return [results[task] for task in tasks]


def batch_job(options: dict[str, Any], threads: int) -> Job:
    """The job of some arguments of `infer_flows`, for workers in any working folder."""
    job = Job.of(**options, threads=threads)
    return replace(job, ridge_table=job.ridge_table and os.path.abspath(at_home(job.ridge_table)))


def batch_tasks(cubes: Sequence[PathLike], folder: PathLike) -> list[BatchResult]:
    """Each cube with the name of its maps. It counts as failed until it has been mapped."""
    tasks, folder = [], at_home(folder)
    for path in dict.fromkeys(map(os.path.abspath, expand_paths(cubes))):
        stem = re.sub(rf"({IMAGE_ENDING}|\.(gz|fz))$", "", Path(path).name, flags=re.IGNORECASE)
        tasks.append(
            BatchResult(path, os.path.abspath(Path(folder, f"{stem}.flows.fits")), "failed")
        )
    for output, count in Counter(task.output for task in tasks).items():
        if count > 1:
            raise InputError(f"{output}: {count} cubes would get this name; rename them")
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder}: is a file; name a folder for the results")
    return tasks


@checked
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

    A cube is skipped if its maps were made from the same bytes, with the same settings and by the
    same version. One that fails does not stop the rest.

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
        Whether to replace the results of other cubes, settings or versions; by default not.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.
    **options
        Go to `infer_flows`.

    Returns
    -------
    list[BatchResult]
        A `BatchResult` for each cube.
    """
    tasks = batch_tasks(cubes, folder)
    workers, threads = share_cores(len(tasks), scheduler, workers, threads)
    telescope_cards(height_seen, mtf)
    reading = {"pixel": pixel, "cadence": cadence, "variable": variable}
    reading |= {"height_seen": height_seen, "mtf": mtf}
    batch = Batch(batch_job(options, threads), reading, save_equations, for_mosaic, overwrite)
    with connected(scheduler, workers) as client:
        results = batch.run(tasks, client, progress)
    for result in results:
        for message in result.warnings:
            warn(message)
    return results
