"""Fits the model of eq. 3 to the power around rings, by Whittle's likelihood, eq. 4.

    S = E (the window applied to P + background) + the gaps' sidelobes

The fit takes turns. Fisher scoring moves the smooth unknowns of P and of the background. Then the
transfer function E is set, as a factor for each ring times one for each frequency. Last, each bin
gets a weight that falls with its residual, so that the ridges do not bend toward power which no
wave describes.
"""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base import (
    MICROHERTZ,
    SOLAR_RADIUS,
    Mask,
    Reals,
    hats,
    levenberg_marquardt,
    product,
    side_by_side,
)
from ..sun import SOLAR_GRAVITY, ObservedSun
from .passband import Residuals, separable_factor
from .patch import Patch
from .priors import STEP_LIMITS, background_colour, hmi_waves, prior_matrix
from .rays import RayWindow
from .rings import INDEPENDENT, RingPower
from .star_fit import better_star
from .transfer import Transfer
from .wave_model import (
    BACKGROUND,
    DAMPING,
    DIRECT,
    LEAST_DAMPING,
    SPLINES,
    UNKNOWNS,
    WaveModel,
    WavePower,
    compliance,
    degree_splines,
    frequency_splines,
    smooth_through,
)

#: The first guess of the background at 3 mHz, on the scale of HMI's ridges. It is high, so that no
#: noisy cube's ridges look cut.
_FIRST_BACKGROUND = 0.01
#: That guess falls by a factor of e over this much kR.
_BACKGROUND_FALL = 1270.0
#: In each turn, a bin keeps a quarter of its weight if the logarithm of its residual is this large.
#: The last holds until the fit has converged.
_TOLERATED = (2.5, 1.2, 0.6, 0.4)
#: A bin is cut if its residual is below this many times the tolerated one.
_CUT = 2.5
#: It is also cut if the logarithm of its power is this far below what HMI's waves would give.
_EMPTY = 4.5
#: The fit of the transfer function and that of the waves take up to this many turns.
_MOST_TURNS = 16
#: The fit of the waves takes this many steps in each turn.
_STEPS_A_TURN = 2
#: After this turn the ridges are in place, and the solar model is mended if they call for that.
_STAR_TURN = 3
#: The fit has converged when a step gains less log-likelihood than this for each independent bin.
_TOLERANCE = 5e-5
#: No smooth model is right to better than this share, however many modes a ring holds.
_MODEL_ERROR = 0.05
#: No pair is measured far below the f ridge, so the weights fall there, over this fraction of its
#: frequency.
_WING = 0.2
#: They fall to this fraction of themselves.
_LEAST_WEIGHT = 0.05
#: The spread of the logarithm of the waves' factor for each ring.
_RING_SPREAD = 0.3
#: The spread of its second difference between rings.
_RING_CURVATURE = 0.05
#: The gaps' sidelobes are told from the power that gives them in this many steps.
_SIDELOBE_STEPS = 6
#: They are taken to make no more than this share of any bin's power.
_MOST_MOVED = 0.8
#: The cube's ridges are compared with HMI's after smoothing over this many rad/s.
_SMOOTH_FREQUENCY = 300 * MICROHERTZ
#: They are smoothed over this much kR too.
_SMOOTH_DEGREE = 120.0


@dataclass(frozen=True, eq=False)
class PowerFit:
    """The fitted `model`, with `waves` and `background` as [ring, bin], before the `transfer`."""

    model: WaveModel
    waves: Reals
    background: Reals
    transfer: Transfer
    converged: bool


@dataclass(frozen=True, eq=False)
class _Turn:
    """What is held fixed while the smooth unknowns move.

    `by_ring` is the logarithm of the waves' own factor for each ring. ln E, each bin's `weight` in
    the likelihood, and whether it is `cut` are [ring, bin].
    """

    by_ring: Reals
    log_gain: Reals
    weight: Reals
    cut: Mask


