"""The sensitivity of each B to the poloidal and the toroidal flow."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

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
from .blur import EXPECTED_BLUR, Blur, fit_blur
from .footprint import Footprint
from .layout import Table, TableLayout
from .modal import ModalResponse
from .normal_equations import NormalEquations, sum_pairs
from .response import Response
from .windowed import windowed_tables

#: In a deep survey, the couplings that reach this order get their kernels from the Sun's own waves.
_WINDOWED = 2


@dataclass(frozen=True, eq=False)
class Kernels:
    """Tables of depth integrals, from which the kernel of any pair follows.

    With the horizontal flow at q written as the sum over j of f_j(z) [a_j qhat + b_j qhat x e_z],
    <B> = i sum over j of (K_poloidal,j a_j + K_toroidal,j b_j).
    """

    survey: Survey
    grid: DepthGrid
    tables: dict[str, Table]
    footprint: Complexes
    blur: Blur
    wave_share: float
    curved: bool

    def at(self, pairs: Pairs) -> Reals:
        """K in rad/s for each m/s, as [pair, poloidal and toroidal, function]."""
        table = self.tables[pairs.coupling]
        rows = np.empty((len(pairs.k), 3, table.values.shape[-1]), np.float32)
        engine(None).kernel_rows(*table.core_arguments(self.survey), pairs.stored, rows=rows)
        stored = self.survey.shifts[pairs.stored[:, 2]]
        turns = frame_turns(stored, IMAGES[pairs.images], np.array(pairs.q))
        return (turns @ rows[:, :2])[..., : self.grid.basis.functions]

    def against_height(self, pairs: Pairs, height: Reals) -> Reals:
        """K as a function of `height` (Mm), for each Mm, as [pair, 2, height]."""
        grid = self.grid
        return self.at(pairs) @ np.linalg.solve(grid.gram, grid.functions(np.asarray(height)).T)

    def normal_equations(self, blocks: Iterable[Block], core: _core.Engine) -> NormalEquations:
        functions = self.grid.basis.functions
        return sum_pairs(self.survey, self.tables, blocks, functions, core)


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


def _with_probe(survey: Survey, probe: Probe | None) -> Survey:
    """A survey whose modes are those of both."""
    rules = dict(probe.survey.rules if probe else {})
    rules |= {name: np.maximum(rule, rules.get(name, rule)) for name, rule in survey.rules.items()}
    return replace(survey, rules=rules)


def _line_tables(
    survey: Survey,
    probe: Probe | None,
    grid: DepthGrid,
    footprint: Footprint,
    curved: bool,
    core: _core.Engine,
) -> tuple[dict[str, Table], Blur]:
    """The tables that rest on the fitted lines, and the blur, which the probe gives."""
    tables: dict[str, Table] = {}
    both = _with_probe(survey, probe)
    if not both.rules:
        return tables, EXPECTED_BLUR
    layout = TableLayout.of(both)
    response = Response(both, grid, layout.degree, curved, core)
    blur = fit_blur(probe, response, layout, grid.unity, core) if probe else EXPECTED_BLUR
    for name in survey.rules:
        orders, nodes = orders_of(name), layout.nodes(survey, name)
        degree = layout.degree[nodes]
        integrals = response.integrals(orders, nodes, [blur.log_ratio(orders, degree)])[0]
        integrals *= footprint.gain(orders, degree)[:, None, None]
        tables[name] = layout.table(nodes, integrals)
    return tables, blur


def _paper_tables(survey: Survey, grid: DepthGrid, core: _core.Engine) -> dict[str, Table]:
    layout = TableLayout.of(survey)
    response = ModalResponse(survey, grid, layout.degree, core)
    nodes = {name: layout.nodes(survey, name) for name in survey.rules}
    return {
        name: layout.table(own, response.integrals(orders_of(name), own))
        for name, own in nodes.items()
    }


def tabulate_kernels(
    survey: Survey, probe: Probe | None, grid: DepthGrid, core: _core.Engine
) -> Kernels:
    footprint, lined = Footprint(survey), survey
    # Down to the depths of p3, the curvature changes a kernel by under 3%.
    curved = survey.deep and survey.patch.curved
    if not survey.optimal:
        tables, blur = _paper_tables(survey, grid, core), EXPECTED_BLUR
    else:
        if survey.deep:
            lined = survey.only(name for name in survey.rules if max(orders_of(name)) < _WINDOWED)
        tables, blur = _line_tables(lined, probe, grid, footprint, curved, core)
        if (deep := survey.only(survey.rules.keys() - tables.keys())).rules:
            tables |= windowed_tables(deep, grid, footprint.coefficients[0], blur, curved, core)
    return Kernels(survey, grid, tables, footprint.coefficients, blur, footprint.wave_share, curved)
