"""The kernels of the high orders, whose waves cross much of the window.

They are those of `Response`, with the Sun's own waves in place of the fitted lines. Each of a
pair's two waves is windowed along its own path. So the deep middle of a path, which needs both ends
inside the window, gets another weight than its shallow ends.
"""

from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Complexes, Indices, Reals, fourier_sum
from ..couplings import Survey, Weighting, orders_of
from .basis import DepthGrid, cell_basis
from .blur import Blur
from .green import frequency_grid
from .layout import Table, TableLayout
from .response import add_advection, observed_share
from .sightings import Sightings
from .wave_fit import MARGIN, WaveModel, fit_waves

#: The step of the tables in kR, and that at which the Sun's own waves are solved.
_TABLE_STEP, _FINE_STEP = 12.5, 3.125
#: They are solved between these kR at least. Only short waves tell the background from damping.
_DEGREES = (30.0, 1100.0)
#: This many rows of a table are windowed together, from the waves within this much kR of them.
_ROWS, _REACH = 12, 150.0


class _Waves:
    """At one block of frequencies, the field that the sources drive and the Green's function."""

    def __init__(self, model: WaveModel, w: Reals, core: _core.Engine) -> None:
        self._model, self._highest = model, float(w[-1])
        sources, square, direct = model.surfaces(w)
        solver = model.solver(square, range(len(model.column.mass)), core)
        green = solver.push(model.seen)
        drive = sources * (solver.at_level(green, model.seen)[:, 1, 0] + direct).conj()
        self._fields = [
            field.reshape(len(drive), len(model.column.mass), -1)
            for field in (solver.push(model.seen, drive), green)
        ]

    def windowed(self, matrix: Reals, degree: Reals) -> tuple[Reals, Indices]:
        """The first field at each of `degree` and then the second, and where each starts."""
        model, firsts = self._model, range(0, len(degree), _ROWS)
        longest = (degree[::_ROWS] - _REACH / 3).clip(model.fine[0]) / SOLAR_RADIUS
        cells = model.column.reach(longest, self._highest)
        counts = np.tile(cells.repeat(_ROWS)[: len(degree)], 2)
        starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
        field = np.empty((starts[-1], 3, 1, 2, _core.BLOCK), np.float32)
        for first, count in zip(firsts, cells, strict=True):
            rows = degree[first : first + _ROWS]
            near = slice(*np.searchsorted(model.fine, [rows[0] - _REACH, rows[-1] + _REACH]))
            for fine, start in zip(self._fields, starts[first :: len(degree)], strict=False):
                out = field[start : start + len(rows) * count].reshape(len(rows), -1)
                values = fine[near, :count]
                np.matmul(matrix[first : first + _ROWS, near], values.reshape(len(values), -1), out)
        return field, starts


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Those of all the couplings in a row, with their `weights` [node, frequency] and a' / a."""

    places: Indices
    weights: Reals
    blur: Reals


def _integrals(
    model: WaveModel,
    matrices: Reals,
    degree: Reals,
    nodes: _Nodes,
    w: Reals,
    basis: Reals,
    core: _core.Engine,
) -> Reals:
    """The terms at the nodes, as [node, term, function]."""
    total = np.zeros((len(nodes.blur), _core.TERMS, basis.shape[1]), np.float32)
    for block in np.arange(len(w)).reshape(-1, _core.BLOCK):
        used = np.flatnonzero(nodes.weights[:, block].any(axis=1))
        if not len(used):
            continue
        low, high = nodes.places[used].min(), nodes.places[used].max() + 1
        # Either mode of a pair can be the driven one, and those fields come first.
        count, own = high - low, np.repeat(used, 2)
        where = (nodes.places[used, None] - low + [[0, count], [count, 0]]).reshape(-1, 2)
        drive = np.zeros((2 * count, 2, _core.BLOCK), np.float32)
        drive[:count, 0] = 1
        weights, blur = nodes.weights[own[:, None], block], nodes.blur[own]
        pairs = where.astype(np.int32), weights, None, drive, blur
        waves = _Waves(model, w[block], core)
        part = np.empty((len(own), *total.shape[1:]), np.float32)
        for matrix in matrices:
            field, starts = waves.windowed(matrix[low:high], degree[low:high])
            core.overlap_integrals(field, starts, *pairs, w[block], basis, integrals=part)
            total[used] += part[::2] + part[1::2]
    return total


def _matching_gain(
    survey: Survey, fitted: Reals, degree: Reals, parts: list[tuple[tuple[int, int], Indices]]
) -> Reals:
    """For each node, what the smooth fit misses of the shift of its two ridges' power."""
    rings = survey.ridges.rings
    weighting = Weighting(survey, rings.degree, rings.frequency)
    shares = {n: observed_share(weighting, rings, fitted, n, degree) for n in survey.ranges}
    sums = [shares[n][own[:, 0]] + shares[m][own[:, 1]] for (n, m), own in parts]
    return np.concatenate(sums) / 2


def windowed_tables(
    survey: Survey,
    grid: DepthGrid,
    footprint: Complexes,
    blur: Blur,
    curved: bool,
    core: _core.Engine,
) -> dict[str, Table]:
    """A table for each coupling. Maps are to be divided by the `footprint` [q]."""
    layout = TableLayout.of(survey, _TABLE_STEP)
    degree, patch = layout.degree, survey.patch
    fine = np.arange(_DEGREES[0], max(degree[-1] + MARGIN, _DEGREES[1]), _FINE_STEP)
    sightings = Sightings(patch, fine)
    model, fitted = fit_waves(survey.ridges, sightings, grid.model, curved, core)
    matrices = sightings.of_waves(
        degree, fourier_sum(footprint, survey.shifts, patch.step, *sightings.axes)
    )

    w = frequency_grid(survey, degree).astype(np.float32)
    weighting = Weighting(survey, degree, w, core)
    places = {name: layout.nodes(survey, name) for name in survey.rules}
    parts = [(orders_of(name), own) for name, own in places.items()]
    log_ratios = np.concatenate([blur.log_ratio(orders, degree[own]) for orders, own in parts])
    nodes = _Nodes(
        np.concatenate(list(places.values())),
        np.concatenate([weighting(orders, own).real for orders, own in parts]),
        np.exp(log_ratios, dtype=np.float32),
    )
    column = model.column
    basis = cell_basis(grid, column, len(column.mass), curved)
    terms = _integrals(model, matrices, degree, nodes, w, basis, core)
    seen = grid.functions(column.height[[model.seen]])[0]
    terms *= _matching_gain(survey, fitted, degree, parts)[:, None, None]
    add_advection(terms, nodes.weights, w, weighting.waves[nodes.places.T], nodes.blur, seen)
    pieces = np.split(terms, np.cumsum([len(own) for _, own in parts])[:-1])
    return {name: layout.table(places[name], own) for name, own in zip(places, pieces, strict=True)}
