"""Fits every ridge and the background to a cube's own power, by Whittle likelihood."""

import numpy as np
import scipy

from ..base import MICROHERTZ, SOLAR_RADIUS, Mask, PathLike, Reals, serial_blas
from ..sun import ORDERS, reference_ridges
from .ridges import Ridges, RingPower, background_terms, lorentzian, read_ridge_table, ring_power
from .scale_check import locate_ridges
from .spectrum import Spectrum

_SPLINES = 11
#: The fit's unknowns are corrections, smooth in kR, to the logarithms of each ridge's frequency,
#: width and height, and to the three terms of the background. Each has a prior spread, a prior
#: spread of its second difference along kR, and a greatest step.
_KINDS = np.repeat(np.arange(4), [ORDERS, ORDERS, ORDERS, 3])
_SPREAD = np.array([0.015, 0.7, 2.0, 3.0])[_KINDS]
_BEND = np.array([0.002, 0.06, 0.15, 0.2])[_KINDS]
_STEP = np.array([0.01, 0.5, 1.5, 1.5])[_KINDS]
#: The fit works in this unit of frequency, to keep single precision in range.
_UNIT = 1000 * MICROHERTZ
_RINGS_A_GROUP = 16
_MAX_STEPS = 30


def fit_ridges(spectrum: Spectrum, *, table: PathLike | None = None) -> Ridges:
    """Fit Lorentzians for f to p9, and a background, to the power averaged around rings.

    The window and the flows widen the ridges, and the recovered speed scales with the width, so the
    cube's own widths are the right ones. With `table`, a text file of order, kR, frequency and full
    width (microhertz), those are used as given, and only the powers are fitted.

    Raises `InputError` if the ridges are not where the Sun's are.
    """
    with serial_blas():
        rings = ring_power(spectrum)
        stretch = locate_ridges(rings, spectrum.patch)
        grid = np.linspace(rings.degree[0] - 10, rings.degree[-1] + 25, 500)
        guess = np.stack(reference_ridges(grid * stretch))
        # The window spreads each mode over about one lattice step, and so over frequency.
        slope = np.gradient(guess[0], grid, axis=1)
        spread = np.hypot(slope * spectrum.step * SOLAR_RADIUS, spectrum.patch.resolution)
        widths = np.hypot(guess[1], spread)
        guess[1:] = widths, guess[2] * guess[1] / widths
        given = np.zeros(guess.shape[1:], bool)
        if table is not None:
            given = _impose(read_ridge_table(table), grid, guess)

        ends = np.linspace(grid[0] ** 0.5, grid[-1] ** 0.5, _SPLINES - 2)
        splines = scipy.interpolate.BSpline(np.pad(ends, 3, mode="edge"), np.eye(_SPLINES), 3)
        start = np.concatenate([np.log(guess).reshape(-1, len(grid)), np.zeros((3, len(grid)))])
        at_rings = np.array([np.interp(rings.degree, grid, row) for row in start])
        fit = _Fit(rings, at_rings, splines(np.sqrt(rings.degree)), given.max(axis=1))
        values = start + fit.solve() @ splines(np.sqrt(grid)).T

    frequency, width, height = np.exp(values[:-3]).reshape(3, ORDERS, -1)
    background = np.exp(np.einsum("tk,tnk->nk", values[-3:], background_terms(frequency)))
    at_peaks = lorentzian(frequency, width, height, frequency[:, None]).sum(axis=1) + background
    # A ridge is visible where it makes a third of the power at its own peak.
    visible = height > at_peaks / 3
    visible &= (frequency > rings.frequency[0] + width) & (frequency < rings.frequency[-1] - width)
    if table is not None:
        visible &= given
    source = "fitted" if table is None else str(table)
    return Ridges(grid, frequency, width, height, visible, rings, source, values[-3:])


def _impose(rows: Reals, grid: Reals, guess: Reals) -> Mask:
    """Put a table's frequencies and widths into `guess`, and mark where the table reaches."""
    given = np.zeros(guess.shape[1:], bool)
    for order in np.unique(rows[:, 0]).astype(int):
        _, degree, frequency, width = rows[rows[:, 0] == order].T
        ratio = frequency / reference_ridges(degree)[0][order]
        guess[0, order] = reference_ridges(grid)[0][order] * np.interp(grid, degree, ratio)
        guess[1, order] = np.interp(grid, degree, width)
        given[order] = (grid >= degree[0]) & (grid <= degree[-1])
    return given


