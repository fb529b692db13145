"""The core's sums over frequency for B and G, a block of pairs at a time."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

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
from .mode_set import ModeSet, orders_of
from .rings import WeightTable
from .weights import PaperWeighting

#: A block holds the pairs of this many first modes, which gives each q enough for its equations.
_MODES_A_BLOCK = 288
#: The first modes are parted into at least this many runs, so that each has nearly one kR.
_LEAST_BLOCKS = 8
#: A block holds no more than this many sets of eight pairs.
_MAX_SETS_A_BLOCK = 1_500_000
#: A set is its four indices, B and G.
_BYTES_A_SET = 4 * (4 + 16 + 1)
#: The core lists pairs for this many first modes together.
GROUP = 16
#: Each coupling is parted into groups at these kR.
GROUP_DEGREES = (700.0, 1100.0)
#: sums(pairs, offset=, b=, g=) fills B and G of a list of pairs.
Sums: TypeAlias = Callable[..., None]


class Group(NamedTuple):
    """The pairs of one `coupling` whose first modes lie about in one `part` of the range of kR."""

    coupling: str
    part: int

    def __str__(self) -> str:
        low, high = GROUP_DEGREES
        where = (f"below {low:g}", f"from {low:g} to {high:g}", f"above {high:g}")[self.part]
        return f"{self.coupling} {where} in kR"


@dataclass(frozen=True, eq=False)
class Block:
    """Some of one coupling's pairs, in the core's layout, with the second mode `offset` bins up."""

    name: str
    offset: int
    pairs: Indices
    b: Reals
    g: Reals

    @classmethod
    def measured(cls, name: str, offset: int, pairs: Indices, sums: Sums) -> "Block":
        b = aligned_empty((len(pairs), 2, 8), np.float32)
        g = np.empty(len(pairs), np.float32)
        sums(pairs, offset=offset, b=b, g=g)
        return cls(name, offset, pairs, b, g)

    def group(self, mode_set: ModeSet) -> Group:
        """That of the middle of its first modes. The block must hold a pair."""
        first = mode_set.points[self.pairs[:: len(self.pairs) // 64 + 1, 0]]
        part = np.digitize(np.median(mode_set.patch.degree(first)), GROUP_DEGREES)
        return Group(self.name, int(part))


def _runs(mode_set: ModeSet) -> range:
    for_groups = len(mode_set.points) // _LEAST_BLOCKS
    modes = min(_MODES_A_BLOCK, _MAX_SETS_A_BLOCK // len(mode_set.shifts), for_groups)
    return range(0, len(mode_set.points), max(modes // GROUP, 1) * GROUP)


def blocks_within(mode_set: ModeSet, size: float) -> int:
    """How many blocks, and at least one, are likely to fit in `size` bytes."""
    # A first mode has a partner at about a third of all the q.
    return max(int(size / (_BYTES_A_SET * _runs(mode_set).step * len(mode_set.shifts) / 3)), 1)


def pair_lists(
    mode_set: ModeSet, name: str, core: _core.Engine, mean_only: bool = False
) -> Iterator[Indices]:
    """The pairs of one coupling, for each run of first modes; perhaps only those of q = 0."""
    origin = np.zeros((1, 2), np.int32)
    shifts = origin if mean_only else mode_set.shifts
    first, second = mode_set.selections[name]
    same = len(set(orders_of(name))) == 1
    runs = _runs(mode_set)
    for begin in runs:
        end = min(begin + runs.step, runs.stop)
        pairs = core.list_pairs(
            mode_set.points, shifts, first, second, same_ridge=same, begin=begin, end=end
        )
        if mean_only:
            pairs[:, 2] = index_of(mode_set.shifts, origin)
        yield pairs


def pair_bytes(mode_set: ModeSet, core: _core.Engine) -> int:
    """The memory that all the blocks of a mode set take together."""
    lists = (pairs for name in mode_set.selections for pairs in pair_lists(mode_set, name, core))
    return _BYTES_A_SET * sum(map(len, lists)) * (2 * mode_set.harmonics + 1)


def _leak(mode_set: ModeSet, offset: int) -> Reals:
    """m of eq. 7: the correlation that the window and the gaps alone cause, as [q, 2, image]."""
    patch = mode_set.patch
    window = mode_set.window
    space = fourier_coefficients(window.weight, mode_set.shifts, patch.step, *patch.axes)
    turns = np.exp(2j * np.pi * offset * np.flatnonzero(window.observed) / patch.frames)
    leak = (space * turns.mean() / window.weight.sum(dtype=float))[
        index_of(mode_set.shifts, images_of(mode_set.shifts))
    ]
    return np.stack([leak.real, leak.imag], axis=1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Correlator(ABC):
    """The blocks of a spectrum's pairs, each of which is measured as it is asked for.

    So they never have to fit in memory together. `progress` draws a bar as they come. With
    `mean_only` they hold just the pairs of q = 0, which give the mean flow.
    """

    spectrum: Spectrum
    mode_set: ModeSet
    core: _core.Engine
    progress: bool = False
    mean_only: bool = False

    @abstractmethod
    def sums(self, name: str, offset: int) -> Sums:
        """The core's sums for one coupling, with the second mode `offset` bins up."""

    def __iter__(self) -> Iterator[Block]:
        mode_set = self.mode_set
        offsets = range(-mode_set.harmonics, mode_set.harmonics + 1)
        tasks = list(itertools.product(mode_set.selections, offsets))
        with progress_bar("coupling", len(tasks) * len(_runs(mode_set)), self.progress) as bar:
            for name, offset in tasks:
                sums = self.sums(name, offset)
                for pairs in pair_lists(mode_set, name, self.core, self.mean_only):
                    yield Block.measured(name, offset, pairs, sums)
                    bar.update()
                del sums  # Its table of weights is large, so it goes before the next is made.


class OptimalCorrelator(Correlator):
    """Eqs. 7 to 9."""

    def sums(self, name: str, offset: int, probe: bool = False) -> Sums:
        """With `probe`, the peaks are weighed in place of the flow's signal, and B has no unit."""
        table = WeightTable.of(self.mode_set, name, offset, probe, self.core)
        return functools.partial(
            self.core.coupling_sums, self.spectrum.values,
            table.first, table.second, table.rows, table.spans, table.weights, table.moments,
            leak=self._leaks(offset),
        )  # fmt: skip

    @functools.cached_property
    def _leaks(self) -> Callable[[int], Reals]:
        return functools.cache(functools.partial(_leak, self.mode_set))


class PaperCorrelator(Correlator):
    """The paper's sums, in which every mode has weights of its own."""

    def sums(self, name: str, offset: int) -> Sums:
        mode_set = self.mode_set
        weighting = self._every_mode
        first, second = (
            (weighting.profile(order), mode_set.bin_range(weighting.lines[order]))
            for order in orders_of(name)
        )
        field = self.spectrum.values
        unit = mode_set.patch.resolution
        return functools.partial(self.core.paper_sums, field, *first, *second, unit=unit)

    @functools.cached_property
    def _every_mode(self) -> PaperWeighting:
        degree = self.mode_set.patch.degree(self.mode_set.points)
        frequency = self.spectrum.frequency
        return PaperWeighting(self.mode_set, degree, frequency, self.core, as_observed=True)
