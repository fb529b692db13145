"""Looks closely for a break at the frames beside a gap, and at those that seem unlike the last.

Waves keep a part of their phase for an hour or so. So two frames are held to other pairs of frames
that lie as far apart.
"""

from dataclasses import dataclass

import numpy as np

from ..base import Complexes, Indices, Mask, Reals, robust_deviation
from ..observations import BREAK_SIGMAS, find_breaks, shows_breaks
from .likeness import ITERATIONS, MANY_WAVES, Products, halves_of

#: A pair of frames is held to about this many others.
_OTHER_PAIRS = 64
#: Those must span this many times the gap, or a slow background would seem to keep its phase.
_LEAST_SPAN = 4
#: A part of the field breaks where a pair has under this fraction of the usual likeness.
DIP = 0.85
#: A frame's power may differ from the usual by this fraction, and excuse no part of such a dip.
_USUAL_POWER = 0.1
#: Beyond that it excuses this multiple of itself. The edge of a missing part adds power of its own.
_EXCUSED = 3.0
#: A dip leaves a doubt if it is as rare as this many standard deviations, among all the frames that
#: are looked at.
_DOUBTFUL_SIGMAS = 3.0
#: A dip is measured on about this many wavevectors.
_WAVES_FOR_A_DIP = 16000
#: It is also measured on the pairs that reach so many frames further back, and further on. Waves
#: keep their phase much better over some distances than over others.
_WIDER_PAIRS = ((0, 0), (1, 0), (1, 1), (2, 1))


def after_gaps(observed: Mask) -> dict[int, Indices]:
    """For each distance in frames, the observed frames that lie so far from the last before."""
    frames = np.flatnonzero(observed)
    lags = np.diff(frames)
    return {lag: frames[1:][lags == lag] for lag in np.unique(lags[lags > 1]).tolist()}


def among_others(frames: Indices, observed: Mask, lag: int, count: int) -> Indices | None:
    """Some `frames`, and about `count` others that follow a frame by `lag`, if there are enough."""
    others = np.flatnonzero(observed[lag:] & observed[:-lag]) + lag
    if len(others) < max(_OTHER_PAIRS // 2, _LEAST_SPAN * lag):
        return None
    return np.union1d(frames, others[:: max(len(others) // count, 1)])


def _fall(products: Products, likeness: Reals) -> Reals:
    """The fraction by which each pair's `likeness` lies under the usual, for its frames' power.

    A frame that is noisy, or lacks a part, lowers the likeness too. Its power gives it away, and
    excuses the fall.
    """
    powers = products.powers()
    ratio = likeness / powers.sum(axis=0)
    fall = 1 - ratio / max(np.median(ratio), 1e-30)
    excess = (abs(powers / np.median(powers) - 1) - _USUAL_POWER).clip(0).sum(axis=0)
    return fall - fall.clip(0, _EXCUSED * excess)


@dataclass(frozen=True, eq=False)
class CloseLook:
    """The `series` [frame, wave] of the wavevectors `k`, and which frames were `observed`."""

    series: Complexes
    k: Reals
    observed: Mask

    def _waves(self, count: int) -> Indices:
        return np.sort(np.r_[halves_of(self.k, count)])

    def _falls(self, ends: Indices, lag: int, iterations: int) -> tuple[Reals, Reals]:
        """The fall in the likeness before each of the `ends`, and that in standard deviations."""
        waves = self._waves(_WAVES_FOR_A_DIP)
        present = np.r_[self.observed, np.zeros(len(_WIDER_PAIRS), bool)]
        falls, total = np.zeros(len(ends)), np.full(len(ends), 1e-30)
        for back, on in _WIDER_PAIRS:
            known = present[ends - lag - back] & present[ends + on]
            if known.sum() < _OTHER_PAIRS // 4:
                continue
            products = Products(self.series, self.k, waves, ends[known] + on, lag + back + on)
            fall = _fall(products, products.likeness(iterations))
            weight = 1 / (robust_deviation(fall) ** 2 + 1e-12)
            falls[known] += weight * fall
            total[known] += weight
        scores = falls / np.sqrt(total)
        return falls / total, scores / (robust_deviation(scores) + 1e-30)

    def __call__(self, frames: Indices, lag: int, iterations: int) -> tuple[Indices, Indices]:
        """Of `frames` that follow the last by `lag`, those that break, and those it cannot tell.

        So many `iterations` first undo each pair's step.
        """
        none = frames[:0]
        if (ends := among_others(frames, self.observed, lag, _OTHER_PAIRS)) is None:
            return none, frames
        products = Products(self.series, self.k, self._waves(MANY_WAVES), ends, lag)
        likeness = products.likeness(iterations)
        breaks = np.intersect1d(ends[list(find_breaks(likeness))], frames)
        rest = np.setdiff1d(frames, breaks)
        if lag > 1 and not shows_breaks(likeness):
            return breaks, rest
        dips = np.intersect1d(ends[_fall(products, likeness) > 1 - DIP], rest)
        sure = none
        doubtful = np.sqrt(_DOUBTFUL_SIGMAS**2 + 2 * np.log(len(frames)))
        # A dip that a small step explains is no break. Undoing the steps is slow, so it comes last.
        for count in dict.fromkeys([iterations, ITERATIONS]):
            if len(dips):
                falls, sigmas = self._falls(ends, lag, count)
                dips = np.intersect1d(dips, ends[(falls > 1 - DIP) & (sigmas > doubtful)])
                sure = np.intersect1d(dips, ends[sigmas > BREAK_SIGMAS])
        return np.r_[breaks, sure], np.setdiff1d(dips, sure)
