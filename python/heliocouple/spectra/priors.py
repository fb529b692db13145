"""What is known of the wave model before a cube is seen: HMI's ridges, and that it is smooth."""

import numpy as np

from ..base import MICROHERTZ, Reals
from ..sun import ObservedSun, reference_ridges
from .wave_model import (
    BACKGROUND,
    DAMPING,
    ERROR,
    LEAST_DAMPING,
    SOURCES,
    SPLINES,
    UNKNOWNS,
    degree_splines,
    frequency_splines,
)

#: The spread about the first guess, of ln N, ln Gamma, e, c and the background's logarithm.
_SPREAD = np.array([2.0, 1.0, 0.015, 1.0, 3.0])
#: The spread of a second difference between the splines of each of those.
_CURVATURE = np.array([0.5, 0.3, 0.003, 0.15, 0.3])
#: The greatest change of each of those in one step of the fit.
STEP_LIMITS = np.array([1.0, 0.6, 0.008, 0.5, 1.5])[:, None]
#: The background's curvature in frequency changes from one spline in kR to the next by this much.
#: If it were freer, it could stand in for damping.
_BACKGROUND_TWIST = 0.02
#: HMI's table describes the ridges between these frequencies.
_TABULATED = (1700 * MICROHERTZ, 5500 * MICROHERTZ)
#: Granulation's power falls about as this power of the frequency.
_BACKGROUND_SLOPE = -1.7


def _differences(count: int, order: int) -> Reals:
    """The sum of the squared differences of some order, as a matrix."""
    rows = np.diff(np.eye(count), order, axis=0)
    return rows.T @ rows


def _roughness(order: int) -> Reals:
    """The same for a surface, in both directions."""
    across, along = (_differences(count, order) for count in SPLINES)
    return np.kron(across, np.eye(SPLINES[1])) + np.kron(np.eye(SPLINES[0]), along)


def prior_matrix() -> Reals:
    """The inverse covariance of the coefficients about their first guess."""
    matrix = np.zeros((SPLINES[0], UNKNOWNS, SPLINES[1]) * 2)
    for unknown, (spread, curvature) in enumerate(zip(_SPREAD, _CURVATURE, strict=True)):
        block = np.eye(SPLINES[0] * SPLINES[1]) / spread**2 + _roughness(2) / curvature**2
        if unknown == BACKGROUND:
            twist = np.kron(_differences(SPLINES[0], 1), _differences(SPLINES[1], 2))
            block += twist / _BACKGROUND_TWIST**2
        matrix[:, unknown, :, :, unknown, :] = block.reshape(SPLINES * 2)
    return matrix.reshape(UNKNOWNS * np.prod(SPLINES), -1)


def hmi_waves(sun: ObservedSun, stretch: float) -> Reals:
    """Coefficients that give about HMI's ridges, at `stretch` times each kR, and no background."""
    degree = np.linspace(200**0.5, 2100**0.5, 24) ** 2
    frequency, width, peak = reference_ridges(degree * stretch)
    modes = sun.resonances(degree)
    values = np.zeros((UNKNOWNS, *width.shape))
    values[SOURCES] = np.log(peak * (frequency * width / modes.residue) ** 2)
    values[DAMPING] = np.log(np.maximum(width - LEAST_DAMPING, LEAST_DAMPING))
    values[ERROR] = modes.square / frequency**2 - 1
    known = (frequency > _TABULATED[0]) & (frequency < _TABULATED[1])
    design = degree_splines(degree)[..., None] * frequency_splines(frequency)[:, :, None]
    design = design[known].reshape(known.sum(), -1)
    matrix = design.T @ design + _roughness(2) / 10 + _roughness(1) / 200
    surfaces = np.linalg.solve(matrix, design.T @ values[:, known].T)
    return surfaces.reshape(*SPLINES, UNKNOWNS).swapaxes(1, 2).copy()


def background_colour(frequency: Reals) -> Reals:
    """The first guess of the background's power, over that at 3 mHz."""
    return ((frequency / (3000 * MICROHERTZ)) ** _BACKGROUND_SLOPE).astype(np.float32)
