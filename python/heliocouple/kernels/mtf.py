"""The modulation transfer function (MTF): how much of a wave is seen, against its kR.

A telescope weakens the shorter wave of a pair, which tilts the signal. Power gives a first guess,
if the sources are the Sun's. A flow gives the rest, from the cube's own couplings: eq. 12.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Complexes, Indices, Reals
from ..couplings import PROBED, Block, ModeSet, Probe
from ..sun import HMI_MTF, OBSERVING_HEIGHT
from .layout import TableLayout
from .normal_equations import sum_pairs

#: The slope is stated at this kR, and its change over this much.
_PIVOT, _SPAN = 1200.0, 1000.0
#: Both are known beforehand to about this much, which has room for a perfect telescope.
_SPREAD = np.array([6e-4, 3e-4])
#: The step in the two by which the derivatives are taken.
_STEP = 1e-4
#: The pairs go to two halves in runs of this many first modes, since neighbours share their noise.
_RUN = 16
#: The transfer function's own slope is taken between these kR.
_TREND_DEGREES = (600.0, 1500.0)


@dataclass(frozen=True)
class Mtf:
    """ln M falls by `slope` + `change` (kR - 1200) / 1000 for each kR.

    That is in the spectrum with its transfer function divided out, as seen at the photosphere.
    The telescope's own fall is greater by `divided_out`. `source` says whether the couplings have
    "fitted" it, or it is "assumed".
    """

    slope: float
    change: float
    divided_out: float
    source: str

    def applied(self, terms: Reals, degrees: Reals) -> Reals:
        """Sum `terms` [pair, which mode is driven, ...] with M(l') / M(l) and its inverse.

        `degrees` are the two modes' kR, as [pair, 2].
        """
        slope = self.slope + self.change * (degrees.mean(axis=1) - _PIVOT) / _SPAN
        ratio = np.exp(-np.diff(degrees)[:, 0] * slope, dtype=np.float32)
        return (terms[:, 0].T * ratio + terms[:, 1].T / ratio).T

    def cards(self) -> dict[str, Any]:
        return {"BLUR": self.slope + self.divided_out, "BLURFROM": self.source}


def expected_mtf(mode_set: ModeSet) -> Mtf:
    """The one that was stated. Or else HMI's, once the cube's ridges have been scaled to HMI's."""
    transfer = mode_set.ridges.transfer
    stated = mode_set.patch.mtf
    divided_out = 0.0 if transfer is None else -transfer.slope_between(*_TREND_DEGREES) / 2
    # The wave model is solved at the photosphere, and a short wave grows as exp(k z) above that.
    divided_out += mode_set.patch.height / SOLAR_RADIUS
    slope = (
        1 / HMI_MTF - OBSERVING_HEIGHT / SOLAR_RADIUS
        if stated is None
        else 1 / stated - divided_out
    )
    return Mtf(slope, 0.0, divided_out, "assumed")


def _half(block: Block, half: int) -> Block:
    kept = block.pairs[:, 0] // _RUN % 2 == half
    return replace(block, pairs=block.pairs[kept], b=block.b[kept], g=block.g[kept])


def _likely_flow(points: Indices, matrix: Reals, vector: Complexes) -> Complexes:
    """The flow at each q, shrunk by the share of its ring's power that is noise: [q, part]."""
    information = matrix[..., 0, 0]
    variance = 1 / np.where(information > 0, information, np.inf)
    flow = vector[..., 0] * variance
    ring = np.rint(np.hypot(*points.T))
    near = abs(ring[:, None] - np.arange(ring.max() + 1)) <= 1
    weight = information**2
    power = near.T @ (weight * (abs(flow) ** 2 - variance)) / np.maximum(near.T @ weight, 1e-300)
    power = power.clip(0)[ring.astype(int)]
    return flow * power / np.maximum(power + variance, 1e-300)


def fit_mtf(
    expected: Mtf,
    probe: Probe,
    layout: TableLayout,
    nodes: Indices,
    usual: Reals,
    peaks: Reals,
    core: _core.Engine,
) -> Mtf:
    """The probe's usual weights give the flow, and its peaks what that flow does through an MTF.

    `usual` and `peaks` are their kernels at the `nodes`, as [node, which mode is driven, term]. The
    short f modes see only the top few Mm, so the flow is taken as uniform in depth.
    """
    mode_set = probe.mode_set
    degrees = layout.degree[nodes]

    def equations(block: Block, terms: Reals) -> tuple[Reals, Complexes]:
        """For `terms` [function, node, term]: A as [q, part, function, function], and b."""
        tables = {PROBED: layout.table(nodes, terms.transpose(1, 2, 0))}
        n = len(terms)
        flow = sum_pairs(mode_set, tables, [block], n, core).flow
        matrix = np.einsum("qpipj->qpij", flow.matrix[0].reshape(-1, 2, n, 2, n))
        return matrix, flow.vector[0].reshape(-1, 2, n)

    trials = (
        expected,
        replace(expected, slope=expected.slope + _STEP),
        replace(expected, change=expected.change + _STEP),
    )
    terms = np.array([trial.applied(peaks, degrees) for trial in trials])
    terms[1:] = (terms[1:] - terms[0]) / _STEP
    # A pair's two measurements share some noise, which would read as an MTF. So the peaks of each
    # half of the pairs are compared with the flow from the other half.
    expected_terms = expected.applied(usual, degrees)[None]
    fisher = np.zeros((2, 2))
    gradient = np.zeros(2)
    for half in (0, 1):
        flow = _likely_flow(mode_set.shifts, *equations(_half(probe.usual, half), expected_terms))
        matrix, vector = equations(_half(probe.peaks, 1 - half), terms)
        # q and -q hold the same pairs, and the window makes neighbours share about half of theirs.
        left = vector[..., 1:] - matrix[..., 1:, 0] * flow[..., None]
        fisher += np.einsum("qp,qpij->ij", abs(flow) ** 2, matrix[..., 1:, 1:]) / 2
        gradient += np.einsum("qp,qpi->i", flow.conj(), left).real / 2
    covariance = np.linalg.inv(fisher + np.diag(_SPREAD**-2))
    slope, change = (covariance @ gradient).tolist()
    # A flow too weak to halve the variance has not measured the MTF.
    source = "fitted" if covariance[0, 0] < _SPREAD[0] ** 2 / 2 else "assumed"
    return Mtf(expected.slope + slope, expected.change + change, expected.divided_out, source)
