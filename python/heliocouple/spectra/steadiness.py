"""Holds each frame to the next. That shows how the frames shake, and where they break."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import Check, Complexes, Criterion, Indices, Mask, Reals, gravest, side_by_side
from ..observations import away_from_ends, check_series, series_cards
from .breaks import DIP, CloseLook, after_gaps, among_others
from .likeness import ITERATIONS, MANY_WAVES, Products, halves_of
from .pointing import jumps, move_back, shakes, shared_path, shared_wander, unusual

#: Every run compares them on about this many wavevectors.
_SAMPLES = 600
#: A step across a gap is known if the two halves of the waves agree on it within this many Mm.
_AGREED = 0.6
#: That step is measured beside about this many others, which show how the waves keep their phase.
_OTHER_STEPS = 300
#: The field's speed is measured over this many seconds. After half a period the waves of every
#: ridge are much alike again.
_HALF_PERIOD = 140.0
#: That takes at least this many pairs of frames.
_LEAST_STEPS = 16
#: The rms by which the field strays from its steady drift. At this limit, speeds are 5 to 10% low.
_WANDER = Criterion(
    "series", "wander of the whole field, in Mm", limit=1.0, sigmas=1, max_error=0.7
)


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
        Those before which a break can be neither shown nor ruled out, as after a long gap.
    wander, wander_error
        The rms in Mm, along one axis, by which the whole field strays slowly from a steady drift.
        That might be a flow, so it is not undone. It is 0 if a first look finds it harmless.
    """

    jitter: float = 0.0
    breaks: tuple[int, ...] = ()
    unchecked: tuple[int, ...] = ()
    wander: float = 0.0
    wander_error: float = 0.0

    def check(self) -> Check:
        """The gravest verdict on the series."""
        of_wander = _WANDER.judge(
            self.wander,
            self.wander_error,
            fault=f"the whole field wanders by {self.wander:.1f} Mm rms over hours; if that is the "
            "pointing and not a flow, the maps are blurred and too slow, so align the frames first",
            sound="the field drifts steadily",
        )
        return gravest([check_series(self.breaks, self.jitter, self.unchecked), of_wander])

    def cards(self) -> dict[str, Any]:
        sizes = {"JITTER": round(self.jitter, 3), "WANDER": round(self.wander, 2)}
        return sizes | series_cards(self.breaks, self.check())


def _wander(
    series: Complexes, k: Reals, observed: Mask, cadence: float, threads: int
) -> tuple[float, float]:
    """Its rms and the error of that, or zeros if a few waves put it under its limit.

    Each pair of frames starts where the last ended, so that any jitter cancels along the path.
    """
    frames = np.flatnonzero(observed)
    nearest = max(round(_HALF_PERIOD / cadence), 1)
    # Gaps that recur may leave no pair at one distance.
    chains = {lag: np.arange(frames[0], frames[-1] + 1, lag) for lag in (nearest, nearest + 1)}
    whole = {lag: c[1:][observed[c[1:]] & observed[c[:-1]]] for lag, c in chains.items()}
    lag, ends = max(whole.items(), key=lambda chain: len(chain[1]))
    if len(ends) < _LEAST_STEPS:
        return 0.0, 0.0

    def steps_of(half: Indices) -> Reals:
        return Products(series, k, half, ends, lag).steps(1)

    def on_waves(count: int) -> tuple[float, float]:
        steps = side_by_side(
            threads, *(functools.partial(steps_of, h) for h in halves_of(k, count))
        )
        return shared_wander(np.array(steps) / (lag * cadence), ends * cadence)

    return on_waves(MANY_WAVES) if sum(on_waves(_SAMPLES)) > _WANDER.limit else (0.0, 0.0)


def _steps_across_gaps(series: Complexes, k: Reals, observed: Mask, steps: Reals) -> None:
    """Share each that can be measured among its gap's `steps` [half, frame, x and y]."""
    waves = halves_of(k, MANY_WAVES)
    for lag, frames in after_gaps(observed).items():
        if (ends := among_others(frames, observed, lag, _OTHER_STEPS)) is not None:
            halves = (Products(series, k, half, ends, lag) for half in waves)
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
    doubtful = after_gaps(observed)
    path: Reals = np.zeros((len(series), 2))
    breaks: list[int] = []
    if len(ends):
        halves, steps = compared(sample, closely=False)
        if shakes(steps[0], steps[1], cadence):
            _, steps = compared(halves_of(k, MANY_WAVES), closely=True)
            _steps_across_gaps(series, k, observed, steps)
            path = shared_path(steps[0], steps[1], cadence)
            move_back(series, k, observed, path)
            breaks += [i + int(observed[i:].argmax()) for i in jumps(steps.mean(axis=0)).tolist()]
            halves, _ = compared(sample, closely=False)
        likeness = np.add(*side_by_side(threads, *(half.likeness for half in halves)))
        likeness /= (halves[0].powers() + halves[1].powers()).sum(axis=0)
        if len(low := ends[likeness < DIP * np.median(likeness)]):
            doubtful[1] = low
    unchecked: list[int] = []
    for lag, frames in doubtful.items():
        # Across a gap, some of the jitter may be left.
        iterations = ITERATIONS if path.any() and lag > 1 else 0
        broken, unknown = CloseLook(series, k, observed)(frames, lag, iterations)
        breaks += broken.tolist()
        unchecked += unknown.tolist()
    return Steadiness(
        float(path.std()),
        away_from_ends(breaks, observed),
        away_from_ends(unchecked, observed),
        *_wander(series, k, observed, cadence, threads),
    )
