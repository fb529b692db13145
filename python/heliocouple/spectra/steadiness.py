"""Holds each frame to the next. That shows how the frames shake, and where they break."""

import functools
from dataclasses import dataclass

import numpy as np

from ..base import Complexes, Indices, Mask, Reals, side_by_side
from ..observations import find_breaks, shows_breaks
from .likeness import ITERATIONS, Products, halves_of
from .pointing import jumps, move_back, shakes, shared_path, unusual

#: Every run compares them on about this many wavevectors.
_SAMPLES = 600
#: If that shows jitter, it is measured on about this many. So many also reach across a gap.
_SAMPLES_TO_MEND = 6000
#: A step across a gap is known if the two halves of the waves agree on it within this many Mm.
_AGREED = 0.6
#: That step is measured beside about this many others, which show how the waves keep their phase.
_OTHER_STEPS = 300
#: The two frames beside a gap are held to about this many other pairs.
_OTHER_PAIRS = 64
#: Those must span this many times the gap, or a slow background would seem to keep its phase.
_LEAST_SPAN = 4
#: A part of the field breaks where a pair has under this fraction of the usual likeness.
_DIP = 0.85
#: For that, the power of both its frames must lie within this fraction of the usual.
_USUAL_POWER = 0.1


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


def _after_gaps(observed: Mask) -> dict[int, Indices]:
    """For each distance in frames, the observed frames that lie so far from the last before."""
    frames = np.flatnonzero(observed)
    lags = np.diff(frames)
    return {lag: frames[1:][lags == lag] for lag in np.unique(lags[lags > 1]).tolist()}


def _among_others(frames: Indices, observed: Mask, lag: int, count: int) -> Indices | None:
    """Some `frames`, and about `count` others that follow a frame by `lag`, if there are enough."""
    others = np.flatnonzero(observed[lag:] & observed[:-lag]) + lag
    if len(others) < max(_OTHER_PAIRS // 2, _LEAST_SPAN * lag):
        return None
    return np.union1d(frames, others[:: max(len(others) // count, 1)])


def _dips(products: Products, likeness: Reals) -> tuple[int, ...]:
    """The pairs between which a part of the field breaks.

    A frame that is noisy, or lacks a part, lowers the likeness too. Its power gives it away.
    """
    powers = products.powers()
    ordinary = (abs(powers / np.median(powers) - 1) < _USUAL_POWER).all(axis=0)
    return find_breaks(np.where(ordinary, likeness / powers.sum(axis=0), np.nan), _DIP)


def _looked_at_closely(
    series: Complexes, k: Reals, observed: Mask, doubtful: dict[int, Indices], iterations: int
) -> tuple[list[int], list[int]]:
    """Of the `doubtful` frames at each lag, those that break, and those that cannot be told.

    Waves keep a part of their phase for an hour or so. So the two frames beside a gap are held to
    other pairs of frames that lie as far apart.
    """
    breaks: list[int] = []
    unchecked: list[int] = []
    for lag, frames in doubtful.items():
        if (ends := _among_others(frames, observed, lag, _OTHER_PAIRS)) is None:
            unchecked += frames.tolist() * (lag > 1)
            continue
        products = Products(series, k, np.sort(np.r_[halves_of(k, _SAMPLES_TO_MEND)]), ends, lag)
        likeness = products.likeness(iterations)
        # A dip that a small step explains is no break. Undoing the steps is slow, so it comes last.
        dips = _dips(products, likeness) and _dips(products, products.likeness(ITERATIONS))
        breaks += np.intersect1d(ends[[*find_breaks(likeness), *dips]], frames).tolist()
        if lag > 1 and not shows_breaks(likeness):
            unchecked += np.setdiff1d(frames, breaks).tolist()
    return breaks, unchecked


def _steps_across_gaps(series: Complexes, k: Reals, observed: Mask, steps: Reals) -> None:
    """Share each that can be measured among its gap's `steps` [half, frame, x and y]."""
    for lag, frames in _after_gaps(observed).items():
        if (ends := _among_others(frames, observed, lag, _OTHER_STEPS)) is not None:
            halves = (Products(series, k, h, ends, lag) for h in halves_of(k, _SAMPLES_TO_MEND))
            found = np.array([half.long_steps() for half in halves])
            known = (np.hypot(*(found[0] - found[1]).T) < _AGREED) & np.isin(ends, frames)
            known &= ~unusual(found.mean(axis=0))  # A jump is left, to show as a break.
            steps[:, ends[known, None] - np.arange(lag)] = found[:, known, None] / lag


def steady_frames(
    series: Complexes, k: Reals, observed: Mask, cadence: float, threads: int
) -> Steadiness:
    """Take the jitter out of the `series` [frame, wave] of the wavevectors `k`, in place."""
    ends = np.flatnonzero(observed[1:] & observed[:-1]) + 1

    def of_half(half: Indices, closely: bool) -> tuple[Products, Reals]:
        products = Products(series, k, half, ends, 1)
        found = products.long_steps() if closely else products.steps(1)
        steps = np.tile(found.mean(axis=0), (len(series), 1))  # In a gap, only the drift is known.
        steps[ends] = found
        return products, steps

    def compared(waves: tuple[Indices, Indices], closely: bool) -> tuple[list[Products], Reals]:
        found = side_by_side(threads, *(functools.partial(of_half, w, closely) for w in waves))
        return [products for products, _ in found], np.array([steps for _, steps in found])

    if not all(map(len, sample := halves_of(k, _SAMPLES))):
        return Steadiness(unchecked=tuple(np.flatnonzero(observed)[1:].tolist()))
    doubtful = _after_gaps(observed)
    path: Reals = np.zeros((len(series), 2))
    breaks: list[int] = []
    if len(ends):
        halves, steps = compared(sample, closely=False)
        if shakes(steps[0], steps[1], cadence):
            _, steps = compared(halves_of(k, _SAMPLES_TO_MEND), closely=True)
            _steps_across_gaps(series, k, observed, steps)
            path = shared_path(steps[0], steps[1], cadence)
            move_back(series, k, observed, path)
            breaks += [i + int(observed[i:].argmax()) for i in jumps(steps.mean(axis=0)).tolist()]
            halves, _ = compared(sample, closely=False)
        likeness = halves[0].likeness() + halves[1].likeness()
        breaks += ends[list(find_breaks(likeness))].tolist()
        likeness /= (halves[0].powers() + halves[1].powers()).sum(axis=0)
        if len(low := ends[likeness < _DIP * np.median(likeness)]):
            doubtful[1] = low
    iterations = ITERATIONS if path.any() else 0
    more, unchecked = _looked_at_closely(series, k, observed, doubtful, iterations)
    return Steadiness(float(path.std()), tuple(sorted({*breaks, *more})), tuple(sorted(unchecked)))
