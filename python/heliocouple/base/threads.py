"""How many threads a job takes, how it shares its work among them, and its progress bar."""

import contextlib
import functools
import itertools
import os
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from .arrays import AnyArray
from .errors import InputError
from .limits import core_count

T = TypeVar("T")
#: No machine has more threads than this, so a larger number is a mistake.
_MAX_THREADS = 1024
#: An array is shared out in this many parts. Were it one for each thread, results could differ.
_PARTS = 4


def thread_count(threads: int | None) -> int:
    """The threads to use: as asked, else OMP_NUM_THREADS, else every core that we may run on."""
    if threads is not None:
        if not 1 <= threads <= _MAX_THREADS:
            raise InputError(f"threads must be from 1 to {_MAX_THREADS}, not {threads}")
        return int(threads)
    setting = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    if setting.isdigit() and int(setting) > 0:
        return min(int(setting), _MAX_THREADS)
    return core_count()


class _BlasLimit:
    """BLAS's thread count is global, so our first call lowers it and our last restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limits: Any = None


_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):  # Another thread may hold the lock when the process forks.
    os.register_at_fork(after_in_child=lambda: setattr(_blas, "lock", threading.Lock()))


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread: our matrices are small, and its idle threads spin on our cores."""
    with _blas.lock:
        if not _blas.users:
            _blas.limits = threadpool_limits(1, user_api="blas")
        _blas.users += 1
    try:
        yield
    finally:
        with _blas.lock:
            _blas.users -= 1
            if not _blas.users:
                _blas.limits.restore_original_limits()


def run_workers(
    make_worker: Callable[[], Callable[[T], int]],
    tasks: Iterable[T],
    threads: int,
    bar: Any = None,
) -> None:
    """Share `tasks` among threads. Each makes its own worker, which returns the units it did."""
    pending: queue.SimpleQueue[T] = queue.SimpleQueue()
    for task in tasks:
        pending.put(task)
    stop = threading.Event()

    def take() -> list[T]:
        """The next task, if there is one."""
        try:
            return [pending.get_nowait()]
        except queue.Empty:
            return []

    def drain(held: list[T]) -> None:
        try:
            work = make_worker()
            while held and not stop.is_set():
                done = work(held[0])
                if bar is not None:
                    bar.update(done)
                held = take()
        except BaseException:
            stop.set()
            raise

    # The calling thread takes the first task, and works on, so Ctrl-C reaches it between two tasks.
    first = take()
    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(drain, take()) for _ in range(min(threads - 1, pending.qsize()))]
        drain(first)
        for other in others:
            other.result()


def side_by_side(threads: int, *works: Callable[[], Any]) -> list[Any]:
    """The results of independent pieces of work, which share the threads.

    The calling thread does the first, so that its warnings and Ctrl-C behave as they would alone.
    """
    results: list[Any] = [None] * len(works)

    def work(i: int) -> int:
        results[i] = works[i]()
        return 1

    run_workers(lambda: work, range(len(works)), threads)
    return results


def in_parts(threads: int, work: Callable[..., AnyArray], *arrays: AnyArray) -> AnyArray:
    """work(*arrays), for a `work` that treats each place along their first axis by itself."""
    parts = zip(*(np.array_split(each, min(_PARTS, len(each))) for each in arrays), strict=True)
    return np.concatenate(side_by_side(threads, *(functools.partial(work, *p) for p in parts)))


def in_order(
    pool: Executor, work: Callable[[T], Any], tasks: Iterable[T], ahead: int
) -> Iterator[Any]:
    """The pool's `map`, but with no more than `ahead` results waiting in memory."""
    running: deque[Future[Any]] = deque()
    for task in tasks:
        running.append(pool.submit(work, task))
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


@contextlib.contextmanager
def made_ahead(items: Iterator[T], count: int, threads: int) -> Iterator[Iterator[T]]:
    """The `items`, of which another thread makes up to `count` while this one does other work.

    With one thread, each is made when it is asked for.
    """
    if threads == 1:
        yield items
        return

    def following() -> list[T]:
        return list(itertools.islice(items, 1))

    def taken() -> Iterator[T]:
        while made := waiting.popleft().result():
            waiting.append(pool.submit(following))
            yield made[0]

    pool = ThreadPoolExecutor(1)
    try:
        waiting = deque(pool.submit(following) for _ in range(count))
        yield taken()
    finally:
        pool.shutdown(cancel_futures=True)


class _NoBar(contextlib.nullcontext[Any]):
    def __enter__(self) -> "_NoBar":
        return self

    def update(self, done: int = 1) -> None:
        pass


def _in_notebook() -> bool:
    """Jupyter's kernels, and Colab's, put a stream of their own in the place of standard error."""
    return type(sys.stderr).__module__.startswith("ipykernel")


def progress_bar(label: str, total: int, show: bool) -> Any:
    """A bar on standard error, drawn on a terminal or in a notebook, once the work proves slow."""
    if not (show and sys.stderr and (sys.stderr.isatty() or _in_notebook())):
        return _NoBar()
    from tqdm import tqdm  # Slow to import. Its plain bar needs none of a notebook's widgets.

    return tqdm(desc=label, total=total, delay=0.5, leave=False)
