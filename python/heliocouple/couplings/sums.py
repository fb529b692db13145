"""The core's sums over frequency for B and G, a block of pairs at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import (
    Indices,
    Reals,
    aligned_zeros,
    fourier_coefficients,
    images_of,
    index_of,
    progress_bar,
)
from ..spectra import TAPER, Spectrum
from .survey import Survey, orders_of

#: A block holds at most this many sets of eight pairs. A set is its four indices, B and G.
_BLOCK, BYTES_A_SET = 400_000, 4 * (4 + 16 + 1)
#: The core lists pairs for this many first modes together.
GROUP = 16


@dataclass(frozen=True, eq=False)
class Block:
    """Some of one coupling's pairs, in the core's layout, with the second mode `offset` bins up."""

    name: str
    offset: int
    pairs: Indices
    b: Reals
    g: Reals


def _runs(survey: Survey) -> range:
    return range(0, len(survey.points), max(_BLOCK // len(survey.shifts) // GROUP, 1) * GROUP)


def pair_lists(survey: Survey, name: str, core: _core.Engine) -> Iterator[Indices]:
    first, second = survey.rules[name]
    same, runs = len(set(orders_of(name))) == 1, _runs(survey)
    for begin in runs:
        end = min(begin + runs.step, runs.stop)
        yield core.list_pairs(
            survey.points, survey.shifts, first, second, same_ridge=same, begin=begin, end=end
        )


def _leak(survey: Survey, offset: int) -> Reals:
    """The correlation that the window and the gaps alone would cause, as [q, 2, image]."""
    patch = survey.patch
    if not survey.optimal:
        return np.zeros((len(survey.shifts), 2, 8), np.float32)
    space = fourier_coefficients(patch.weight, survey.shifts, patch.step, *patch.axes)
    turns = np.exp(2j * np.pi * offset * np.flatnonzero(patch.observed) / len(patch.observed))
    leak = (space * turns.mean() / patch.weight.sum(dtype=float))[
        index_of(survey.shifts, images_of(survey.shifts))
    ]
    return np.stack([leak.real, leak.imag], axis=1).astype(np.float32)


class Correlator:
    """Measures pairs of one spectrum with the weights of one survey."""

    def __init__(self, spectrum: Spectrum, survey: Survey, core: _core.Engine) -> None:
        self._field, self._survey, self.core = spectrum.values, survey, core
        resolution, degree = survey.patch.resolution, survey.patch.degree(survey.points)
        self._scales = {"first_bin": float(survey.bins[0]), "taper": TAPER / resolution}
        self._power = survey.ridges.background(degree, spectrum.frequency)
        core.add_lines(
            survey.ridges.at(degree).in_bins(resolution), power=self._power, **self._scales
        )
        self._lines = survey.lines(degree)
        self._surface = survey.ridges.interpolate(survey.surface, degree).astype(np.float32)
        self._leaks = {s: _leak(survey, s) for s in range(-survey.harmonics, survey.harmonics + 1)}
        self._profiles = np.empty((2, len(degree), 4, len(survey.bins) + _core.SLACK), np.float32)
        self._held = [-1, -1]

    def _ridge(self, order: int, keep: int) -> tuple[Reals, Indices]:
        """One order's profiles and windows. Two are held, and that of the order `keep` stays."""
        survey, lines = self._survey, self._lines[order]
        if order not in self._held:
            slot = int(self._held[0] == keep)
            self._held[slot] = order
            own = np.c_[lines.in_bins(survey.patch.resolution), self._surface[order]]
            self.core.line_profiles(
                own,
                self._power,
                optimal=survey.optimal,
                profile=self._profiles[slot],
                **self._scales,
            )
        return self._profiles[self._held.index(order)], survey.window(lines)

    def measure(self, name: str, pairs: Indices, offset: int = 0, probe: bool = False) -> Block:
        """With `probe`, the peaks are weighed in place of the flow's signal, and B has no unit."""
        (n, m), survey = orders_of(name), self._survey
        b, g = aligned_zeros((len(pairs), 2, 8), np.float32), np.empty(len(pairs), np.float32)
        self.core.coupling_sums(
            self._field, *self._ridge(n, m), *self._ridge(m, n), pairs, self._leaks[offset],
            offset=offset, optimal=survey.optimal, probe=probe,
            unit=1 if probe else survey.patch.resolution, b=b, g=g,
        )  # fmt: skip
        return Block(name, offset, pairs, b, g)

    def blocks(self, progress: bool) -> Iterator[Block]:
        """All of the survey's pairs, which so never have to fit in memory together."""
        survey = self._survey
        with progress_bar("coupling", len(survey.rules) * len(_runs(survey)), progress) as bar:
            for name in survey.rules:
                for pairs in pair_lists(survey, name, self.core):
                    for offset in self._leaks:
                        yield self.measure(name, pairs, offset)
                    bar.update()
