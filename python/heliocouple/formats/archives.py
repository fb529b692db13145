"""Files that hold several named arrays: .npz, HDF5, netCDF and IDL's save files."""

import contextlib
import importlib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..base import AnyArray, InputError, require_memory, system_error, warn
from .files import AGAIN, File
from .keywords import Keywords
from .labelled import Variable, open_variable
from .pixels import Pixels, check_size, squeezed

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: The usual filters, by their numbers in the HDF Group's register.
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}


class _Unread:
    """An entry of a .npz, whose header is read at once and whose values only if it is chosen."""

    def __init__(self, archive: Any, name: str) -> None:
        self.archive = archive
        self.name = name
        with archive.zip.open(f"{name}.npy") as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            self.shape, _, self.dtype = read(file)

    def __array__(self, dtype: Any = None, copy: Any = None) -> AnyArray:
        require_memory(self.name, math.prod(self.shape) * self.dtype.itemsize)
        return self.archive[self.name]


def _npz(path: str) -> tuple[dict[str, Variable], Mapping[str, Any]]:
    archive = np.load(path)
    names = [name.removesuffix(".npy") for name in archive.zip.namelist() if name.endswith(".npy")]
    return {name: Variable(_Unread(archive, name)) for name in names}, {}


@dataclass(frozen=True)
class _Dataset:
    """An HDF5 dataset whose file is open only during a read, since there may be thousands."""

    path: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Any) -> AnyArray:
        try:
            with _h5py(self.path).File(self.path, "r") as file:
                _require_filters(self.path, dataset := file[self.name])
                return np.asarray(dataset[index])
        except OSError as error:
            if error.errno:
                raise system_error(self.path, error) from error
            raise InputError(f"{self.path}: its data are damaged ({error}); {AGAIN}") from error

    def __array__(self, dtype: Any = None, copy: Any = None) -> AnyArray:
        return self[()]


def _h5py(path: str) -> Any:
    try:
        import h5py
    except ImportError as error:
        raise InputError(f"{path}: HDF5 and netCDF-4 files need h5py: pip install h5py") from error
    return h5py


def _require_filters(path: str, dataset: Any) -> None:
    available = _h5py(path).h5z.filter_avail
    creation = dataset.id.get_create_plist()
    for code, _, _, name in map(creation.get_filter, range(creation.get_nfilters())):
        if not available(code):
            with contextlib.suppress(ImportError):
                importlib.import_module("hdf5plugin")  # That registers its filters.
        if not available(code):
            known = _FILTERS.get(code) or name.decode("latin-1") or "of that number"
            raise InputError(
                f"{path}: is compressed by the HDF5 filter {code}, {known}, which is not "
                "installed: pip install hdf5plugin"
            )


def hdf5_variable(dataset: Any) -> Variable:
    names = (
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "")
        for axis in dataset.dims
    )
    return Variable(dataset, {**dataset.parent.attrs, **dataset.attrs}, tuple(names))


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Without HDF5's references, which mean nothing once their file is closed."""
    return {
        key: value for key, value in attributes.items() if np.asarray(value).dtype.kind in "iufSUb"
    }


def _hdf5(path: str) -> tuple[dict[str, Variable], Mapping[str, Any]]:
    h5py = _h5py(path)
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            variable = hdf5_variable(item)
            data = _Dataset(os.path.abspath(path), name, item.shape, item.dtype)
            found[name] = Variable(data, _plain(variable.attributes), variable.axes)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        return found, _plain(file.attrs)


def _netcdf(path: str) -> tuple[dict[str, Variable], Mapping[str, Any]]:
    import scipy.io

    require_memory(path, 2 * os.path.getsize(path))
    with scipy.io.netcdf_file(path, mmap=False) as file:
        variables = {
            name: Variable(v.data, vars(v)["_attributes"], v.dimensions)
            for name, v in file.variables.items()
        }
        return variables, vars(file)["_attributes"]


def _idl(path: str) -> tuple[dict[str, Variable], Mapping[str, Any]]:
    import scipy.io

    require_memory(path, 2 * os.path.getsize(path))
    return {name: Variable(np.asarray(v)) for name, v in scipy.io.readsav(path).items()}, {}


_Reader: TypeAlias = Callable[[str], tuple[dict[str, Variable], Mapping[str, Any]]]
_READERS: dict[bytes, _Reader] = {b"PK\x03\x04": _npz, b"CDF\x01": _netcdf, b"CDF\x02": _netcdf}
_READERS |= {b"SR\x00\x04": _idl, b"SR\x00\x06": _idl}


def archive_reader(path: str) -> _Reader | None:
    """What reads a file, if it is one of these."""
    if not os.path.isfile(path):
        return None  # Opening it as FITS says why.
    with File(path).open() as file:
        start = file.read(8)
        offset = 0
        if start[:4] in _READERS or start.startswith((b"SIMPLE", b"\x93NUMPY")):
            return _READERS.get(start[:4])
        # HDF5 may follow a user block of 512 bytes, or of twice that, and so on.
        while start and start != _HDF5_SIGNATURE:
            file.seek(offset := max(2 * offset, 512))
            start = file.read(8)
        return _hdf5 if start else None


def choose_variable(path: str, variables: dict[str, Variable], wanted: str | None) -> Variable:
    images = {
        name: variable
        for name, variable in variables.items()
        if variable.data.dtype.kind in "iuf" and len(squeezed(variable.data.shape)) in (2, 3)
    }
    listed = ", ".join(f"{name} {tuple(v.data.shape)}" for name, v in images.items()) or "none"
    if wanted is not None:
        same = [name for name in images if name.lower() == wanted.strip("/").lower()]
        if not same:
            raise InputError(f"{path}: has no images named {wanted}; those that it has: {listed}")
        return images[wanted if wanted in same else same[0]]
    most = max((len(v.data.shape) for v in images.values()), default=0)
    candidates = [v for v in images.values() if len(v.data.shape) == most]
    if len(candidates) != 1:
        raise InputError(f"{path}: name one array of images with --variable; it has: {listed}")
    return candidates[0]


def open_archive(path: str, reader: _Reader, wanted: str | None) -> tuple[Pixels, Keywords]:
    """The array named `wanted`, or the only one. Single numbers beside it count as keywords."""
    try:
        variables, shared = reader(path)
        single = {
            name.rpartition("/")[2]: np.asarray(v.data)
            for name, v in variables.items()
            if math.prod(v.data.shape) == 1 and v.data.dtype.kind in "iufSU"
        }
        chosen = choose_variable(path, variables, wanted)
        if isinstance(chosen.data, _Unread):
            check_size(path, chosen.data.shape)
            chosen = Variable(np.asarray(chosen.data))
        elif isinstance(chosen.data, _Dataset):
            chosen.data[(slice(0, 0),)]  # A missing filter is named at once.
        if "MATLAB_class" in chosen.attributes:
            warn(f"{path}: MATLAB reverses an array's axes, so this one is taken to be A(x, y, t)")
        return open_variable(path, chosen, variables, {**single, **shared})
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The four libraries raise many unrelated types.
        if isinstance(error, OSError) and error.errno:
            raise system_error(path, error) from error
        raise InputError(f"{path}: is cut off or damaged ({error}); {AGAIN}") from error
