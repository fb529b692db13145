"""What the window does to waves that travel far between their two sightings.

Along a ray through x, the window is w(x + r khat). It multiplies a wave in the distance r, and so
smooths it in kR. Each such smoothing is a matrix here, from a fine, even grid of kR.
"""

import numpy as np

from ..base import SOLAR_RADIUS, Mask, Reals, centred
from ..spectra import Patch

#: Kernels hold for the flow within this share of the half-width. Further out, fewer of the long
#: paths have both ends in the window.
_MIDDLE = 0.75
#: Rays start from this many places along a side, in these directions, and are sampled this many
#: times to each side.
_PLACES, _ANGLES, _STEPS = 24, (np.arange(8) + 0.5) * np.pi / 8, 64
#: The window along a ray is held by this many shapes, chosen for paths of about this many Mm.
_SHAPES, _TYPICAL = 3, 50.0


def in_middle(patch: Patch, x: Reals, y: Reals) -> Mask:
    """Whether places, in Mm from the patch's centre, are where the kernels hold."""
    rows, columns = patch.weight.shape
    return np.hypot(x / columns, y / rows) <= _MIDDLE * patch.pixel / 2


class Sightings:
    """A patch's window along rays, for waves that are known at the even kR of `fine`."""

    def __init__(self, patch: Patch, fine: Reals) -> None:
        self.patch, self.fine = patch, fine
        sides = np.array(patch.weight.shape)
        y, x = np.meshgrid(*(centred(_PLACES, n / _PLACES) for n in sides), indexing="ij")
        steps = np.linspace(-1, 1, 2 * _STEPS + 1) * np.hypot(*sides)
        self._distance = steps * patch.pixel
        rows, columns = (
            np.floor(start.reshape(-1, 1, 1) + np.outer(along(_ANGLES), steps) + n / 2).astype(int)
            for start, along, n in ((y, np.sin, sides[0]), (x, np.cos, sides[1]))
        )
        rays = np.sqrt(patch.weight)[rows % sides[0], columns % sides[1]]
        if patch.periodic:
            # Waves that have gone this far add nothing that the weights could resolve.
            rays *= np.interp(abs(steps) / steps[-1], [0.7, 1], [1, 0])
        else:
            rays *= (rows // sides[0] == 0) & (columns // sides[1] == 0)
        self._rays = np.concatenate([rays, rays[..., ::-1]], axis=1)
        self._own = rays[:, 0, _STEPS]
        self._middle = in_middle(patch, x.ravel() * patch.pixel, y.ravel() * patch.pixel)
        #: Where the rays start, in Mm from the transform's origin.
        self.axes = tuple(
            places * patch.pixel + axis.mean()
            for places, axis in zip((x[0], y[:, 0]), patch.axes, strict=True)
        )

    def _matrices(self, shapes: Reals, degree: Reals, spread: Reals | float = 0.0) -> Reals:
        """For even or odd `shapes` [shape, distance], as [shape, `degree`, fine].

        Each of `degree` is the mean over a `spread` of kR. An odd shape's matrix lacks a factor i,
        which cancels between the two waves of a pair.
        """
        step = self.fine[1] - self.fine[0]
        count = 2 * len(self.fine)
        r = (np.arange(count) - count / 2) * 2 * np.pi * SOLAR_RADIUS / (step * count)
        values = np.array([np.interp(r, self._distance, shape, 0, 0) for shape in shapes])
        waves = np.exp(1j * np.outer(r, self.fine) / SOLAR_RADIUS)
        across = np.sinc(np.outer(spread, r) / (2 * np.pi * SOLAR_RADIUS))
        wanted = np.exp(-1j * np.outer(degree, r) / SOLAR_RADIUS) * across
        matrices = wanted * values[:, None] @ waves
        return ((matrices.real + matrices.imag) / count).astype(np.float32)

    def of_power(self, degree: Reals) -> Reals:
        """Takes the Sun's power to that of the windowed cube, as [`degree`, fine]."""
        overlap = self._own @ self._rays.mean(axis=1)
        return self._matrices(overlap[None] / overlap[_STEPS], degree, np.gradient(degree))[0]

    def of_waves(self, degree: Reals, footprint: Reals) -> Reals:
        """Matrices [shape, `degree`, fine] for each of the two waves that a flow joins.

        The sum over shapes of their products is the mean over flows in the middle of the patch,
        over that of the `footprint` [y, x] at `axes`, by which maps are divided.
        """
        weight = self._own**2 * self._middle
        if not weight.any():
            weight = self._own**2
        rays = (self._rays * np.sqrt(weight)[:, None, None]).reshape(-1, len(self._distance))
        filled = self.patch.weight.sum(dtype=float) / self.patch.size**2
        scale = self._rays.shape[1] * filled * (weight @ footprint.ravel())
        gram = rays.T @ rays / scale
        matters = np.exp(-abs(self._distance) / _TYPICAL / 2)
        values, vectors = np.linalg.eigh(gram * matters * matters[:, None])
        shapes = gram @ (matters[:, None] * vectors[:, -_SHAPES:] / np.sqrt(values[-_SHAPES:]))
        return self._matrices(shapes.T, degree)
