"""A file's bytes, unpacked first if it is compressed as a whole."""

import copy
import importlib
import os
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..base import AnyArray, InputError, PathLike, at_home, scratch_folder, system_error

AGAIN = "download it again"
#: How a compressed file starts, and the standard module that unpacks it.
_PACKINGS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}


class File:
    """A file that is opened anew for each read. A packed one is unpacked, once, into TMPDIR."""

    def __init__(self, path: PathLike) -> None:
        self.name = path = at_home(path)
        self.path = os.path.abspath(path)
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path}: is not an ordinary file; name the FITS or .npy file itself")
        with self.open() as file:
            start = file.read(6)
        self.packing = next((n for mark, n in _PACKINGS.items() if start.startswith(mark)), None)

    def beside(self, path: str) -> "File":
        """Another file, which is known to be packed as this one is."""
        other = copy.copy(self)
        other.name = path
        other.path = os.path.abspath(path)
        return other

    def open(self) -> BinaryIO:
        try:
            return open(self.path, "rb")
        except OSError as error:
            raise system_error(self.name, error) from error

    def stream(self) -> BinaryIO:
        """Its bytes from the start, unpacked as they are read."""
        return (
            importlib.import_module(self.packing).open(self.path) if self.packing else self.open()
        )

    def unpack(self, copy_parts: Callable[[BinaryIO, BinaryIO], None]) -> None:
        """`copy_parts` copies what the file's headers account for, so no junk fills the disk."""
        if self.packing is None:
            return
        with self.stream() as packed:
            try:
                handle, self.path = tempfile.mkstemp(dir=scratch_folder())
                weakref.finalize(self, Path(self.path).unlink, missing_ok=True)
                with open(handle, "wb") as plain:
                    copy_parts(packed, plain)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # Each decompressor raises its own type.
                if isinstance(error, OSError) and error.errno:
                    raise InputError(
                        f"{self.name}: cannot be unpacked: {error.strerror}; point TMPDIR at more "
                        "room"
                    ) from error
                raise InputError(
                    f"{self.name}: the {self.packing} stream is cut off; {AGAIN}"
                ) from error

    def require(self, size: int) -> None:
        if (present := os.path.getsize(self.path)) < size:
            raise InputError(
                f"{self.name}: is cut off (truncated) at {present} of {size} bytes; {AGAIN}"
            )

    def fill(self, offset: int, out: AnyArray) -> AnyArray:
        with self.open() as file:
            file.seek(offset)
            if file.readinto(out.reshape(-1).view(np.uint8).data) < out.nbytes:  # type: ignore[attr-defined]
                raise InputError(f"{self.name}: was cut off while being read; {AGAIN}")
        return out
