"""Holds each frame to the next: eq. 1a. That shows how the frames shake, and where they break.

A wave keeps most of its phase from one frame to the next, and opposite waves turn that phase in
opposite senses. So a phase that all the waves gain in proportion to k is a step of the frame.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import SOLAR_RADIUS, Complexes, Indices, Mask, Reals, side_by_side
from ..observations import find_breaks, shows_breaks
from .pointing import shakes, shared_path

#: The frames are compared on the waves between these kR.
_DEGREES = (500.0, 1650.0)
#: Every run compares them on about this many wavevectors.
_SAMPLES = 600
#: If that shows jitter, it is measured on about this many. So many also reach across a gap.
_SAMPLES_TO_MEND = 6000
#: The golden ratio.
_GOLDEN = (1 + 5**0.5) / 2
#: No wave is raised from under this fraction of a strong one's power. Where a filter has emptied
#: the spectrum, only the window's leak of other waves is left, and it shares their noise.
_FAINTEST = 0.01
#: A strong wave is one at this quantile of the power.
_STRONG = 0.9
#: A step is found by this many linear estimates, each from where the last one ended.
_ITERATIONS = 6
#: The first of those starts from the best of these steps along each axis, in Mm.
_TRIED = np.linspace(-4.0, 4.0, 17)
#: A step of this many times the rms along its axis is a jump, and no part of the jitter.
_JUMP = 5.5
#: The two frames beside a gap are held to about this many other pairs.
_OTHER_PAIRS = 64
#: Those must span this many times the gap, or a slow background would seem to keep its phase.
_LEAST_SPAN = 4
#: A part of the field breaks where a pair has under this fraction of its neighbours' likeness.
_DIP = 0.85
#: That dip must also pass this many standard deviations.
_DIP_SIGMAS = 6.0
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
    """a(later) conj(a(earlier)) for some `waves` of a `series`, whose wavevectors are among `k`.

    The later frames are the `ends`, in order, and each earlier one lies `lag` frames before.
    """

    def __init__(
        self, series: Complexes, k: Reals, waves: Indices, ends: Indices, lag: int
    ) -> None:
        frames, pairs = np.unique([ends - lag, ends], return_inverse=True)
        self._pairs = earlier, later = pairs.reshape(2, -1)
        self._overlapping = np.searchsorted(ends, [ends - lag + 1, ends + lag])
        self._k = k[waves].astype(np.float32)
        self._waves = a = series.ravel().take(frames[:, None] * series.shape[1] + waves)
        a -= a.mean(axis=0)
        parts = a.view(np.float32)
        power = np.einsum("tw,tw->w", parts, parts).reshape(-1, 2).sum(axis=1) / len(a)
        power = np.maximum(power, np.float32(_FAINTEST * np.quantile(power, _STRONG)))
        a *= 1 / (np.sqrt(power) + np.float32(1e-30))
        self._values = a[later] * a[earlier].conj()
        # A wave counts by how well it keeps its phase.
        self._kept = self._values.real.sum(axis=0) / max(len(self._values), 1)

    def _turned_back(self, steps: Reals) -> Complexes:
        phase = steps.astype(np.float32) @ self._k.T
        return self._values * (np.cos(phase) + 1j * np.sin(phase)) if phase.any() else self._values

    def find_long_steps(self) -> Reals:
        """Each pair's best step on a coarse grid, or none at a jump, which is left to show.

        A linear estimate alone loses its way in a step of over a quarter of a wavelength.
        """
        tried = np.stack(np.meshgrid(_TRIED, _TRIED), axis=-1).reshape(-1, 2)
        phase = self._k @ tried.T.astype(np.float32)
        turns = np.stack([np.cos(phase), -np.sin(phase)], axis=1) * self._kept[:, None, None]
        steps = tried[(self._values.view(np.float32) @ turns.reshape(-1, len(tried))).argmax(1)]
        steps[(abs(steps) > _JUMP * steps.std(axis=0)).any(axis=1)] = 0
        # Long steps had hidden how well the short waves keep their phase.
        self._kept = self._turned_back(steps).real.mean(axis=0)
        return steps

    def steps(self, iterations: int, start: Reals | None = None) -> Reals:
        """How far each pair's later frame lies from its earlier one, as [pair, x and y] in Mm."""
        weighted = self._kept[:, None] * self._k
        steps = np.zeros((len(self._values), 2)) if start is None else start.copy()
        for _ in range(iterations):
            values = self._turned_back(steps)
            kept = values.real.sum(axis=0) / max(len(values), 1)
            response = weighted.T * kept @ self._k
            steps -= values.imag @ weighted @ np.linalg.pinv(response)
        return steps

    def likeness(self, steps: Reals) -> Reals:
        """How alike each pair's frames are, once its step is undone.

        Only the pairs that do not overlap it weigh its waves, since the others share its noise.
        """
        turned = self._turned_back(steps).real
        sums = np.zeros((len(turned) + 1, turned.shape[1]), np.float32)
        np.cumsum(turned, axis=0, out=sums[1:])
        first, stop = self._overlapping
        others = np.maximum(len(turned) - stop + first, 1)
        return np.einsum("pw,pw->p", turned, sums[-1] - sums[stop] + sums[first]) / others

    def likeness_by_power(self) -> Reals:
        """That which each pair's power leads one to expect. Waves beat, and so does their power."""
        parts = self._waves.view(np.float32)
        return (parts**2 @ self._kept.repeat(2) ** 2)[self._pairs].mean(axis=0)


