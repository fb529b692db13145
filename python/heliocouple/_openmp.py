"""Loads OpenMP runtimes so that they leave every thread free to use every core.

With OMP_PROC_BIND or its kin set, a runtime pins each thread that calls it to the first core. Our
Python threads all call the core, and the user's own thread would stay pinned afterwards.
"""

import contextlib
import os
from collections.abc import Iterator

_BINDINGS = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")


@contextlib.contextmanager
def unbound() -> Iterator[None]:
    """Hide those variables from a runtime that is loaded meanwhile."""
    hidden = {name: os.environ.pop(name) for name in _BINDINGS if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)
