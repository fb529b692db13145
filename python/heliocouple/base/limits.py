"""The memory and the cores that this process may use."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, of both versions, and of all around them."""
    groups = {"": "/", controller: "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= {name: group for name in controllers.split(",") if name in groups}
    for name, group in groups.items():
        innermost = Path(group.lstrip("/"))
        for level in (innermost, *innermost.parents):
            yield root / "sys/fs/cgroup" / name / level


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Those groups' limits on the memory, in bytes."""
    for folder in _cgroups(root, "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                yield int((folder / name).read_text())


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The least of those groups' quotas, in CPUs."""
    quotas = [math.inf]
    for folder in _cgroups(root, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                quotas.append(int(quota) / int(period))
    return min(quota for quota in quotas if quota > 0)


def core_count() -> int:
    """The cores that we may run on, or fewer if a container's quota would not keep them busy."""
    affinity = getattr(os, "sched_getaffinity", None)
    return math.ceil(min(len(affinity(0)) if affinity else os.cpu_count() or 1, cpu_quota()))


def _physical_memory() -> int:
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    import psutil  # Slow to import, and only Windows needs it.

    return int(psutil.virtual_memory().total)


def memory_limit() -> float:
    """The bytes that this process can hope for: the machine's, or its container's if fewer."""
    limits = [math.inf, _physical_memory(), *cgroup_limits()]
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
