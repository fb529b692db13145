"""A spectrum's frequencies as images, on a periodic grid just fine enough for its wavevectors."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..base import (
    Complexes,
    Reals,
    aligned_empty,
    as_floats,
    engine,
    fast_length,
    images_of,
    plan,
    run_workers,
)
from .spectrum import Transform

#: Spare lattice points to each side, so that a product with a smooth image does not alias.
_MARGIN = 8
#: Bins are transformed two at a time, which the cache can hold. One thread takes a run of this
#: many, in order, so that no sum depends on the number of threads.
_BINS_A_RUN = 24


class Planes:
    """Holds the spectrum's modes up to the kR `highest`. `axis` is the grid's x and y, in Mm."""

    def __init__(self, spectrum: Transform, highest: float = np.inf) -> None:
        patch = spectrum.patch
        self._values = spectrum.values
        self.modes = np.flatnonzero(patch.degree(spectrum.points) <= highest).astype(np.int32)
        x, y = images_of(spectrum.points[self.modes]).transpose(2, 0, 1)
        self.side = side = 4 * fast_length(math.ceil((x.max() + _MARGIN) / 2))
        self.axis = np.arange(side) * patch.size * patch.pixel / side
        self._slots = np.ascontiguousarray(x % side * side + y % side, np.int32)

    def visit(
        self,
        bins: range,
        gain: Reals | None,
        look: Callable[[int, Complexes], Complexes | None],
        threads: int,
        one_in: int = 1,
    ) -> None:
        """Call look(first bin, images) for each two of `bins`, times `gain` [mode, bin].

        The images are [bin, y, x], and hold only until `look` returns. If it returns them, changed
        in place, they replace those bins in the spectrum, times side^2. With `one_in`, only that
        share of each run of bins is visited.
        """

        def make_worker() -> Callable[[int], int]:
            # The wavevectors are laid out as [kx, ky], and the second transform turns them round.
            waves, between, images = aligned_empty((3, 2, self.side, self.side))
            there = plan(waves, between, (2,), +1), plan(between.mT, images, (2,), +1)
            back = plan(images, between, (2,), -1), plan(between.mT, waves, (2,), -1)
            copy = functools.partial(engine(1).copy_planes, self._values, self.modes, self._slots)
            flat = as_floats(waves.reshape(2, -1))
            flat[:] = 0

            def pair(first: int) -> int:
                held = min(2, bins.stop - first)
                copy(gain, first_bin=first, to_planes=True, planes=flat[:held])
                for step in there:
                    step()
                if look(first, images[:held]) is not None:
                    for step in back:
                        step()
                    copy(None, first_bin=first, to_planes=False, planes=flat[:held])
                return held

            length = _BINS_A_RUN // one_in
            return lambda run: sum(map(pair, range(run, min(run + length, bins.stop), 2)))

        run_workers(make_worker, bins[::_BINS_A_RUN], threads)

    def power(self, bins: range, gain: Reals, threads: int, one_in: int = 1) -> Reals:
        """The images' power, summed over the even `bins` and over the odd ones: [2, y, x]."""
        runs = np.zeros((len(bins[::_BINS_A_RUN]), 2, self.side, 2 * self.side), np.float32)

        def look(first: int, images: Complexes) -> None:
            parts = images.view(np.float32)
            runs[(first - bins.start) // _BINS_A_RUN, : len(images)] += np.square(parts, out=parts)

        self.visit(bins, gain, look, threads, one_in)
        total = runs.sum(axis=0)
        return total[..., ::2] + total[..., 1::2]
