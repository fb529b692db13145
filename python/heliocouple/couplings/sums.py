"""The core's sums over frequency for B and G, a block of pairs at a time."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import (
    Indices,
    Reals,
    aligned_empty,
    fourier_coefficients,
    images_of,
    index_of,
    progress_bar,
)
from ..spectra import Spectrum
from .rings import WeightTable
from .survey import Survey, orders_of
from .weights import Weighting

#: A block holds the pairs of this many first modes, which gives each q enough for its normal
#: equations, but no more sets of eight pairs than the second number.
_MODES_A_BLOCK, _MOST_SETS = 288, 1_500_000
#: A set is its four indices, B and G.
BYTES_A_SET = 4 * (4 + 16 + 1)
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
    modes = min(_MODES_A_BLOCK, _MOST_SETS // len(survey.shifts))
    return range(0, len(survey.points), max(modes // GROUP, 1) * GROUP)


def blocks_within(survey: Survey, size: float) -> int:
    """How many blocks, and at least one, are likely to fit in `size` bytes."""
    # A first mode has a partner at about a third of all the q.
    return max(int(size / (BYTES_A_SET * _runs(survey).step * len(survey.shifts) / 3)), 1)


def _pairs(survey: Survey, name: str, begin: int, core: _core.Engine) -> Indices:
    """Those of the run of first modes that starts at `begin`."""
    (first, second), runs = survey.rules[name], _runs(survey)
    same, end = len(set(orders_of(name))) == 1, min(begin + runs.step, runs.stop)
    return core.list_pairs(
        survey.points, survey.shifts, first, second, same_ridge=same, begin=begin, end=end
    )


def pair_lists(survey: Survey, name: str, core: _core.Engine) -> Iterator[Indices]:
    return (_pairs(survey, name, begin, core) for begin in _runs(survey))


def _leak(survey: Survey, offset: int) -> Reals:
    """The correlation that the window and the gaps alone would cause, as [q, 2, image]."""
    patch = survey.patch
    space = fourier_coefficients(patch.weight, survey.shifts, patch.step, *patch.axes)
    turns = np.exp(2j * np.pi * offset * np.flatnonzero(patch.observed) / len(patch.observed))
    leak = (space * turns.mean() / patch.weight.sum(dtype=float))[
        index_of(survey.shifts, images_of(survey.shifts))
    ]
    return np.stack([leak.real, leak.imag], axis=1).astype(np.float32)


class Correlator:
    """Measures pairs of one spectrum with the weights of one survey."""

    def __init__(self, spectrum: Spectrum, survey: Survey, core: _core.Engine) -> None:
        self._spectrum = spectrum
        self._survey = survey
        self._core = core
        self._leak = functools.cache(functools.partial(_leak, survey))

    @functools.cached_property
    def _every_mode(self) -> Weighting:
        degree = self._survey.patch.degree(self._survey.points)
        return Weighting(
            self._survey, degree, self._spectrum.frequency, self._core, as_observed=True
        )

    def measurer(
        self, name: str, offset: int = 0, probe: bool = False
    ) -> Callable[[Indices], Block]:
        """What measures lists of one coupling's pairs, with the second mode `offset` bins up.

        With `probe`, the peaks are weighed in place of the flow's signal, and B has no unit.
        """
        survey, core, field = self._survey, self._core, self._spectrum.values
        add: Callable[..., None]
        if survey.whitened:
            t = WeightTable.of(survey, name, offset, probe, core)
            table = t.first, t.second, t.rows, t.spans, t.weights, t.moments
            add = functools.partial(core.coupling_sums, field, *table, leak=self._leak(offset))
        else:
            own = self._every_mode
            ridges = [(own.profile(n), survey.window(own.lines[n])) for n in orders_of(name)]
            add = functools.partial(
                core.paper_sums, field, *ridges[0], *ridges[1], unit=survey.patch.resolution
            )

        def measure(pairs: Indices) -> Block:
            b = aligned_empty((len(pairs), 2, 8), np.float32)
            g = np.empty(len(pairs), np.float32)
            add(pairs, offset=offset, b=b, g=g)
            return Block(name, offset, pairs, b, g)

        return measure

    def blocks(self, progress: bool) -> Iterator[Block]:
        """The survey's pairs, which so never have to fit in memory together."""
        survey, measurer = self._survey, functools.lru_cache(1)(self.measurer)
        offsets = range(-survey.harmonics, survey.harmonics + 1)
        tasks = list(itertools.product(survey.rules, offsets, _runs(survey)))
        with progress_bar("coupling", len(tasks), progress) as bar:
            for name, offset, begin in tasks:
                yield measurer(name, offset)(_pairs(survey, name, begin, self._core))
                bar.update()
