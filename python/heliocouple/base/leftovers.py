"""Temporary files, and how those of a run that was killed are found and removed.

A run holds a lock on each, which the system lifts however the run ends.
"""

import atexit
import contextlib
import functools
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError, warn

_PREFIX = "heliocouple-scratch-"
#: The file in a scratch folder on which its process holds the lock.
_OWNER = "owner"
#: An empty file that is younger than this many seconds may be about to be locked.
_GRACE = 60.0

_making = threading.Lock()


def hold(file: BinaryIO) -> bool:
    """Mark a file as in use for as long as it is open. The result is whether that could be done."""
    if sys.platform == "win32":  # There, a file that is open cannot be deleted.
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def remove_if_abandoned(path: Path) -> bool:
    """Delete a file that nobody holds. The result is whether it was deleted."""
    with contextlib.suppress(OSError):
        status = path.stat()
        with open(path, "r+b") as file:
            abandoned = (status.st_size or time.time() - status.st_mtime > _GRACE) and hold(file)
        if abandoned:
            path.unlink()
            return True
    return False


def remove_abandoned_scratch() -> None:
    """Delete what killed runs have unpacked into the temporary folder."""
    with contextlib.suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            if not folder.is_symlink() and remove_if_abandoned(folder / _OWNER):
                shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def _scratch(parent: str, process: int) -> str:
    remove_abandoned_scratch()
    folder = tempfile.mkdtemp(prefix=_PREFIX, dir=parent)
    owner = open(os.path.join(folder, _OWNER), "wb", buffering=0)  # noqa: SIM115
    hold(owner)
    owner.write(str(process).encode())

    def remove() -> None:
        if os.getpid() == process:  # A child that was forked must leave it.
            owner.close()
            shutil.rmtree(folder, ignore_errors=True)

    atexit.register(remove)
    return folder


def scratch_folder() -> str:
    """This process's own folder inside the temporary one."""
    with _making:
        os.makedirs(folder := _scratch(tempfile.gettempdir(), os.getpid()), 0o700, exist_ok=True)
    return folder


@contextlib.contextmanager
def alone_in(folder: Path, work: str) -> Iterator[None]:
    """Refuse to do some `work` in a folder while another run does it there."""
    import filelock  # Slow to import.

    lock = filelock.FileLock(folder / f".{work}.lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout as error:
        raise InputError(
            f"{folder}: another run is {work} there; wait for it to end, or name another folder"
        ) from error
    except NotImplementedError:
        warn(f"{folder}: this file system has no locks, so let no other run write there meanwhile")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from error
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # On Windows the lock removes its own file.
            os.unlink(lock.lock_file)
        lock.release()
