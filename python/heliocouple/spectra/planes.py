"""A spectrum's frequencies as images, on a periodic grid just fine enough for its wavevectors."""

import functools
import math
from collections.abc import Callable

import numpy as np

from .. import _core
from ..base import (
    Reals,
    aligned_empty,
    engine,
    fast_length,
    images_of,
    run_workers,
)
from .spectrum import Spectrum

#: Spare lattice points to each side, so that a product with a smooth image does not alias.
_MARGIN = 8


class Planes:
    """Holds the spectrum's modes up to the kR `highest`. `axis` is the grid's x and y, in Mm."""

    def __init__(self, spectrum: Spectrum, highest: float = np.inf) -> None:
        patch, self._values = spectrum.patch, spectrum.values
        self.modes = np.flatnonzero(patch.degree(spectrum.points) <= highest).astype(np.int32)
        x, y = images_of(spectrum.points[self.modes]).transpose(2, 0, 1)
        self.side = side = 4 * fast_length(math.ceil((x.max() + _MARGIN) / 2))
        self.axis = np.arange(side) * patch.size * patch.pixel / side
        self._slots = np.ascontiguousarray(y % side * side + x % side, np.int32)

    def visit(
        self,
        bins: range,
        gain: Reals | None,
        look: Callable[[int, Reals], Reals | None],
        threads: int,
    ) -> None:
        """Call look(first bin, images) for blocks of `bins`, times `gain` [mode, bin].

        The images are [y, x, real and imaginary, bin of the block], and zero past the last bin. If
        `look` returns them, changed in place, they replace those bins in the spectrum, times
        side^2.
        """

        def make_worker() -> Callable[[int], int]:
            images = aligned_empty((self.side, self.side, 2, _core.BLOCK), np.float32)
            transform = functools.partial(
                engine(1).transform_planes, self._values, self.modes, self._slots, planes=images
            )

            def work(first: int) -> int:
                held = min(_core.BLOCK, bins.stop - first)
                transform(gain, first_bin=first, held=held, to_space=True)
                if look(first, images) is not None:
                    transform(None, first_bin=first, held=held, to_space=False)
                return held

            return work

        run_workers(make_worker, bins[:: _core.BLOCK], threads)
