"""Holds each frame to the next: eq. 1a. That shows how the frames shake, and where they break.

A wave keeps most of its phase from one frame to the next, and opposite waves turn that phase in
opposite senses. So a phase that all the waves gain in proportion to k is a step of the frame.
"""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..base import SOLAR_RADIUS, Complexes, Indices, Mask, Reals, side_by_side, smoothed_series
from ..observations import find_breaks, shows_breaks

#: The frames are compared on the waves between these kR.
_DEGREES = (500.0, 1650.0)
#: Every run compares them on about this many wavevectors.
_SAMPLES = 600
#: If that shows jitter, it is measured on about this many. So many also reach across a gap.
_SAMPLES_TO_MEND = 6000
#: No wave is raised from under this fraction of a strong one's power. Where a filter has emptied
#: the spectrum, only the window's leak of other waves is left, and it shares their noise.
_FAINTEST = 0.01
#: A strong wave is one at this quantile of the power.
_STRONG = 0.9
#: A motion that is slower than this many seconds harms no wave, and cannot be told from a flow.
_SLOWEST = 1100.0
#: There is jitter if two halves of the waves agree on it by this many standard deviations.
_SIGMAS = 6.0
#: Jitter of under this many Mm rms slows a flow by under 0.5%, and is left alone.
_HARMLESS = 0.06
#: A step is found by this many linear estimates, each from where the last one ended.
_ITERATIONS = 6
#: The two frames beside a gap are held to about this many other pairs.
_OTHER_PAIRS = 64
#: The frames are moved back in runs of this many, which the cache can hold.
_RUN = 16


@dataclass(frozen=True)
class Steadiness:
    """How well a cube's frames follow each other.

    Attributes
    ----------
    jitter
        The rms in Mm, along one axis, by which they shook and have been moved back.
    breaks
        The frames, counted from 0, that do not follow from the one before.
    unchecked
        Those after a gap that is too long for a break in it to show.
    """

    jitter: float = 0.0
    breaks: tuple[int, ...] = ()
    unchecked: tuple[int, ...] = ()


class _Products:
    """a(later) conj(a(earlier)) for the series a [frame, wave] of some wavevectors `k`, in rad/Mm.

    `pairs` holds the two rows of each product, as [earlier and later, pair]. They all lie the same
    time apart.
    """

    def __init__(self, waves: Complexes, k: Reals, pairs: Indices) -> None:
        waves -= waves.mean(axis=0)
        parts = waves.view(np.float32)
        power = np.einsum("tw,tw->w", parts, parts).reshape(-1, 2).sum(axis=1) / len(waves)
        power = np.maximum(power, np.float32(_FAINTEST * np.quantile(power, _STRONG)))
        waves *= 1 / (np.sqrt(power) + np.float32(1e-30))
        self._k = k.astype(np.float32)
        self._values = waves[pairs[1]] * waves[pairs[0]].conj()
        # A wave counts by how well it keeps its phase.
        self._kept = self._values.real.sum(axis=0) / max(len(self._values), 1)

    @classmethod
    def of(cls, series: Complexes, k: Reals, waves: Indices, ends: Indices, lag: int) -> Self:
        """Those of some `waves`, between each frame of `ends` and that which is `lag` earlier."""
        frames, pairs = np.unique([ends - lag, ends], return_inverse=True)
        return cls(series[np.ix_(frames, waves)], k[waves], pairs.reshape(2, -1))

    def _turned_back(self, steps: Reals) -> Complexes:
        phase = steps.astype(np.float32) @ self._k.T
        return self._values * (np.cos(phase) + 1j * np.sin(phase)) if phase.any() else self._values

    def steps(self, iterations: int) -> Reals:
        """How far each pair's later frame lies from its earlier one, as [pair, x and y] in Mm."""
        weighted = self._kept[:, None] * self._k
        steps = np.zeros((len(self._values), 2))
        for _ in range(iterations):
            values = self._turned_back(steps)
            kept = values.real.sum(axis=0) / max(len(values), 1)
            response = weighted.T * kept @ self._k
            steps -= values.imag @ weighted @ np.linalg.pinv(response)
        return steps

    def likeness(self, steps: Reals) -> Reals:
        """How alike each pair's frames are, once its step is undone. The other pairs weigh it."""
        turned = self._turned_back(steps).real
        own = np.einsum("pw,pw->p", turned, self._values.real) / len(turned)
        return turned @ self._kept - own


def _quick_part(path: Reals, cadence: float) -> Reals:
    """A `path` [frame, x and y], less its drift and its slow changes."""
    path = path - np.linspace(path[0], path[-1], len(path))
    return path - smoothed_series(path, _SLOWEST / cadence)


