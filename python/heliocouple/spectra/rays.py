"""What the apodisation does to waves that travel far between the two places where they are seen.

Along a ray through x, the window is W(x + r khat). It multiplies a wave in the distance r, and so
smooths it in kR. Each such smoothing is a matrix here, from the fine grid of kR on which the Sun's
own waves are solved.
"""

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Mask, Reals, centred, hats
from .patch import Patch
from .transfer import Transfer
from .window import Window

#: Kernels hold for the flow within this share of the half-width. Further out, fewer of the long
#: paths have both ends in the window.
_MIDDLE = 0.75
#: Rays start from this many places along a side.
_PLACES = 24
#: They go in these directions, in radians.
_ANGLES = (np.arange(8) + 0.5) * np.pi / 8
#: Each is sampled this many times to either side of its start.
_STEPS = 64
#: In a periodic box they are followed this many times as far, since long waves go round it.
_PERIODIC_LAPS = 2
#: This many shapes stand for the window. It is a multiple of what the core takes at once.
_SHAPES = _core.SHAPES
#: The shapes are chosen for paths of about this many Mm.
_TYPICAL_PATH = 50.0
#: The fine grid starts at this kR.
_FIRST_DEGREE = 30.0
#: Its step is this fraction of kR.
_STEP_FRACTION = 0.01
#: That step stays between these kR.
_STEP_LIMITS = (3.125, 12.0)
#: The window spreads a wave over less than this much kR.
_SPREAD = 150.0
#: On a small patch it spreads a wave further, over this many steps of the lattice.
_SPREAD_STEPS = 6.0
#: The sidelobes are left out of the model if together they hold less than this share of the power.
_LEAST_SIDELOBES = 0.005


def in_middle(patch: Patch, x: Reals, y: Reals) -> Mask:
    """Whether places, in Mm from the patch's centre, are where the kernels hold."""
    rows, columns = patch.shape
    return np.hypot(x / columns, y / rows) <= _MIDDLE * patch.pixel / 2


def graded_grid(first: float, last: float, share: float, least: float, greatest: float) -> Reals:
    """kR from `first` to just past `last`, in steps of `share` of itself within two limits."""
    grid = [first]
    while grid[-1] <= last:
        grid.append(grid[-1] + min(max(share * grid[-1], least), greatest))
    return np.array(grid)


