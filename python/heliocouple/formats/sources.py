"""Whatever a user names or hands over, as a list of images that can be opened."""

import glob
import os
import re
import shutil
import tarfile
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..base import InputError, PathLike, check_output, system_error
from .archives import Variable, hdf5_variable, is_archive, open_archive, open_variable
from .keywords import Keywords
from .pixels import AGAIN, Pixels, open_pixels

#: A file, a folder, a wildcard or a tar; an array, an HDU, a SunPy map or an HDF5 dataset; or any
#: collection of those.
SourceLike: TypeAlias = Any
#: In a folder or a tar, only files with these endings are taken.
_IMAGE_NAME = re.compile(r"(?!\.).*\.(fits?|fts|npy|npz|h5|hdf5|nc|sav)(\.(gz|fz))?", re.IGNORECASE)
_TAR_NAME = re.compile(r".*\.(tar(\.(gz|xz|bz2))?|tgz)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Source:
    """One image or cube. `open` may be called from any thread, and as often as needed."""

    name: str
    open: Callable[[], tuple[Pixels, Keywords]]


def natural_key(name: str) -> list[tuple[str, int]]:
    """Sorts f2 before f10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,50})", name)]


def _start(path: str) -> bytes:
    if not os.path.isfile(path):
        return b""  # Opening the file says why.
    try:
        with open(path, "rb") as file:
            return file.read(512)
    except OSError as error:
        raise system_error(path, error) from error


def open_file(path: str, variable: str | None = None) -> tuple[Pixels, Keywords]:
    start = _start(path)
    return open_archive(path, start, variable) if is_archive(start) else open_pixels(path)


class _Unpacked:
    """A tar's images in the temporary folder, for as long as any of them is in use."""

    def __init__(self, path: str) -> None:
        folder = tempfile.mkdtemp(prefix="heliocouple-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.files: dict[str, str] = {}
        try:
            with tarfile.open(path) as archive:
                for member in archive:
                    if member.isfile() and _IMAGE_NAME.fullmatch(os.path.basename(member.name)):
                        # The members' own names never touch the disk.
                        target = os.path.join(folder, str(len(self.files)))
                        self.files[f"{path}/{member.name}"] = target
                        check_output(target, True, member.size)
                        with open(target, "wb") as file:
                            shutil.copyfileobj(archive.extractfile(member), file)  # type: ignore[arg-type]
        except Exception as error:  # Each decompressor raises its own type.
            if isinstance(error, InputError) or getattr(error, "errno", None):
                raise InputError(f"{path}: cannot be unpacked: {error}; set TMPDIR") from error
            raise InputError(f"{path}: is cut off, or is no tar; {AGAIN}") from error

    def open(self, name: str, variable: str | None) -> tuple[Pixels, Keywords]:
        try:
            pixels, keywords = open_file(self.files[name], variable)
        except InputError as error:
            error.args = (str(error).replace(self.files[name], name),)
            raise
        vars(pixels)["owner"] = self  # The pixels are read from the folder later.
        return pixels, keywords


def expand_path(path: PathLike) -> list[str]:
    """The image files of a folder or of a wildcard, in natural order; or else the path itself."""
    path = os.fspath(path)
    if os.path.isdir(path):
        names = [os.path.join(path, n) for n in os.listdir(path) if _IMAGE_NAME.fullmatch(n)]
    elif not os.path.exists(path) and re.search(r"[*?\[]", path):
        names = glob.glob(os.path.expanduser(path), recursive=True)
    else:
        return [path]
    if not names:
        raise InputError(f"{path}: no FITS or other image file is there; check the name")
    return sorted(names, key=natural_key)


def expand_paths(paths: PathLike | Iterable[PathLike]) -> list[str]:
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [name for path in given for name in expand_path(path)]


def _of_file(path: str, variable: str | None) -> list[Source]:
    if not (
        os.path.isfile(path) and (_TAR_NAME.fullmatch(path) or _start(path)[257:262] == b"ustar")
    ):
        return [Source(path, partial(open_file, path, variable))]
    unpacked = _Unpacked(path)
    if not unpacked.files:
        raise InputError(f"{path}: holds no FITS or other image file")
    names = sorted(unpacked.files, key=natural_key)
    return [Source(name, partial(unpacked.open, name, variable)) for name in names]


def _in_memory(item: Any, name: str) -> Source:
    """An array, or something that holds one with its keywords."""
    variables: dict[str, Variable] = {}
    if hasattr(item, "dims") and hasattr(item, "coords"):  # xarray
        variables = {
            n: Variable(c.values, c.attrs) for n, c in item.coords.items() if c.dtype.kind in "iuf"
        }
        variable = Variable(item.values, item.attrs, item.dims)
    elif hasattr(item, "dims") and hasattr(item, "attrs"):  # h5py
        variable = hdf5_variable(item)
    elif hasattr(item, "header") or hasattr(item, "meta"):  # an HDU, or a SunPy map
        data = item.data
        if getattr(item, "mask", None) is not None:
            data = np.ma.masked_array(data, item.mask)
        cards = (
            Keywords(item.header.tostring()) if hasattr(item, "header") else Keywords.of(item.meta)
        )
        # astropy has scaled the values already, if it was asked to.
        kept = {key: cards.value(key) for key in cards if key != "BLANK" or data.dtype.kind != "f"}
        variable = Variable(data, kept)
    else:
        variable = Variable(item.value if hasattr(item, "unit") else item)
    data = variable.data
    if not hasattr(data, "dtype") or np.dtype(data.dtype).kind not in "iuf" or len(data.shape) < 2:
        what = f"{data.dtype} {data.shape}" if hasattr(data, "dtype") else type(data).__name__
        raise InputError(f"{name} must be real and [time, y, x], not {what}")
    opened = open_variable(name, variable, variables, {})
    return Source(name, lambda: opened)


def list_sources(
    given: SourceLike, variable: str | None = None, name: str = "the array"
) -> list[Source]:
    """`variable` names the array to take from files that hold several."""
    if isinstance(given, Source):
        return [given]
    if isinstance(given, str | os.PathLike):
        return [source for path in expand_path(given) for source in _of_file(path, variable)]
    if hasattr(given, "maps"):  # SunPy's MapSequence
        given = given.maps
    elif type(given).__name__ == "HDUList":
        given = next((hdu for hdu in given if hdu.is_image and len(hdu.shape) >= 2), [])
    of_names = isinstance(given, np.ndarray) and given.dtype.kind in "UO"
    if not isinstance(given, Iterable) or (hasattr(given, "shape") and not of_names):
        return [_in_memory(given, name)]
    items = list(given)
    if isinstance(given, Iterator) and all(isinstance(item, os.PathLike) for item in items):
        items.sort(key=lambda path: natural_key(os.fspath(path)))  # Path.glob keeps no order.
    return [s for i, item in enumerate(items) for s in list_sources(item, variable, f"item {i}")]
