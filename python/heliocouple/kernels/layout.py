"""The grid of two wavenumbers on which depth integrals are tabulated."""

from dataclasses import dataclass

import numpy as np

from ..base import METRE, Indices, Reals, index_of
from ..couplings import CENTRE, FULL_WIDTH, SEPARATION, ModeSet, orders_of
from ..spectra import graded_grid

#: The terms that a table holds are in the core's order. This is the depth integral of H H'.
HORIZONTAL = 0
#: That of V V'.
VERTICAL = 1
#: That of the antisymmetric slope of H H'.
HORIZONTAL_SLOPE = 2
#: That of the antisymmetric slope of V V'.
VERTICAL_SLOPE = 3
#: That of c^2 D D', where D is the divergence of the wave.
COMPRESSION = 4
#: The depth integrals are smooth in both wavenumbers, and are tabulated in steps of this fraction
#: of kR.
_STEP_FRACTION = 0.025
#: The least and the greatest step in kR. The ridges of long waves lie close, and need the finest.
_STEP_LIMITS = (12.5, 30.0)


def _sharpened(nodes: Indices, values: Reals) -> Reals:
    """Values whose linear interpolation has the true mean in each cell.

    A kernel swings with the gap between two modes, once for each ridge that the gap spans. Straight
    lines between true values would cut those swings, and make the flow too fast.
    """
    bends = np.zeros_like(values)
    count = np.zeros(len(nodes), np.float32)
    for step in np.eye(2, dtype=int):
        before, after = index_of(nodes, np.array([nodes - step, nodes + step]))
        inside = (before >= 0) & (after >= 0)
        bends[inside] += values[before[inside]] - 2 * values[inside] + values[after[inside]]
        count += inside
    # At an edge one direction stands for both, since each changes the gap alike.
    return values - bends / (6 * count.clip(1))[:, None, None]


@dataclass(frozen=True, eq=False)
class TableLayout:
    """The grid's `degree`, and the `position` on it of each mode of a mode set."""

    degree: Reals
    position: Reals

    @classmethod
    def of(cls, mode_set: ModeSet) -> "TableLayout":
        """It spans the modes in use. Any other mode is placed at its nearer end."""
        degree = mode_set.patch.degree(mode_set.points)
        used = degree[(mode_set.separations > 0).any(axis=0)]
        # The core reads the cell above a mode, so the grid goes a little past the last.
        grid = graded_grid(0.0, used.max() + 1, _STEP_FRACTION, *_STEP_LIMITS)
        grid = grid[np.searchsorted(grid, used.min(), "right") - 1 :]
        position = np.interp(degree.clip(used.min(), used.max()), grid, np.arange(len(grid)))
        return cls(grid, position.astype(np.float32))

    def nodes(self, mode_set: ModeSet, name: str) -> Indices:
        """The corners of every cell that could hold a pair of one coupling, as [node, 2]."""
        count = len(self.degree)
        low = np.full((2, count - 1, 3), np.inf)
        high = np.full((2, count - 1, 3), -np.inf)
        for side, selection in enumerate(mode_set.selections[name]):
            used = selection[:, SEPARATION] > 0
            cell = self.position[used].astype(int)
            # NumPy takes its quick way only for one dimension, and for one type.
            for column, values in enumerate(selection[used].T.astype(float)):
                np.minimum.at(low[side, :, column], cell, values)
                np.maximum.at(high[side, :, column], cell, values)
        low, other_low = low
        high, other_high = high
        gap = np.maximum(
            low[:, None, CENTRE] - other_high[:, CENTRE],
            other_low[:, CENTRE] - high[:, None, CENTRE],
        )
        width = (high[:, None, FULL_WIDTH].clip(0) + other_high[:, FULL_WIDTH].clip(0)) / 2
        # The core makes this test in single precision, so leave it a margin.
        cells = gap <= 1.001 * high[:, None, SEPARATION].clip(0) * width
        rise = np.arange(count - 1) - np.arange(count - 1)[:, None]
        apart = self.degree[:-1] - self.degree[1:, None]
        cells &= np.maximum(apart, apart.T) <= mode_set.measurement.max_degree
        if len(set(orders_of(name))) == 1:
            cells &= rise >= 0
        corners = np.zeros((count, count), bool)
        for down, right in np.ndindex(2, 2):
            corners[down : count - 1 + down, right : count - 1 + right] |= cells
        return np.ascontiguousarray(np.argwhere(corners), np.int32)

    def from_rings(self, mode_set: ModeSet, values: Reals) -> Reals:
        """`values` [order, ring] on this grid."""
        return np.array([np.interp(self.degree, mode_set.ridges.rings.degree, v) for v in values])

    def table(self, nodes: Indices, integrals: Reals) -> "Table":
        """From [node, term, function]."""
        count = len(self.degree)
        terms, functions = integrals.shape[1:]
        values = np.zeros((count, count, terms, functions + -functions % 8), np.float32)
        values[nodes[:, 0], nodes[:, 1], :, :functions] = _sharpened(nodes, integrals)
        return Table(values, self.position)


@dataclass(frozen=True, eq=False)
class Table:
    """One coupling's depth integrals as the core reads them, the functions in vectors of eight."""

    values: Reals
    position: Reals

    def core_arguments(self, mode_set: ModeSet) -> tuple[Reals, Indices, Indices, Reals, float]:
        return (
            self.values,
            mode_set.points,
            mode_set.shifts,
            self.position,
            mode_set.patch.step * METRE,
        )
