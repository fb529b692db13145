"""What the estimator makes of a uniform flow, measured on the cube's own power: eq. 11.

A uniform flow U moves each mode's line by k.U, whatever the line's shape. So shifting the observed
power shows the estimator's true response to it. While the shift is small, that response is each
ridge's gain. Past about 100 m/s the shift is no longer small against the linewidth. With the
paper's weights, the mean flow is then the speed that brings the lines back to their places.
"""

from dataclasses import dataclass

import numpy as np

from ..base import Check, Criterion, Indices, Reals, fast_length, images_of
from ..spectra import INDEPENDENT, Spectrum
from .fit_quality import ridge_name
from .mode_set import ModeSet
from .weights import Weighting, weighting_of, with_themselves

#: The response is smoothed over this much kR, which leaves about 1% of noise in a day's gains.
_SMOOTHING = 100.0
#: A gain outside these belongs to a ridge that the model does not describe, and is held to them.
_GAIN_LIMITS = (0.5, 2.0)
#: A gain is known beforehand to about this much, which keeps a small cube's noise out of it.
_GAIN_SPREAD = 0.2
#: The fraction of all that is known of a flow which comes from ridges whose gains were so held.
_CLIPPED = Criterion("gains", "fraction of the signal that has clipped gains", limit=0.05)
#: The mean flow is measured on about this many modes.
_SAMPLES = 256
#: The weights of the fourth-order central difference.
_DERIVATIVE = np.array([8, -1]) / 12
#: The ratios of the true mean flow to its linear estimate that are tried.
_RATIOS = np.linspace(0.4, 1.6, 25)


@dataclass(frozen=True, eq=False)
class ShiftResponse:
    """The response to a shift of the observed power, over that to a small shift of the fitted.

    Attributes
    ----------
    gains
        That to a small shift, as [order, ring]. It multiplies the kernels.
    mean_factor
        The true mean flow over its linear estimate.
    clipped
        Names the ridges whose gains passed their limits, each with its furthest value.
    clipped_share
        The fraction of all that is known of a flow which comes from there.
    """

    gains: Reals
    mean_factor: float
    clipped: str
    clipped_share: float

    def check(self) -> Check:
        return _CLIPPED.judge(
            self.clipped_share,
            0.0,
            fault="the model does not describe the lines of some ridges, whose gains "
            f"({self.clipped}) were clipped, so speeds may be wrong; was the cube filtered?",
            sound="a uniform flow moves the ridges as it moves the model's",
        )


def _uniform_flow_weights(weighting: Weighting, order: int) -> tuple[Reals, Reals]:
    """What a uniform flow's estimate makes of the power [degree, frequency], and its variance."""
    weights = weighting((order, order), with_themselves(len(weighting.power))).real
    return weights, np.vecdot(weights**2, weighting.power**2, dtype=float)


class UniformFlow:
    """What the estimate of a uniform flow makes of a change in the power around rings.

    `ranges` are the kR in use on each ridge. `fitted_slope` is the model's dS/dw, as [ring, bin].
    """

    def __init__(self, mode_set: ModeSet) -> None:
        self._mode_set = mode_set
        rings = mode_set.unfiltered.rings
        # The probe of the MTF needs the f mode, whichever ridges are in use.
        self.ranges = {0: (np.inf, 0.0)} | mode_set.ranges
        self.fitted_slope = np.gradient(mode_set.unfiltered.fitted_power, rings.frequency, axis=1)
        self._weighting = weighting_of(mode_set, rings.degree, rings.frequency)
        # A difference of two bins has half of a bin's variance, and the modes are not independent.
        step = rings.frequency[1] - rings.frequency[0]
        self._noise = 0.5 / step**2 / (INDEPENDENT * rings.count)
        self._near = np.exp(-(((rings.degree[:, None] - rings.degree) / _SMOOTHING) ** 2) / 2)

    def responses(self, order: int, slopes: Reals) -> tuple[Reals, Reals]:
        """One ridge's response to each of `slopes` [slope, ring, bin], and its information.

        The responses are smoothed along the ridge. Both are in units of the noise, at each ring.
        """
        ridges = self._mode_set.ridges
        weights, variance = _uniform_flow_weights(self._weighting, order)
        usable = (variance > 0) & ridges.uncut(order, ridges.rings.degree)
        expected = np.vecdot(weights, self.fitted_slope)
        weight = expected / np.where(usable, variance * self._noise, np.inf)
        return (weight * np.vecdot(weights, slopes)) @ self._near, weight * expected


