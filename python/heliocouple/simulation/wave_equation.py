"""Waves in a steady flow, from the wave equation itself, one frequency at a time.

    rho (-w^2 - 2 i w u.grad - i w Gamma) xi + L xi = source

No mode is used. The lines' asymmetry, the pseudo-modes and all scattering come out of the equation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Complexes, InputError, Reals, aligned_zeros, engine
from ..sun import Column, ColumnSolver, to_bundles
from .driving import Driving
from .flow_field import BOTTOM, BoxFlow, Sound
from .noise import complex_noise
from .scattering import Medium, Scatterer, WaveLattice

#: Waves are solved for up to this kR.
_GREATEST_DEGREE = 2050.0
#: No wave travels beyond the f mode's kR. The wing of its line is kept to this multiple of that.
_WING = 1.3
#: It is kept for this much more kR beyond.
_PAST_F_MODE = 350.0
#: The sources fade out over this much kR before the greatest.
_FADE = 100.0
#: The iteration ends when its residual is this fraction of the force of a single scattering.
_TOLERANCE = 0.03
#: It fails after this many steps.
_MOST_STEPS = 200
#: It starts afresh after each run of this many steps.
_RESTART = 12
#: Sound crosses a cell in this many seconds, at the top and at the bottom.
_CROSSING = (7.5, 14.0)
#: The flow acts in one of every so many cells, with the mass of them all. That still samples the
#: product of two waves four times a period.
_STRIDE = 3


@dataclass(frozen=True)
class WaveWorld:
    """How the waves of `simulate_waves` are driven, damped and seen. Heights are in Mm."""

    source_height: float
    source_force: float
    height: float
    damping: float

    def __post_init__(self) -> None:
        if not (-2 <= self.source_height <= 0 <= self.height <= 0.7):
            raise InputError("sources lie from -2 to 0 Mm, and the height seen from 0 to 0.7 Mm")
        if math.isnan(self.source_force) or not 0.2 <= self.damping <= 5:
            raise InputError("the sources' force must be a number, and the damping from 0.2 to 5")

    def forces(self, wavenumber: Reals) -> Reals:
        """Those on H, V and D, as [block, part, column]. A vertical stress acts on D + k H."""
        angle = math.atan(self.source_force)
        stress = np.full_like(wavenumber, math.cos(angle))
        return np.stack(
            [wavenumber * stress, np.full_like(stress, math.sin(angle)), stress], axis=1
        )


def solve_scattering(apply: Callable[[Reals, Reals], None], first: Reals, space: Reals) -> Reals:
    """The force f with f = first + S f, by restarted GMRES. apply(f, out) makes S f.

    The vectors are in the core's layout, and `space` has room for the basis. SciPy's own would
    take them as complex numbers side by side, and spend one more product on checking its answer.
    """
    basis = space.reshape(len(space), -1, 2, _core.BLOCK)
    flat = space.reshape(len(space), -1)

    def combine(weights: Complexes) -> Reals:
        real, imaginary = (
            np.dot(part.astype(np.float32), flat[: len(weights)]).reshape(basis.shape[1:])
            for part in (weights.real, weights.imag)
        )
        real[:, 0] -= imaginary[:, 1]
        real[:, 1] += imaginary[:, 0]
        return real.reshape(first.shape)

    total = np.zeros_like(first)
    residual = first
    goal = _TOLERANCE * np.linalg.norm(first)
    for _ in range(_MOST_STEPS // _RESTART):
        size = np.linalg.norm(residual)
        np.divide(residual, size, out=space[0])
        arnoldi = np.zeros((_RESTART + 1, _RESTART), complex)
        for step in range(1, _RESTART + 1):
            apply(space[step - 1], space[step])
            turned = np.stack([basis[step, :, 1], -basis[step, :, 0]], axis=1)
            overlaps = flat[:step] @ flat[step] + 1j * (flat[:step] @ turned.ravel())
            space[step] -= combine(overlaps)
            arnoldi[: step + 1, step - 1] = [*overlaps, length := np.linalg.norm(flat[step])]
            space[step] /= max(length, np.finfo(np.float32).tiny)
            matrix = np.eye(step + 1, step) - arnoldi[: step + 1, :step]
            right = size * np.eye(step + 1)[0]
            weights = np.linalg.lstsq(matrix, right)[0]
            left = right - matrix @ weights
            if np.linalg.norm(left) <= goal:
                # Adding the residual is one more plain iteration, and needs no further product.
                return total + combine(np.r_[weights, 0] + left)
        total += combine(weights)
        residual = combine(left)
    raise InputError("the waves do not settle in this flow; make it slower, or raise the damping")


def _levels(driven: int, seen: int, bottom: int) -> list[int]:
    """The cells in which the flow acts. The waves have kinks where they are driven and seen, so
    every cell is taken between those."""
    above = range(seen - 3, -1, -_STRIDE)
    below = range(driven + 3, bottom, _STRIDE)
    return [*reversed(above), *range(max(seen - 1, 0), driven + 2), *below]


class WaveSolver:
    """Gives the gas's velocity where it is seen, with the flow and without it."""

    def __init__(
        self, box: BoxFlow, sound: Sound | None, world: WaveWorld, pixel: float, seed: int
    ) -> None:
        self._world = world
        self._seed = seed
        self._column = column = Column.of(box.model, _CROSSING, (world.source_height, world.height))
        self._cells = column.cell(world.source_height), column.cell(world.height)
        self._driving = Driving(column, self._cells, world.forces, world.damping)
        self._levels = _levels(*self._cells, column.cell(BOTTOM))
        self._medium = Medium(replace(box, model=column.model), column, self._levels, sound)
        nyquist = (np.pi / pixel - box.step) * SOLAR_RADIUS
        self._degree = min(_GREATEST_DEGREE, nyquist)
        self.lattice = WaveLattice(box.step, self._degree)

    def _sources(self, wavenumber: Reals, frequency: float, index: int) -> Reals:
        shape = self.lattice.images.shape[:-1]
        noise = complex_noise(np.random.default_rng([self._seed, 5, index]), (math.prod(shape),))
        fade = np.clip((self._degree - wavenumber * SOLAR_RADIUS) / _FADE, 0, 1)
        size = np.sqrt(self._driving.power(wavenumber, frequency) * fade)
        amplitude = noise[self.lattice.original].reshape(shape)[: len(size)] * size[:, None]
        return to_bundles(self._world.forces(wavenumber)[:, :, None] * amplitude[:, None])

    def make_worker(self) -> Callable[[float, int], Complexes]:
        """solve(frequency, index) gives [with and without, H and V, block, image, column].

        It holds the leading blocks only. `index` seeds the sources.
        """
        column = self._column
        medium = self._medium
        levels = self._levels
        driven = self._cells[0]
        seen = levels.index(self._cells[1])
        scatter = Scatterer(self.lattice, medium)
        core = engine(1)
        # Fresh memory costs more to map than to fill, so every frequency uses the same.
        most = len(self.lattice.points) * len(levels)
        images = (8, 2, _core.BLOCK)
        fields = aligned_zeros((most, 4, *images), np.float32)
        forces = aligned_zeros(((_RESTART + 2) * most, medium.parts - 1, *images), np.float32)

        def solve(frequency: float, index: int) -> Complexes:
            greatest = _WING * frequency**2 / column.model.gravity + _PAST_F_MODE / SOLAR_RADIUS
            k = self.lattice.wavenumber[self.lattice.wavenumber[:, 0] < greatest]
            reach = np.minimum.accumulate(column.reach(k[:, 0], frequency))
            counts = np.searchsorted(levels, reach).clip(seen + 1)
            square = frequency**2 + 1j * frequency * self._driving.damping(k, frequency)
            solver = ColumnSolver(column, k, square, levels, counts, core)
            source = self._sources(k, frequency, index)
            field = fields[: solver.starts[-1]]

            def velocity(force: Reals | None) -> Complexes:
                solver.solve(driven, source, force, field)
                return -1j * frequency * solver.at_level(field, seen)[:, :2]

            def apply(force: Reals, out: Reals) -> None:
                scatter(solver.solve(driven, None, force, field), solver.starts, frequency, out)

            still = moving = velocity(None)
            if not medium.at_rest and source.any():
                space = forces[: (_RESTART + 2) * len(field)].reshape(
                    -1, len(field), *forces.shape[1:]
                )
                scatter(field, solver.starts, frequency, space[0])
                force = solve_scattering(apply, space[0], space[1:])
                # The gas's velocity is -i w xi + u.grad(xi), and the force holds the second.
                carried = solver.at_level(force, seen)[:, :2] / np.sqrt(medium.mass[seen])
                moving = velocity(force) + carried / (2j * frequency)
            return np.array([moving, still], np.complex64).swapaxes(1, 2)

        return solve
