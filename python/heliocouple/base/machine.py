"""What this machine offers a job: an instruction set for the C++ core, and memory."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from .. import _core
from .errors import InputError, require_choice
from .threads import thread_count

_RANKS = {"baseline": 0, "neon": 0, "avx2": 1, "avx512": 2}

if not _core.HAS_OPENMP:
    warnings.warn(
        "heliocouple was built WITHOUT OpenMP, so its core runs on one thread; "
        "install a wheel, or build again with an OpenMP compiler",
        RuntimeWarning,
        stacklevel=1,
    )


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The memory limits of this process's control groups, and of all the groups around them."""
    groups = {"": "/", "memory": "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= {name: group for name in controllers.split(",") if name in groups}
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        innermost = Path(groups[controller].lstrip("/"))
        for level in (innermost, *innermost.parents):
            with contextlib.suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / controller / level / name).read_text())


def memory_limit() -> float:
    """The bytes that this process can hope for: the machine's, or its container's if fewer."""
    limits = [float("inf"), *cgroup_limits()]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(name: str, needed: float) -> None:
    if needed > (limit := memory_limit()):
        raise InputError(
            f"{name}: the job needs about {needed / 1e9:.1f} GB of memory and there are "
            f"{limit / 1e9:.1f} GB; use a shorter or a smaller cube"
        )


def cpu_level() -> str:
    """The best instruction set that this CPU runs, capped by HELIOCOUPLE_CPU."""
    cap = os.environ.get("HELIOCOUPLE_CPU", "").lower() or "avx512"
    require_choice("HELIOCOUPLE_CPU", cap, _RANKS)
    return [level for level in _core.LEVELS if _RANKS[level] <= _RANKS[cap]][-1]


def engine(threads: int | None) -> _core.Engine:
    return _core.Engine(cpu_level(), thread_count(threads))