class _PowerModel:
    """The windowed waves and the background in some rings, and the likelihood's derivatives."""

    def __init__(
        self, rings: RingPower, window: RayWindow, sun: ObservedSun, core: _core.Engine
    ) -> None:
        self._sun = sun
        self._core = core
        self._fine = window.fine
        self._power = WavePower(sun, window.fine, rings.frequency, core)
        self._bins = len(rings.frequency)
        self.window = window.for_power(rings.degree)
        self._back = np.ascontiguousarray(self.window.T)
        self._across_fine = degree_splines(window.fine).astype(np.float32)
        self._across = degree_splines(rings.degree).astype(np.float32)
        self._along_blocks = frequency_splines(self._power.frequency).astype(np.float32)
        self._along = self._along_blocks[: self._bins]
        # The search ends where it last looked, and the next turn starts there.
        self._evaluated = functools.lru_cache(2)(self._evaluate)

    def _evaluate(self, raw: bytes) -> tuple[Reals, Reals, Reals]:
        coefficients = np.frombuffer(raw).reshape(SPLINES[0], UNKNOWNS, SPLINES[1])
        surfaces = coefficients.swapaxes(0, 1).astype(np.float32)
        of_waves = surfaces[:BACKGROUND] @ self._along_blocks.T
        smooth = product(self._core, self._across_fine, of_waves)
        plain = WaveModel(self._sun, coefficients, np.zeros(1), np.zeros(1))
        physical = plain.physical(self._fine, smooth)
        slopes = self._power(physical)
        slopes[DAMPING] *= physical[DAMPING] - np.float32(LEAST_DAMPING)
        slopes[DIRECT] *= np.float32(compliance(self._sun))
        slopes = np.ascontiguousarray(slopes[..., : self._bins])
        background = np.exp(self._across @ surfaces[BACKGROUND] @ self._along.T)
        return slopes, product(self._core, self.window, slopes), background

    def parts(self, coefficients: Reals, by_ring: Reals) -> tuple[Reals, Reals]:
        """The waves' power and the background's, as [ring, bin]."""
        _, windowed, background = self._evaluated(coefficients.tobytes())
        return windowed[0].clip(0) * np.exp(by_ring, dtype=np.float32)[:, None], background

    def likelihood(
        self, coefficients: Reals, power: Reals, turn: _Turn
    ) -> tuple[float, Reals, Reals]:
        """Eq. 4 for the unfiltered `power`, its gradient, and its Fisher matrix."""
        slopes, windowed, background = self._evaluated(coefficients.tobytes())
        total = sum(self.parts(coefficients, turn.by_ring))
        ratio = power / total
        cost = np.sum(turn.weight * (ratio - np.log(ratio)), dtype=float)

        on_waves = np.exp(turn.by_ring, dtype=np.float32)[:, None] / total
        residual = turn.weight * (1 - ratio)
        on_fine = product(self._core, self._back, residual * on_waves)
        by_waves = product(self._core, self._across_fine.T, slopes * on_fine)
        by_background = self._across.T @ (residual * background / total)
        gradient = np.r_[by_waves, by_background[None]] @ self._along
        scores = np.r_[windowed * on_waves, (background / total)[None]] * np.sqrt(turn.weight)
        return float(cost), gradient.swapaxes(0, 1).ravel(), self._fisher(scores)

    def _fisher(self, scores: Reals) -> Reals:
        """From `scores` [unknown, ring, bin]. A spline hardly changes across the window."""
        # A cubic spline overlaps only the three to each side of it.
        (i, j), (m, n) = (
            np.nonzero(abs(np.arange(s)[:, None] - np.arange(s)) < 4) for s in SPLINES
        )
        across = self._across[:, i] * self._across[:, j]
        along = self._along[:, m] * self._along[:, n]
        fisher = np.zeros((SPLINES[0], UNKNOWNS, SPLINES[1]) * 2)
        i = i[:, None]
        j = j[:, None]

        def fill(u: int, v: int) -> None:
            block = across.T @ (scores[u] * scores[v]) @ along
            fisher[i, u, m, j, v, n] = fisher[i, v, m, j, u, n] = block

        pairs = itertools.combinations_with_replacement(range(UNKNOWNS), 2)
        side_by_side(self._core.threads, *(functools.partial(fill, *pair) for pair in pairs))
        return fisher.reshape(UNKNOWNS * np.prod(SPLINES), -1)


