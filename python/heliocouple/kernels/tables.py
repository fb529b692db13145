"""The sensitivity of each B to the poloidal and the toroidal flow."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import IMAGES, METRE, Complexes, Indices, Reals, engine, frames_of, serial_blas
from ..couplings import Couplings, Pairs, Survey, orders_of
from ..sun import SolarModel, solar_model, solve_modes
from . import response
from .basis import Basis, DepthGrid
from .footprint import Footprint

#: The depth integrals are smooth in both wavenumbers, and are tabulated in this step of kR.
_TABLE_STEP = 25.0


@dataclass(frozen=True, eq=False)
class Kernels:
    """Tables of depth integrals, from which the kernel of any pair follows.

    With the horizontal flow at q written as the sum over j of f_j(z) [a_j qhat + b_j qhat x e_z],
    <B> = i sum over j of (K_poloidal,j a_j + K_toroidal,j b_j).
    """

    survey: Survey
    grid: DepthGrid
    position: Reals
    tables: dict[str, Reals]
    footprint: Complexes

    def at(self, pairs: Pairs) -> Reals:
        """K in rad/s for each m/s, as [pair, poloidal and toroidal, function]."""
        rows = np.empty((len(pairs.k), 2, self.tables[pairs.coupling].shape[-1]), np.float32)
        engine(None).kernel_rows(*self.core_arguments(pairs.coupling), pairs.stored, rows=rows)
        stored = self.survey.shifts[pairs.stored[:, 2]]
        turns = frame_turns(stored, IMAGES[pairs.images], np.array(pairs.q))
        return (turns @ rows)[..., : self.grid.basis.functions]

    def against_height(self, pairs: Pairs, height: Reals) -> Reals:
        """K as a function of `height` (Mm), for each Mm, as [pair, 2, height]."""
        grid = self.grid
        return self.at(pairs) @ np.linalg.solve(grid.gram, grid.functions(np.asarray(height)).T)

    def core_arguments(self, name: str) -> tuple[Reals, Indices, Indices, Reals, float]:
        survey = self.survey
        step = survey.patch.step * METRE
        return self.tables[name], survey.points, survey.shifts, self.position, step


def frame_turns(shifts: Indices, images: Indices, targets: Indices) -> Reals:
    """Takes (poloidal, toroidal) parts at `shifts`, turned by `images`, to those at `targets`."""
    return frames_of(targets) @ images @ frames_of(shifts).mT


def compute_kernels(
    couplings: Couplings,
    *,
    model: SolarModel | None = None,
    basis: Basis | None = None,
    threads: int | None = None,
) -> Kernels:
    """The kernels of M = integral of rho conj(xi').(u.grad xi) dz, where div(rho u) = 0."""
    with serial_blas():
        grid = DepthGrid.of(basis or Basis(), model or solar_model())
        return tabulate_kernels(couplings.survey, grid, engine(threads))


def tabulate_kernels(survey: Survey, grid: DepthGrid, core: _core.Engine) -> Kernels:
    modes_degree = survey.patch.degree(survey.points)
    first, last = int(modes_degree.min() // _TABLE_STEP), int(modes_degree.max() // _TABLE_STEP)
    degree = np.arange(first, last + 3) * _TABLE_STEP
    position = (modes_degree / _TABLE_STEP - first).clip(0).astype(np.float32)
    highest = max(max(orders_of(name)) for name in survey.rules)
    modes = solve_modes(grid.model, degree, response.neighbours(highest).stop)

    z = grid.height
    shapes = np.stack([f(z, n) for n in (0, 1) for f in (modes.horizontal, modes.vertical)])
    # Half of the density goes to each eigenfunction, which keeps every factor near 1.
    density = grid.model.density_at(z)[:, None]
    shapes = np.ascontiguousarray(
        (shapes * np.sqrt(density)[..., None]).transpose(3, 2, 0, 1), np.float32
    )
    count = grid.basis.functions
    functions = np.zeros((2, count + -count % 8, len(z)), np.float32)
    functions[:, :count] = np.stack([grid.functions(z), grid.columns(z) / density]).mT * grid.weight

    tables, footprint = {}, Footprint(survey)
    for name in survey.rules:
        nodes = _needed_nodes(survey, name, position, len(degree))
        mix = response.order_mix(survey, footprint, orders_of(name), degree, modes.surface, nodes)
        integrals = np.empty((len(nodes), 4, functions.shape[1]), np.float32)
        core.depth_integrals(shapes, nodes, mix, functions, integrals=integrals)
        tables[name] = np.zeros((len(degree), len(degree), *integrals.shape[1:]), np.float32)
        tables[name][nodes[:, 0], nodes[:, 1]] = integrals
    return Kernels(survey, grid, position, tables, footprint.coefficients)


def _needed_nodes(survey: Survey, name: str, position: Reals, count: int) -> Indices:
    """The corners of every cell of the table that could hold a pair, as [node, 2]."""
    low, high = np.full((2, count - 1, 3), np.inf), np.full((2, count - 1, 3), -np.inf)
    for side, rule in enumerate(survey.rules[name]):
        used = rule[:, 2] > 0
        np.minimum.at(low[side], position[used].astype(int), rule[used])
        np.maximum.at(high[side], position[used].astype(int), rule[used])
    gap = np.maximum(low[0, :, None, 0] - high[1, :, 0], low[1, :, 0] - high[0, :, None, 0])
    high = high.clip(0)
    cells = gap <= 1.001 * high[0, :, None, 2] * (high[0, :, None, 1] + high[1, :, 1]) / 2
    rise = np.arange(count - 1) - np.arange(count - 1)[:, None]
    cells &= abs(rise) <= survey.measurement.max_degree / _TABLE_STEP + 1
    if len(set(orders_of(name))) == 1:
        cells &= rise >= 0
    corners = np.zeros((count, count), bool)
    for down, right in np.ndindex(2, 2):
        corners[down : count - 1 + down, right : count - 1 + right] |= cells
    return np.ascontiguousarray(np.argwhere(corners), np.int32)
