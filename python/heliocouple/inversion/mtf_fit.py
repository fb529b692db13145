"""Measures the MTF from a cube's own couplings: eq. 12.

A telescope weakens the shorter wave of a pair, which tilts the signal. Power gives a first guess,
if the sources are the Sun's. A flow gives the rest, so the probe is inverted for one.
"""

import functools
from dataclasses import replace

import numpy as np

from .. import _core
from ..base import Complexes, Indices, Reals, side_by_side
from ..couplings import PROBED, Block, Couplings
from ..kernels import BornIntegrals, DepthGrid, Terms, expected_mtf, sum_pairs
from ..observations import Mtf

#: The MTF's slope and its change are known beforehand to about these, for each unit of kR. That
#: leaves room for a perfect telescope.
_SPREAD = np.array([6e-4, 3e-4])
#: The step in those two by which derivatives are taken.
_STEP = 1e-4
#: The pairs go to two halves in runs of this many first modes, since neighbours share their noise.
_RUN = 16


def _half(block: Block, half: int) -> Block:
    kept = np.flatnonzero(block.pairs[:, 0] // _RUN % 2 == half)
    return replace(block, pairs=block.pairs.take(kept, 0), b=block.b.take(kept, 0), g=block.g[kept])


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
    couplings: Couplings, integrals: BornIntegrals, grid: DepthGrid, core: _core.Engine
) -> Mtf:
    """The probe's usual weights give the flow, and its peaks what that flow does through an MTF.

    The short f modes see only the top few Mm, so the flow is taken as uniform in depth.
    """
    expected = expected_mtf(couplings.mode_set)
    if (probe := couplings.probe) is None:
        return expected
    mode_set = probe.alone(couplings.mode_set)
    usual, peaks = (
        Terms(terms.nodes, terms.values @ grid.unity[:, None]) for terms in integrals.probe
    )

    def equations(block: Block, half: int, terms: Reals) -> tuple[Reals, Complexes]:
        """For `terms` [node, term, function]: A as [q, part, function, function], and b."""
        tables = {PROBED: integrals.layout.table(usual.nodes, terms)}
        n = terms.shape[-1]
        flow = sum_pairs(mode_set, tables, [_half(block, half)], n, core).flow
        matrix = np.einsum("qpipj->qpij", flow.matrix[0].reshape(-1, 2, n, 2, n))
        return matrix, flow.vector[0].reshape(-1, 2, n)

    trials = (
        expected,
        replace(expected, slope=expected.slope + _STEP),
        replace(expected, change=expected.change + _STEP),
    )
    terms = np.concatenate([integrals.through(trial, peaks) for trial in trials], axis=-1)
    terms[..., 1:] = (terms[..., 1:] - terms[..., :1]) / _STEP
    # A pair's two measurements share some noise, which would read as an MTF. So the peaks of each
    # half of the pairs are compared with the flow from the other half.
    expected_terms = integrals.through(expected, usual)
    fisher = np.zeros((2, 2))
    gradient = np.zeros(2)
    measured_by = ((probe.usual, expected_terms), (probe.peaks, terms))
    tasks = (
        functools.partial(equations, block, half, its)
        for block, its in measured_by
        for half in (0, 1)
    )
    found = side_by_side(core.threads, *tasks)
    for of_usual, (matrix, vector) in zip(found[:2], found[:1:-1], strict=True):
        flow = _likely_flow(mode_set.shifts, *of_usual)
        # q and -q hold the same pairs, and the window makes neighbours share about half of theirs.
        left = vector[..., 1:] - matrix[..., 1:, 0] * flow[..., None]
        fisher += np.einsum("qp,qpij->ij", abs(flow) ** 2, matrix[..., 1:, 1:]) / 2
        gradient += np.einsum("qp,qpi->i", flow.conj(), left).real / 2
    covariance = np.linalg.inv(fisher + np.diag(_SPREAD**-2))
    slope, change = (covariance @ gradient).tolist()
    # A flow too weak to halve the variance has not measured the MTF.
    measured = covariance[0, 0] < _SPREAD[0] ** 2 / 2
    return Mtf(
        expected.slope + slope, expected.change + change, "fitted" if measured else expected.source
    )
