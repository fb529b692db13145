"""Runs many cubes on dask.distributed."""

import contextlib
import hashlib
import json
import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from astropy.io import fits

from ..base import (
    InputError,
    Measure,
    PathLike,
    memory_limit,
    partial_files,
    progress_bar,
    thread_count,
)
from ..couplings import Measurement
from ..inversion import Inversion, setting_cards
from ..kernels import Basis
from ..maps import write_maps
from ..observations import read_cube
from ..spectra import read_ridge_table
from ..sun import SolarModel, solar_model
from .pipeline import infer_flows

#: A local cluster starts no more workers than have this many bytes each.
_WORKER_MEMORY = 2e9
_SAMPLE_BYTES = 1 << 20


@dataclass(frozen=True)
class BatchResult:
    """One cube's `status`: "done", "skipped", or "failed" with the cause in `message`."""

    cube: str
    output: str
    status: str
    message: str = ""


def _fingerprint(path: str, settings: str) -> str:
    """Tells runs apart by their settings and by the cube's size, start and middle."""
    digest = hashlib.sha256(settings.encode())
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        digest.update(str(size).encode() + file.read(_SAMPLE_BYTES))
        file.seek(size // 2)
        digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()[:32]


def _finished(output: str, fingerprint: str) -> bool:
    try:
        with fits.open(output, lazy_load_hdus=False) as hdus:
            return hdus[0].header.get("RUNID") == fingerprint and "DEPTHS" in hdus
    except (OSError, ValueError):
        return False


def _run_one(
    job: BatchResult,
    settings: str,
    scales: dict[str, Any],
    options: dict[str, Any],
    overwrite: bool,
) -> BatchResult:
    """Runs on a worker, which reads and writes the files itself."""
    try:
        cube = read_cube(job.cube, **scales)
        fingerprint = _fingerprint(job.cube, settings)
        if _finished(job.output, fingerprint):
            return replace(job, status="skipped")
        if os.path.exists(job.output) and not overwrite:
            raise InputError(
                f"{job.output}: is from another cube or other settings; give --overwrite"
            )
        maps = infer_flows(cube, **options)
        Path(job.output).parent.mkdir(parents=True, exist_ok=True)
        maps = replace(maps, settings=maps.settings | {"RUNID": fingerprint})
        write_maps(maps, job.output, overwrite=overwrite)
        for stale in partial_files(job.output):
            stale.unlink(missing_ok=True)
    except InputError as error:
        return replace(job, message=str(error))
    return replace(job, status="done")


@contextlib.contextmanager
def _connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('batch runs need dask: pip install "dask[distributed]"') from error
    local = {"n_workers": workers, "threads_per_worker": 1, "memory_limit": 0}
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    connect: Any = Client
    try:
        client = connect(scheduler, timeout=15) if scheduler else connect(**local, **quiet)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{scheduler}: no dask scheduler answers there; check the address"
        ) from error
    with client:
        yield client


def run_batch(
    cubes: Sequence[PathLike],
    folder: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    threads: int | None = None,
    pixel: Measure = None,
    cadence: Measure = None,
    overwrite: bool = False,
    progress: bool = False,
    **options: Any,
) -> list[BatchResult]:
    """Write `folder`/<stem>.flows.fits for each cube. `options` go to `infer_flows`, by keyword.

    The cubes run on the dask `scheduler` at that address, or else on `workers` local processes.
    Each cube takes `threads` threads: one on a scheduler, whose workers run a cube on each of their
    threads, and locally an equal share of the cores. A cube that is finished with the same settings
    is skipped, and one that fails does not stop the rest.
    """
    jobs = []
    for path in dict.fromkeys(map(os.path.abspath, cubes)):
        stem = re.sub(
            r"(\.(fits?|fts|npy))?(\.(gz|fz))?$", "", Path(path).name, flags=re.IGNORECASE
        )
        jobs.append(
            BatchResult(path, os.path.abspath(Path(folder, f"{stem}.flows.fits")), "failed")
        )
    for output, count in Counter(job.output for job in jobs).items():
        if count > 1:
            raise InputError(f"{output}: {count} cubes would get this name; rename them")
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder}: is a file; name a folder for the results")
    if workers is not None and workers < 1:
        raise InputError(f"at least one worker is needed, not {workers}")
    if options.get("ridge_table") is not None:
        options["ridge_table"] = os.path.abspath(options["ridge_table"])
    scales = {"pixel": pixel, "cadence": cadence}
    settings = json.dumps(_describe(**options) | {key: str(value) for key, value in scales.items()})

    cores = thread_count(None)
    room = min(cores // thread_count(threads or 1), len(jobs), memory_limit() / _WORKER_MEMORY)
    workers = workers or max(int(room), 1)
    options["threads"] = threads or (1 if scheduler else max(cores // workers, 1))
    results = {}
    with _connect(scheduler, workers) as client, progress_bar("cubes", len(jobs), progress) as bar:
        from distributed import as_completed

        arguments = (settings, scales, options, overwrite)
        futures = {client.submit(_run_one, job, *arguments, pure=False): job for job in jobs}
        for future in as_completed(futures):  # type: ignore[no-untyped-call]
            job = futures.pop(future)
            try:
                results[job.cube] = future.result()
            except Exception as error:  # The cube killed its workers, or met a fault of ours.
                results[job.cube] = replace(job, message=f"{job.cube}: {error!r}")
            future.release()
            bar.update()
    return [results[job.cube] for job in jobs]


def _describe(
    measurement: Measurement | None = None,
    inversion: Inversion | None = None,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
) -> dict[str, Any]:
    cards = setting_cards(measurement or Measurement(), basis or Basis(), inversion or Inversion())
    model = model or solar_model()
    cards["model"] = [f"{values.sum():.6g}" for values in (model.density, model.sound_speed)]
    cards["ridges"] = None if ridge_table is None else read_ridge_table(ridge_table).tolist()
    return cards
