"""Writes files whole or not at all."""

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias, cast

from .errors import InputError
from .leftovers import hold, remove_if_abandoned

PathLike: TypeAlias = str | os.PathLike[str]
#: Higher levels take twice as long, and make noisy floats no smaller.
_GZIP_LEVEL = 1


def at_home(path: PathLike) -> str:
    """A path whose leading ~ has become the home folder, as a shell would have made it."""
    return os.path.expanduser(path)


def check_output(path: PathLike, overwrite: bool, size: float = 0) -> None:
    """Refuse, before any work is done, an output of about `size` bytes that cannot be written."""
    target = Path(at_home(path))
    if target.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is not an ordinary file; give another name")
    if target.exists() and not overwrite:
        raise InputError(f"{path}: exists already; give --overwrite to replace it")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist; make it first")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: the folder {target.parent} is not writable; choose another")
    if size > (free := shutil.disk_usage(target.parent).free):
        raise InputError(
            f"{path}: no room: it needs {size / 1e6:.1f} MB and the disk has {free / 1e6:.1f} MB "
            "free; clear some space, or write elsewhere"
        )


@contextlib.contextmanager
def whole_file(path: PathLike, overwrite: bool, size: float = 0) -> Iterator[BinaryIO]:
    """Write under a hidden name, and take the real one only when all is written."""
    check_output(path, overwrite, size)
    target = Path(os.path.realpath(at_home(path)))
    partial = target.with_name(f".{target.name[:200]}.{os.urandom(4).hex()}.part")
    for stale in target.parent.glob(f".*.{'[0-9a-f]' * 8}.part"):
        remove_if_abandoned(stale)
    try:
        with contextlib.ExitStack() as stack:
            hold(file := stack.enter_context(open(partial, "wb")))
            yield file
            file.flush()
            os.fsync(file.fileno())
            check_output(path, overwrite)
            if sys.platform == "win32":  # Elsewhere it is held until it has its name.
                stack.close()
            os.replace(partial, target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror or error}; "
            "clear some space, or write elsewhere"
        ) from error
    finally:
        partial.unlink(missing_ok=True)


def names_netcdf(path: PathLike) -> bool:
    return os.fspath(path).lower().removesuffix(".gz").endswith((".nc", ".nc4", ".cdf"))


@contextlib.contextmanager
def whole_packed_file(path: PathLike, overwrite: bool, size: float = 0) -> Iterator[BinaryIO]:
    """A `whole_file` that is compressed if its name ends in .gz."""
    with whole_file(path, overwrite, size) as file:
        if not os.fspath(path).lower().endswith(".gz"):
            yield file
            return
        import gzip

        with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as packed:
            yield cast(BinaryIO, packed)


def write_behind(file: BinaryIO, data: memoryview) -> None:
    """Write, and have the disk start on it now. The last wait for the disk is then short."""
    start = file.tell()
    file.write(data)
    if sys.platform == "linux":
        # Pages that have yet to reach the disk are sent there, and stay in the cache.
        os.posix_fadvise(file.fileno(), start, data.nbytes, os.POSIX_FADV_DONTNEED)


def make_folder(path: PathLike) -> None:
    try:
        Path(at_home(path)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}") from error
