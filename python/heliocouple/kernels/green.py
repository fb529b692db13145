"""The Green's function of the wave equation, with the resonances of the cube's own ridges."""

import math

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Complexes, Mask, Reals
from ..couplings import Survey
from ..spectra import Lines
from ..sun import ORDERS, ColumnSolver, SolarModel, observed_column, resonances_of

#: Sums over frequency are sampled this many times across the narrowest line in use.
_SAMPLES_A_WIDTH = 2.5
_MOST_FREQUENCIES = 512


def nodes_in_use(survey: Survey, degree: Reals) -> Mask:
    """Those of the even `degree` between which a mode in use lies, as [order, degree]."""
    used, step = np.zeros((ORDERS, len(degree)), bool), degree[1] - degree[0]
    for order, (low, high) in survey.ranges.items():
        used[order] = (degree > low - step) & (degree <= high + step)
    return used


def frequency_grid(survey: Survey, degree: Reals) -> Reals:
    """Even frequencies across the windows of every node in use, filling the core's blocks."""
    lines = survey.lines(degree)[nodes_in_use(survey, degree)]
    low, high = float(survey.limits(lines).min()), float(survey.limits(lines).max())
    count = min((high - low) / lines.width.min() * _SAMPLES_A_WIDTH, _MOST_FREQUENCIES)
    count = _core.BLOCK * max(math.ceil(count / _core.BLOCK), 1)
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _nearness(lines: Lines, w: Reals) -> Reals:
    """Shares [order, ...] that sum to 1, and give each frequency to the ridge that it is on."""
    closeness = 1 / (((w - lines.frequency) / lines.width.mean(axis=0)) ** 4 + 1e-6)
    return closeness / closeness.sum(axis=0)


class GreenFunctions:
    """psi(k, z, w): what is seen of a force at the height z, at each of `degree` and `frequency`.

    By reciprocity that is the wave which a force drives from the height seen, so it costs one
    solution of the column. A model's resonances miss a cube's by a good part of a linewidth. So the
    column is solved at w^2 moved by that miss, and damped by the fitted width, of the nearest
    ridge.

    Below the sources the Sun's own waves are psi too, times a factor that `drive` holds:
    <conj(phi) xi(z)> = drive psi(z). `shares` says which ridge each frequency belongs to.
    """

    def __init__(
        self, survey: Survey, model: SolarModel, curved: bool, degree: Reals, core: _core.Engine
    ) -> None:
        self.column, self.seen = observed_column(model, curved)
        self.frequency = w = frequency_grid(survey, degree).astype(np.float32)
        modes = resonances_of(model, curved, degree)
        lines = survey.ridges.at(degree)[..., None].single()
        self.shares = _nearness(lines, w)
        miss = modes.square[..., None] - lines.frequency**2 + 1j * w * lines.width
        square = (w**2 + (self.shares * miss).sum(axis=0)).reshape(-1, _core.BLOCK)

        k = np.repeat(degree / SOLAR_RADIUS, len(w)).reshape(square.shape)
        reach = self.column.reach(k[:, 0], np.resize(w, square.shape)[:, -1]).clip(self.seen + 2)
        self.cells = int(reach.max())
        solver = ColumnSolver(self.column, k, square, range(self.cells), reach, core)
        self.field, self.starts = solver.push(self.seen), solver.starts
        seen = solver.at_level(self.field, self.seen)[:, 1, 0].reshape(len(degree), -1)
        self.drive = (self.shares * _drives(lines, modes.residue, seen, w)).sum(axis=0)


def _drives(lines: Lines, residue: Reals, seen: Complexes, w: Reals) -> Complexes:
    """The sources' power times the conjugate of the amplitude seen, near each ridge.

    That amplitude is V^2 R, and a part that varies slowly. The slow part's value at the line's
    centre is the asymmetry, which is the cube's. Its change across the line is the model's, `seen`.
    """
    residue = residue[..., None].astype(np.float32)
    tilted, s = lines.tilt(w)
    resonant = residue * lines.response(w)
    slow = (seen - resonant).real
    # Lines that are in use lie well inside the grid.
    place = (lines.frequency - w[0]) / (w[1] - w[0])
    below = np.floor(place).clip(0, len(w) - 2)
    low, high = (np.take_along_axis(slow, below.astype(int) + step, axis=2) for step in (0, 1))
    change = (slow - low - (high - low) * (place - below)) * (abs(place - below - 0.5) <= 0.5)
    power = lines.height * (lines.frequency * lines.width / residue) ** 2
    return power * (resonant * (tilted + 1j * s) + change).conj()
