"""Runs tasks on dask.distributed, and leaves the calling process as it was."""

import contextlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

from ..base import InputError, keeping_freed_memory, memory_limit, progress_bar, thread_count, warn

Task = TypeVar("Task")
#: A dask scheduler's address, a cluster or a `Client`; or none for this machine.
Scheduler: TypeAlias = Any
_LOCAL = {
    "threads_per_worker": 1,
    "memory_limit": 0,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": logging.CRITICAL,
}
#: A local worker's BLAS keeps to one thread, as dask would have it.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
#: A local cluster starts no more workers than have this many bytes each.
_WORKER_MEMORY = 2e9
#: After this many seconds with no worker, the user is told.
_PATIENCE = 5.0


def share_cores(
    tasks: int, scheduler: Scheduler, workers: int | None, threads: int | None
) -> tuple[int, int]:
    """The local workers to start, and the threads for each task."""
    if workers is not None and workers < 1:
        raise InputError(f"at least one worker is needed, not {workers}")
    cores = thread_count(None)
    room = min(cores // thread_count(threads or 1), tasks, memory_limit() / _WORKER_MEMORY)
    workers = workers or max(int(room), 1)
    return workers, threads or (1 if scheduler else max(cores // workers, 1))


@contextlib.contextmanager
def _as_it_was() -> Iterator[None]:
    """dask sets variables for its workers in our own environment, and they must not inherit Ctrl-C.

    A terminal sends that to the whole group. We stop the workers ourselves, with no traceback.
    """
    environment = dict(os.environ)
    can_block = hasattr(signal, "pthread_sigmask")
    if can_block:
        from multiprocessing import resource_tracker  # Slow to import.

        resource_tracker.ensure_running()  # If it started later, it would lift the block.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        for key in os.environ.keys() - environment.keys():
            del os.environ[key]
        os.environ.update({k: v for k, v in environment.items() if os.environ.get(k) != v})
        if can_block:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """A new process runs the user's script again, if it can find it. Our workers need none of it.

    So a script with no `if __name__ == "__main__"` works too.
    """
    script = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        key: script.pop(key) for key in ("__file__", "__spec__") if key in script
    }
    script["__spec__"] = None
    try:
        yield
    finally:
        script.update(hidden)


@contextlib.contextmanager
def connected(scheduler: Scheduler, workers: int) -> Iterator[Any]:
    """dask's client for a `scheduler` or for local `workers`. It is none for this process."""
    if not scheduler and workers <= 1:
        yield None
        return
    try:
        import dask
        import distributed
    except ImportError as error:
        raise InputError('this needs dask: pip install "dask[distributed]"') from error
    dask_api: Any = distributed
    if isinstance(scheduler, dask_api.Client):
        yield scheduler  # It is the user's, and stays open.
        return
    # A worker that is started again would set dask's variables in our environment once more.
    settings: dict[str, Any] = {
        "distributed.nanny.pre-spawn-environ": {},
        "scheduler-address": None,
    }
    with dask.config.set(settings), contextlib.ExitStack() as stack:
        try:
            with _as_it_was():
                address = scheduler
                if not address:
                    stack.enter_context(_without_main_script())
                    # BLAS and the C library read these as the worker's process starts.
                    os.environ.update(_ONE_THREAD | keeping_freed_memory())
                    address = stack.enter_context(
                        dask_api.LocalCluster(n_workers=workers, env=_ONE_THREAD, **_LOCAL)
                    )
                client = stack.enter_context(
                    dask_api.Client(address, set_as_default=False, timeout=15)
                )
        except (OSError, ValueError, TypeError) as error:
            if not scheduler:
                raise InputError(f"dask's local workers cannot be started: {error}") from error
            raise InputError(
                f"{scheduler}: no dask scheduler answers there; check the address"
            ) from error
        try:
            client.wait_for_workers(1, timeout=_PATIENCE if scheduler else None)
        except TimeoutError:
            warn(f"{scheduler}: the scheduler has no workers; waiting for one to join")
        yield client


def _here(
    work: Callable[[Task], Any], tasks: Sequence[Task]
) -> Generator[tuple[Task, Any], None, None]:
    for task in tasks:
        try:
            result = work(task)
        except Exception as error:
            result = error
        yield task, result


def _on_dask(
    work: Callable[[Task], Any], tasks: Sequence[Task], client: Any
) -> Generator[tuple[Task, Any], None, None]:
    from distributed import as_completed

    futures = {client.submit(work, task, pure=False): task for task in tasks}
    try:
        for future in as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            task = futures.pop(future)
            try:
                result = future.result()
            except Exception as error:  # The task killed its workers, or met a fault of ours.
                result = error
            future.release()
            yield task, result
    finally:
        if futures:  # After Ctrl-C, the user's own client would run on.
            client.cancel(list(futures))


def run_tasks(
    work: Callable[[Task], Any], tasks: Sequence[Task], client: Any, label: str, progress: bool
) -> Generator[tuple[Task, Any], None, None]:
    """Each task with its result, as it ends. The result of one that failed is its exception.

    The `client` is that of `connected`.
    """
    results = _on_dask(work, tasks, client) if client else _here(work, tasks)
    with progress_bar(label, len(tasks), progress) as bar, contextlib.closing(results):
        for ended in results:
            bar.update()
            yield ended
