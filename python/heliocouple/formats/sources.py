"""Whatever a user names or hands over, as a list of images that can be opened."""

import contextlib
import glob
import os
import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, TypeAlias

import numpy as np

from ..base import InputError, PathLike, Reals, at_home, check_output, scratch_folder, warn
from .archives import archive_reader, choose_variable, open_archive
from .files import AGAIN, File
from .hdus import bearing_of, frame_extensions, frames_among, open_pixels
from .keywords import Keywords
from .labelled import Variable
from .objects import open_object
from .pixels import NoImageError, Pixels

#: A file, a folder, a wildcard, a tar or a zip; an array, an HDU, a SunPy map or an HDF5 dataset;
#: or any collection of those.
SourceLike: TypeAlias = Any
#: In a folder or a tar, only files with these endings are taken.
IMAGE_ENDING = r"\.(fits?|fts|npy|npz|h5|hdf5|nc|sav)(\.(gz|fz|bz2|xz))?"
_IMAGE_NAME = re.compile(rf"(?!\.).*{IMAGE_ENDING}", re.IGNORECASE)
_ZIP = b"PK\x03\x04"
_TAR_NAME = re.compile(r".*\.(tar(\.(gz|xz|bz2))?|tgz)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Source:
    """One image or cube. `open` may be called from any thread, and as often as needed."""

    name: str
    open: Callable[[], tuple[Pixels, Keywords]]
    #: Its file, if it is the whole of one.
    path: str | None = None


def natural_key(name: str) -> list[tuple[str, int]]:
    """Sorts f2 before f10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,50})", name)]


def open_file(path: str, variable: str | None = None) -> tuple[Pixels, Keywords]:
    reader = archive_reader(path)
    return open_archive(path, reader, variable) if reader else open_pixels(path, variable)


@dataclass(frozen=True)
class _Opener:
    """Opens a file, even in another process that has another working folder."""

    path: str
    variable: str | None

    def __call__(self) -> tuple[Pixels, Keywords]:
        return open_file(self.path, self.variable)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Opener, (os.path.abspath(self.path), self.variable)


def _members(path: str) -> Iterator[tuple[str, int, IO[bytes]]]:
    """The name, the size and the bytes of each file in a zip or a tar."""
    if _starts_with(path, _ZIP):
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                with zipped.open(entry) as stream:
                    yield entry.filename, entry.file_size, stream
        return
    import tarfile  # Slow to import.

    with tarfile.open(path) as archive:
        for member in archive:
            if member.isfile() and (opened := archive.extractfile(member)):
                yield member.name, member.size, opened


def _starts_with(path: str, mark: bytes, offset: int = 0) -> bool:
    with File(path).open() as file:
        file.seek(offset)
        return file.read(len(mark)) == mark


def _is_bundle(path: str) -> bool:
    """Whether a file is a tar, or a zip other than NumPy's .npz."""
    if _IMAGE_NAME.fullmatch(os.path.basename(path)) or not os.path.isfile(path):
        return False
    if _starts_with(path, _ZIP) and zipfile.is_zipfile(path):
        with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as zipped:
            named_zip = path.lower().endswith(".zip")
            return named_zip or not any(name.endswith(".npy") for name in zipped.namelist())
    return bool(_TAR_NAME.fullmatch(path)) or _starts_with(path, b"ustar", 257)


class _Unpacked:
    """A tar's or a zip's images in the temporary folder, for as long as any of them is in use."""

    def __init__(self, path: str) -> None:
        folder = tempfile.mkdtemp(dir=scratch_folder())
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.files: dict[str, str] = {}
        try:
            for name, size, stream in _members(path):
                if _IMAGE_NAME.fullmatch(os.path.basename(name)):
                    # The members' own names never touch the disk.
                    target = os.path.join(folder, str(len(self.files)))
                    self.files[f"{path}/{name}"] = target
                    check_output(target, True, size)
                    with open(target, "wb") as file:
                        shutil.copyfileobj(stream, file)
        except Exception as error:  # Each decompressor raises its own type.
            if isinstance(error, InputError) or getattr(error, "errno", None):
                raise InputError(f"{path}: cannot be unpacked: {error}; set TMPDIR") from error
            raise InputError(f"{path}: is cut off, or is no tar or zip; {AGAIN}") from error

    def open(self, name: str, variable: str | None) -> tuple[Pixels, Keywords]:
        try:
            pixels, keywords = open_file(self.files[name], variable)
        except InputError as error:
            error.args = (str(error).replace(self.files[name], name),)
            raise
        return _Held(pixels, self), keywords


@dataclass(frozen=True, eq=False)
class _Held:
    """Pixels that keep the folder from which they are read."""

    pixels: Pixels
    owner: _Unpacked

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape

    def read(self, start: int, out: Reals) -> None:
        self.pixels.read(start, out)


def expand_path(path: PathLike) -> list[str]:
    """The image files of a folder or of a wildcard, in natural order; or else the path itself."""
    path = at_home(path)
    if os.path.isdir(path):
        names = [os.path.join(path, n) for n in os.listdir(path) if _IMAGE_NAME.fullmatch(n)]
    elif not os.path.exists(path) and re.search(r"[*?\[]", path):
        names = glob.glob(path, recursive=True)
    else:
        return [path]
    if not names:
        raise InputError(f"{path}: no FITS or other image file is there; check the name")
    return sorted(names, key=natural_key)


def expand_paths(paths: PathLike | Iterable[PathLike]) -> list[str]:
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [name for path in given for name in expand_path(path)]


def _of_file(path: str, variable: str | None) -> list[Source]:
    if not _is_bundle(path):
        return [Source(path, _Opener(path, variable), path)]
    unpacked = _Unpacked(path)
    if not unpacked.files:
        raise InputError(f"{path}: holds no FITS or other image file")
    names = sorted(unpacked.files, key=natural_key)
    return [Source(name, partial(unpacked.open, name, variable)) for name in names]


def _as_given(opened: tuple[Pixels, Keywords]) -> tuple[Pixels, Keywords]:
    return opened


def _of_hdus(hdus: Any, variable: str | None, name: str) -> Any:
    """The HDU that is named, or else the first image, or the frames of which that is one."""
    if variable is not None and variable in hdus:
        return hdus[variable]
    shapes = [hdu.shape if hdu.is_image and len(hdu.shape) >= 2 else () for hdu in hdus]
    cards = [Keywords(hdu.header.tostring()) for hdu in hdus]
    first = next(filter(None, shapes), None)
    taken = [i for i, shape in enumerate(shapes) if shape == first]
    if variable is not None and sum(map(bool, shapes)) > 1:
        raise InputError(f"{name}: has no HDU named {variable}")
    if variable is not None:
        warn(f"{name}: has no HDU named {variable}, so its only image is read")
    if first is None:
        return []
    among = [0] if len(first) > 2 else frames_among([cards[i] for i in taken], True)
    taken = [taken[i] for i in among]
    for i, hdu in enumerate(hdus):
        if i not in taken and (kind := bearing_of(cards[i], shapes[i], first)):
            warn(f"{name}: not all of it is used: it also holds the {kind} {hdu.name or i}")
    return hdus[taken[0]] if len(taken) == 1 else [hdus[i] for i in taken]


def _listed(given: SourceLike, variable: str | None, name: str) -> list[Source]:
    if isinstance(given, Source):
        return [given]
    if isinstance(given, str | os.PathLike):
        return [source for path in expand_path(given) for source in _of_file(path, variable)]
    if hasattr(given, "data_vars"):  # xarray's Dataset
        arrays = {str(key): Variable(array) for key, array in given.data_vars.items()}
        given = choose_variable(name, arrays, variable).data.assign_attrs(given.attrs)
    elif hasattr(given, "maps"):  # SunPy's MapSequence
        given = given.maps
    elif type(given).__name__ == "HDUList":
        given, variable = _of_hdus(given, variable, name), None
    elif hasattr(given, "iloc"):  # pandas holds names as well as numbers.
        given = given.to_numpy()
    elif variable is not None and hasattr(given, "shape"):
        warn(f"{name}: is one array, so `variable` has no effect")
    of_names = isinstance(given, np.ndarray) and given.dtype.kind in "UO"
    if not isinstance(given, Iterable) or (hasattr(given, "shape") and not of_names):
        return [Source(name, partial(_as_given, open_object(given, name)))]
    items = [str(item) if isinstance(item, np.str_) else item for item in given]
    if isinstance(given, Iterator) and all(isinstance(item, os.PathLike) for item in items):
        items.sort(key=lambda path: natural_key(os.fspath(path)))  # Path.glob keeps no order.
    return [s for i, item in enumerate(items) for s in _listed(item, variable, f"item {i}")]


def _extensions(source: Source, alone: bool) -> list[Source]:
    """The frames in a file's extensions, if it holds several."""
    if source.path is None or archive_reader(source.path):
        return []
    try:
        hdus = frame_extensions(source.path, alone)
    except NoImageError:
        return []
    return [Source(f"{source.name}[{hdu.index}]", hdu.open) for hdu in hdus]


def list_sources(
    given: SourceLike, variable: str | None = None, name: str = "the array"
) -> list[Source]:
    """`variable` names the array to take from files that hold several."""
    sources = _listed(given, variable, name)
    if variable is not None and sources and _names_one_image(sources[0], variable):
        return sources
    # Of thousands of frames, the first tells how they are stored. Opening it will name any fault.
    try:
        several = bool(sources) and _extensions(sources[0], len(sources) == 1)
    except InputError:
        if len(sources) > 1 or not _cut_among_frames(sources[0]):
            return sources
        raise
    if not several:
        return sources
    return several + [each for s in sources[1:] for each in _extensions(s, False) or [s]]


def _names_one_image(source: Source, variable: str) -> bool:
    """Whether a `variable` picks one of a file's extensions, and is not the name of them all."""
    with contextlib.suppress(InputError):
        names = [each.open()[1].text("EXTNAME") for each in _extensions(source, True)[:2]]
        return any(name.upper() != variable.upper() for name in names)
    return False


def _cut_among_frames(source: Source) -> bool:
    """Whether a faulty file's first image is whole, so that opening it would hide the fault."""
    try:
        return source.open()[1].text("HCKIND") != "maps"
    except InputError:
        return False
