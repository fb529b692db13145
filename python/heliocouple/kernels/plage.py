"""Makes the waves of every range of kR sense a flow in the same places.

Plage may spare the long waves, of which a deep map is mostly made, and yet every map is divided by
one footprint. So the data of each range are multiplied in space, to give them that footprint.
"""

from collections.abc import Sequence

import numpy as np

from ..base import Complexes, PeriodicGrid, Reals, frames_of, resampled
from ..couplings import ModeSet


def change_by_factors(vectors: Sequence[Complexes], factors: Reals, mode_set: ModeSet) -> Complexes:
    """What b gains if each range's part [harmonic, q, unknown] is times its factor [y, x]."""
    patch = mode_set.patch
    grid = PeriodicGrid(mode_set.shifts, patch.step)
    frames = frames_of(mode_set.shifts)
    shape = vectors[0].shape
    on_grid = resampled(factors, *patch.axes, grid.axis, grid.axis)
    changes = [
        grid.product(np.moveaxis(frames.mT @ vector.reshape(*shape[:2], 2, -1), 1, -1), factor - 1)
        for vector, factor in zip(vectors, on_grid, strict=True)
    ]
    return (frames @ np.moveaxis(np.sum(changes, axis=0), -1, 1)).reshape(shape)
