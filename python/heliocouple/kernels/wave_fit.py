"""Fits the wave equation itself to the p modes' power, as the window shows it.

High orders at low kR lie close together and travel across much of the patch. Their ridges are then
no sum of lines, and most of their width is the window's. Before the window, the power is

    N |psi + c|^2,

where psi is what is seen of a force at the height seen, at s^2 = w^2 (1 + e) + i w Gamma. The
sources' power N, their direct part c, the damping Gamma and the model's error e are smooth in kR
and frequency.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base import MICROHERTZ, SOLAR_RADIUS, Complexes, Reals, descend, even_splines
from ..spectra import Patch, Ridges
from ..sun import Column, ColumnSolver, SolarModel, observed_column, resonances_of
from .sightings import Sightings

#: The unknowns: log N, log Gamma, e, c, and the logarithm of the background.
_POWER, _DAMPING, _ERROR, _DIRECT, _BACKGROUND = range(5)
#: Each is a surface on this many splines in the logarithm of kR, and in frequency.
_SPLINES = (7, 11)
#: The spread of each about its start, that of its second differences, and its greatest step.
_SPREAD = np.array([3.0, 1.0, 0.01, 1.0, 1.0])
_BEND = np.array([1.0, 0.4, 0.002, 0.15, 0.002])
_STEP = np.array([1.0, 0.6, 0.006, 0.5, 0.3])
#: c is in units of this thickness, in Mm, over the square of the sound speed where waves are seen.
_THICKNESS = 0.2
#: The frequencies that are fitted.
_BAND = (1300 * MICROHERTZ, 5700 * MICROHERTZ)
#: The f mode has sources and damping of its own, so the fit leaves out this much to each side of
#: it.
_AROUND_F_MODE = 300 * MICROHERTZ
#: Granulation's power falls about as this power of the frequency.
_BACKGROUND_SLOPE = -1.7
#: Flows and the length of a day widen every line by about this much.
_LEAST_DAMPING = 10 * MICROHERTZ
#: The window spreads a wave over less than this much kR.
MARGIN = 100.0
#: The fit ends when a step gains less log-likelihood than this for each independent bin.
_SETTLED, _MOST_STEPS = 3e-5, 20


@dataclass(frozen=True, eq=False)
class WaveModel:
    """The Sun's own waves in a `column`, at the even kR of `fine`."""

    column: Column
    seen: int
    fine: Reals
    coefficients: Reals  # [unknown, spline in kR, spline in frequency]

    def splines(self, degree: Reals, w: Reals) -> tuple[Reals, Reals]:
        low, high = np.log(self.fine[[0, -1]] + [MARGIN, -MARGIN])
        across = even_splines(np.log(degree), low, high, _SPLINES[0])
        return across, even_splines(w, *_BAND, _SPLINES[1])

    def surfaces(self, w: Reals) -> tuple[Reals, Complexes, Reals]:
        """N, s^2 and c, as [fine, `w`]."""
        across, along = self.splines(self.fine, w)
        values = across @ self.coefficients @ along.T
        damping = _LEAST_DAMPING + np.exp(values[_DAMPING])
        return (
            np.exp(values[_POWER]),
            w * (w * (1 + values[_ERROR]) + 1j * damping),
            values[_DIRECT] * self.compliance,
        )

    @property
    def compliance(self) -> float:
        """About what is seen of a force away from the resonances."""
        column, seen = self.column, self.seen
        return (
            _THICKNESS * column.thickness[seen] / column.mass[seen] / column.sound_speed[seen] ** 2
        )

    def solver(self, square: Complexes, levels: range, core: _core.Engine) -> ColumnSolver:
        """For s^2 as [fine, whole blocks of frequencies]."""
        k = np.repeat(self.fine / SOLAR_RADIUS, square.shape[1]).reshape(-1, _core.BLOCK)
        return ColumnSolver(self.column, k, square.reshape(k.shape), levels, len(levels), core)


def _bends(order: int = 2) -> Reals:
    """The sum of a surface's squared differences of some order, both ways, as a matrix."""
    across, along = (np.diff(np.eye(count), order, axis=0) for count in _SPLINES)
    return np.kron(across.T @ across, np.eye(_SPLINES[1])) + np.kron(
        np.eye(_SPLINES[0]), along.T @ along
    )


def _first_guess(
    model: WaveModel, sun: SolarModel, curved: bool, ridges: Ridges, patch: Patch
) -> Reals:
    """Surfaces through the fitted lines, less the window's part of their widths."""
    degree = np.geomspace(max(model.fine[0] + MARGIN, 200), model.fine[-1] - MARGIN, 16)
    lines, modes = ridges.at(degree), resonances_of(sun, curved, degree)
    slope = ridges.interpolate(np.gradient(ridges.frequency, ridges.degree, axis=1), degree)
    width = np.maximum(lines.width - slope * patch.step * SOLAR_RADIUS / 2, lines.width / 3)
    values = np.zeros((len(_SPREAD), *width.shape))
    values[_POWER] = np.log(lines.height * lines.width * width) + 2 * np.log(
        lines.frequency / modes.residue
    )
    values[_DAMPING], values[_ERROR] = np.log(width), modes.square / lines.frequency**2 - 1
    weight = ridges.interpolate(ridges.visible.astype(float), degree)[1:] + 1e-3
    weight *= (lines.frequency < _BAND[1])[1:] + 1e-3
    across, along = model.splines(degree, lines.frequency[1:])
    design = (across[..., None] * along[:, :, None]).reshape(weight.size, -1)
    weighted = design.T * weight.ravel()
    right = weighted @ values[:, 1:].reshape(len(values), -1).T
    return np.linalg.solve(weighted @ design + _bends() / 4, right).T.reshape(-1, *_SPLINES)


