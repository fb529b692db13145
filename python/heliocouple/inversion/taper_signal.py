"""Takes off the false change of sound speed that the apodisation's taper makes.

Where the apodisation W curves, it changes a wave's wavenumber, as sound speed does. To second order
that signal is made of |grad W|^2, W^2 and their Laplacians. Their sizes depend on the lines'
shapes, so they are fitted at each height. That costs four of the map's several hundred modes.
"""

import numpy as np

from ..base import Complexes, Indices, Reals, fourier_coefficients
from ..spectra import Patch


def without_taper(values: Complexes, variance: Reals, patch: Patch, points: Indices) -> Complexes:
    """The steady sound speed's `values` [height, q] at lattice `points`, less the taper's part."""
    slopes = np.square(np.gradient(np.sqrt(patch.weight))).sum(axis=0)
    if not slopes.any():  # A stack has no taper.
        return values
    plain = fourier_coefficients(np.array([slopes, patch.weight]), points, patch.step, *patch.axes)
    shapes = np.r_[plain, plain * np.sum(points**2, axis=1)]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    weighted = shapes.conj() / variance[:, None]
    matrix = (weighted @ shapes.T).real
    sizes = np.linalg.pinv(matrix, hermitian=True) @ (weighted @ values[..., None]).real
    return np.where(np.isfinite(variance), values - sizes[..., 0] @ shapes, 0)
