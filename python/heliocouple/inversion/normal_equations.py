"""The normal equations of each q: all that an inversion needs of the pairs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import IMAGES, Complexes, Reals, index_of
from ..couplings import Block
from ..kernels import Kernels, frame_turns


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """A = K' K / G, b = K' B / (i G), the sum of |B|^2 / G and the pairs, as [harmonic, q, ...].

    The unknowns are the poloidal coefficients and then the toroidal ones, in m/s.
    """

    matrix: Reals
    vector: Complexes
    squares: Reals
    pairs: Reals


def accumulate(kernels: Kernels, blocks: Iterable[Block], core: _core.Engine) -> NormalEquations:
    survey, count = kernels.survey, kernels.grid.basis.functions
    shifts, harmonics = survey.shifts, survey.harmonics
    width = count + -count % 8
    # Negative offsets index from the end.
    sums = np.zeros((2 * harmonics + 1, len(shifts), 2, count, 2 * width + 16))
    totals = np.zeros((*sums.shape[:2], 9))
    for block in blocks:
        core.normal_equations(
            *kernels.core_arguments(block.name), block.pairs, block.b, block.g,
            matrix=sums[block.offset], totals=totals[block.offset],
        )  # fmt: skip

    own = sums[..., : 2 * width].reshape(*sums.shape[:-1], 2, width)[..., :count]
    own = own.transpose(0, 1, 2, 4, 3, 5).reshape(*sums.shape[:2], 4, count * count)
    data = (sums[..., -16:-8] + 1j * sums[..., -8:]) / 1j
    matrix = np.zeros((harmonics + 1, *own.shape[1:]))
    vector = np.zeros((harmonics + 1, len(shifts), 2, count), complex)
    squares, pairs = np.zeros((2, *matrix.shape[:2]))
    # The core saw one octant of first modes. Each image of a pair belongs to an image of its q, and
    # its conjugate to the opposite q and the opposite harmonic.
    for lane, image in enumerate(IMAGES):
        for sign in (1, -1):
            targets = sign * shifts @ image.T
            where, source = index_of(shifts, targets), sign * np.arange(harmonics + 1)
            turns = frame_turns(shifts, image, targets)
            both = np.einsum("qac,qbd->qabcd", turns, turns).reshape(-1, 4, 4)
            matrix[:, where] += both @ own[source]
            values = turns @ data[source, ..., lane]
            vector[:, where] += values if sign > 0 else values.conj()
            squares[:, where] += totals[source, :, lane]
            pairs[:, where] += totals[source, :, 8]
    matrix = matrix.reshape(*matrix.shape[:2], 2, 2, count, count).swapaxes(3, 4)
    size = (*matrix.shape[:2], 2 * count)
    return NormalEquations(matrix.reshape(*size, -1), vector.reshape(size), squares, pairs)
