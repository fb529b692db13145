"""How much of a wave is seen against its wavenumber, from the cube's own couplings."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import Complexes, Reals
from ..couplings import PROBED, Block, Probe, orders_of
from ..sun import HMI_BLUR
from .layout import TableLayout
from .normal_equations import sum_pairs
from .response import Response

#: The slope is stated at this kR, and its change over this much.
_PIVOT, _SPAN = 1200.0, 1000.0
#: Known beforehand: HMI's slope, with room for a perfect telescope or a far worse one.
_PRIOR, _SPREAD = np.array([1 / HMI_BLUR, 0.0]), np.array([6e-4, 3e-4])
#: The step in the slopes by which the derivatives are taken.
_STEP = 1e-4


@dataclass(frozen=True)
class Blur:
    """The logarithm of the gain falls by `slope` + `bend` (kR - 1200) / 1000 for each kR.

    That holds the height seen too: an f mode grows upward as exp(k z), which reads as a negative
    blur. The p modes' growth hardly depends on k, so their slope is never taken as negative.
    """

    slope: float
    bend: float

    def log_ratio(self, orders: tuple[int, int], degree: Reals) -> Reals:
        """log(a' / a) for pairs at the kR `degree` [pair, 2]."""
        slope = self.slope if 0 in orders else max(self.slope, 0)
        return -np.diff(degree)[:, 0] * (slope + self.bend * (degree.mean(axis=1) - _PIVOT) / _SPAN)


EXPECTED_BLUR = Blur(*_PRIOR.tolist())


def fit_blur(
    probe: Probe, response: Response, layout: TableLayout, unity: Reals, core: _core.Engine
) -> Blur:
    """The probe's usual weights give the flow, and its peaks what that flow does through a blur.

    The short f modes see only the top few Mm, so the flow is taken as uniform in depth.
    """
    survey, orders = probe.survey, orders_of(PROBED)
    nodes = layout.nodes(survey, PROBED)

    def equations(block: Block, terms: Reals) -> tuple[Reals, Complexes]:
        """For `terms` [function, node, term]: A as [q, part, function, function], and b."""
        tables, n = {PROBED: layout.table(nodes, terms.transpose(1, 2, 0))}, len(terms)
        flow = sum_pairs(survey, tables, [block], n, core).flow
        matrix = np.einsum("qpipj->qpij", flow.matrix[0].reshape(-1, 2, n, 2, n))
        return matrix, flow.vector[0].reshape(-1, 2, n)

    trials = _PRIOR + np.r_[np.zeros((1, 2)), _STEP * np.eye(2)]
    ratios = [Blur(*trial).log_ratio(orders, layout.degree[nodes]) for trial in trials]
    information, data = equations(
        probe.usual, response.integrals(orders, nodes, ratios[:1]) @ unity
    )
    terms = response.integrals(orders, nodes, ratios, probe=True) @ unity
    terms[1:] = (terms[1:] - terms[0]) / _STEP
    matrix, vector = equations(probe.peaks, terms)

    # Each q's flow, shrunk by the share of its ring's power that is noise: the expected flow.
    known = information[..., 0, 0] > 0
    variance = 1 / np.where(known, information[..., 0, 0], np.inf)
    flow = data[..., 0] * variance
    ring = np.rint(np.hypot(*survey.shifts.T))
    near = abs(ring[:, None] - np.arange(ring.max() + 1)) <= 1
    weight = known * information[..., 0, 0] ** 2
    power = near.T @ (weight * (abs(flow) ** 2 - variance)) / np.maximum(near.T @ weight, 1e-300)
    power = power.clip(0)[ring.astype(int)]
    flow *= power / np.maximum(power + variance, 1e-300)

    # q and -q hold the same pairs, and the window makes neighbours share about half of theirs.
    left = vector[..., 1:] - matrix[..., 1:, 0] * flow[..., None]
    fisher = np.einsum("qp,qpij->ij", abs(flow) ** 2, matrix[..., 1:, 1:]) / 2
    pull = np.einsum("qp,qpi->i", flow.conj(), left).real / 2
    return Blur(*(_PRIOR + np.linalg.solve(fisher + np.diag(_SPREAD**-2), pull)).tolist())