class RayWindow:
    """A patch's window along rays, for waves up to the kR `highest`.

    Attributes
    ----------
    fine
        The kR at which the Sun's own waves must be known.
    spread
        How far in kR the window carries a wave.
    axes
        X and y of the places where the rays start, in Mm from the transform's origin.
    """

    def __init__(self, patch: Patch, window: Window, highest: float) -> None:
        self._sidelobes = window.sidelobes()
        self._resolution = patch.resolution
        self._filled = window.weight.sum(dtype=float) / patch.size**2
        sides = np.array(patch.shape)
        y, x = np.meshgrid(*(centred(_PLACES, n / _PLACES) for n in sides), indexing="ij")
        laps = _PERIODIC_LAPS if patch.periodic else 1
        self._start = start = laps * _STEPS
        steps = np.linspace(-laps, laps, 2 * start + 1) * np.hypot(*sides)
        self._distance = steps * patch.pixel
        self._rays = _rays(patch, window, x, y, steps)
        self._at_start = self._rays[:, 0, start]
        self._middle = in_middle(patch, x.ravel() * patch.pixel, y.ravel() * patch.pixel)
        self.axes = tuple(
            places * patch.pixel + axis.mean()
            for places, axis in zip((x[0], y[:, 0]), patch.axes, strict=True)
        )
        self.spread = max(_SPREAD, _SPREAD_STEPS * patch.step * SOLAR_RADIUS)
        # A coarser grid would fold the far end of a ray back onto its start.
        coarsest = 2 * np.pi * SOLAR_RADIUS / (self._distance[-1] + _TYPICAL_PATH)
        least, greatest = np.minimum(_STEP_LIMITS, coarsest)
        self.fine = graded_grid(
            _FIRST_DEGREE, highest + self.spread, _STEP_FRACTION, least, greatest
        )

    def _matrices(self, shapes: Reals, degree: Reals) -> Reals:
        """Eq. 5 for even or odd `shapes` [shape, distance], as [shape, `degree`, fine].

        An odd shape's matrix lacks a factor i, which cancels between the two waves of a pair.
        """
        step = (self._distance[1] - self._distance[0]) / SOLAR_RADIUS
        # The samples along a ray hold no finer detail than the last of these.
        apart = np.linspace(-np.pi / step, np.pi / step, 32 * self._start + 1)
        phase = np.outer(self._distance / SOLAR_RADIUS, apart).astype(np.float32)
        transforms = shapes @ (np.cos(phase) + np.sin(phase)) * (step / (2 * np.pi))
        wanted = self.fine - degree[:, None]
        matrices = np.array([np.interp(wanted, apart, each, 0, 0) for each in transforms])
        return (matrices * np.gradient(self.fine)).astype(np.float32)

    def for_power(self, degree: Reals) -> Reals:
        """Takes the Sun's power to that of the windowed cube, as [`degree`, fine]."""
        overlap = self._at_start @ self._rays.mean(axis=1)
        return self._matrices(overlap[None] / overlap[self._start], degree)[0]

    def for_gaps(
        self, frequency: Reals, transfer: Transfer | None = None, mirrored: bool = False
    ) -> Reals | None:
        """Takes a spectrum to the gaps' sidelobes of it, as [`frequency`, `frequency`], if any.

        The frequencies are evenly spaced. If `mirrored`, the same waves at the negative frequencies
        give sidelobes too. With a `transfer`, both spectra have that divided out.
        """
        offsets, power = self._sidelobes
        if power.sum() < _LEAST_SIDELOBES:
            return None
        apart = offsets * self._resolution
        bins = np.arange(len(frequency))
        steps = np.arange(-1, 2 * len(bins)) * (frequency[1] - frequency[0])
        direct = (power @ hats(apart, steps))[1:]
        direct[0] *= 2
        matrix = direct[abs(bins - bins[:, None])]
        if mirrored:
            matrix += (power @ hats(apart - 2 * frequency[0], steps))[1 + bins + bins[:, None]]
        if transfer is not None:
            (gain,) = transfer.gain_at(transfer.degree[:1], frequency)
            matrix *= gain[:, None] / gain
        return matrix.astype(np.float32)

    def for_waves(self, degree: Reals, footprint: Reals) -> Reals:
        """Matrices [shape, `degree`, fine] for each of the two waves that a flow joins.

        The sum over shapes of their products is the mean over flows in the middle of the patch,
        over that of the `footprint` [y, x] at `axes`, by which maps are divided.
        """
        gram = self.end_overlaps(footprint)
        matters = np.exp(-abs(self._distance) / _TYPICAL_PATH / 2)
        values, vectors = np.linalg.eigh(gram * matters * matters[:, None])
        leading = vectors[:, -_SHAPES:] / np.sqrt(values[-_SHAPES:])
        return self._matrices((gram @ (matters[:, None] * leading)).T, degree)

    def end_overlaps(self, footprint: Reals) -> Reals:
        """That mean of W(r) W(r'), for waves seen at two distances from the flow: [r, r']."""
        weight = self._at_start**2 * self._middle
        if not weight.any():
            weight = self._at_start**2
        used = weight > 0
        rays = self._rays[used] * np.sqrt(weight[used])[:, None, None]
        rays = rays.reshape(-1, len(self._distance))
        return rays.T @ rays / (self._rays.shape[1] * self._filled * (weight @ footprint.ravel()))


def _rays(patch: Patch, window: Window, x: Reals, y: Reals, steps: Reals) -> Reals:
    """The window at `steps` pixels along rays from each (x, y), as [place, direction, step]."""
    sides = patch.shape
    rows, columns = (
        np.floor(
            (start.reshape(-1, 1, 1) + side / 2).astype(np.float32)
            + np.outer(along(_ANGLES), steps).astype(np.float32)
        ).astype(np.int32)
        for start, along, side in ((y, np.sin, sides[0]), (x, np.cos, sides[1]))
    )
    taper = np.sqrt(window.weight, dtype=np.float32)
    if patch.periodic:
        # Waves that have gone this far add nothing that the weights could resolve.
        fading = np.interp(abs(steps) / steps[-1], [0.7, 1], [1, 0]).astype(np.float32)
        rays = taper[rows % sides[0], columns % sides[1]] * fading
    else:
        rays = np.pad(taper, 1).take(
            (rows.clip(-1, sides[0]) + 1) * (sides[1] + 2) + columns.clip(-1, sides[1]) + 1
        )
    return np.concatenate([rays, rays[..., ::-1]], axis=1)
