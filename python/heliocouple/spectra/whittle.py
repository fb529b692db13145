"""Fits lines and a background to ring-averaged power, by Fisher scoring on Whittle's likelihood."""

from dataclasses import astuple, dataclass

import numpy as np

from .. import _core
from ..base import MICROHERTZ, Mask, Reals, descend
from ..sun import ORDERS
from .lines import TAPER
from .ridges import FAR, RingPower, background_terms

#: Each unknown is a correction, smooth in kR, on this many cubic splines.
SPLINES = 11
#: One more line stands for all the orders above p9, which would otherwise widen that one.
LINES = ORDERS + 1


@dataclass(frozen=True)
class _Prior:
    """A correction's spread, that of its second difference along kR, and its greatest step."""

    spread: float
    bend: float
    step: float


#: The rows of unknowns: each ridge's log frequency, log width, log height and asymmetry, and the
#: three terms of the background.
FREQUENCY, WIDTH, HEIGHT, ASYMMETRY = (slice(i * LINES, (i + 1) * LINES) for i in range(4))
BACKGROUND = slice(4 * LINES, 4 * LINES + 3)
_PRIORS = (
    [_Prior(0.015, 0.002, 0.01)] * LINES
    + [_Prior(0.7, 0.06, 0.5)] * LINES
    + [_Prior(2.0, 0.15, 1.5)] * LINES
    + [_Prior(0.08, 0.008, 0.06)] * LINES
    + [_Prior(3.0, 0.2, 1.5)] * 3
)
UNKNOWNS = len(_PRIORS)
#: The spread of an unknown that is held at its start.
_HELD = 1e-9
#: The fit works in this unit of frequency, to keep single precision in range.
_UNIT = 1000 * MICROHERTZ
#: Granulation's power falls about as this power of the frequency.
_BACKGROUND_SLOPE = -1.5
_MOST_STEPS = 30
#: The fit ends when a step gains less log-likelihood than this for each independent bin.
_SETTLED = 2e-5
#: The spread of the common correction's second difference between rings; the log-likelihood that it
#: must gain for each ring, where noise gives under a half; and how often it is tried.
_COMMON_BEND, _COMMON_GAIN, _COMMON_ROUNDS = 0.05, 1.5, 3
_BEND = np.diff(np.eye(SPLINES), 2, axis=0)


