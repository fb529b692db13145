"""FFTW plans, and Fourier sums on arbitrary points."""

import contextlib
import functools
import importlib.machinery
import importlib.util
import math
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .._openmp import unbound
from .arrays import AnyArray, Complexes, Indices, Reals

_importing = threading.Lock()


def fast_length(length: int) -> int:
    """The least size from `length` up with no prime factor above 5."""
    while True:
        rest = length
        for prime in (2, 3, 5):
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            return length
        length += 1


def aligned_empty(
    shape: tuple[int, ...], dtype: type = np.complex64, make: Callable[..., AnyArray] = np.empty
) -> AnyArray:
    """An array that starts on a cache line."""
    size = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    raw = make(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.complex64) -> AnyArray:
    return aligned_empty(shape, dtype, np.zeros)


@functools.cache
@unbound()
def _fftw() -> Any:
    """pyFFTW's compiled module, which is loaded only when a transform is planned.

    The package around it would import dask.array and scipy.fft, which takes longer than all of a
    cube's transforms do.
    """
    name = "pyfftw.pyfftw"
    package = importlib.util.find_spec("pyfftw")
    if "pyfftw" not in sys.modules and package is not None:
        spec = importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
        # On Windows, only the package knows where FFTW's own libraries are.
        with contextlib.suppress(ImportError):
            if spec is not None and spec.loader is not None:
                module = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                sys.modules.pop(name, None)  # It has entered itself, without its package.
                return module
    return importlib.import_module("pyfftw")


def plan(
    source: Complexes, target: Complexes, axes: tuple[int, ...], sign: int
) -> Callable[[], None]:
    """An unnormalised transform with exp(sign i ...), which releases the GIL when called.

    Estimated plans take no time to make, and give the same bits in every run.
    """
    with _importing:
        pyfftw = _fftw()
    direction = "FFTW_FORWARD" if sign < 0 else "FFTW_BACKWARD"
    transform = pyfftw.FFTW(source, target, axes, direction, ("FFTW_ESTIMATE",), threads=1)
    execute: Callable[[], None] = transform.execute
    return execute


def as_floats(values: Complexes) -> Reals:
    """The same memory as [..., real and imaginary], as the core takes it."""
    return values[..., None].view(np.float32)


def disc(radius: float) -> Indices:
    """The integer points (x, y) within `radius` of the origin, as [point, 2]."""
    reach = int(radius)
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    inside = x**2 + y**2 <= radius**2
    return np.stack([x[inside], y[inside]], axis=-1)


def fourier_sum(values: Complexes, points: Indices, step: float, x: Reals, y: Reals) -> Reals:
    """The real part of sum values[..., p] exp(i step points[p].(x, y)), as [..., y, x]."""
    reach = int(abs(points).max())
    grid = np.zeros((*values.shape[:-1], 2 * reach + 1, 2 * reach + 1), complex)
    grid[..., points[:, 1] + reach, points[:, 0] + reach] = values
    wavenumbers = step * np.arange(-reach, reach + 1)
    columns = np.exp(1j * np.outer(y, wavenumbers)) @ grid
    phase = np.outer(wavenumbers, x)
    stacked = np.concatenate([columns.real, columns.imag], axis=-1)
    precision = values.real.dtype
    waves = np.concatenate([np.cos(phase), -np.sin(phase)]).astype(precision)
    return stacked.astype(precision) @ waves


def fourier_coefficients(
    images: AnyArray, points: Indices, step: float, x: Reals, y: Reals
) -> Complexes:
    """The sums over pixels of images[..., y, x] exp(-i step points[p].(x, y)), as [..., p]."""
    reach = int(abs(points).max())
    wavenumbers = step * np.arange(-reach, reach + 1)
    phase = np.outer(x, wavenumbers)
    parts = images @ np.c_[np.cos(phase), np.sin(phase)]
    rows = parts[..., : len(wavenumbers)] - 1j * parts[..., len(wavenumbers) :]
    grid = np.exp(-1j * np.outer(wavenumbers, y)) @ rows
    return np.asarray(grid[..., points[:, 1] + reach, points[:, 0] + reach])


def centred(count: int, pixel: float) -> Reals:
    """Pixel positions along one axis, measured from its middle."""
    return (np.arange(count) - (count - 1) / 2) * pixel
