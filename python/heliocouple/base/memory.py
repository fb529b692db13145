"""How much memory a job may take."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError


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
