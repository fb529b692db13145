"""The error that the window itself gives a map, most of all near the rim and beside a mask.

It has two causes. The point-spread function is cut short on one side, so a pixel shows the flow a
little way off. And the waves that sense a deep flow travel far, so the window takes more of them
than the one footprint says. How much either matters follows from the power of the flow.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..base import METRE, Complexes, Reals, fourier_sum, resampled, side_by_side, smoothed
from ..couplings import PointSpread
from .equations import FlowEquations
from .solution import FlowSolution

#: The flow's power is taken in this many rings of q, out to the greatest that was measured.
_RINGS = 6
#: Two more rings lie past that, where the power is taken to fall as q to this power.
_FALL = -2.0
#: The flow's waves are sampled in this many directions in each ring, over a half circle.
_DIRECTIONS = 4
#: The misses are found on a grid of this many points to the shortest wavelength in the maps.
_SAMPLING = 4
#: The footprint is taken to be at least this share of its peak.
_LEAST_SHARE = 0.1
#: The waves that sense a flow below the surface are seen within about this many Mm of it.
_DEEP_REACH = 14.0
#: If the window took all of those waves, a map would be off by this fraction of the flow for each
#: Mm of its depth. Cut-outs of 60 to 190 Mm from two wave solvers give this size.
_MISS_A_DEPTH = 0.5


@dataclass(frozen=True, eq=False)
class _FlowPower:
    """The flow's mean square in `rings` about each `degree`, as [height, part, ring].

    `mean` is the square of the mean horizontal flow at each height, which is in no ring.
    """

    degree: Reals
    rings: Reals
    mean: Reals

    @classmethod
    def of(
        cls, run: FlowEquations | FlowSolution, velocity: Complexes, variance: Reals
    ) -> "_FlowPower":
        width = PointSpread.of(run.settings).greatest / _RINGS
        known = np.isfinite(variance)
        power = abs(velocity) ** 2 - np.where(known, variance, 0)
        over_time = 2 * power.sum(axis=0) - power[0]
        degree = run.patch.degree(run.wavevectors)
        # The window spreads the mean flow in q, and that is no structure.
        mean = np.sum(abs(velocity[0, :, :2, degree.argmin()]) ** 2, axis=1)
        spread = abs(run.footprint[0]) ** 2
        over_time[:, :2] -= mean[:, None, None] * spread / 2
        ring = np.minimum(degree // width, _RINGS - 1)
        members = (ring[:, None] == np.arange(_RINGS)) & (degree > 0)[:, None]
        measured = (over_time @ members).clip(0) / spread.sum()
        beyond = ((_RINGS + np.array([0.5, 1.5])) / (_RINGS - 0.5)) ** (_FALL + 1)
        rings = np.concatenate([measured, measured[..., -1:] * beyond], axis=-1)
        return cls((np.arange(_RINGS + 2) + 0.5) * width, rings, mean)


def _by_point_spread(
    run: FlowEquations | FlowSolution, power: _FlowPower, x: Reals, y: Reals
) -> list[Reals]:
    """The four variances that the point-spread function gives, each as [height, y, x]."""
    patch, points, point_spread = run.patch, run.wavevectors, PointSpread.of(run.settings)
    length = power.degree / patch.degree(np.array([1, 0]))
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

    def summed(rings: Reals, misses: Reals) -> Reals:
        return np.tensordot(rings, misses, 1)

    poloidal, toroidal, upward = power.rings.swapaxes(0, 1)
    return [
        summed((poloidal + toroidal) / 2, of_speed),
        summed(upward, of_speed),
        summed(poloidal, of_own) + summed(toroidal, of_crossed),
        summed(toroidal, of_own) + summed(poloidal, of_crossed),
    ]


def _lost_share(run: FlowEquations | FlowSolution, x: Reals, y: Reals) -> Reals:
    """The share of the waves around each place that the window takes, as [y, x]."""
    weight = run.window.weight
    # A window that is still open at its edge, as a stack's is, stays open beyond it.
    margin = int(3 * _DEEP_REACH / (pixel := _DEEP_REACH / 6))
    wide_x, wide_y = (np.arange(-margin, axis[-1] / pixel + margin) * pixel for axis in (x, y))
    level = np.median(weight[weight > weight.max() / 2])
    lost = (1 - resampled(weight, *run.patch.axes, wide_x, wide_y) / level).clip(0)
    return resampled(smoothed(lost, _DEEP_REACH / pixel), wide_x, wide_y, x, y)


def _by_depth(
    run: FlowEquations | FlowSolution, power: _FlowPower, depths: Reals, x: Reals, y: Reals
) -> list[Reals]:
    """The four variances that the long paths of deep waves give, each as [height, y, x]."""
    miss = _MISS_A_DEPTH * depths[:, None, None] * _lost_share(run, x, y)
    slopes = np.square(np.gradient(miss, y[1] - y[0], x[1] - x[0], axis=(1, 2))).sum(axis=0)
    kept = PointSpread.of(run.settings)(power.degree) ** 2
    wavenumber = power.degree / run.patch.degree(np.array([1, 0])) * run.patch.step
    poloidal, toroidal, upward = (power.rings @ kept).T[..., None, None]
    divergence, vorticity, _ = (power.rings @ (kept * wavenumber**2)).T[..., None, None]
    horizontal = (poloidal + toroidal + power.mean[:, None, None]) / 2
    return [
        horizontal * miss**2,
        upward * miss**2,
        (divergence * miss**2 + horizontal * slopes) * METRE**2,
        (vorticity * miss**2 + horizontal * slopes) * METRE**2,
    ]


def window_variances(
    run: FlowEquations | FlowSolution,
    velocity: Complexes,
    variance: Reals,
    averaging: Reals,
    predicted: bool = False,
    threads: int = 1,
) -> Reals:
    """Those of u_x or u_y, of u_z, of the divergence and of the curl, as [height, 4, y, x].

    The flow's `velocity`, `variance` and `averaging` are laid out as in a solution of that `run`.
    A flow that is `predicted` has no noise, and has been through the point-spread function.
    """
    patch, grid = run.patch, run.grid
    count = _SAMPLING * max(int(run.wavevectors.max()), 4)
    x, y = (np.linspace(axis[0], axis[-1], count) for axis in patch.axes)
    power = _FlowPower.of(run, velocity, np.zeros_like(variance) if predicted else variance)
    below = grid.weight * -grid.height.clip(max=0) * (grid.height > grid.basis.bottom)
    depths = np.median(averaging[:, 0] @ (below @ grid.functions(grid.height)), axis=1)
    causes = [functools.partial(_by_depth, run, power, depths, x, y)]
    causes += [functools.partial(_by_point_spread, run, power, x, y)] * (not predicted)
    variances = np.sum(side_by_side(threads, *causes), axis=0).swapaxes(0, 1).astype(np.float32)
    images = np.empty((*variances.shape[:2], *patch.shape), np.float32)

    def fill(level: int) -> None:
        images[level] = resampled(variances[level], x, y, *patch.axes)

    side_by_side(threads, *(functools.partial(fill, level) for level in range(len(images))))
    return images
