"""The outflow from the middle of a patch, against distance and height."""

import numpy as np
import scipy

from ..base import Reals
from ..inversion import FlowSolution


def radial_section(solution: FlowSolution, distance: Reals) -> tuple[Reals, Reals]:
    """The outward flow averaged around circles, and its error, in m/s as [height, distance]."""
    q = solution.wavevectors * solution.step
    phase = np.exp(1j * q @ [axis.mean() for axis in solution.patch.axes])
    argument = np.outer(np.hypot(*q.T), distance)
    seen, noise = (solution.footprint * phase @ scipy.special.j0(argument)).real
    noise /= solution.footprint[1, ~q.any(axis=1)].real
    outward = scipy.special.j1(argument)
    flow = (1j * solution.velocity[0, :, 0] * phase @ outward).real
    variance = np.nan_to_num(solution.variance[0, :, 0], posinf=0) @ outward**2
    return flow / seen, np.sqrt(variance * abs(noise)) / seen
