"""Loads OpenMP runtimes so that they leave every thread free to use every core.

With OMP_PROC_BIND or its kin set, a runtime pins each thread that calls it to the first core. Our
Python threads all call the core, and the user's own thread would stay pinned afterwards. A runtime
also lets its idle threads spin, on cores that our Python threads have work for.
"""

import contextlib
import os
from collections.abc import Iterator

_BINDINGS = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")
_WAITING = "OMP_WAIT_POLICY"


@contextlib.contextmanager
def unbound() -> Iterator[None]:
    """Hide those variables from a runtime that is loaded meanwhile.

    Its idle threads sleep, unless the user has said how they are to wait.
    """
    hidden = {name: os.environ.pop(name) for name in _BINDINGS if name in os.environ}
    stated = _WAITING in os.environ
    os.environ.setdefault(_WAITING, "passive")
    try:
        yield
    finally:
        os.environ.update(hidden)
        if not stated:
            del os.environ[_WAITING]
