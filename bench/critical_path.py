"""Runs a command on one thread, and prints its seconds and those that no more threads would save.

python bench/critical_path.py flows CUBE -o MAPS --threads 1
"""

import importlib
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any


class Clock:
    """It stops for whatever could be shared among endless threads."""

    def __init__(self) -> None:
        self.saved = 0.0

    def now(self) -> float:
        return time.perf_counter() - self.saved

    def free(self, method: Callable[..., Any]) -> Callable[..., Any]:
        """A `method` of the core, which then takes no time."""

        def timed(*args: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = method(*args, **options)
            self.saved += time.perf_counter() - start
            return result

        return timed

    def run_workers(
        self, make_worker: Callable[[], Any], tasks: Iterable[Any], threads: int, bar: Any = None
    ) -> None:
        """Stands in for the package's own, and takes as long as its longest task."""
        work, spans = make_worker(), []
        for task in tasks:
            start = self.now()
            work(task)
            spans.append(self.now() - start)
        self.saved += sum(spans) - max(spans, default=0)


def main() -> None:
    clock = Clock()
    start = clock.now()
    program = importlib.import_module("heliocouple.cli").program  # Start-up counts too.
    core = sys.modules["heliocouple._core"].Engine
    for name, method in list(vars(core).items()):
        if callable(method) and not name.startswith("_"):
            setattr(core, name, clock.free(method))
    for name, module in sys.modules.items():
        if name.startswith("heliocouple") and hasattr(module, "run_workers"):
            vars(module)["run_workers"] = clock.run_workers
    if status := program():
        sys.exit(status)
    print(time.perf_counter() - start, clock.now() - start)


if __name__ == "__main__":
    main()
