"""The sensitivity of each B to the poloidal and the toroidal flow."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import IMAGES, Complexes, Reals, engine, frame_turns, serial_blas
from ..couplings import Block, Couplings, Pairs, Probe, Survey
from ..sun import SolarModel, solar_model
from .basis import Basis, DepthGrid
from .footprint import Footprint
from .forward import FORWARD_MODELS
from .layout import Table
from .normal_equations import NormalEquations, sum_pairs
from .terms import COMPRESSION


@dataclass(frozen=True, eq=False)
class Kernels:
    """Tables of depth integrals, from which the kernel of any pair follows.

    With the horizontal flow at q written as the sum over j of f_j(z) [a_j qhat + b_j qhat x e_z],
    <B> = i sum over j of (K_poloidal,j a_j + K_toroidal,j b_j). `cards` say how they were made.
    """

    survey: Survey
    grid: DepthGrid
    tables: dict[str, Table]
    footprint: Complexes
    wave_share: float
    cards: dict[str, object]

    @property
    def has_sound(self) -> bool:
        """Whether the forward model holds the sound speed too."""
        return any(table.values[:, :, COMPRESSION].any() for table in self.tables.values())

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
    """Find the response of each B to a flow with div(rho u) = 0, and to the sound speed: eq. 10.

    Parameters
    ----------
    couplings : Couplings
        From `measure_couplings`.
    model : SolarModel
        The `SolarModel`; by default the built-in fit to Model S.
    basis : Basis
        The `Basis` in depth; by default 11 B-splines down to -20 Mm.
    threads : int
        By default, every core.

    Returns
    -------
    Kernels
        The `Kernels`, which belong to these couplings alone.
    """
    with serial_blas():
        grid = DepthGrid.of(basis or Basis(), model or solar_model())
        return tabulate_kernels(couplings.survey, couplings.probe, grid, engine(threads))


def tabulate_kernels(
    survey: Survey, probe: Probe | None, grid: DepthGrid, core: _core.Engine
) -> Kernels:
    footprint = Footprint(survey)
    forward_model = FORWARD_MODELS[survey.measurement.steps.forward_model]
    tables, cards = forward_model(survey, probe, grid, footprint.coefficients[0], core)
    return Kernels(survey, grid, tables, footprint.coefficients, footprint.wave_share, cards)