def response_of_rings(mode_set: ModeSet, mean_factor: float) -> ShiftResponse:
    """The gains, which the power around rings gives alone.

    A line that the flows have widened has not quite the shape of the model's.
    """
    rings = mode_set.unfiltered.rings
    flow = UniformFlow(mode_set)
    # Bins can be as wide as a line, so the observed slope is compared with one taken alike.
    slopes = np.array([np.gradient(rings.power, rings.frequency, axis=1), flow.fitted_slope])
    gains = np.ones((len(mode_set.heights), len(rings.degree)))
    clipped = []
    information = np.zeros(2)  # that within the limits, and that past them
    for order, (low, high) in flow.ranges.items():
        (observed, expected), known = flow.responses(order, slopes)
        gain = (observed + _GAIN_SPREAD**-2) / (expected + _GAIN_SPREAD**-2)
        gains[order] = gain.clip(*_GAIN_LIMITS)

        used = (known > 0) & (rings.degree >= low) & (rings.degree <= high)
        past = used & (gain != gains[order])
        information += np.bincount(past, used * known * rings.degree**2, 2)
        if past.any():
            furthest = gain[past][abs(np.log(gain[past].clip(1e-3))).argmax()]
            clipped.append(f"{ridge_name(order)}:{furthest:.2f}")
    share = float(information[1] / max(information.sum(), 1e-300))
    return ShiftResponse(gains, mean_factor, ",".join(clipped), share)


def _mode_weights(mode_set: ModeSet, modes: Indices, frequency: Reals) -> Reals:
    """Those weights for some `modes`, summed over the ridges in use, as [mode, frequency]."""
    weighting = weighting_of(mode_set, mode_set.patch.degree(mode_set.points[modes]), frequency)
    total = np.zeros_like(weighting.power)
    for order in mode_set.ranges:
        weights, variance = _uniform_flow_weights(weighting, order)
        used = (mode_set.separations[order, modes] > 0) & (variance > 0)
        total[used] += weights[used] / variance[used, None]
    return total


def factor_on_mean_flow(spectrum: Spectrum, mode_set: ModeSet) -> float:
    """Eq. 20: the true mean flow over the linear estimate, from the power of single modes."""
    modes = np.flatnonzero((mode_set.separations > 0).any(axis=0))
    modes = modes[:: len(modes) // _SAMPLES + 1]
    points = spectrum.points[modes]
    frequency = spectrum.frequency
    weight = _mode_weights(mode_set, modes, frequency)
    degree = spectrum.patch.degree(points)
    background = mode_set.ridges.background(degree, frequency)
    real, imaginary = spectrum.values[modes].transpose(2, 0, 3, 1)
    power = np.subtract(real**2 + imaginary**2, background[:, None], order="C")
    power /= np.broadcast_to(mode_set.gain_at(degree, frequency), background.shape)[:, None]
    weight /= max(abs(weight).max(), 1e-30)

    # pull[mode, lag, image] is what the estimator sums if it expects the lines `lag` bins higher.
    length = fast_length(3 * len(frequency) // 2)
    product = np.fft.rfft(power, length) * np.fft.rfft(weight, length).conj()[:, None]
    pull = -np.fft.irfft(product, length).mT
    # The kernels are matched to the shift of the power around rings, and so is this estimate.
    near = (pull[:, [-1, -2]] - pull[:, [1, 2]]).sum(axis=2) @ _DERIVATIVE
    information = np.sum(points**2, axis=1) @ near / 2
    k = images_of(points)
    if not information > 0:
        return 1.0
    linear = np.einsum("mg,mgc->c", pull[:, 0], k) / information

    shifts = k @ linear
    lag = shifts[:, None] * _RATIOS[:, None]
    below = np.floor(lag).astype(int)
    low, high = (np.take_along_axis(pull, (below + i) % length, axis=1) for i in (0, 1))
    left = np.einsum("mrg,mg->r", low + (high - low) * (lag - below), shifts)
    # What is left falls through zero at the true speed. Where noise hides that, nothing is changed.
    if not (np.diff(left) < 0).all() or not left[0] > 0 > left[-1]:
        return 1.0
    return float(np.interp(0, -left, _RATIOS))
