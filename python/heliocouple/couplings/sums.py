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
from .mode_set import ModeSet, orders_of
from .rings import WeightTable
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


def _runs(mode_set: ModeSet) -> range:
    modes = min(_MODES_A_BLOCK, _MOST_SETS // len(mode_set.shifts))
    return range(0, len(mode_set.points), max(modes // GROUP, 1) * GROUP)


def blocks_within(mode_set: ModeSet, size: float) -> int:
    """How many blocks, and at least one, are likely to fit in `size` bytes."""
    # A first mode has a partner at about a third of all the q.
    return max(int(size / (BYTES_A_SET * _runs(mode_set).step * len(mode_set.shifts) / 3)), 1)


def _pairs(mode_set: ModeSet, name: str, begin: int, core: _core.Engine) -> Indices:
    """Those of the run of first modes that starts at `begin`."""
    first, second = mode_set.selections[name]
    runs = _runs(mode_set)
    same = len(set(orders_of(name))) == 1
    end = min(begin + runs.step, runs.stop)
    return core.list_pairs(
        mode_set.points, mode_set.shifts, first, second, same_ridge=same, begin=begin, end=end
    )


def pair_lists(mode_set: ModeSet, name: str, core: _core.Engine) -> Iterator[Indices]:
    return (_pairs(mode_set, name, begin, core) for begin in _runs(mode_set))


def _leak(mode_set: ModeSet, offset: int) -> Reals:
    """The correlation that the window and the gaps alone would cause, as [q, 2, image]."""
    patch = mode_set.patch
    space = fourier_coefficients(patch.weight, mode_set.shifts, patch.step, *patch.axes)
    turns = np.exp(2j * np.pi * offset * np.flatnonzero(patch.observed) / len(patch.observed))
    leak = (space * turns.mean() / patch.weight.sum(dtype=float))[
        index_of(mode_set.shifts, images_of(mode_set.shifts))
    ]
    return np.stack([leak.real, leak.imag], axis=1).astype(np.float32)


class Correlator:
    """Measures pairs of one spectrum with the weights of one mode set."""

    def __init__(self, spectrum: Spectrum, mode_set: ModeSet, core: _core.Engine) -> None:
        self._spectrum = spectrum
        self._mode_set = mode_set
        self._core = core
        self._leak = functools.cache(functools.partial(_leak, mode_set))

    @functools.cached_property
    def _every_mode(self) -> Weighting:
        degree = self._mode_set.patch.degree(self._mode_set.points)
        return Weighting(
            self._mode_set, degree, self._spectrum.frequency, self._core, as_observed=True
        )

    def measurer(
        self, name: str, offset: int = 0, probe: bool = False
    ) -> Callable[[Indices], Block]:
        """What measures lists of one coupling's pairs, with the second mode `offset` bins up.

        With `probe`, the peaks are weighed in place of the flow's signal, and B has no unit.
        """
        mode_set = self._mode_set
        core = self._core
        field = self._spectrum.values
        add: Callable[..., None]
        if mode_set.whitened:
            t = WeightTable.of(mode_set, name, offset, probe, core)
            table = t.first, t.second, t.rows, t.spans, t.weights, t.moments
            add = functools.partial(core.coupling_sums, field, *table, leak=self._leak(offset))
        else:
            weighting = self._every_mode
            ridges = [
                (weighting.profile(n), mode_set.window(weighting.lines[n])) for n in orders_of(name)
            ]
            add = functools.partial(
                core.paper_sums, field, *ridges[0], *ridges[1], unit=mode_set.patch.resolution
            )

        def measure(pairs: Indices) -> Block:
            b = aligned_empty((len(pairs), 2, 8), np.float32)
            g = np.empty(len(pairs), np.float32)
            add(pairs, offset=offset, b=b, g=g)
            return Block(name, offset, pairs, b, g)

        return measure

    def blocks(self, progress: bool) -> Iterator[Block]:
        """The mode set's pairs, which so never have to fit in memory together."""
        mode_set = self._mode_set
        measurer = functools.lru_cache(1)(self.measurer)
        offsets = range(-mode_set.harmonics, mode_set.harmonics + 1)
        tasks = list(itertools.product(mode_set.selections, offsets, _runs(mode_set)))
        with progress_bar("coupling", len(tasks), progress) as bar:
            for name, offset, begin in tasks:
                yield measurer(name, offset)(_pairs(mode_set, name, begin, self._core))
                bar.update()
