"""A spectrum's frequencies as images, on a periodic grid just fine enough for its wavevectors."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    Complexes,
    Reals,
    aligned_empty,
    as_floats,
    engine,
    fast_length,
    hats,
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


class _Transforms:
    """One thread's room for two bins: as `waves` [bin, kx, ky], and as `images` [bin, y, x]."""

    def __init__(self, side: int) -> None:
        self.waves, between, self.images = aligned_empty((3, 2, side, side))
        self.waves[:] = 0
        self.flat = as_floats(self.waves.reshape(2, -1))
        # The second transform of each pair turns the axes round.
        self._there = plan(self.waves, between, (2,), +1), plan(between.mT, self.images, (2,), +1)
        self._back = plan(self.images, between, (2,), -1), plan(between.mT, self.waves, (2,), -1)

    def to_images(self) -> None:
        for step in self._there:
            step()

    def to_waves(self) -> None:
        for step in self._back:
            step()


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
        self._unit = patch.step * SOLAR_RADIUS

    def _in_pairs(
        self,
        bins: range,
        work: Callable[[_Transforms, int, int], bool],
        gain: Reals | None,
        threads: int,
        one_in: int = 1,
    ) -> None:
        """Call work(room, first bin, bins held) for each two `bins`, whose waves are in the room.

        They are times `gain` [mode, bin]. If `work` is true, the room's waves then replace them.
        """

        def make_worker() -> Callable[[int], int]:
            room = _Transforms(self.side)
            copy = functools.partial(engine(1).copy_planes, self._values, self.modes, self._slots)

            def pair(first: int) -> int:
                held = min(2, bins.stop - first)
                copy(gain, first_bin=first, to_planes=True, planes=room.flat[:held])
                if work(room, first, held):
                    copy(None, first_bin=first, to_planes=False, planes=room.flat[:held])
                return held

            length = _BINS_A_RUN // one_in
            return lambda run: sum(map(pair, range(run, min(run + length, bins.stop), 2)))

        run_workers(make_worker, bins[::_BINS_A_RUN], threads)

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

        def work(room: _Transforms, first: int, held: int) -> bool:
            room.to_images()
            if changed := look(first, room.images[:held]) is not None:
                room.to_waves()
            return changed

        self._in_pairs(bins, work, gain, threads, one_in)

    def multiply(self, factors: Reals, degrees: Reals, threads: int) -> None:
        """Multiply every image, in place, by a factor that may differ from one wave to another.

        `factors` [degree, y, x] are those at some kR, between which they are interpolated.
        """
        every = range(self._values.shape[1])
        scales = (factors / self.side**2).astype(np.complex64)
        if len(degrees) == 1:
            self.visit(every, None, lambda _, i: np.multiply(i, scales[0], out=i), threads)
            return
        k = np.fft.fftfreq(self.side, 1 / self.side) * self._unit
        shares = np.moveaxis(hats(np.hypot(k, k[:, None]), degrees), -1, 0).astype(
            np.complex64, "C"
        )

        def work(room: _Transforms, first: int, held: int) -> bool:
            whole, total = room.waves.copy(), np.zeros_like(room.images)
            for share, scale in zip(shares, scales, strict=True):
                np.multiply(whole, share, out=room.waves)
                room.to_images()
                total += np.multiply(room.images, scale, out=room.images)
            room.images[:] = total
            room.to_waves()
            return True

        self._in_pairs(every, work, None, threads)

    def power(self, bins: range, gain: Reals, threads: int, one_in: int = 1) -> Reals:
        """The images' power, summed over the even `bins` and over the odd ones: [2, y, x]."""
        runs = np.zeros((len(bins[::_BINS_A_RUN]), 2, self.side, 2 * self.side), np.float32)

        def look(first: int, images: Complexes) -> None:
            parts = images.view(np.float32)
            runs[(first - bins.start) // _BINS_A_RUN, : len(images)] += np.square(parts, out=parts)

        self.visit(bins, gain, look, threads, one_in)
        total = runs.sum(axis=0)
        return total[..., ::2] + total[..., 1::2]
