"""A spectrum's frequencies as images, on a periodic grid just fine enough for its wavevectors."""

import math
from collections.abc import Callable

import numpy as np

from ..base import (
    Complexes,
    Indices,
    Reals,
    aligned_zeros,
    fast_length,
    images_of,
    plan,
    run_workers,
)
from .spectrum import Spectrum

_BINS_A_TASK = 8
#: Spare lattice points to each side, so that a product with a smooth image does not alias.
_MARGIN = 8


class Planes:
    """Holds the spectrum's modes up to the kR `highest`. `axis` is the grid's x and y, in Mm."""

    def __init__(self, spectrum: Spectrum, highest: float = np.inf) -> None:
        patch, self._values = spectrum.patch, spectrum.values
        inside = patch.degree(spectrum.points) <= highest
        self.modes = np.flatnonzero(inside)
        self._held = slice(None) if inside.all() else self.modes
        points = images_of(spectrum.points[inside])
        self.side = 4 * fast_length(math.ceil((points.max() + _MARGIN) / 2))
        self.axis = np.arange(self.side) * patch.size * patch.pixel / self.side
        self._slots = (points[..., 1] % self.side * self.side + points[..., 0] % self.side).ravel()

    def visit(
        self,
        bins: Indices,
        gain: Reals | None,
        look: Callable[[Indices, Complexes], Complexes | None],
        threads: int,
    ) -> None:
        """Call look(some of `bins`, their images), with the spectrum times `gain` [mode, bin].

        If `look` returns the images, changed in place, they replace those bins in the spectrum.
        """
        side, slots = self.side, self._slots

        def make_worker() -> Callable[[Indices], int]:
            spectra, images, results = aligned_zeros((3, _BINS_A_TASK, side, side))
            to_space, to_modes = (
                plan(spectra, images, (1, 2), +1),
                plan(images, results, (1, 2), -1),
            )
            modes = np.empty((_BINS_A_TASK, len(self.modes), 8), np.complex64)
            parts = modes.view(np.float32).reshape(*modes.shape, 2).transpose(3, 1, 0, 2)

            def work(own: Indices) -> int:
                count, run = len(own), slice(own[0], own[-1] + 1)
                stored = self._values[self._held, run]
                for part in (0, 1):
                    parts[part, :, :count] = stored[:, :, part]
                if gain is not None:
                    modes[:count] *= gain[:, run].T[..., None]
                for plane, values in zip(spectra[:count], modes, strict=False):
                    plane.reshape(-1)[slots] = values.reshape(-1)
                to_space()
                if look(own, images[:count]) is not None:
                    to_modes()
                    np.take(
                        results.reshape(len(modes), -1),
                        slots,
                        1,
                        modes.reshape(len(modes), -1),
                        "wrap",
                    )
                    for part in (0, 1):
                        self._values[self._held, run, part] = parts[part, :, :count]
                return count

            return work

        run_workers(
            make_worker, np.split(bins, range(_BINS_A_TASK, len(bins), _BINS_A_TASK)), threads
        )
