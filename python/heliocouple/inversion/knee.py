"""The L-curve of the identity penalty."""

from dataclasses import dataclass

import numpy as np

from ..base import Complexes, Indices, InputError, Reals, engine, index_of
from ..couplings import Couplings
from ..kernels import Kernels
from .equations import FlowEquations


@dataclass(frozen=True, eq=False)
class LCurve:
    """How a solution trades its size against its misfit.

    Attributes
    ----------
    strengths : ndarray
        The regularisation parameters, in (m/s)^-2.
    misfit, norm
        In standard deviations and in m/s, at each of those.
    knee : int
        The index of the curve's corner.
    """

    strengths: Reals
    misfit: Reals
    norm: Reals
    knee: int


def l_curves(
    matrix: Reals, vector: Complexes, squares: Reals
) -> tuple[Reals, Reals, Reals, Indices]:
    """Strengths, misfits and norms as [..., strength], and the index of the greatest curvature."""
    values, vectors = np.linalg.eigh(matrix)
    values = values.clip(0)[..., None]
    power = abs(vectors.mT @ vector[..., None]) ** 2
    strengths = np.maximum(values[..., -1, :], 1e-30) * np.geomspace(1e-6, 1, 121)
    inverse = 1 / (values + strengths[..., None, :])
    norm = np.maximum((power * inverse**2).sum(axis=-2), 1e-30)
    explained = (power * inverse**2 * (values + 2 * strengths[..., None, :])).sum(axis=-2)
    misfit = np.maximum(squares[..., None] - explained, 1e-30)
    # Hansen's curvature of log(norm) against log(misfit), from the norm's exact derivative.
    slope = np.maximum(2 * strengths * (power * inverse**3).sum(axis=-2) / norm, 1e-12)
    ratio = strengths * norm / misfit
    curvature = ratio * (1 - slope * (1 + ratio)) / (slope * (1 + ratio**2) ** 1.5)
    return strengths, np.sqrt(misfit), np.sqrt(norm), curvature.argmax(axis=-1)


def l_curve(couplings: Couplings, kernels: Kernels, q: tuple[int, int]) -> LCurve:
    """Give the L-curve of the identity penalty at one q.

    Parameters
    ----------
    couplings : Couplings
        From `measure_couplings`.
    kernels : Kernels
        From `compute_kernels` on those couplings.
    q
        A lattice point (x, y), one of `couplings.wavevectors`.

    Returns
    -------
    LCurve
        The `LCurve`, with its knee.
    """
    if (i := int(index_of(couplings.wavevectors, np.array(q)))) < 0:
        raise InputError(f"q = {q} is not among the measured lattice points")
    normal = FlowEquations.of(couplings, kernels, engine(None))
    strengths, misfit, norm, knee = l_curves(
        normal.flow.matrix[0, i], normal.flow.vector[0, i], normal.squares[0, i]
    )
    return LCurve(strengths, misfit, norm, int(knee))
