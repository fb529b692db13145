"""The instruction set that this machine offers the C++ core."""

import os
import warnings

from .. import _core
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