class _Likelihood:
    """Whittle's, of the power around rings. `fitted` is the latest model's, where it has one."""

    def __init__(
        self, model: WaveModel, ridges: Ridges, sightings: Sightings, core: _core.Engine
    ) -> None:
        rings, self._core = ridges.rings, core
        used = rings.degree <= model.fine[-1] - MARGIN
        bins = np.flatnonzero((rings.frequency > _BAND[0]) & (rings.frequency < _BAND[1]))
        # The last block is filled with copies, which count for nothing.
        real = np.arange(len(bins) + -len(bins) % _core.BLOCK) < len(bins)
        bins = np.resize(bins, len(real))
        self._place, self.fitted = np.ix_(used, bins), rings.power.copy()
        degree, self._w = rings.degree[used], rings.frequency[bins]
        self._power = np.maximum(rings.power[used][:, bins], 1e-30)
        self._modelled = abs(self._w - ridges.at(degree).frequency[0, :, None]) > _AROUND_F_MODE
        # The window makes neighbouring wavevectors count for about half an independent one each.
        self.count = np.outer(rings.count[used] / 2, real) * self._modelled
        colour = (self._w / self._w[0]) ** _BACKGROUND_SLOPE
        self._background = np.quantile(self._power / colour, 0.1) * colour
        self._window = sightings.of_power(degree)
        self._across, self._along = model.splines(degree, self._w)
        fine = model.splines(model.fine, self._w)[0].astype(np.float32)
        self._by_spline = (fine.T[:, None] * self._window).reshape(-1, len(fine))

    def _seen(self, model: WaveModel, square: Complexes) -> Complexes:
        solver = model.solver(square, range(model.seen, model.seen + 1), self._core)
        return solver.at_level(solver.push(model.seen), 0)[:, 1].reshape(square.shape)

    def __call__(self, model: WaveModel) -> tuple[float, Reals, Reals]:
        """The negative logarithm, its gradient by the coefficients, and its Fisher matrix."""
        w, (sources, square, direct) = self._w, model.surfaces(self._w)
        psi, step = self._seen(model, square), 0.03j * square.imag
        slope, amplitude = (self._seen(model, square + step) - psi) / step, psi + direct
        waves, change = sources * abs(amplitude) ** 2, 2 * sources * amplitude.conj()
        by_square = change * slope
        by_damping = -by_square.imag * (square.imag - w * _LEAST_DAMPING)
        slopes = waves, by_damping, by_square.real * w**2, change.real * model.compliance
        parts = np.array(slopes, np.float32)
        background = self._background * np.exp(
            self._across @ model.coefficients[_BACKGROUND] @ self._along.T
        )
        total = (self._window @ parts[_POWER]).clip(0) + background
        self.fitted[self._place] = np.where(self._modelled, total, self._power)
        scores = (self._by_spline @ parts).reshape(-1, *total.shape)
        scores = np.r_[scores, self._across.T[..., None] * background] / total
        scores, ratio = scores.transpose(2, 0, 1), self._power / total
        weighted = scores * self.count.T[:, None]
        gradient = np.vecdot(weighted, 1 - ratio.T[:, None]).T @ self._along
        products = self._along[:, :, None] * self._along[:, None]
        fisher = np.tensordot(weighted @ scores.mT, products, (0, 0)).swapaxes(1, 2)
        cost = np.sum(self.count * (ratio - np.log(ratio)))
        return float(cost), gradient.ravel(), fisher.reshape(gradient.size, -1)


def fit_waves(
    ridges: Ridges, sightings: Sightings, model: SolarModel, curved: bool, core: _core.Engine
) -> tuple[WaveModel, Reals]:
    """The waves at the kR for which `sightings` were made, and their power in the rings."""
    start = WaveModel(*observed_column(model, curved), sightings.fine, np.zeros(0))
    centre = _first_guess(start, model, curved, ridges, sightings.patch)
    likelihood = _Likelihood(start, ridges, sightings, core)
    size = centre[0].size
    prior = np.kron(np.diag(_SPREAD**-2), np.eye(size))
    # Damping can stand in for the background, unless that is held nearly to a parabola.
    for unknown, bend in enumerate(_BEND):
        own = slice(unknown * size, (unknown + 1) * size)
        prior[own, own] += _bends(3 if unknown == _BACKGROUND else 2) / bend**2

    def posterior(coefficients: Reals) -> tuple[float, Reals, Reals]:
        cost, gradient, fisher = likelihood(replace(start, coefficients=coefficients))
        pull = prior @ (away := (coefficients - centre).ravel())
        return float(cost + away @ pull / 2), gradient + pull, fisher + prior

    best = descend(
        posterior, centre, _STEP[:, None, None], _SETTLED * likelihood.count.sum(), _MOST_STEPS
    )
    return replace(start, coefficients=best), likelihood.fitted
