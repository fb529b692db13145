"""Tells the part of a spectrum that a model describes from the part that a filter has cut.

No filter is known by name. A filter is whatever multiplies the power: a factor for each frequency,
one for each ring, and a smooth one of both, which the sources take up.
What those cannot describe is left out.
"""

import numpy as np

from .. import _core
from ..base import MICROHERTZ, SOLAR_RADIUS, Mask, Reals, product
from .patch import Patch
from .rings import INDEPENDENT, RingPower

#: Residuals are averaged over a Gaussian of this standard deviation in kR.
_ACROSS_RINGS = 9.0
#: They are averaged over one of this standard deviation in frequency, in rad/s.
_ACROSS_BINS = 20 * MICROHERTZ
#: Each Gaussian ends where it has fallen by this many factors of e.
_TAIL = 30.0
#: A residual counts only beyond this many standard deviations of its noise.
_NOISE = 3.0
#: Where the logarithm of a filter's gain is this far below its peak, the window has leaked in more
#: power than the filter has left.
_FAINTEST = 6.5
#: The window mixes each ring with its neighbours. Where that would change a filter's gain by more
#: than these factors, the filter is too sharp to divide by, or the power there has only leaked in.
_MIXED = (0.8, 1.35)
#: Around a cut, one lattice step is left out too, up to this much kR.
_MARGIN_DEGREE = 40.0
#: This many rad/s are left out around a cut too.
_MARGIN_FREQUENCY = 50 * MICROHERTZ


def _gaussian(axis: Reals, width: float) -> Reals:
    exponent = ((axis[:, None] - axis) / width) ** 2 / 2
    return np.exp(-np.minimum(exponent, _TAIL), dtype=np.float32) * (exponent < _TAIL)


def _within(axis: Reals, distance: float) -> Reals:
    return (abs(axis[:, None] - axis) <= distance).astype(np.float32)


class Residuals:
    """Judges ratios of observed to modelled power, as [ring, bin], on the grid of some `rings`.

    `mixing` [ring, ring] is what the window does to their power.
    """

    def __init__(self, rings: RingPower, patch: Patch, mixing: Reals, core: _core.Engine) -> None:
        self._core = core
        self._mixing = mixing / mixing.sum(axis=1, keepdims=True)
        step = patch.step * SOLAR_RADIUS
        across = _gaussian(rings.degree, max(_ACROSS_RINGS, step / 3)) * rings.count
        along = _gaussian(rings.frequency, _ACROSS_BINS)
        self._across = (across / across.sum(axis=1, keepdims=True)).astype(np.float32)
        self._along = along / along.sum(axis=0)
        variance = np.outer(
            self._across**2 @ (1 / (INDEPENDENT * rings.count)), np.sum(self._along**2, axis=0)
        )
        self._noise = _NOISE * np.sqrt(variance, dtype=np.float32)
        self._near_rings = _within(rings.degree, min(step, _MARGIN_DEGREE))
        self._near_bins = _within(rings.frequency, _MARGIN_FREQUENCY)

    def _spread(self, across: Reals, values: Reals, along: Reals) -> Reals:
        return product(self._core, product(self._core, across, values), along)

    def departure(self, ratio: Reals) -> Reals:
        """The logarithm of the local mean of `ratio`, less what noise could explain."""
        mean = self._spread(self._across, np.minimum(ratio, 1e6, dtype=np.float32), self._along)
        logarithm = np.log(np.maximum(mean, 1e-30))
        return logarithm - logarithm.clip(-self._noise, self._noise)

    def with_margin(self, cut: Mask) -> Mask:
        if not cut.any():
            return cut
        return self._spread(self._near_rings, cut.astype(np.float32), self._near_bins) > 0

    def beyond_repair(self, log_gain: Reals) -> Mask:
        """Where a filter is so deep, or so steep in kR, that dividing by it restores nothing."""
        faint = log_gain < np.quantile(log_gain[::3, ::3], 0.95) - _FAINTEST
        by_ring = np.exp(self._across @ (log_gain[:, 0] - log_gain[:, 0].max()), dtype=float)
        mixed = self._mixing @ by_ring / by_ring
        return faint | ((mixed < _MIXED[0]) | (mixed > _MIXED[1]))[:, None]


def separable_factor(ratio: Reals, weight: Reals) -> Reals:
    """ln[A(frequency) B(ring)] of greatest likelihood, for `ratio` [ring, bin] with these weights.

    A row or a column with no weight is fitted as if all its bins had the same.
    """
    weight = weight + np.float32(1e-9 * weight.max())
    weighted = weight * ratio
    by_ring = np.ones(len(ratio), np.float32)
    for _ in range(3):
        by_bin = (1 / by_ring) @ weighted / weight.sum(axis=0)
        by_ring = weighted @ (1 / by_bin) / weight.sum(axis=1)
    return np.log(by_ring)[:, None] + np.log(by_bin)
