"""The L-curve of the identity penalty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import InputError, Reals, brief_repr, checked, engine, index_of
from ..couplings import Couplings
from ..kernels import Equations, Kernels
from .equations import FlowEquations

#: The strengths that are tried span this many powers of ten, below the greatest eigenvalue.
_DECADES = 7
#: There are this many to each power of ten.
_STEPS = 15
#: At a knee, noise makes no more than this share of the squared norm.
_MOST_NOISE = 0.5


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
        The index of the corner, whose `strength` an inversion takes unless it is given another.
    """

    strengths: Reals
    misfit: Reals
    norm: Reals
    knee: int

    __repr__ = brief_repr

    @property
    def strength(self) -> float:
        """The regularisation parameter at the knee."""
        return float(self.strengths[self.knee])


class _Spectra:
    """The equations of every harmonic and q along their own eigenvectors, at some `strengths`."""

    def __init__(self, equations: Equations) -> None:
        values, vectors = np.linalg.eigh(equations.matrix)
        top = np.ceil(np.log10(max(values.max(), 1e-30)))
        exponents = top + np.arange(-_DECADES * _STEPS, 1) / _STEPS
        # A header then holds a strength exactly, and it can be given again.
        self.strengths = np.array([float(f"{10**exponent:.3g}") for exponent in exponents])
        self._values = values.clip(0)
        self._power = abs(vectors.mT @ equations.vector[..., None])[..., 0] ** 2

    def sums(self, where: Any = ...) -> tuple[Reals, Reals, Reals]:
        """The squared norm, its fall with the log of the strength, and the chi-square explained."""
        values, power = self._values[where].ravel(), self._power[where].ravel()
        strengths = self.strengths
        inverse = 1 / (values + strengths[:, None])
        norm = np.maximum(inverse**2 @ power, 1e-30)
        return norm, 2 * strengths * (inverse**3 @ power), inverse @ power + strengths * norm

    def noise(self) -> Reals:
        """The squared norm that noise alone would give, if the pairs were independent."""
        values = self._values.ravel()
        return (values + self.strengths[:, None]) ** -2.0 @ values


def curve_of(equations: FlowEquations, place: int | None = None) -> LCurve:
    """The L-curve of all the q together, or that of the q at one `place` with the same knee.

    The curve of one q is too noisy to have a knee of its own. And the misfit of thousands of pairs
    is nearly all noise that no flow could explain, which hides the corner. So the misfit of all
    the q counts only as many combinations of the pairs as there are unknowns.
    """
    spectra = _Spectra(equations.flow)
    norm, fall, explained = spectra.sums()
    misfit = explained[0] - explained + equations.flow.vector.size * equations.inflation
    # Hansen's curvature of log(norm) against log(misfit), from the norm's exact derivative.
    slope = np.maximum(fall / norm, 1e-12)
    ratio = spectra.strengths * norm / misfit
    curvature = ratio * (1 - slope * (1 + ratio)) / (slope * (1 + ratio**2) ** 1.5)
    # A corner is where the flow takes over from the noise. With no flow there is none, and the
    # greatest strength is taken.
    curvature[spectra.noise() * equations.inflation > _MOST_NOISE * norm] = -np.inf
    knee = int(curvature.argmax()) if np.isfinite(curvature).any() else len(curvature) - 1
    if place is not None:
        norm, _, explained = spectra.sums((0, place))
        misfit = np.maximum(equations.squares[0, place] - explained, 1e-30)
    return LCurve(spectra.strengths, np.sqrt(misfit), np.sqrt(norm), knee)


@checked
def l_curve(couplings: Couplings, kernels: Kernels, q: tuple[int, int] | None = None) -> LCurve:
    """Give the L-curve of the identity penalty.

    Parameters
    ----------
    couplings : Couplings
        From `measure_couplings`.
    kernels : Kernels
        From `compute_kernels` on those couplings.
    q
        A lattice point (x, y), one of `couplings.wavevectors`; by default all of them together.

    Returns
    -------
    LCurve
        The `LCurve`. Its knee is that of all the q together, which an inversion takes.
    """
    place = None if q is None else int(index_of(couplings.wavevectors, np.array(q)))
    if place is not None and place < 0:
        raise InputError(f"q = {q} is not among the measured lattice points")
    return curve_of(FlowEquations.of(couplings, kernels, engine(None)), place)
