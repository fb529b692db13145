"""The forces that a flow and a change of sound speed exert on waves, formed in real space."""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..base import (
    METRE,
    SOLAR_RADIUS,
    Indices,
    Reals,
    aligned_zeros,
    engine,
    fourier_sum,
    images_of,
    octant,
    plan,
)
from ..sun import Column
from .flow_field import BoxFlow, Sound

#: Sides that FFTW does quickly with an estimated plan.
_SIDES = np.outer(2 ** np.arange(2, 10), [4, 5, 6, 7.5]).ravel().astype(int)
#: Spare columns keep the rows of a grid off each other's cache lines.
_PAD = 4
#: The waves are taken to space as this many planes of gradients.
_GRADIENTS = 8


class WaveLattice:
    """The box's wavevectors up to a greatest kR, in the core's blocks, in order of length.

    `points` is the first octant as [block, column, xy], its end filled with copies of the last.
    """

    def __init__(self, step: float, degree: float) -> None:
        points = octant(1, degree / SOLAR_RADIUS / step)
        points = points[np.argsort((points**2).sum(axis=1), kind="stable")]
        self.step = step
        padded = np.pad(points, ((0, -len(points) % _core.BLOCK), (0, 0)), mode="edge")
        self.points = padded.reshape(-1, _core.BLOCK, 2)
        self.wavenumber = step * np.hypot(self.points[..., 0], self.points[..., 1])
        #: [block, image, column, xy]
        self.images = images_of(padded).reshape(-1, _core.BLOCK, 8, 2).swapaxes(1, 2)
        self.wavevector = np.ascontiguousarray(step * self.images.swapaxes(2, 3), np.float32)
        # On the axes, the diagonals and the filled end, several entries are one wavevector.
        _, first, inverse = np.unique(
            self.images.reshape(-1, 2), axis=0, return_index=True, return_inverse=True
        )
        self.distinct = np.sort(first)
        self.original = first[inverse.ravel()]

    def slots(self, side: int, stride: int) -> NDArray[np.int32]:
        """Each entry's place in a periodic grid whose rows are `stride` apart."""
        x, y = np.moveaxis(self.images % side, -1, 0)
        return np.ascontiguousarray(y * stride + x, np.int32)


class Medium:
    """u_x, u_y, u_z (Mm/s) and perhaps dc/c in the cells `levels`, on grids of any side."""

    def __init__(
        self, box: BoxFlow, column: Column, levels: list[int], sound: Sound | None
    ) -> None:
        heights = column.height[levels]
        self.mass = column.level_mass(levels)
        self.sound_speed = column.sound_speed[levels]
        parts = list(box.coefficients(heights, 0.0) * METRE)
        if sound is not None:
            parts.append(box.sound_coefficients(sound, heights))
        self._box = box
        self._values = np.array(parts, np.complex64)
        self.parts = len(parts)
        self.reach = int(box.points.max())
        self.at_rest = not self._values.any()
        self._grids: dict[tuple[int, int], Reals] = {}

    def on_grid(self, level: int, side: int) -> Reals:
        if (level, side) not in self._grids:
            box = self._box
            x = np.arange(side + _PAD) * box.side / side
            values = fourier_sum(self._values[:, level], box.points, box.step, x, x[:side])
            self._grids[level, side] = values.reshape(self.parts, -1)
        return self._grids[level, side]


class _Grid:
    """The planes and the transforms of one side."""

    def __init__(self, side: int, parts: int, lattice: WaveLattice) -> None:
        counts = (_GRADIENTS, _GRADIENTS, parts, parts)
        planes = [aligned_zeros((count, side, side + _PAD)) for count in counts]
        inside = [plane[..., :side] for plane in planes]
        self.to_space = plan(inside[0], inside[1], (1, 2), +1)
        self.to_modes = plan(inside[2], inside[3], (1, 2), -1)
        self.spectra, self.gradients, self.products, self.forces = (
            plane.view(np.float32).reshape(len(plane), -1, 2) for plane in planes
        )
        self.slots = lattice.slots(side, side + _PAD)
        self.filled = 0


class Scatterer:
    """Gives 2 i w rho u.grad(xi), and the stress -2 rho c^2 (dc/c) div xi. For one thread."""

    def __init__(self, lattice: WaveLattice, medium: Medium) -> None:
        self._lattice = lattice
        self._medium = medium
        self._core = engine(1)
        self._grids: dict[int, _Grid] = {}

    def __call__(self, field: Reals, starts: Indices, frequency: float, force: Reals) -> None:
        """Fill `force`, which is laid out as `field` is."""
        counts = np.diff(starts)
        core = self._core
        for level in range(counts.max()):
            blocks = int(np.count_nonzero(counts > level))
            # On a grid this wide, no product aliases onto a wave.
            reach = int(self._lattice.wavenumber[blocks - 1, -1] / self._lattice.step)
            side = int(_SIDES[np.searchsorted(_SIDES, 2 * reach + self._medium.reach + 1)])
            if side not in self._grids:
                self._grids[side] = _Grid(side, self._medium.parts, self._lattice)
            grid = self._grids[side]
            if grid.filled > blocks:
                grid.spectra[:, grid.slots[blocks : grid.filled]] = 0
            grid.filled = blocks
            layer = starts, level, grid.slots[:blocks], self._lattice.wavevector[:blocks]
            core.spread_gradients(field, *layer, planes=grid.spectra)
            grid.to_space()
            core.advect(grid.gradients, self._medium.on_grid(level, side), planes=grid.products)
            grid.to_modes()
            scale = 2 * np.sqrt(self._medium.mass[level]) / side**2
            stress = -scale * self._medium.sound_speed[level] ** 2
            core.gather_forces(
                grid.forces, *layer,
                flow_scale=frequency * scale, sound_scale=stress, force=force,
            )  # fmt: skip
