"""Timing helpers for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

# A child's peak memory starts from its parent's, so a small process stands between the two.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*words: Any, repeats: int = 3) -> tuple[float, float]:
    """The best seconds and the greatest resident GB of a heliocouple command."""
    line = [
        sys.executable,
        "-c",
        _LAUNCHER,
        sys.executable,
        "-m",
        "heliocouple",
        *map(os.fspath, words),
    ]
    runs = np.array([subprocess.check_output(line).split() for _ in range(repeats)], float)
    return runs[:, 0].min(), runs[:, 1].max() * (1 if sys.platform == "darwin" else 1024) / 1e9


def import_seconds(module: str) -> float:
    """What a module adds to the start of a command."""
    script = "import heliocouple.cli, time; start = time.perf_counter()\n"
    script += f"import {module}; print(time.perf_counter() - start)"
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))


def fft_unit(threads: int) -> float:
    """U: one in-memory rfftn of a day's cube."""
    cube = np.random.default_rng(0).standard_normal((1920, 400, 400), dtype=np.float32)
    return best(lambda: scipy.fft.rfftn(cube, workers=threads), 2)


def require(condition: Any, what: str) -> None:
    if not condition:
        sys.exit(f"wrong answer: {what}")
