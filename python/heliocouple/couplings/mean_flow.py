"""The correction of a fast mean flow.

A uniform flow moves each mode's line by k.U. Past about 100 m/s that is no longer small against the
linewidth, and a linear estimate comes out too fast. The speed that brings the lines back to their
places has no such bias, so the ratio of the two corrects the mean flow.
"""

import numpy as np

from ..base import Indices, Reals, fast_length, images_of
from ..spectra import Spectrum
from .mode_set import ModeSet
from .weights import Weighting, with_themselves

_SAMPLES = 256
#: The fourth-order central difference.
_DERIVATIVE = np.array([8, -1]) / 12
#: The ratios that are tried.
_RATIOS = np.linspace(0.4, 1.6, 25)


def _mode_weights(mode_set: ModeSet, modes: Indices, frequency: Reals) -> Reals:
    """What the estimate of a uniform flow makes of each mode's power, as [mode, frequency]."""
    weighting = Weighting(mode_set, mode_set.patch.degree(mode_set.points[modes]), frequency)
    total = np.zeros_like(weighting.power)
    pairs = with_themselves(modes >= 0)
    for order in mode_set.ranges:
        weights = weighting((order, order), pairs).real
        variance = np.vecdot(weights**2, weighting.power**2, dtype=float)
        used = (mode_set.separations[order, modes] > 0) & (variance > 0)
        total[used] += weights[used] / variance[used, None]
    return total


def mean_flow_factor(spectrum: Spectrum, mode_set: ModeSet) -> float:
    """The true mean flow over the linear estimate."""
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
