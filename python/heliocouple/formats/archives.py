"""Files that hold several named arrays: .npz, HDF5, netCDF and IDL's save files."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from ..base import AnyArray, InputError, Reals, require_memory, system_error
from .keywords import Keywords
from .pixels import AGAIN, ArrayPixels, Pixels, check_size, squeezed


@dataclass(frozen=True, eq=False)
class Variable:
    """`data` slices like an array. `axes` are its dimensions' names, where the file has them."""

    data: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    axes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Packed:
    """Pixels stored by netCDF's conventions: scaled, and with a value that means none."""

    stored: Pixels
    keywords: Keywords

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def read(self, start: int, out: Reals) -> None:
        self.stored.read(start, out)
        for key in ("_FILLVALUE", "MISSING_VALUE", "BLANK"):
            if (blank := self.keywords.number(key)) is not None:
                out[out == np.float32(blank)] = np.nan
        out *= self.keywords.number("SCALE_FACTOR") or 1
        out += self.keywords.number("ADD_OFFSET") or 0


class _Unread:
    """An entry of a .npz, whose header is read at once and whose values only if it is chosen."""

    def __init__(self, archive: Any, name: str) -> None:
        self.archive, self.name = archive, name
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


def hdf5_variable(dataset: Any) -> Variable:
    names = (
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "")
        for axis in dataset.dims
    )
    return Variable(dataset, {**dataset.parent.attrs, **dataset.attrs}, tuple(names))


def _hdf5(path: str) -> tuple[dict[str, Variable], Mapping[str, Any]]:
    try:
        import h5py
    except ImportError as error:
        raise InputError(f"{path}: HDF5 and netCDF-4 files need h5py: pip install h5py") from error
    file, found = h5py.File(path, "r"), {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found[name] = hdf5_variable(item)

    file.visititems(visit)
    return found, dict(file.attrs)


def _netcdf(path: str) -> tuple[dict[str, Variable], Mapping[str, Any]]:
    require_memory(path, 2 * os.path.getsize(path))
    with scipy.io.netcdf_file(path, mmap=False) as file:
        variables = {
            name: Variable(v.data, vars(v)["_attributes"], v.dimensions)
            for name, v in file.variables.items()
        }
        return variables, vars(file)["_attributes"]


def _idl(path: str) -> tuple[dict[str, Variable], Mapping[str, Any]]:
    require_memory(path, 2 * os.path.getsize(path))
    return {name: Variable(np.asarray(v)) for name, v in scipy.io.readsav(path).items()}, {}


_READERS = {b"PK\x03\x04": _npz, b"\x89HDF": _hdf5, b"CDF\x01": _netcdf, b"CDF\x02": _netcdf}
_READERS |= {b"SR\x00\x04": _idl, b"SR\x00\x06": _idl}


def is_archive(start: bytes) -> bool:
    """From a file's first bytes."""
    return start[:4] in _READERS


def _choose(path: str, variables: dict[str, Variable], wanted: str | None) -> Variable:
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


def _axis_cards(variable: Variable, variables: dict[str, Variable]) -> dict[str, Any]:
    """FITS's cards for named dimensions, and for their coordinates if those are evenly spaced."""
    cards: dict[str, Any] = {}
    for number, name in enumerate(reversed(variable.axes), 1):
        cards[f"CTYPE{number}"] = name.upper()
        if name in variables and len(variables[name].data.shape) == 1:
            unit = Keywords.of(variables[name].attributes).text("UNITS").partition(" since ")[0]
            steps = np.diff(np.asarray(variables[name].data, float))
            if unit and len(steps) and np.ptp(steps) > 0.05 * abs(steps.mean()):
                raise InputError(
                    f"the coordinate {name} is not evenly spaced; fill its gaps with NaN"
                )
            if unit and len(steps):
                cards |= {f"CDELT{number}": steps.mean(), f"CUNIT{number}": unit}
    return cards


def open_variable(
    name: str, variable: Variable, variables: dict[str, Variable], shared: Mapping[str, Any]
) -> tuple[Pixels, Keywords]:
    data = np.asarray(variable.data) if isinstance(variable.data, _Unread) else variable.data
    check_size(name, tuple(data.shape))
    if len(shape := squeezed(tuple(data.shape))) < len(data.shape):
        data = np.asanyarray(data).reshape(shape)
    try:
        axes = Keywords.of(_axis_cards(variable, variables))
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    keywords = Keywords.of(variable.attributes).over(Keywords.of(shared)).over(axes)
    keywords = keywords.over(Keywords.of({"BUNIT": keywords.text("UNITS")}))
    return _Packed(ArrayPixels(data), keywords), keywords


def open_archive(path: str, start: bytes, wanted: str | None) -> tuple[Pixels, Keywords]:
    """The array named `wanted`, or the only one. Single numbers beside it count as keywords."""
    try:
        variables, shared = _READERS[start[:4]](path)
        single = {
            name.rpartition("/")[2]: np.asarray(v.data)
            for name, v in variables.items()
            if math.prod(v.data.shape) == 1 and v.data.dtype.kind in "iufSU"
        }
        return open_variable(
            path, _choose(path, variables, wanted), variables, {**single, **shared}
        )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The four libraries raise many unrelated types.
        if isinstance(error, OSError) and error.errno:
            raise system_error(path, error) from error
        raise InputError(f"{path}: is cut off or damaged ({error}); {AGAIN}") from error
