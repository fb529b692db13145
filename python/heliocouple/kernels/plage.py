"""Makes the waves of every range of kR sense a flow in the same places.

Plage may spare the long waves, of which a deep map is mostly made, and yet every map is divided by
one footprint. So the data of each range are multiplied in space, to give them that footprint.
"""

from collections.abc import Sequence

import numpy as np

from ..base import Complexes, Reals, fast_length, frames_of, resampled
from ..couplings import ModeSet


def change_by_factors(vectors: Sequence[Complexes], factors: Reals, mode_set: ModeSet) -> Complexes:
    """What b gains if each range's part [harmonic, q, unknown] is times its factor [y, x]."""
    patch = mode_set.patch
    # On this grid, detail of a factor that is finer than the maps' own hardly folds onto them.
    side = fast_length(4 * int(mode_set.shifts.max()) + 1)
    axis = np.arange(side) * patch.size * patch.pixel / side
    x, y = mode_set.shifts.T
    frames = frames_of(mode_set.shifts)
    shape = vectors[0].shape
    planes = np.zeros((shape[0], 2, shape[2] // 2, side, side), np.complex64)
    change = np.zeros_like(planes)
    for vector, factor in zip(vectors, resampled(factors, *patch.axes, axis, axis), strict=True):
        planes[..., y, x] = np.moveaxis(frames.mT @ vector.reshape(*shape[:2], 2, -1), 1, -1)
        change += np.fft.ifft2(planes) * (factor - 1)
    along_axes = np.moveaxis(np.fft.fft2(change)[..., y, x], -1, 1)
    return (frames @ along_axes).reshape(shape)
