"""The grid of two wavenumbers on which depth integrals are tabulated."""

from dataclasses import dataclass

import numpy as np

from ..base import METRE, Indices, Reals
from ..couplings import CENTRE, FULL_WIDTH, SEPARATION, Survey, orders_of

#: The depth integrals are smooth in both wavenumbers, and are tabulated in this step of kR.
_TABLE_STEP = 25.0


@dataclass(frozen=True, eq=False)
class TableLayout:
    """The grid's `degree`, and the `position` on it of each mode of a survey."""

    degree: Reals
    position: Reals

    @classmethod
    def of(cls, survey: Survey) -> "TableLayout":
        steps = survey.patch.degree(survey.points) / _TABLE_STEP
        first, last = int(steps.min()), int(steps.max())
        return cls(np.arange(first, last + 3) * _TABLE_STEP, (steps - first).astype(np.float32))

    def nodes(self, survey: Survey, name: str) -> Indices:
        """The corners of every cell that could hold a pair of one coupling, as [node, 2]."""
        count = len(self.degree)
        low, high = np.full((2, count - 1, 3), np.inf), np.full((2, count - 1, 3), -np.inf)
        for side, rule in enumerate(survey.rules[name]):
            used = rule[:, SEPARATION] > 0
            np.minimum.at(low[side], self.position[used].astype(int), rule[used])
            np.maximum.at(high[side], self.position[used].astype(int), rule[used])
        (low, other_low), (high, other_high) = low, high
        gap = np.maximum(
            low[:, None, CENTRE] - other_high[:, CENTRE],
            other_low[:, CENTRE] - high[:, None, CENTRE],
        )
        width = (high[:, None, FULL_WIDTH].clip(0) + other_high[:, FULL_WIDTH].clip(0)) / 2
        # The core makes this test in single precision, so leave it a margin.
        cells = gap <= 1.001 * high[:, None, SEPARATION].clip(0) * width
        rise = np.arange(count - 1) - np.arange(count - 1)[:, None]
        cells &= abs(rise) <= survey.measurement.max_degree / _TABLE_STEP + 1
        if len(set(orders_of(name))) == 1:
            cells &= rise >= 0
        corners = np.zeros((count, count), bool)
        for down, right in np.ndindex(2, 2):
            corners[down : count - 1 + down, right : count - 1 + right] |= cells
        return np.ascontiguousarray(np.argwhere(corners), np.int32)

    def table(self, nodes: Indices, integrals: Reals) -> Reals:
        """[node, term, function] as the core reads it, with the functions in vectors of eight."""
        count, (terms, functions) = len(self.degree), integrals.shape[1:]
        table = np.zeros((count, count, terms, functions + -functions % 8), np.float32)
        table[nodes[:, 0], nodes[:, 1], :, :functions] = integrals
        return table

    def core_arguments(
        self, survey: Survey, table: Reals
    ) -> tuple[Reals, Indices, Indices, Reals, float]:
        return table, survey.points, survey.shifts, self.position, survey.patch.step * METRE
