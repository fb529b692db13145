"""The exact first-order response of a measurement B to a flow and to the sound speed.

With psi and `drive` (d) from `GreenFunctions`, and a the telescope's gain,

    <conj(phi) phi'> = 2 i w i [d (a'/a) K + conj(d' (a/a') K)] + the advection of what is seen,

where i K = integral of rho psi' . (u.grad psi). That holds every order, the response away from
resonance and the lines' asymmetry. A kernel is this, summed with the weights that made B.
"""

import numpy as np

from .. import _core
from ..base import Indices, Reals
from ..couplings import PairWeights, Survey, Weighting, with_themselves
from ..spectra import Ridges, RingPower
from ..sun import to_bundles
from .basis import DepthGrid, cell_basis
from .green import GreenFunctions, nodes_in_use
from .terms import HORIZONTAL, VERTICAL, VERTICAL_SLOPE

#: The observed power is smoothed over this much kR, which leaves about 1% of noise in a day's.
_SMOOTHING = 100.0
#: A gain outside these belongs to a ridge that is hardly seen.
_GAINS = (0.5, 2.0)


def add_advection(
    terms: Reals, weights: Reals, w: Reals, waves: Reals, blur: Reals, functions: Reals
) -> None:
    """What is seen is the velocity of moving gas, -i w xi + u.grad(xi). Add the second part.

    `waves` is the power of the two modes as [2, node, frequency], and `functions` the basis there.
    """
    one, two = np.vecdot(weights / (2 * w), waves) * [blur, 1 / blur]
    terms[:, VERTICAL] += np.outer(one + two, functions)
    terms[:, VERTICAL_SLOPE] -= np.outer(one - two, functions) / 2


class Response:
    """Tabulates the kernels of a survey between the kR of `degree`."""

    def __init__(
        self, survey: Survey, grid: DepthGrid, degree: Reals, curved: bool, core: _core.Engine
    ) -> None:
        self._survey, self._degree, self._core, self._unity = survey, degree, core, grid.unity
        self._green = green = GreenFunctions(survey, grid.model, curved, degree, core)
        self._weighting = Weighting(survey, degree, green.frequency, core)
        self._basis = cell_basis(grid, green.column, green.cells, curved)
        self._seen = grid.functions(green.column.height[[green.seen]])[0]
        self._drive = to_bundles(green.drive)
        self._drive *= self._matching_gain()[:, None]

    def _sum(self, weights: PairWeights, nodes: Indices, log_ratio: Reals) -> Reals:
        green, blur = self._green, np.exp(log_ratio, dtype=np.float32)
        result = np.empty((len(nodes), _core.TERMS, len(self._seen)), np.float32)
        self._core.overlap_integrals(
            green.field, green.starts, nodes, weights.real, weights.imaginary, self._drive, blur,
            green.frequency, self._basis, integrals=result,
        )  # fmt: skip
        waves = self._weighting.waves[nodes.T]
        add_advection(result, weights.real, green.frequency, waves, blur, self._seen)
        return result

    def integrals(
        self, orders: tuple[int, int], nodes: Indices, log_ratios: list[Reals], probe: bool = False
    ) -> Reals:
        """The terms at `nodes`, for each log(a' / a), as [ratio, node, term, function]."""
        weights = self._weighting(orders, nodes, probe)
        return np.array([self._sum(weights, nodes, ratio) for ratio in log_ratios])

    def _matching_gain(self) -> Reals:
        """The factor on the drive that makes a uniform flow move the cube's own lines by k.u.

        A fitted line's height holds some of its neighbours', and a line that flows and the window
        have widened is no Lorentzian. The shift of the observed power depends on neither. The
        result is [degree, frequency].
        """
        survey, degree, rings = self._survey, self._degree, self._survey.ridges.rings
        at_rings = Weighting(survey, rings.degree, rings.frequency)
        gains = np.ones(self._green.shares.shape[:2], np.float32)
        for order in survey.ranges:
            nodes = with_themselves(nodes_in_use(survey, degree)[order])
            weights = self._weighting((order, order), nodes)
            terms = self._sum(weights, nodes, np.zeros(len(nodes))) @ self._unity
            modelled, own = terms[:, HORIZONTAL] + terms[:, VERTICAL], degree[nodes[:, 0]]
            fitted = _shift_response(survey.ridges, own, self._green.frequency, weights.real)
            share = observed_share(at_rings, rings, at_rings.power, order, own)
            ratio = fitted / np.maximum(modelled, 1e-6) * share
            gains[order] = np.interp(degree, own, ratio.clip(*_GAINS))
        return (self._green.shares * gains[..., None]).sum(axis=0)


def _shift_response(ridges: Ridges, degree: Reals, w: Reals, weights: Reals) -> Reals:
    """B / i when the fitted lines move by one unit: half the sum of the weights times dS/dw."""
    lines, half = ridges.at(degree), float(w[1] - w[0]) / 20
    above, below = (lines.summed_power(w.astype(float) + move) for move in (half, -half))
    return np.vecdot(weights, above - below) / (4 * half)


def observed_share(
    weighting: Weighting, rings: RingPower, fitted: Reals, order: int, degree: Reals
) -> Reals:
    """That response of the observed power over that of the `fitted`, smoothed along the ridge.

    `weighting` is that at the rings.
    """
    weights = weighting((order, order), with_themselves(rings.count > 0)).real
    observed, expected = (np.vecdot(weights, np.gradient(s, axis=1)) for s in (rings.power, fitted))
    variance = np.vecdot(weights**2, weighting.power**2, dtype=float) / rings.count
    near = np.exp(-(((degree[:, None] - rings.degree) / _SMOOTHING) ** 2) / 2)
    weight = near * expected / np.where(variance > 0, variance, np.inf)
    return ((weight @ observed + 1e-300) / (weight @ expected + 1e-300)).clip(*_GAINS)
