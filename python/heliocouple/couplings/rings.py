"""Weights that many pairs share.

A pair's weights depend only on its two lines. So modes whose lines lie a small part of a width
apart are put in one ring, and the weights are made once for each two rings.
"""

from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import Indices, Reals, side_by_side
from ..spectra import Lines
from .mode_set import SEPARATION, ModeSet, orders_of
from .weights import OptimalWeighting

#: A line moves by its width across this many rings, which costs under 0.2% of the signal.
_RINGS_A_WIDTH = 12.0
#: No ring spans more kR than this.
_MAX_RING_WIDTH = 12.0


def rings_of(mode_set: ModeSet, name: str, side: int) -> tuple[Indices, Reals]:
    """The ring of each mode on one side of a coupling, and the mean kR of each ring."""
    ridges = mode_set.ridges
    order = orders_of(name)[side]
    steps = _RINGS_A_WIDTH * abs(np.diff(ridges.frequency[order])) / ridges.width[order, 1:]
    count = np.r_[0, np.cumsum(np.maximum(steps, np.diff(ridges.degree) / _MAX_RING_WIDTH))]
    used = mode_set.selections[name][side, :, SEPARATION] > 0
    degree = mode_set.patch.degree(mode_set.points)
    rings = np.zeros(len(degree), np.int32)
    places = np.interp(degree[used], ridges.degree, count).astype(int)
    rings[used] = numbers = np.unique(places, return_inverse=True)[1]
    return rings, np.bincount(numbers, degree[used]) / np.bincount(numbers)


def _layout(
    mode_set: ModeSet, name: str, offset: int, lines: Lines, others: Lines, rise: Reals
) -> tuple[Indices, Indices]:
    """The row of weights of each two rings, whose kR differ by `rise`, and the span of each row."""
    n, m = orders_of(name)
    bins = len(mode_set.bins)
    # Any two rings that could hold a pair. A mode lies within a ring's width of its ring.
    reach = mode_set.selections[name][0, :, SEPARATION].max() * 1.03 + 2 / _RINGS_A_WIDTH
    gap = others.frequency - lines.frequency[:, None]
    near = abs(gap) <= reach * (lines.width[:, None] + others.width) / 2
    near &= abs(rise) <= mode_set.measurement.max_degree + 2 * _MAX_RING_WIDTH
    i, j = np.nonzero(near & (rise >= -2 * _MAX_RING_WIDTH) if n == m else near)

    windows = np.array([mode_set.bin_range(lines)[i], mode_set.bin_range(others)[j] - offset])
    ends = np.array([windows[..., 0].min(axis=0), windows[..., 1].max(axis=0)])
    low, high = ends.clip(max(0, -offset), min(bins, bins - offset))
    # Row 0 is empty, and stands for every other two rings.
    count = np.r_[0, high - low]
    spans = np.c_[np.cumsum(count) - count, np.r_[max(0, -offset), low], count].astype(np.int32)
    rows = np.zeros(near.shape, np.int32)
    rows[i, j] = np.arange(len(i)) + 1
    return rows, spans


@dataclass(frozen=True, eq=False)
class WeightTable:
    """The core's weights for one coupling, with the second mode `offset` bins up."""

    first: Indices
    second: Indices
    rows: Indices
    spans: Indices
    weights: Reals
    moments: Reals

    @classmethod
    def of(
        cls, mode_set: ModeSet, name: str, offset: int, probe: bool, core: _core.Engine
    ) -> "WeightTable":
        n, m = orders_of(name)
        (first, one), (second, two) = (rings_of(mode_set, name, side) for side in (0, 1))
        shared = np.array_equal(one, two)
        degree, skip = (one, 0) if shared else (np.r_[one, two], len(one))
        frequency = mode_set.bins * mode_set.patch.resolution
        lines = mode_set.lines(degree)

        def weighed() -> OptimalWeighting:
            weighting = OptimalWeighting(mode_set, degree, frequency, core, as_observed=True)
            for order in (n, m):
                weighting.profile(order)
            return weighting

        weighting, (rows, spans) = side_by_side(
            core.threads,
            weighed,
            lambda: _layout(
                mode_set, name, offset, lines[n, : len(one)], lines[m, skip:], two - one[:, None]
            ),
        )
        i, j = np.nonzero(rows)
        weights = np.empty(spans[:, 2].sum(), np.float32)
        pairs = np.c_[np.r_[0, i], np.r_[0, j] + skip]
        moments = weighting.fill(weights, (n, m), pairs, spans, np.ones(pairs.shape), offset, probe)
        return cls(first, second, rows, spans, weights, moments)
