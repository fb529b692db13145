"""Compares two estimates of one flow that have independent noise."""

from dataclasses import dataclass

import numpy as np

from ..base import Reals
from ..inversion import FlowSolution
from ..spectra import INDEPENDENT

#: They are compared between these qR.
_DEGREES = (40.0, 260.0)


@dataclass(frozen=True)
class Powers:
    """The flow's power in the `first` estimate and in the `second`, and that which they share.

    Each has its noise taken off, and is in units of the noise. `error` is that of each.
    """

    first: float
    second: float
    shared: float
    error: float


def compared_powers(first: FlowSolution, second: FlowSolution) -> Powers:
    """Those of the horizontal flow at the solutions' first height."""
    degree = first.patch.degree(first.wavevectors)
    one, two = (each.velocity[0, 0, :2] for each in (first, second))
    variances: Reals = np.array([each.variance[0, 0, :2] for each in (first, second)])
    used = np.isfinite(variances).all(axis=0) & (degree > _DEGREES[0]) & (degree < _DEGREES[1])
    if not used.any():
        return Powers(0.0, 0.0, 0.0, 1.0)
    one = one[used]
    two = two[used]
    variances = variances[:, used]
    noise = variances.mean(axis=0)
    powers = np.mean((abs(np.array([one, two])) ** 2 - variances) / noise, axis=1)
    shared = np.mean((one * two.conj()).real / noise)
    # Each q stands twice, and the window makes neighbours count for half.
    error = np.sqrt((1 + 2 * max(powers.mean(), 0)) / (len(noise) / 2 * INDEPENDENT))
    return Powers(float(powers[0]), float(powers[1]), float(shared), float(error))