def _halves(k: Reals, count: int) -> tuple[Indices, Indices]:
    """About `count` of the wavevectors, as two sets whose noise is unrelated.

    They are alternate sectors of 45 degrees. The window mixes few waves across so few borders, and
    what it leaks over the edge of a filter in kR stays in its own sector.
    """
    degree = np.hypot(*k.T) * SOLAR_RADIUS
    inside = np.flatnonzero((degree > _DEGREES[0]) & (degree < _DEGREES[1]))
    inside = np.random.default_rng(0).permutation(inside)[:count]
    odd = np.arctan2(k[inside, 1], k[inside, 0]) % (np.pi / 2) >= np.pi / 4
    return np.sort(inside[odd]), np.sort(inside[~odd])


def _shared_path(first: Reals, second: Reals, cadence: float) -> Reals:
    """The mean path of two estimates of the steps, at the frequencies in which they agree."""
    one, two = (
        np.fft.rfft(_quick_part(steps.cumsum(axis=0), cadence), axis=0) for steps in (first, second)
    )
    mean = (one + two) / 2
    shared, total = (
        smoothed_series(power, len(mean) / 40)
        for power in ((one * two.conj()).real, abs(mean) ** 2)
    )
    return np.fft.irfft(mean * (shared / (total + 1e-300)).clip(0, 1), len(first), axis=0)


def _shakes(first: Reals, second: Reals, cadence: float) -> bool:
    """Whether two estimates of the steps agree on a jitter that matters."""
    products = (first - np.median(first, axis=0)) * (second - np.median(second, axis=0))
    noise = np.sqrt(first.var(axis=0) @ second.var(axis=0) * len(first))
    return (
        products.sum() > _SIGMAS * noise and _shared_path(first, second, cadence).std() > _HARMLESS
    )


def _across_gaps(
    series: Complexes, k: Reals, observed: Mask, iterations: int
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The frames after gaps at which the series breaks, and those at which that cannot be told.

    Waves keep a part of their phase for an hour or more. So the two frames beside a gap are held
    to other pairs of frames that lie as far apart.
    """
    frames = np.flatnonzero(observed)
    lags = np.diff(frames)
    if (lags == 1).all():
        return (), ()
    waves = np.sort(np.concatenate(_halves(k, _SAMPLES_TO_MEND)))
    breaks: list[int] = []
    unchecked: list[int] = []
    for lag in np.unique(lags[lags > 1]).tolist():
        after = frames[1:][lags == lag]
        others = np.flatnonzero(observed[lag:] & observed[:-lag]) + lag
        ends = np.union1d(after, others[:: max(len(others) // _OTHER_PAIRS, 1)])
        if len(ends) < _OTHER_PAIRS // 2:
            unchecked += after.tolist()
            continue
        products = _Products.of(series, k, waves, ends, lag)
        likeness = products.likeness(products.steps(iterations))
        breaks += np.intersect1d(ends[list(find_breaks(likeness))], after).tolist()
        unchecked += [] if shows_breaks(likeness) else np.setdiff1d(after, breaks).tolist()
    return tuple(sorted(breaks)), tuple(sorted(unchecked))


def steady_frames(
    series: Complexes, k: Reals, observed: Mask, cadence: float, threads: int
) -> Steadiness:
    """Take the jitter out of the `series` [frame, wave] of the wavevectors `k`, in place."""
    ends = np.flatnonzero(observed[1:] & observed[:-1]) + 1

    def of_half(half: Indices, iterations: int) -> tuple[_Products, Reals]:
        products = _Products.of(series, k, half, ends, 1)
        steps = np.zeros((len(series), 2))
        steps[ends] = products.steps(iterations)
        return products, steps

    def compared(waves: tuple[Indices, Indices], iterations: int) -> list[tuple[Any, ...]]:
        works = (functools.partial(of_half, half, iterations) for half in waves)
        return list(zip(*side_by_side(threads, *works), strict=True))

    if not all(map(len, sample := _halves(k, _SAMPLES))):
        return Steadiness(unchecked=tuple(np.flatnonzero(observed)[1:].tolist()))
    if not len(ends):
        return Steadiness(0.0, *_across_gaps(series, k, observed, 0))
    halves, steps = compared(sample, 1)
    path = np.zeros_like(steps[0])
    undone = path[ends]
    if shakes := _shakes(steps[0], steps[1], cadence):
        halves, steps = compared(_halves(k, _SAMPLES_TO_MEND), _ITERATIONS)
        undone = (steps[0] + steps[1])[ends] / 2
        path = _shared_path(steps[0], steps[1], cadence)
        _move_back(series, k, observed, path)
    breaks, unchecked = _across_gaps(series, k, observed, _ITERATIONS * shakes)
    between = ends[list(find_breaks(halves[0].likeness(undone) + halves[1].likeness(undone)))]
    return Steadiness(float(path.std()), tuple(sorted([*breaks, *between.tolist()])), unchecked)


def _move_back(series: Complexes, k: Reals, observed: Mask, path: Reals) -> None:
    """The mean image stays where it is, since much of it belongs to the detector."""
    series -= observed.astype(np.float32) @ series / np.float32(observed.sum())
    for first in range(0, len(series), _RUN):
        phase = (path[first : first + _RUN] @ k.T).astype(np.float32)
        series[first : first + _RUN] *= np.cos(phase) + 1j * np.sin(phase)
