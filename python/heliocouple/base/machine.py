"""The C++ core on this machine's best instruction set, and its product of matrices."""

import os
import warnings

import numpy as np

from .. import _core
from .arrays import Reals
from .errors import require_choice
from .threads import thread_count

_RANKS = {"baseline": 0, "neon": 0, "avx2": 1, "avx512": 2}

if not _core.HAS_OPENMP:
    warnings.warn(
        "heliocouple was built WITHOUT OpenMP, so its core runs on one thread; "
        "install a wheel, or build again with an OpenMP compiler",
        RuntimeWarning,
        stacklevel=1,
    )


def cpu_level() -> str:
    """The best instruction set that this CPU runs, capped by HELIOCOUPLE_CPU."""
    cap = os.environ.get("HELIOCOUPLE_CPU", "").lower() or "avx512"
    require_choice("HELIOCOUPLE_CPU", cap, _RANKS)
    return [level for level in _core.LEVELS if _RANKS[level] <= _RANKS[cap]][-1]


def engine(threads: int | None) -> _core.Engine:
    return _core.Engine(cpu_level(), thread_count(threads))


def product(core: _core.Engine, left: Reals, right: Reals) -> Reals:
    """`left` @ `right` [..., term, column], in single precision and on the `core`'s threads.

    BLAS is held to one thread, and would not pass over the zeros around a band.
    """
    left, right = (np.ascontiguousarray(each, np.float32) for each in (left, right))
    layers = right.reshape(-1, *right.shape[-2:])
    out = np.empty((len(layers), len(left), right.shape[-1]), np.float32)
    core.product(left, layers, out=out)
    return out.reshape(*right.shape[:-2], *out.shape[1:])
