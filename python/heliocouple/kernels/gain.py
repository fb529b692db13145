"""The factor that makes a uniform flow move the cube's own ridges by k.u: eq. 11."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import MICROHERTZ, Indices, Reals
from ..couplings import ModeSet, Weighting, ridge_name, with_themselves
from ..spectra import ERROR, INDEPENDENT, RayWindow, RingPower, WaveModel, WavePower

#: The observed power is smoothed over this much kR, which leaves about 1% of noise in a day's.
_SMOOTHING = 100.0
#: A gain outside these belongs to a ridge that the model does not describe, and is held to them.
_LIMITS = (0.5, 2.0)
#: A gain is known beforehand to about this much, which keeps a small cube's noise out of it.
_SPREAD = 0.2
#: The sources and the damping change with frequency, and so add up to about this share to a ridge's
#: slope. A flow need not move that part. Any more means that the fit has hidden a resonance which
#: the cube does not show, down to the second share of it.
_SMOOTH_PART, _LEAST_RESONANT = 0.07, 0.1
#: The model's slope is its difference over twice this frequency.
_STEP = 1 * MICROHERTZ


@dataclass(frozen=True, eq=False)
class RidgeGains:
    """The `gains` of each order in use, at some kR and within their limits.

    `clipped` names the ridges that passed those limits, each with its furthest value, and
    `clipped_share` is the share of all that is known of a flow which comes from there.
    """

    gains: dict[int, Reals]
    clipped: str
    clipped_share: float

    def of_pairs(self, orders: tuple[int, int], nodes: Indices) -> Reals:
        """The mean gain of the two modes at each of `nodes` [node, 2]."""
        return (self.gains[orders[0]][nodes[:, 0]] + self.gains[orders[1]][nodes[:, 1]]) / 2


def _model_slopes(
    model: WaveModel, fitted: Reals, window: RayWindow, rings: RingPower, core: _core.Engine
) -> Reals:
    """The `fitted` power's dS/dw, the part that is the waves' inertia, and the Born kernels' part.

    The fit moves a ridge by giving the waves 1 + e times the model's inertia. A flow acts on all of
    that, but the kernels hold only the model's own. A change of e across a line is inertia too.
    Each is [ring, bin].
    """
    mixing = window.for_power(rings.degree)
    bins = len(rings.frequency)

    def windowed(frequency: Reals) -> Reals:
        power = WavePower(model.sun, window.fine, frequency, core)
        physical = model.on_grid(window.fine, power.frequency)
        waves, _, by_error, _ = power(physical)
        error = physical[ERROR, :, :bins]
        inertia = error + frequency / 2 * np.gradient(error, frequency, axis=1)
        return mixing @ np.array(
            [waves[:, :bins], by_error[:, :bins], by_error[:, :bins] * inertia]
        )

    below, above = (windowed(rings.frequency + step) for step in (-_STEP, _STEP))
    waves, by_error, added = (below + above) / 2
    whole = (above[0] - below[0]) / (2 * _STEP) + np.gradient(
        fitted - waves, rings.frequency, axis=1
    )
    in_kernels = 2 * (waves + by_error) / rings.frequency
    return np.array([whole, in_kernels + 2 * added / rings.frequency, in_kernels])


def ridge_gains(
    mode_set: ModeSet,
    model: WaveModel,
    fitted: Reals,
    window: RayWindow,
    degree: Reals,
    core: _core.Engine,
) -> RidgeGains:
    """What the weights make of a shift of the observed power, over what the kernels make of it.

    A line that the flows have widened has not quite the shape of the `model`, whose whole power in
    the rings is `fitted`. And of a broad, faint ridge, the fit cannot tell how much is resonance.
    The gains are given at each of `degree`.
    """
    rings = mode_set.unfiltered.rings
    weighting = Weighting(mode_set, rings.degree, rings.frequency)
    # Bins can be as wide as a line, so the observed slope is compared with one taken alike.
    differences = np.gradient([rings.power, fitted], rings.frequency, axis=2)
    slopes = np.r_[differences, _model_slopes(model, fitted, window, rings, core)]
    near = np.exp(-(((rings.degree[:, None] - rings.degree) / _SMOOTHING) ** 2) / 2)
    gains = {}
    clipped = []
    information = np.zeros(2)  # that within the limits, and that past them
    for order, (low, high) in mode_set.ranges.items():
        weights = weighting((order, order), with_themselves(rings.count > 0)).real
        shifts = np.vecdot(weights, slopes)
        variance = np.vecdot(weights**2, weighting.power**2, dtype=float) / rings.count
        usable = (variance > 0) & mode_set.ridges.uncut(order, rings.degree)
        # A difference of two bins has this share of a bin's variance, and modes count for half.
        variance *= 0.5 / (rings.frequency[1] - rings.frequency[0]) ** 2 / INDEPENDENT
        weight = shifts[1] / np.where(usable, variance, np.inf)
        observed, expected, whole, inertial, in_kernels = (weight * shifts) @ near
        gain = (observed + _SPREAD**-2) / (expected + _SPREAD**-2)
        resonant = ((whole + 1e-300) / (inertial + 1e-300)).clip(_LEAST_RESONANT, _LIMITS[1])
        resonant += (1 - resonant) * np.exp(-(((1 - resonant) / _SMOOTH_PART) ** 2))
        inertia = ((inertial + 1e-300) / (in_kernels + 1e-300)).clip(*_LIMITS)
        gains[order] = np.interp(degree, rings.degree, inertia * resonant * gain.clip(*_LIMITS))

        used = usable & (rings.degree >= low) & (rings.degree <= high)
        past = used & (gain != gain.clip(*_LIMITS))
        information += np.bincount(past, used * weight * shifts[1] * rings.degree**2, 2)
        if past.any():
            furthest = gain[past][abs(np.log(gain[past].clip(1e-3))).argmax()]
            clipped.append(f"{ridge_name(order)}:{furthest:.2f}")
    return RidgeGains(gains, ",".join(clipped), information[1] / max(information.sum(), 1e-300))
