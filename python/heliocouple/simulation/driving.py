"""Damping and sources, smooth in wavenumber and frequency, that give ridges like HMI's."""

from collections.abc import Callable

import numpy as np

from .. import _core
from ..base import MICROHERTZ, SOLAR_RADIUS, Reals, engine
from ..observations import HMI_MTF
from ..sun import Column, ColumnSolver, reference_ridges, to_bundles

#: Ring fits are made on tiles that spread a mode over about this much kR, which widens its line.
_TILE_SPREAD = 20.0
#: Damping and source power vary no faster with frequency than over this.
_SMOOTHING = 400 * MICROHERTZ
#: The sources fade in over the first two of these frequencies, and out over the last two.
DRIVEN_BAND = np.array([1100, 1900, 5400, 6400]) * MICROHERTZ
_DEGREES = np.geomspace(40, 2600, 3 * _core.BLOCK)
#: The sources and the damping are tabulated at these frequencies, in rad/s.
_FREQUENCIES = np.arange(900, 6700, 6.0) * MICROHERTZ


def _smoothed(values: Reals) -> Reals:
    import scipy.ndimage

    width = _SMOOTHING / (_FREQUENCIES[1] - _FREQUENCIES[0])
    return scipy.ndimage.gaussian_filter1d(values, width, axis=0, mode="nearest")


def _own_widths(frequency: Reals, width: Reals) -> Reals:
    """The observed full widths less the tiles' part, which is never taken to be most of them."""
    spread = _TILE_SPREAD * np.gradient(frequency, _DEGREES, axis=1)
    return width * np.maximum(1 - (spread / width) ** 2, 0.3)


class Driving:
    """Tables against [frequency, kR], for the `forces` of sources in one cell seen in another."""

    def __init__(
        self,
        column: Column,
        cells: tuple[int, int],
        forces: Callable[[Reals], Reals],
        damping: float,
    ) -> None:
        import scipy.special

        frequency, width, height = reference_ridges(_DEGREES)
        w = _FREQUENCIES[:, None, None]
        distance = ((w - frequency) / _SMOOTHING) ** 2 / 2
        nearness = scipy.special.softmax(-distance, axis=1)
        logarithm = (nearness * np.log(_own_widths(frequency, width))).sum(axis=1)
        self._damping = damping * np.exp(logarithm)
        # Line by line, the model's ridges miss HMI's a little. Smoothed, the two can be compared.
        wanted = (height / (1 + (2 * (w - frequency) / width) ** 2)).sum(axis=1)
        wanted *= np.exp(2 * _DEGREES / HMI_MTF)
        self._power = _smoothed(wanted) / _smoothed(self._unit_power(column, cells, forces))

    def _unit_power(
        self, column: Column, cells: tuple[int, int], forces: Callable[[Reals], Reals]
    ) -> Reals:
        """The power of the vertical velocity that is seen, for sources of unit power."""
        w, k = np.broadcast_arrays(_FREQUENCIES[:, None], _DEGREES / SOLAR_RADIUS)
        k, square = (a.reshape(-1, _core.BLOCK) for a in (k, w**2 + 1j * w * self._damping))
        solver = ColumnSolver(column, k, square, range(cells[1], cells[1] + 1), 1, engine(1))
        field = solver.solve(cells[0], to_bundles(forces(k)[:, :, None]))
        return abs(w * solver.at_level(field, 0)[:, 1].reshape(w.shape)) ** 2

    def damping(self, wavenumber: Reals, frequency: float) -> Reals:
        """Gamma, in rad/s."""
        return _interpolate(self._damping, wavenumber, frequency)

    def power(self, wavenumber: Reals, frequency: float) -> Reals:
        """The sources' power, on the scale of the built-in ridges' heights."""
        fade = np.interp(frequency, DRIVEN_BAND, [0, 1, 1, 0]) ** 2
        return fade * _interpolate(self._power, wavenumber, frequency)


def _interpolate(table: Reals, wavenumber: Reals, frequency: float) -> Reals:
    row = [np.interp(frequency, _FREQUENCIES, values) for values in np.log(table.T)]
    return np.exp(np.interp(wavenumber * SOLAR_RADIUS, _DEGREES, row))
