"""The sensitivity of each B to the poloidal and the toroidal flow."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import (
    IMAGES,
    Complexes,
    Reals,
    engine,
    frame_turns,
    serial_blas,
)
from ..couplings import (
    Block,
    Couplings,
    Pairs,
    Probe,
    Survey,
    orders_of,
)
from ..sun import SolarModel, solar_model
from .basis import Basis, DepthGrid
from .blur import Blur, fit_blur
from .footprint import Footprint
from .layout import TableLayout
from .modal import ModalResponse
from .normal_equations import NormalEquations, sum_pairs
from .response import Response


@dataclass(frozen=True, eq=False)
class Kernels:
    """Tables of depth integrals, from which the kernel of any pair follows.

    With the horizontal flow at q written as the sum over j of f_j(z) [a_j qhat + b_j qhat x e_z],
    <B> = i sum over j of (K_poloidal,j a_j + K_toroidal,j b_j).
    """

    survey: Survey
    grid: DepthGrid
    layout: TableLayout
    tables: dict[str, Reals]
    footprint: Complexes
    blur: Blur
    wave_share: float

    def at(self, pairs: Pairs) -> Reals:
        """K in rad/s for each m/s, as [pair, poloidal and toroidal, function]."""
        rows = np.empty((len(pairs.k), 3, self.tables[pairs.coupling].shape[-1]), np.float32)
        table = self.layout.core_arguments(self.survey, self.tables[pairs.coupling])
        engine(None).kernel_rows(*table, pairs.stored, rows=rows)
        stored = self.survey.shifts[pairs.stored[:, 2]]
        turns = frame_turns(stored, IMAGES[pairs.images], np.array(pairs.q))
        return (turns @ rows[:, :2])[..., : self.grid.basis.functions]

    def against_height(self, pairs: Pairs, height: Reals) -> Reals:
        """K as a function of `height` (Mm), for each Mm, as [pair, 2, height]."""
        grid = self.grid
        return self.at(pairs) @ np.linalg.solve(grid.gram, grid.functions(np.asarray(height)).T)

    def normal_equations(self, blocks: Iterable[Block], core: _core.Engine) -> NormalEquations:
        functions = self.grid.basis.functions
        return sum_pairs(self.survey, self.layout, self.tables, blocks, functions, core)


def compute_kernels(
    couplings: Couplings,
    *,
    model: SolarModel | None = None,
    basis: Basis | None = None,
    threads: int | None = None,
) -> Kernels:
    """The response of each B to a flow with div(rho u) = 0, and to the sound speed."""
    with serial_blas():
        grid = DepthGrid.of(basis or Basis(), model or solar_model())
        return tabulate_kernels(couplings.survey, couplings.probe, grid, engine(threads))


def tabulate_kernels(
    survey: Survey, probe: Probe | None, grid: DepthGrid, core: _core.Engine
) -> Kernels:
    layout, footprint = TableLayout.of(survey), Footprint(survey)
    blur = fit_blur(probe, grid, core)
    response = (Response if survey.optimal else ModalResponse)(survey, grid, layout.degree, core)
    tables = {}
    for name in survey.rules:
        orders, nodes = orders_of(name), layout.nodes(survey, name)
        if isinstance(response, Response):
            degree = layout.degree[nodes]
            integrals = response.integrals(orders, nodes, [blur.log_ratio(orders, degree)])[0]
            integrals *= footprint.gain(orders, degree)[:, None, None]
        else:
            integrals = response.integrals(orders, nodes)
        tables[name] = layout.table(nodes, integrals)
    return Kernels(survey, grid, layout, tables, footprint.coefficients, blur, footprint.wave_share)
