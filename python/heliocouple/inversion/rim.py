"""The error that the window itself gives a map, most of all near the rim and beside a mask.

There the point-spread function is cut short on one side, so a pixel shows the flow a little way
off. How much that matters follows from the footprint and from the power of the flow.
"""

import numpy as np

from ..base import METRE, Complexes, Reals, fourier_sum, resampled
from ..couplings import PointSpread
from .equations import FlowEquations
from .solution import FlowSolution

#: The flow's power is taken in this many rings of q, out to the greatest that was measured.
_RINGS = 6
#: Two more rings lie past that, where the power is taken to fall as q to this power.
_FALL = -3.0
#: The flow's waves are sampled in this many directions in each ring, over a half circle.
_DIRECTIONS = 4
#: The misses are found on a grid of this many points to the shortest wavelength in the maps.
_SAMPLING = 4
#: The footprint is taken to be at least this share of its peak.
_LEAST_SHARE = 0.1


def _ring_powers(
    run: FlowEquations | FlowSolution, velocity: Complexes, variance: Reals, width: float
) -> Reals:
    """The flow's mean square in rings of a `width` in qR, as [height, part, ring]."""
    known = np.isfinite(variance)
    power = abs(velocity) ** 2 - np.where(known, variance, 0)
    over_time = 2 * power.sum(axis=0) - power[0]
    degree = run.patch.degree(run.wavevectors)
    # The mean flow comes through any window whole, and its spread in q is no structure.
    mean = velocity[0, ..., degree.argmin()]
    spread = abs(run.footprint[0]) ** 2
    of_mean = np.sum(abs(mean[:, :2]) ** 2, axis=1)[:, None, None] * spread / 2
    over_time[:, :2] -= of_mean
    ring = np.minimum(degree // width, _RINGS - 1)
    members = (ring[:, None] == np.arange(_RINGS)) & (degree > 0)[:, None]
    measured = (over_time @ members).clip(0) / spread.sum()
    beyond = ((_RINGS + np.array([0.5, 1.5])) / (_RINGS - 0.5)) ** (_FALL + 1)
    return np.concatenate([measured, measured[..., -1:] * beyond], axis=-1)


def window_variances(
    run: FlowEquations | FlowSolution, velocity: Complexes, variance: Reals
) -> Reals:
    """Those of u_x or u_y, of u_z, of the divergence and of the curl, as [height, 4, y, x].

    The flow's `velocity` and `variance` are laid out as in a solution of that `run`.
    """
    patch, points, point_spread = run.patch, run.wavevectors, PointSpread.of(run.settings)
    count = _SAMPLING * max(int(points.max()), 4)
    x, y = (np.linspace(axis[0], axis[-1], count) for axis in patch.axes)
    width = point_spread.greatest / _RINGS
    length = (np.arange(_RINGS + 2) + 0.5) * width / patch.degree(np.array([1, 0]))
    angle = (np.arange(_DIRECTIONS) + np.arange(len(length))[:, None] % 2 / 2) * np.pi / _DIRECTIONS
    along = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    waves = length[:, None, None] * along  # [ring, direction, xy]

    def in_space(values: Reals) -> Reals:
        parts = np.stack([values, -1j * values]).astype(np.complex64)
        real, imaginary = fourier_sum(parts, points, patch.step, x, y)
        return real + 1j * imaginary

    # A wave of the flow comes out of the maps times this factor, where it should keep `wanted`.
    footprint = run.footprint[0]
    seen = in_space(footprint * point_spread(patch.degree(points))).real
    passed = point_spread(patch.degree(waves[:, :, None] + points))
    factor = in_space(footprint * passed) / np.maximum(seen, _LEAST_SHARE * seen.max())
    miss = factor - point_spread(patch.degree(waves))[..., None, None]
    slope_y, slope_x = np.gradient(miss, y[1] - y[0], x[1] - x[0], axis=(-2, -1))
    to_x, to_y = np.moveaxis(along, -1, 0)[..., None, None].astype(np.float32)
    wavenumber = (length * patch.step).astype(np.float32)[:, None, None, None]
    own = (1j * wavenumber * miss + to_x * slope_x + to_y * slope_y) * METRE
    crossed = (to_x * slope_y - to_y * slope_x) * METRE
    of_speed, of_own, of_crossed = (np.mean(abs(m) ** 2, axis=1) for m in (miss, own, crossed))

    def summed(power: Reals, misses: Reals) -> Reals:
        return np.tensordot(power, misses, 1)

    poloidal, toroidal, upward = _ring_powers(run, velocity, variance, width).swapaxes(0, 1)
    variances = [
        summed((poloidal + toroidal) / 2, of_speed),
        summed(upward, of_speed),
        summed(poloidal, of_own) + summed(toroidal, of_crossed),
        summed(toroidal, of_own) + summed(poloidal, of_crossed),
    ]
    return resampled(np.stack(variances, axis=1).astype(np.float32), x, y, *patch.axes)
