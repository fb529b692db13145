"""Has glibc keep the memory that NumPy frees, in a process that is ours alone.

By default it hands each large array back, and the system must clear the pages of the next one. So
every array, of any size and from any thread, is taken from one heap that is seldom trimmed.
"""

import contextlib
import ctypes
import os
import sys

#: Each setting's variable in the environment, its number for `mallopt`, and its value.
_SETTINGS = (
    ("MALLOC_TRIM_THRESHOLD_", -1, 2**31 - 1),
    ("MALLOC_TOP_PAD_", -2, 16 << 20),
    ("MALLOC_MMAP_MAX_", -4, 0),
    ("MALLOC_ARENA_MAX", -8, 1),
)


def keeping_freed_memory() -> dict[str, str]:
    """The environment that does it for a process that has yet to start. The user's own is kept."""
    return {variable: os.environ.get(variable, str(value)) for variable, _, value in _SETTINGS}


def keep_freed_memory() -> None:
    """Do it for this process. Other C libraries are left as they are."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            for variable, number, value in _SETTINGS:
                if variable not in os.environ:
                    ctypes.CDLL(None).mallopt(number, value)