class _Fit:
    """The steps of a fit to the power in some `rings`. `hmi` is that of the waves at `start`."""

    def __init__(
        self,
        rings: RingPower,
        patch: Patch,
        window: RayWindow,
        sun: ObservedSun,
        start: Reals,
        core: _core.Engine,
    ) -> None:
        self.rings = rings
        self.model = _PowerModel(rings, window, sun, core)
        self.hmi = self.model.parts(start, np.zeros(len(rings.degree)))[0] + np.float32(1e-12)
        mixing = product(core, self.model.window, hats(window.fine, rings.degree))
        self._residuals = Residuals(rings, patch, mixing, core)
        self._prior = prior_matrix()
        self._power = np.maximum(rings.power, 1e-12 * rings.power.mean(), dtype=np.float32)
        f_mode = np.sqrt(SOLAR_GRAVITY * rings.degree / SOLAR_RADIUS)[:, None]
        below = (1 - rings.frequency / f_mode).clip(0) / _WING
        nearness = _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) / (1 + below**4)
        count = 1 / (1 / (INDEPENDENT * rings.count) + _MODEL_ERROR**2)
        self.full_weight = (nearness * count[:, None]).astype(np.float32)

    def first_turn(self) -> _Turn:
        """The transfer function that takes HMI's waves to the cube's power."""
        waves = self.hmi
        fall = np.exp(-self.rings.degree / _BACKGROUND_FALL, dtype=np.float32)
        guess = waves + _FIRST_BACKGROUND * np.outer(fall, background_colour(self.rings.frequency))
        ratio = self._power / guess
        # It is to follow the waves, and not this guess of the background.
        on_ridges = self.full_weight * ((waves / guess) ** 2 + np.float32(1e-3))
        weight = on_ridges
        for _ in range(3):
            log_gain = separable_factor(ratio, weight)
            departure = self._residuals.departure(ratio / np.exp(log_gain))
            weight = on_ridges * (departure > -_CUT * _TOLERATED[0])
        return self._turn(np.zeros(len(fall)), log_gain, departure.clip(max=0), _TOLERATED[0])

    def first_background(self, turn: _Turn) -> Reals:
        """The coefficients of a background under the floor of each ring."""
        colour = background_colour(self.rings.frequency)
        ordered = np.sort(np.where(turn.cut, np.inf, self._unfiltered(turn) / colour), axis=1)
        kept = np.sum(~turn.cut, axis=1)
        floor = ordered[np.arange(len(kept)), kept // 10]
        seen = np.flatnonzero(kept) if kept.any() else slice(None)
        trend = np.polyfit(self.rings.degree[seen], np.log(floor[seen].clip(max=1e30) / 2), 1)
        splines = degree_splines(self.rings.degree), frequency_splines(self.rings.frequency)
        values = np.polyval(trend, self.rings.degree), np.log(colour)
        across, along = map(smooth_through, splines, values)
        return across[:, None] + along

    def _unfiltered(self, turn: _Turn) -> Reals:
        return self._power / np.exp(turn.log_gain)

    def _turn(self, by_ring: Reals, log_gain: Reals, departure: Reals, tolerated: float) -> _Turn:
        emptied = departure < -_CUT * tolerated
        # The sources could otherwise sink to the window's leak, and so describe it.
        emptied |= self._residuals.departure(self._power / (np.exp(log_gain) * self.hmi)) < -_EMPTY
        cut = self._residuals.with_margin(emptied | self._residuals.beyond_repair(log_gain))
        weight = self.full_weight * ~cut / (1 + (departure / tolerated) ** 2) ** 2
        return _Turn(by_ring, log_gain, weight, cut)

    def posterior(
        self, turn: _Turn, centre: Reals, coefficients: Reals
    ) -> tuple[float, Reals, Reals]:
        """The negative log posterior, its gradient, and its Fisher matrix."""
        cost, gradient, fisher = self.model.likelihood(coefficients, self._unfiltered(turn), turn)
        away = (coefficients - centre).ravel()
        prior_gradient = self._prior @ away
        return (
            cost + float(away @ prior_gradient) / 2,
            gradient + prior_gradient,
            fisher + self._prior,
        )

    def next_turn(self, turn: _Turn, coefficients: Reals, tolerated: float) -> _Turn:
        """The sharp factors and the weights that suit new `coefficients`."""
        power = self._unfiltered(turn)
        by_ring = turn.by_ring + _ring_step(
            turn, power, *self.model.parts(coefficients, turn.by_ring)
        )
        ratio = power / sum(self.model.parts(coefficients, by_ring))
        # A ring or a frequency that is cut as a whole must still get its own factor.
        trusted = self.full_weight / (1 + (self._residuals.departure(ratio) / tolerated) ** 2) ** 2
        change = separable_factor(ratio, turn.weight + np.float32(1e-4) * trusted)
        departure = self._residuals.departure(ratio / np.exp(change))
        return self._turn(by_ring, turn.log_gain + change, departure, tolerated)


def _ring_step(turn: _Turn, power: Reals, waves: Reals, background: Reals) -> Reals:
    """A change to the logarithm of the waves in each ring, given that E is free there."""
    total = waves + background
    weight = turn.weight + np.float32(1e-9)
    share = waves / total
    share -= np.average(share, axis=1, weights=weight, keepdims=True)
    gradient = np.vecdot(weight * share, 1 - power / total)
    curvature = np.vecdot(weight * share, share)
    second_difference = np.diff(np.eye(len(power)), 2, axis=0) / _RING_CURVATURE
    prior = second_difference.T @ second_difference + np.eye(len(power)) / _RING_SPREAD**2
    step = np.linalg.solve(np.diag(curvature) + prior, -gradient - prior @ turn.by_ring)
    return step.clip(-1, 1)


def _trend_against(rings: RingPower, waves: Reals, hmi: Reals, weight: Reals) -> Reals:
    """The logarithm of the smooth factor for each ring by which `waves` exceed those of `hmi`."""
    near = np.exp(-(((rings.frequency[:, None] - rings.frequency) / _SMOOTH_FREQUENCY) ** 2) / 2)
    near = near.clip(1e-12).astype(np.float32)
    factor = separable_factor((waves @ near + 1e-20) / (hmi @ near + 1e-20), weight)[:, 0]
    second_difference = np.diff(np.eye(len(factor)), axis=0) / np.diff(rings.degree)[:, None]
    second_difference = np.diff(second_difference, axis=0) / np.sqrt(
        np.diff(rings.degree)[1:, None]
    )
    known = weight.sum(axis=1) / weight.sum() * np.ptp(rings.degree)
    matrix = np.diag(known + 1e-9) + _SMOOTH_DEGREE**4 * second_difference.T @ second_difference
    return np.linalg.solve(matrix, known * factor)


def _in_sidelobes(rings: RingPower, window: RayWindow) -> Reals:
    """The part of the observed power that the gaps have moved there from other frequencies."""
    moved = np.zeros_like(rings.power)
    if (spread := window.for_gaps(rings.frequency, mirrored=True)) is not None:
        step = 1 / (1 + spread.sum(axis=0).max())
        for _ in range(_SIDELOBE_STEPS):
            moved += step * ((rings.power - moved) @ spread - moved)
            np.minimum(moved, _MOST_MOVED * rings.power, out=moved)
    return moved


def fit_power(
    rings: RingPower,
    patch: Patch,
    window: RayWindow,
    sun: ObservedSun,
    stretch: float,
    core: _core.Engine,
) -> PowerFit:
    """Fit the waves of a `sun` to `rings`, from HMI's ridges at `stretch` times each kR."""
    sidelobes = _in_sidelobes(rings, window)
    rings = replace(rings, power=rings.power - sidelobes)
    centre = hmi_waves(sun, stretch)
    fit = _Fit(rings, patch, window, sun, centre, core)
    turn = fit.first_turn()
    centre[:, BACKGROUND] = fit.first_background(turn)

    coefficients = centre
    damping = 1.0
    for count in range(1, _MOST_TURNS + 1):
        posterior = functools.partial(fit.posterior, turn, centre)
        tolerance = _TOLERANCE * float(turn.weight.sum())
        found = levenberg_marquardt(
            posterior, coefficients, STEP_LIMITS, tolerance, _STEPS_A_TURN, reach=3, damping=damping
        )
        coefficients = found.unknowns
        damping = max(found.damping, 1.0)
        turn = fit.next_turn(turn, coefficients, _TOLERATED[min(count, len(_TOLERATED) - 1)])
        if converged := found.converged and count >= len(_TOLERATED):
            break
        if count == _STAR_TURN:
            so_far = WaveModel(sun, coefficients, rings.degree, turn.by_ring)
            if better := better_star(so_far, rings.frequency, turn.weight / fit.full_weight):
                change = hmi_waves(better, stretch) - hmi_waves(sun, stretch)
                sun = better
                centre = centre + change
                coefficients = coefficients + change
                fit = _Fit(rings, patch, window, sun, centre, core)

    # The Sun's sources are the same in every cube. So whatever trend in kR the waves have beyond
    # HMI's is the instrument's, or a filter's, and belongs to E.
    waves, background = fit.model.parts(coefficients, turn.by_ring)
    trend = _trend_against(rings, waves, fit.hmi, turn.weight * (waves / (waves + background)) ** 4)
    turn = replace(turn, by_ring=turn.by_ring - trend, log_gain=turn.log_gain + trend[:, None])
    factor = np.exp(-trend[:, None], dtype=np.float32)
    return PowerFit(
        WaveModel(sun, coefficients, rings.degree, turn.by_ring),
        waves * factor + sidelobes / np.exp(turn.log_gain, dtype=np.float32),
        background * factor,
        Transfer(rings.degree, rings.frequency, turn.log_gain.astype(np.float32), ~turn.cut),
        converged,
    )
