"""The sensitivity of each B to the poloidal and the toroidal flow."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import IMAGES, Reals, brief_repr, engine, frame_turns
from ..couplings import Block, ModeSet, Pairs
from ..observations import Mtf
from .basis import DepthGrid
from .footprint import Footprint
from .layout import COMPRESSION, Table
from .normal_equations import NormalEquations, sum_pairs


@dataclass(frozen=True, eq=False)
class Kernels:
    """Tables of depth integrals, from which the kernel of any pair follows.

    With the horizontal flow at q written as the sum over j of f_j(z) [a_j qhat + b_j qhat x e_z],
    <B> = i sum over j of (K_poloidal,j a_j + K_toroidal,j b_j). They hold the `mtf`, unless
    they are the paper's. `cards` say how they were made.
    """

    mode_set: ModeSet
    grid: DepthGrid
    tables: dict[str, Table]
    footprint: Footprint
    mtf: Mtf | None
    cards: dict[str, object]

    __repr__ = brief_repr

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

    def normal_equations(
        self, blocks: Iterable[Block], core: _core.Engine, shapes: Reals | None = None
    ) -> NormalEquations:
        functions = self.grid.basis.functions
        factors = self.footprint.noise_factors
        return sum_pairs(self.mode_set, self.tables, blocks, functions, core, shapes, factors)
