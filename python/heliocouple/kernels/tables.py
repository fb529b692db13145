"""The sensitivity of each B to the poloidal and the toroidal flow."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import IMAGES, Complexes, Reals, engine, frame_turns, serial_blas
from ..couplings import Block, Couplings, ModeSet, Pairs, Probe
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

    mode_set: ModeSet
    grid: DepthGrid
    tables: dict[str, Table]
    footprint: Complexes
    wave_share: float
    cards: dict[str, object]

    @property
    def survey(self) -> ModeSet:
        """The name under which `mode_set` was released."""
        return self.mode_set

    @property
    def has_sound(self) -> bool:
        """Whether the forward model holds the sound speed too."""
        return any(table.values[:, :, COMPRESSION].any() for table in self.tables.values())

    def at(self, pairs: Pairs) -> Reals:
        """K in rad/s for each m/s, as [pair, poloidal and toroidal, function]."""
        table = self.tables[pairs.coupling]
        rows = np.empty((len(pairs.k), 3, table.values.shape[-1]), np.float32)
        engine(None).kernel_rows(*table.core_arguments(self.mode_set), pairs.stored, rows=rows)
        stored = self.mode_set.shifts[pairs.stored[:, 2]]
        turns = frame_turns(stored, IMAGES[pairs.images], np.array(pairs.q))
        return (turns @ rows[:, :2])[..., : self.grid.basis.functions]

    def against_height(self, pairs: Pairs, height: Reals) -> Reals:
        """K as a function of `height` (Mm), for each Mm, as [pair, 2, height]."""
        grid = self.grid
        return self.at(pairs) @ np.linalg.solve(grid.gram, grid.functions(np.asarray(height)).T)

    def normal_equations(self, blocks: Iterable[Block], core: _core.Engine) -> NormalEquations:
        functions = self.grid.basis.functions
        return sum_pairs(self.mode_set, self.tables, blocks, functions, core)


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
        return tabulate_kernels(couplings.mode_set, couplings.probe, grid, engine(threads))


def tabulate_kernels(
    mode_set: ModeSet, probe: Probe | None, grid: DepthGrid, core: _core.Engine
) -> Kernels:
    footprint = Footprint(mode_set)
    forward_model = FORWARD_MODELS[mode_set.measurement.steps.forward_model]
    tables, cards = forward_model(mode_set, probe, grid, footprint.coefficients[0], core)
    return Kernels(mode_set, grid, tables, footprint.coefficients, footprint.wave_share, cards)
