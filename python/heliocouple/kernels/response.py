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
from .basis import DepthGrid
from .green import GreenFunctions, nodes_in_use
from .terms import HORIZONTAL, VERTICAL, VERTICAL_SLOPE

#: The observed power is smoothed over this much kR, which leaves about 1% of noise in a day's.
_SMOOTHING = 100.0
#: A gain outside these belongs to a ridge that is hardly seen.
_GAINS = (0.5, 2.0)


class Response:
    """Tabulates the kernels of a survey between the kR of `degree`."""

    def __init__(self, survey: Survey, grid: DepthGrid, degree: Reals, core: _core.Engine) -> None:
        self._survey, self._degree, self._core, self._unity = survey, degree, core, grid.unity
        self._green = green = GreenFunctions(survey, grid.model, degree, core)
        self._weighting = Weighting(survey, degree, green.frequency)
        self._basis = self._cell_basis(grid)
        self._seen = grid.functions(green.column.height[[green.seen]])[0]
        self._drive = green.drive
        self._drive = green.drive * self._matching_gain()

    def _cell_basis(self, grid: DepthGrid) -> Reals:
        """What multiplies the plain, the slope and the sound terms, as [3, function, cell]."""
        column, cells = self._green.column, self._green.cells
        above = grid.columns(column.faces[: cells + 1], column.model)
        above /= column.model.density_at(np.zeros(1))
        # Each cell keeps its own mass, shared among the functions as the true mass is.
        layers = np.diff(above, axis=0)
        plain = layers * (column.mass[:cells] / (layers @ grid.unity))[:, None]
        parts = (plain, above[:-1] / 2, plain * column.sound_speed[:cells, None] ** 2)
        return np.ascontiguousarray(np.transpose(parts, (0, 2, 1)), np.float32)

    def _sum(self, weights: PairWeights, nodes: Indices, log_ratio: Reals) -> Reals:
        green, (i, j) = self._green, nodes.T
        blur = np.exp(log_ratio, dtype=np.float32)[:, None]
        first, second = self._drive[i] * blur, self._drive[j] / blur
        factor = weights.real * (first + second)
        if weights.imaginary is not None:
            factor -= 1j * weights.imaginary * (first - second)
        result = np.empty((len(nodes), _core.TERMS, len(self._seen)), np.float32)
        self._core.overlap_integrals(
            green.field, green.starts, nodes, to_bundles(factor), green.frequency, self._basis,
            integrals=result,
        )  # fmt: skip
        # What is seen is the velocity of moving gas, -i w xi + u.grad(xi).
        carried = weights.real / (2 * green.frequency)
        one, two = (
            np.vecdot(carried, self._weighting.waves[i]),
            np.vecdot(carried, self._weighting.waves[j]),
        )
        one, two = one * blur[:, 0], two / blur[:, 0]
        result[:, VERTICAL] += np.outer(one + two, self._seen)
        result[:, VERTICAL_SLOPE] -= np.outer(one - two, self._seen) / 2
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
            ratio = (
                fitted / np.maximum(modelled, 1e-6) * _observed_share(rings, at_rings, order, own)
            )
            gains[order] = np.interp(degree, own, ratio.clip(*_GAINS))
        return (self._green.shares * gains[..., None]).sum(axis=0)


def _shift_response(ridges: Ridges, degree: Reals, w: Reals, weights: Reals) -> Reals:
    """B / i when the fitted lines move by one unit: half the sum of the weights times dS/dw."""
    lines, half = ridges.at(degree)[..., None].single(), (w[1] - w[0]) / 20
    return np.vecdot(weights, (lines.power(w + half) - lines.power(w - half)).sum(axis=0)) / (
        4 * half
    )


def _observed_share(rings: RingPower, weighting: Weighting, order: int, degree: Reals) -> Reals:
    """That response of the observed power over that of the fit, smoothed along the ridge."""
    weights = weighting((order, order), with_themselves(rings.count > 0)).real
    observed, fitted = (
        np.vecdot(weights, np.gradient(s, axis=1)) for s in (rings.power, weighting.power)
    )
    variance = np.vecdot(weights**2, weighting.power**2, dtype=float) / rings.count
    near = np.exp(-(((degree[:, None] - rings.degree) / _SMOOTHING) ** 2) / 2)
    weight = near * fitted / np.where(variance > 0, variance, np.inf)
    return (weight @ observed + 1e-300) / (weight @ fitted + 1e-300)
