"""The square lattice of wavevectors, stored as one octant and its eight images."""

import numpy as np

from .arrays import Complexes, Indices, Reals
from .fourier import disc, fast_length

#: The eight symmetries as matrices. Bit 2 of the index swaps x and y; bits 0 and 1 negate them.
IMAGES = np.array(
    [
        np.diag([1 - 2 * (i & 1), 1 - (i & 2)]) @ np.eye(2, dtype=int)[:: -1 if i & 4 else 1]
        for i in range(8)
    ]
)
#: Image i of k is minus image i ^ OPPOSITE of k.
OPPOSITE = 3


def octant(lowest: float, highest: float) -> Indices:
    """The points with 0 <= y <= x and a length in the range, in blocks of 4 x 4 neighbours."""
    points = disc(highest)
    x, y = points.T
    points = points[(y >= 0) & (y <= x) & (x**2 + y**2 >= lowest**2)]
    x, y = points.T
    return points[np.lexsort((x, y, x // 4, y // 4))].astype(np.int32)


def images_of(points: Indices) -> Indices:
    """Each point's eight images, as [point, image, 2]."""
    return np.einsum("gij,pj->pgi", IMAGES, points)


def multiplicity(points: Indices) -> Indices:
    """How many different images each point of the octant has."""
    return np.where((points[:, 1] == 0) | (points[:, 0] == points[:, 1]), 4, 8)


def index_of(points: Indices, wanted: Indices) -> Indices:
    """Where each of `wanted` [..., 2] stands in `points`, or -1."""
    reach = int(max(abs(points).max(initial=0), abs(wanted).max(initial=0)))
    table = np.full((2 * reach + 1, 2 * reach + 1), -1)
    table[points[:, 0], points[:, 1]] = np.arange(len(points))
    return table[wanted[..., 0], wanted[..., 1]]


def frames_of(shifts: Indices) -> Reals:
    """qhat and qhat x e_z for each q, as [..., 2, xy]. At q = 0, qhat is taken to be x."""
    length = np.hypot(shifts[..., 0], shifts[..., 1])[..., None]
    along = np.where(length > 0, shifts / np.maximum(length, 1), [1.0, 0.0])
    return np.stack([along, along[..., ::-1] * [1, -1]], axis=-2)


def frame_turns(shifts: Indices, images: Indices, targets: Indices) -> Reals:
    """Takes (poloidal, toroidal) parts at `shifts`, turned by `images`, to those at `targets`."""
    return frames_of(targets) @ images @ frames_of(shifts).mT


class PeriodicGrid:
    """Multiplies Fourier series on some `points` by images. `step` makes the points rad/Mm.

    The images are given at `axis`, in Mm along x and along y. That grid is fine enough that an
    image's detail hardly folds back onto the points.
    """

    def __init__(self, points: Indices, step: float) -> None:
        self._slots = (..., points[:, 1], points[:, 0])
        side = fast_length(4 * int(points.max()) + 1)
        self.axis = np.arange(side) * 2 * np.pi / (step * side)

    def product(self, values: Complexes, image: Reals) -> Complexes:
        """The coefficients [..., point] of the series with these `values`, times the `image`."""
        planes = np.zeros((*values.shape[:-1], *image.shape), np.complex64)
        planes[self._slots] = values
        return np.fft.fft2(np.fft.ifft2(planes) * image.astype(np.float32))[self._slots]
