"""A column's resonances, and how strongly each mode shows where it is seen."""

import functools
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import MICROHERTZ, SOLAR_RADIUS, Complexes, Reals, cubic_through, engine, hats
from .column import Column, ColumnSolver, from_bundles, to_bundles
from .eigenfunctions import solve_modes
from .hmi_ridges import ORDERS, reference_ridges
from .model import SolarModel
from .structure import changed_model, flattened, frequency_sensitivity

#: Sound crosses a cell of the estimator's column in these times, at the top and at the bottom.
_CROSSING = (10.0, 16.0)
#: Resonances are found at these kR.
_DEGREES = np.linspace(110**0.5, 2200**0.5, 48) ** 2
#: They are kept for this many models.
_KEPT = 4
#: The iteration starts from HMI's frequencies, and takes this many steps.
_STEPS = 5
#: No step changes w^2 by more than this fraction.
_GREATEST_STEP = 0.03
#: Near the cut-off a mode hardly fades in the atmosphere. Its energy falls by this factor a cell at
#: least.
_SLOWEST_FALL = 0.9
#: A little damping, as a share of w^2, keeps the response finite at a resonance.
_DAMPING = 2e-3
#: Higher waves leave through the atmosphere, and have no sharp resonance.
_TRAPPED = 5200 * MICROHERTZ
#: Far above the cut-off, where no mode is in use, V passes through zero. It is held above this.
_LEAST_AMPLITUDE = 1e-3


@dataclass(frozen=True, eq=False)
class Resonances:
    """Near one, what is seen of a force where it is seen is `residue` / (`square` - w^2).

    So `square` is the mode's w^2, and `residue` its V^2. Both are [order, degree].
    """

    square: Reals
    residue: Reals


def _with_tail(energy: Complexes) -> Complexes:
    """The sum of [block, cell, column] over cells, continued upward as a geometric series."""
    fall = abs(energy[:, 0] / energy[:, 1]).clip(max=_SLOWEST_FALL)
    return energy.sum(axis=1) + energy[:, 0] * fall / (1 - fall)


@dataclass(frozen=True, eq=False)
class ObservedSun:
    """A stratified `model`, as a sphere if it is `curved`, seen at a `height` in Mm.

    `changes` are those of `changed_model`, if a cube's ridges have called for any.
    """

    model: SolarModel
    curved: bool
    height: float
    changes: Reals | None = None

    @functools.cached_property
    def _star(self) -> SolarModel:
        return self.model if self.changes is None else changed_model(self.model, self.changes)

    @functools.cached_property
    def column(self) -> Column:
        model = flattened(self._star) if self.curved else self._star
        return Column.of(model, _CROSSING, (self.height,))

    @property
    def seen(self) -> int:
        """The cell of the column in which the waves are seen."""
        return self.column.cell(self.height)

    @property
    def key(self) -> tuple[bytes, float, bool, float]:
        """Two that have the same key carry the same waves."""
        model = self._star
        columns = np.array([model.height, model.density, model.sound_speed], float)
        return columns.tobytes(), model.gravity, self.curved, self.height

    def resonances(self, degree: Reals) -> Resonances:
        logarithms = np.log(_find_resonances(*self.key)[:2]).transpose(2, 0, 1)
        wanted = np.log(np.clip(degree, *_DEGREES[[0, -1]]))
        shift, residue = np.exp(
            cubic_through(np.log(_DEGREES), logarithms, wanted).transpose(1, 2, 0)
        )
        return Resonances(reference_ridges(degree)[0] ** 2 * shift, residue)

    def sensitivity(self, degree: Reals) -> Reals:
        """What changes to the model do to the logarithm of w^2, as [order, degree, 2, knot]."""
        return np.einsum("kd,nd...->nk...", hats(degree, _DEGREES), _find_resonances(*self.key)[2])

    def amplitudes(self, degree: Reals) -> Reals:
        """V at the height seen, as [order, degree], on a scale of about 1."""
        amplitude = np.sqrt(_find_resonances(*self.key)[1])
        return _between(_DEGREES, amplitude, degree)


@functools.lru_cache(_KEPT)
def _find_resonances(
    columns: bytes, gravity: float, curved: bool, height: float
) -> tuple[Reals, Reals, Reals]:
    """By Rayleigh's iteration: drive the column with its own last field, and move to its w^2.

    The results are w^2 over HMI's, V^2 and the sensitivity to the model, at the tabulated kR.
    """
    heights, density, sound_speed = np.frombuffer(columns).reshape(3, -1)
    model = SolarModel(heights, density, sound_speed, gravity)
    sun = ObservedSun(model, curved, height)
    column = sun.column
    seen = sun.seen
    degree = _DEGREES
    guess = reference_ridges(degree)[0] ** 2
    k, square = (
        np.resize(part, (-(-guess.size // _core.BLOCK), _core.BLOCK))
        for part in np.broadcast_arrays(degree / SOLAR_RADIUS, guess)
    )
    cells = range(len(column.mass))
    root = np.sqrt(column.mass, dtype=np.float32)[:, None, None]
    wave = None  # H and V times the root of the mass, as [block, cell, part, column]
    for _ in range(_STEPS):
        solver = ColumnSolver(column, k, square * (1 + 1j * _DAMPING), cells, len(cells), engine(1))
        if (last := wave) is None:
            field = solver.push(seen)
        else:
            field = solver.solve(seen, None, to_bundles(last.reshape(-1, 2, 1, _core.BLOCK)))
        wave = from_bundles(field[:, :2, 0]).reshape(len(k), len(cells), 2, -1) * root
        energy = _with_tail((wave * wave).sum(axis=2))
        if last is not None:
            step = ((wave * last).sum(axis=(1, 2)) / energy).real / square
            square = square * (1 + step.clip(-_GREATEST_STEP, _GREATEST_STEP))
        wave /= np.sqrt(energy)[:, None, None]
    assert wave is not None
    residue = abs(wave[:, seen, 1]) ** 2 / column.mass[seen]
    shift = np.resize(square, guess.shape)
    residue = np.resize(residue, guess.shape)
    shift /= guess
    parts = from_bundles(field[:, :, 0]).reshape(len(k), len(cells), 3, -1) * root
    parts = (parts / np.sqrt(energy)[:, None, None]).transpose(2, 0, 3, 1)
    sensitivity = frequency_sensitivity(column, k, square, parts)
    sensitivity = np.resize(sensitivity, (*guess.shape, *sensitivity.shape[-2:]))
    for order, trapped in enumerate(guess < _TRAPPED**2):
        # Beyond the cut-off, a ridge is continued from where it was last trapped.
        known = np.minimum(np.arange(len(degree)), max(trapped.sum() - 1, 0))
        shift[order] = shift[order, known]
        residue[order] = residue[order, known]
    return shift, residue, sensitivity


def surface_amplitudes(model: SolarModel, degree: Reals) -> Reals:
    """V of the paper's modes, which have a free surface, as [order, degree]."""
    coarse = np.geomspace(degree[0], degree[-1], 12)
    return _between(coarse, solve_modes(model, coarse, ORDERS).surface, degree)


def _between(coarse: Reals, amplitude: Reals, degree: Reals) -> Reals:
    logarithm = np.log(np.maximum(amplitude / amplitude.max(), _LEAST_AMPLITUDE))
    return np.exp([np.interp(np.log(degree), np.log(coarse), row) for row in logarithm])