def _halves(k: Reals, count: int) -> tuple[Indices, Indices]:
    """About `count` of the wavevectors, as two sets whose noise is unrelated.

    They are alternate sectors of 45 degrees. The window mixes few waves across so few borders, and
    what it leaks over the edge of a filter in kR stays in its own sector.
    """
    degree = np.hypot(*k.T) * SOLAR_RADIUS
    inside = np.flatnonzero((degree > _DEGREES[0]) & (degree < _DEGREES[1]))
    # Multiples of the golden ratio spread any number of them evenly, and fall into no pattern.
    inside = inside[np.argsort(inside * _GOLDEN % 1)[:count]]
    odd = np.arctan2(k[inside, 1], k[inside, 0]) % (np.pi / 2) >= np.pi / 4
    return np.sort(inside[odd]), np.sort(inside[~odd])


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
        if len(others) < max(_OTHER_PAIRS // 2, _LEAST_SPAN * lag):
            unchecked += after.tolist()
            continue
        products = _Products(series, k, waves, ends, lag)
        likeness = products.likeness(products.steps(iterations))
        breaks += np.intersect1d(ends[list(find_breaks(likeness))], after).tolist()
        unchecked += [] if shows_breaks(likeness) else np.setdiff1d(after, breaks).tolist()
    return tuple(sorted(breaks)), tuple(sorted(unchecked))


def _partial_breaks(series: Complexes, k: Reals, likeness: Reals, iterations: int) -> list[int]:
    """The frames at which a part of the field breaks, from a rough `likeness` of every frame.

    That is a dip in one pair alone: a frame that is noisy, or lacks a part, lowers two pairs. The
    dips are looked at again on more waves, beside other frames that show the noise.
    """
    around = np.arange(-1, 2)[:, None]
    before, own, after = likeness[np.arange(1, len(likeness) - 1) + around]
    known = np.flatnonzero(np.isfinite(before + own + after)) + 1
    dips = np.flatnonzero(own < _DIP * np.minimum(before, after)) + 1
    if not len(dips) or len(known) < _OTHER_PAIRS:
        return []
    frames = np.union1d(dips, known[:: 3 * len(known) // _OTHER_PAIRS])
    waves = np.sort(np.concatenate(_halves(k, _SAMPLES_TO_MEND)))
    ends = np.unique(frames + around)
    products = _Products(series, k, waves, ends, 1)
    closer = products.likeness(products.steps(iterations)) / (products.likeness_by_power() + 1e-30)
    before, own, after = closer[np.searchsorted(ends, frames + around)]
    beside = np.minimum(before, after)
    noise = 1.4826 * np.median(abs(own - (before + after) / 2))
    return frames[own < np.minimum(_DIP * beside, beside - _DIP_SIGMAS * noise)].tolist()


def steady_frames(
    series: Complexes, k: Reals, observed: Mask, cadence: float, threads: int
) -> Steadiness:
    """Take the jitter out of the `series` [frame, wave] of the wavevectors `k`, in place."""
    ends = np.flatnonzero(observed[1:] & observed[:-1]) + 1

    def of_half(half: Indices, closely: bool) -> tuple[_Products, Reals]:
        products = _Products(series, k, half, ends, 1)
        if closely:
            found = products.steps(_ITERATIONS, products.find_long_steps())
        else:
            found = products.steps(1)
        steps = np.tile(found.mean(axis=0), (len(series), 1))  # In a gap, only the drift is known.
        steps[ends] = found
        return products, steps

    def compared(waves: tuple[Indices, Indices], closely: bool) -> list[tuple[Any, ...]]:
        works = (functools.partial(of_half, half, closely) for half in waves)
        return list(zip(*side_by_side(threads, *works), strict=True))

    if not all(map(len, sample := _halves(k, _SAMPLES))):
        return Steadiness(unchecked=tuple(np.flatnonzero(observed)[1:].tolist()))
    if not len(ends):
        return Steadiness(0.0, *_across_gaps(series, k, observed, 0))
    halves, (first, second) = compared(sample, closely=False)
    path = np.zeros_like(first)
    undone = path[ends]
    if shaken := shakes(first, second, cadence):
        halves, (first, second) = compared(_halves(k, _SAMPLES_TO_MEND), closely=True)
        undone = (first + second)[ends] / 2
        path = shared_path(first, second, cadence)
        _move_back(series, k, observed, path)
    breaks, unchecked = _across_gaps(series, k, observed, _ITERATIONS * shaken)
    likeness, by_power = np.full((2, len(series)), np.nan)
    likeness[ends] = sum(half.likeness(undone) for half in halves)
    by_power[ends] = sum(half.likeness_by_power() for half in halves) + 1e-30
    whole = find_breaks(likeness)
    partial = _partial_breaks(series, k, likeness / by_power, _ITERATIONS * shaken)
    breaks = tuple(sorted({*breaks, *whole, *partial}))
    return Steadiness(float(path.std()), breaks, unchecked)


def _move_back(series: Complexes, k: Reals, observed: Mask, path: Reals) -> None:
    """The mean image stays where it is, since much of it belongs to the detector."""
    series -= observed.astype(np.float32) @ series / np.float32(observed.sum())
    for first in range(0, len(series), _RUN):
        phase = (path[first : first + _RUN] @ k.T).astype(np.float32)
        series[first : first + _RUN] *= np.cos(phase) + 1j * np.sin(phase)