class _Fit:
    """Fisher scoring on the spline coefficients of all the corrections at once."""

    def __init__(self, rings: RingPower, start: Reals, splines: Reals, fixed: Reals) -> None:
        self.start, self.splines = start.copy(), splines
        self.start[: 2 * ORDERS] -= np.log(_UNIT)
        self.frequency = (rings.frequency / _UNIT).astype(np.float32)
        self.terms = background_terms(rings.frequency)
        self.power = np.maximum(rings.power, 1e-7 * rings.power.mean())
        # The window makes neighbouring wavevectors count for about half an independent one each.
        self.count = rings.count / 2

        spread = _SPREAD.copy()
        spread[: 2 * ORDERS][np.tile(fixed, 2)] = 1e-9
        bend = np.diff(np.eye(_SPLINES), 2, axis=0)
        self.prior = np.kron(np.diag(spread**-2), np.eye(_SPLINES))
        self.prior += np.kron(np.diag(_BEND**-2), bend.T @ bend)
        self.centre = self._first_powers()

        # Most orders are far above the band in most rings, so a group of rings fits only its own.
        self.groups = []
        for first in range(0, len(splines), _RINGS_A_GROUP):
            orders = max(int(np.sum(np.exp(self.start[:ORDERS, first]) < 6.4)), 1)
            rows = np.r_[(np.arange(orders) + ORDERS * np.arange(3)[:, None]).ravel(), -3:0]
            self.groups.append((slice(first, first + _RINGS_A_GROUP), rows % len(_KINDS)))

    def _first_powers(self) -> Reals:
        """Corrections that give each ring about its observed floor and its total power."""
        floor = np.quantile(self.power * np.exp(1.5 * self.terms[1]), 0.2, axis=1)
        centre, width, height = np.exp(self.start[:-3]).reshape(3, ORDERS, -1)
        step = self.frequency[1] - self.frequency[0]
        expected = (np.pi / 2 * height * width * (centre < self.frequency[-1])).sum(axis=0) / step
        excess = (self.power - floor[:, None] * np.exp(-1.5 * self.terms[1])).sum(axis=1)
        corrections = np.zeros_like(self.start)
        corrections[2 * ORDERS : -3] = np.log(np.maximum(excess, floor) / (expected + 1e-3))
        corrections[-3], corrections[-2] = np.log(floor / 2), -1.5
        bend = np.diff(np.eye(_SPLINES), 2, axis=0)
        gram = self.splines.T @ self.splines + bend.T @ bend
        return np.linalg.solve(gram, self.splines.T @ corrections.T).T

    def _evaluate(self, coefficients: Reals) -> tuple[float, Reals, Reals]:
        """The negative log posterior, its gradient, and its Fisher matrix."""
        values = (self.start + coefficients @ self.splines.T).T.astype(np.float32)
        gradient = np.zeros(values.shape)
        fisher = np.zeros((*values.shape, values.shape[1]), np.float32)
        cost, w = 0.0, self.frequency
        for rings, rows in self.groups:
            orders = len(rows) // 3 - 1
            own = values[rings][:, rows]
            centre, width, height = np.exp(own[:, :-3]).reshape(-1, 3, orders, 1).swapaxes(0, 1)
            detuning, damping = centre**2 - w**2, width**2 * w**2
            inverse = 1 / (detuning**2 + damping)
            lines = height * (centre * width) ** 2 * inverse
            background = np.exp(own[:, -3:] @ self.terms)
            weight = 1 / (lines.sum(axis=1) + background)
            lines *= weight[:, None]
            slopes = np.concatenate(
                [
                    lines * (2 - 4 * centre**2 * detuning * inverse),
                    lines * (2 - 2 * damping * inverse),
                    lines,
                    (background * weight)[:, None] * self.terms,
                ],
                axis=1,
            )
            ratio, count = self.power[rings] * weight, self.count[rings]
            cost += count @ (ratio - np.log(ratio)).sum(axis=1, dtype=float)
            gradient[rings, rows] = count[:, None] * (slopes @ (1 - ratio)[..., None])[..., 0]
            fisher[rings, rows[:, None], rows] = count[:, None, None] * (slopes @ slopes.mT)

        products = (self.splines[:, :, None] * self.splines[:, None]).reshape(len(values), -1)
        matrix = fisher.reshape(len(values), -1).T.astype(float) @ products
        matrix = matrix.reshape(len(_KINDS), len(_KINDS), _SPLINES, _SPLINES).swapaxes(1, 2)
        away = (coefficients - self.centre).ravel()
        pull = self.prior @ away
        return (
            float(cost + away @ pull / 2),
            (gradient.T @ self.splines).ravel() + pull,
            matrix.reshape(self.prior.shape) + self.prior,
        )

    def solve(self) -> Reals:
        """The corrections' coefficients, as [unknown, spline]."""
        best, damping = self.centre, 1.0
        cost, gradient, matrix = self._evaluate(best)
        brake = np.diag(np.repeat(_STEP**-2, _SPLINES))
        for _ in range(_MAX_STEPS):
            step = np.linalg.solve(matrix + damping * brake, -gradient).reshape(best.shape)
            trial = best + np.clip(step, -_STEP[:, None], _STEP[:, None])
            with np.errstate(all="ignore"):
                result = self._evaluate(trial)
            if not result[0] < cost:
                damping = 10 * damping + 10
                continue
            gain = cost - result[0]
            best, (cost, gradient, matrix), damping = trial, result, damping / 3
            if gain < 2e-5 * self.count.sum() * len(self.frequency):
                break
        return best