class WhittleFit:
    """Finds corrections to `start` [unknown, ring], on the cubic `splines` [ring, spline].

    The unknowns marked in `held` keep their start.
    """

    def __init__(
        self, rings: RingPower, start: Reals, splines: Reals, held: Mask, core: _core.Engine
    ) -> None:
        self.start, self.splines = start.copy(), splines
        self.start[FREQUENCY.start : WIDTH.stop] -= np.log(_UNIT)
        self.frequency = (rings.frequency / _UNIT).astype(np.float32)
        self.terms = background_terms(rings.frequency)
        self.power = np.maximum(rings.power, 1e-7 * rings.power.mean())  # No logarithm of zero.
        # The window makes neighbouring wavevectors count for about half an independent one each.
        self.count = rings.count / 2

        spread, bend, self.step = np.array([astuple(prior) for prior in _PRIORS]).T
        self.prior = np.kron(np.eye(SPLINES), np.diag(np.where(held, _HELD, spread) ** -2))
        self.prior += np.kron(_BEND.T @ _BEND, np.diag(bend**-2))
        self.centre = self._first_powers()

        # Most orders are far above the band in most rings, so each ring fits only its own.
        self._orders = np.sum(start[FREQUENCY] < np.log(FAR), axis=0, dtype=np.int32).clip(1)
        bins = np.arange(len(self.frequency) + -len(self.frequency) % _core.BLOCK)
        self._axes = [
            np.ascontiguousarray(part.take(bins, axis=-1, mode="clip"), np.float32)
            for part in (
                self.frequency,
                self.terms,
                np.r_[np.ones_like(self.frequency), 0],
                self.power,
            )
        ]
        self._fisher, self._core = np.zeros((len(splines), UNKNOWNS, UNKNOWNS), np.float32), core

    def _first_powers(self) -> Reals:
        """Corrections that give each ring about its observed floor and its total power."""
        colour = np.exp(_BACKGROUND_SLOPE * self.terms[1])
        floor = np.quantile(self.power / colour, 0.2, axis=1)
        centre, width, height = (np.exp(self.start[rows]) for rows in (FREQUENCY, WIDTH, HEIGHT))
        areas = np.pi / 2 * height * width / (self.frequency[1] - self.frequency[0])
        expected = (areas * (centre < self.frequency[-1])).sum(axis=0)
        excess = (self.power - floor[:, None] * colour).sum(axis=1)
        corrections = np.zeros_like(self.start)
        corrections[HEIGHT] = np.log(np.maximum(excess, floor) / (expected + 1e-3))
        level, slope, _ = corrections[BACKGROUND]
        level[:], slope[:] = np.log(floor / 2), _BACKGROUND_SLOPE
        gram = self.splines.T @ self.splines + _BEND.T @ _BEND
        return np.linalg.solve(gram, self.splines.T @ corrections.T)

    def _by_ring(self, coefficients: Reals) -> tuple[float, Reals, Reals]:
        """The sum of power / S + log S, and each ring's derivatives for a count of one."""
        values = (self.start.T + self.splines @ coefficients).astype(np.float32)
        w, terms, used, power = self._axes
        lines = values[:, : BACKGROUND.start].reshape(-1, 4, LINES).mT.copy()
        lines[..., :3] = np.exp(lines[..., :3])
        model, gradient = np.exp(values[:, BACKGROUND] @ terms), np.zeros(values.shape, np.float32)
        self._core.line_scores(
            w, terms, used, lines, self._orders, power,
            taper=TAPER / _UNIT, model=model, gradient=gradient, fisher=self._fisher,
        )  # fmt: skip
        ratio = (power / model)[:, : len(self.frequency)]
        self._latest = gradient, self._fisher
        return float(self.count @ (ratio - np.log(ratio)).sum(axis=1, dtype=float)), *self._latest

    def _posterior(self, coefficients: Reals) -> tuple[float, Reals, Reals]:
        """The negative log posterior, its gradient, and its Fisher matrix."""
        cost, gradient, fisher = self._by_ring(coefficients)
        counted = self.splines * self.count[:, None]
        products = (counted[:, :, None] * self.splines[:, None]).reshape(len(gradient), -1)
        matrix = products.T.astype(np.float32) @ fisher.reshape(len(gradient), -1)
        matrix = matrix.reshape(SPLINES, SPLINES, UNKNOWNS, UNKNOWNS).swapaxes(1, 2)
        away = (coefficients - self.centre).ravel()
        pull = self.prior @ away
        return (
            float(cost + away @ pull / 2),
            (counted.T @ gradient).ravel() + pull,
            matrix.reshape(self.prior.shape) + self.prior,
        )

    def _common_step(self, gradient: Reals, fisher: Reals) -> tuple[Reals, float]:
        """A change to the log height of every ridge in each ring, and the likelihood it gains."""
        slope, curvature = (
            self.count * gradient[:, HEIGHT].sum(axis=1),
            self.count * fisher[:, HEIGHT, HEIGHT].sum(axis=(1, 2)),
        )
        bend = np.diff(np.eye(len(slope)), 2, axis=0) / _COMMON_BEND
        step = np.linalg.solve(np.diag(curvature + 1.0) + bend.T @ bend, -slope)
        return step.clip(-1, 1), float(-slope @ step / 2)

    def solve(self) -> tuple[Reals, Reals]:
        """The corrections' coefficients as [unknown, spline], and each ring's on all log heights.

        A filter in the telescope or the remapping can cut every ridge more sharply than the splines
        bend. The second correction follows that, and is zero unless the data call for it.
        """
        best, common = self._descend(self.centre), np.zeros(len(self.splines))
        for _ in range(_COMMON_ROUNDS):
            step, gain = self._common_step(*self._latest)
            if gain < _COMMON_GAIN * len(common):
                break
            common += step
            self.start[HEIGHT] += step
            best = self._descend(best)
        return best.T, common

    def _descend(self, best: Reals) -> Reals:
        settled = _SETTLED * self.count.sum() * len(self.frequency)
        return descend(self._posterior, best, self.step, settled, _MOST_STEPS, reach=3)
