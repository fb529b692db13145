"""The share of each fitted ridge that is a resonance, which alone a flow moves: eq. 11a.

Of a broad, faint ridge, the fit cannot tell how much is resonance and how much is the slope of the
sources or of the background. That is so for the short waves towards the limb, and in intensity.
"""

import numpy as np

from .. import _core
from ..base import MICROHERTZ, Reals, product
from ..couplings import ModeSet, UniformFlow
from ..spectra import ERROR, RayWindow, WaveModel, WavePower

#: The sources and the damping change with frequency, and so add up to about this share to a ridge's
#: slope. A flow need not move that part.
_SMOOTH_PART = 0.07
#: The share is held between these.
_LIMITS = (0.1, 2.0)
#: The model's slope is its difference over twice this frequency.
_STEP = 1 * MICROHERTZ


def inertia(w: Reals, physical: Reals) -> Reals:
    """J of eq. 10a, as [fine, frequency].

    The wave model has w^2 (1 + e) in place of w^2, and a flow shifts the w in all of that.
    """
    error = physical[ERROR]
    return 1 + error + w / 2 * np.gradient(error, w, axis=1)


def _slopes(mode_set: ModeSet, model: WaveModel, window: RayWindow, core: _core.Engine) -> Reals:
    """The fitted power's dS/dw, and the part of it that the kernels hold: [2, ring, bin]."""
    ridges = mode_set.unfiltered
    w = ridges.rings.frequency
    mixing = window.for_power(ridges.rings.degree)
    sidelobes = window.for_gaps(w, mode_set.ridges.transfer)

    def windowed(frequency: Reals) -> Reals:
        power = WavePower(model.sun, window.fine, frequency, core)
        physical = model.on_grid(window.fine, power.frequency)
        waves, _, by_error, _ = power(physical)
        by_inertia = by_error[:, : len(w)] * inertia(frequency, physical[..., : len(w)])
        both = product(core, mixing, np.array([waves[:, : len(w)], by_inertia]))
        return both if sidelobes is None else both + both @ sidelobes

    below, above = windowed(w - _STEP), windowed(w + _STEP)
    waves, by_inertia = (below + above) / 2
    of_the_rest = np.gradient(ridges.fitted_power - waves, w, axis=1)
    whole = (above[0] - below[0]) / (2 * _STEP) + of_the_rest
    return np.array([whole, 2 * (waves + by_inertia) / w])


def resonant_shares(
    mode_set: ModeSet, model: WaveModel, window: RayWindow, core: _core.Engine
) -> Reals:
    """The response to a shift of the fitted power over that of the kernels, as [order, ring]."""
    slopes = _slopes(mode_set, model, window, core)
    flow = UniformFlow(mode_set)
    shares = np.ones((len(mode_set.heights), slopes.shape[1]))
    for order in flow.ranges:
        whole, in_kernels = flow.responses(order, slopes)[0]
        shares[order] = ((whole + 1e-300) / (in_kernels + 1e-300)).clip(*_LIMITS)
    return shares + (1 - shares) * np.exp(-(((1 - shares) / _SMOOTH_PART) ** 2))
