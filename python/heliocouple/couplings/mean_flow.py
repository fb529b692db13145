"""The correction of a fast mean flow.

A uniform flow moves each mode's line by k.U. Past about 100 m/s that is no longer small against the
linewidth, and a linear estimate comes out too fast. The speed that brings the lines back to their
places has no such bias, so the ratio of the two corrects the mean flow.
"""

import numpy as np

from ..base import Mask, fast_length, images_of
from ..spectra import Ridges, Spectrum, lorentzian

_SAMPLES = 256
#: The ratios that are tried.
_RATIOS = np.linspace(0.4, 1.6, 25)


def mean_flow_factor(spectrum: Spectrum, ridges: Ridges, used: Mask) -> float:
    """The true mean flow over the linear estimate, from the modes `used` [order, mode]."""
    modes = np.flatnonzero(used.any(axis=0))
    modes = modes[:: len(modes) // _SAMPLES + 1]
    points, frequency = spectrum.points[modes], spectrum.frequency
    degree = spectrum.patch.degree(points)
    centre, width, height = ridges.lines(degree)[..., None]
    lines = lorentzian(centre, width, height, frequency)
    background = ridges.background(degree, frequency)
    slope = np.gradient((lines * used[:, modes, None]).sum(axis=0), axis=1)
    weight = slope / (lines.sum(axis=0) + background) ** 2

    # pull[mode, lag, image] is what the estimator sums if it expects the lines `lag` bins higher.
    length = fast_length(3 * len(frequency) // 2)
    power = (spectrum.values[modes] ** 2).sum(axis=2) - background[..., None]
    product = np.fft.rfft(power, length, axis=1) * np.fft.rfft(weight, length).conj()[..., None]
    pull = -np.fft.irfft(product, length, axis=1)
    k = images_of(points)
    information = np.sum(points**2, axis=1) @ np.sum(weight * slope, axis=1) * 4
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
