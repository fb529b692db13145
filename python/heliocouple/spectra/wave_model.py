"""The power of the Sun's own waves, before the window: eq. 2 of the method.

    P = N |psi + c|^2,

where psi is what is seen of a force at the height seen, at s^2 = w^2 (1 + e) + i w Gamma. The
sources' power N, their direct part c, the damping Gamma and the model's error e are smooth in kR
and frequency. The ridges, their asymmetry and the pseudo-modes all come out of psi.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base import MICROHERTZ, SOLAR_RADIUS, Reals, even_splines
from ..sun import ObservedSun
from .spectrum import BAND, DEGREES
from .transfer import Transfer

#: The place of ln N, the sources' power, among the smooth unknowns.
SOURCES = 0
#: That of ln Gamma.
DAMPING = 1
#: That of e, the model's relative error in w^2.
ERROR = 2
#: That of c, the sources' direct part.
DIRECT = 3
#: That of the logarithm of the background.
BACKGROUND = 4
#: The number of smooth unknowns.
UNKNOWNS = 5
#: Each is a surface on this many cubic splines in the root of kR, and this many in frequency.
SPLINES = (10, 11)
#: c is in units of this thickness, in Mm, over the square of the sound speed where waves are seen.
_THICKNESS = 0.2
#: Flows and the length of a day widen every line by about this much.
LEAST_DAMPING = 10 * MICROHERTZ


def degree_splines(degree: Reals) -> Reals:
    return even_splines(np.sqrt(degree), DEGREES[0] ** 0.5, DEGREES[1] ** 0.5, SPLINES[0])


def frequency_splines(frequency: Reals) -> Reals:
    return even_splines(frequency, *BAND, SPLINES[1])


def smooth_through(splines: Reals, values: Reals) -> Reals:
    """Coefficients that fit `values`, and go on straight where the splines have none."""
    second_difference = np.diff(np.eye(splines.shape[1]), 2, axis=0)
    matrix = splines.T @ splines + 0.01 * second_difference.T @ second_difference
    return np.linalg.solve(matrix, splines.T @ values)


def compliance(sun: ObservedSun) -> float:
    """The unit of c: about what is seen of a force away from the resonances."""
    column = sun.column
    seen = sun.seen
    return _THICKNESS * column.thickness[seen] / column.mass[seen] / column.sound_speed[seen] ** 2


@dataclass(frozen=True, eq=False)
class WaveModel:
    """The waves of a `sun`, from the `coefficients` [spline in kR, unknown, spline in frequency].

    N has one more factor, whose logarithm is `by_ring` at the kR of `degree`: waves can end more
    sharply in kR than the splines bend.
    """

    sun: ObservedSun
    coefficients: Reals
    degree: Reals
    by_ring: Reals

    def physical(self, degree: Reals, smooth: Reals) -> Reals:
        """N, Gamma, e and c from the unknowns `smooth` [unknown, degree, ...]."""
        sharp = np.interp(degree, self.degree, self.by_ring)
        values = np.array(smooth[:BACKGROUND], np.float32, order="C")
        values[SOURCES] = np.exp(values[SOURCES].T + sharp.astype(np.float32)).T
        values[DAMPING] = LEAST_DAMPING + np.exp(values[DAMPING])
        values[DIRECT] *= np.float32(compliance(self.sun))
        return values

    def times(self, transfer: Transfer) -> "WaveModel":
        """The same with a transfer function taken into the sources, as far as it is smooth."""
        splines = frequency_splines(transfer.frequency)
        by_frequency = transfer.log_gain[0] - transfer.log_gain[0].mean()
        coefficients = self.coefficients.copy()
        coefficients[:, SOURCES] += smooth_through(splines, by_frequency)
        by_ring = self.by_ring + transfer.log_gain.mean(axis=1)
        return replace(self, coefficients=coefficients, by_ring=by_ring)

    def on_grid(self, degree: Reals, frequency: Reals) -> Reals:
        """N, Gamma, e and c, as [4, degree, frequency]."""
        across = degree_splines(degree)
        along = frequency_splines(frequency)
        return self.physical(degree, across @ self.coefficients.swapaxes(0, 1) @ along.T)

    def along_ridges(self, degree: Reals, frequency: Reals) -> Reals:
        """The same at each `frequency` [order, degree], as [4, order, degree]."""
        at_degrees = np.tensordot(degree_splines(degree), self.coefficients, 1)
        smooth = np.einsum("kuj,nkj->ukn", at_degrees, frequency_splines(frequency))
        return self.physical(degree, smooth).mT

    def resonant_frequencies(self, degree: Reals) -> Reals:
        """Where each ridge lies, as [order, degree]. It is the star's, moved by the error e."""
        square = self.sun.resonances(degree).square
        frequency = np.sqrt(square)
        for _ in range(3):
            error = self.along_ridges(degree, frequency)[ERROR]
            frequency = np.sqrt(square / (1 + error.clip(-0.2, 0.2)))
        return frequency


class WavePower:
    """Evaluates eq. 2 for one `sun` on one grid of kR and frequency, in the core."""

    def __init__(
        self, sun: ObservedSun, degree: Reals, frequency: Reals, core: _core.Engine
    ) -> None:
        self._sun = sun
        self._core = core
        self._wavenumber = (degree / SOLAR_RADIUS).astype(np.float32)
        #: The frequencies, filled up to the core's whole blocks.
        self.frequency = np.pad(frequency, (0, -len(frequency) % _core.BLOCK), "edge")
        highest = self.frequency[_core.BLOCK - 1 :: _core.BLOCK]
        # Of every four kR the first, which is the least, reaches deepest.
        reach = sun.column.reach(self._wavenumber[::4, None], highest).repeat(4, axis=0)
        depths = (reach[: len(degree)] + 2).clip(sun.seen + 2, len(sun.column.mass))
        self._depths = depths.astype(np.int32)

    def __call__(self, physical: Reals) -> Reals:
        """From N, Gamma, e and c to P and its derivatives by the last three: [4, kR, frequency]."""
        power = np.empty_like(physical)
        self._core.wave_power(
            *self._sun.column.medium, self._wavenumber, self.frequency.astype(np.float32),
            self._depths, physical, seen=self._sun.seen, power=power,
        )  # fmt: skip
        return power
