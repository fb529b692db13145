"""Two signals that are no flow and no change of sound speed, and are taken off the solution."""

import numpy as np

from ..base import METRE, MICROHERTZ, Complexes, Reals, fourier_coefficients
from ..observations import Sight
from ..spectra import TYPICAL_HORIZONTAL_RATIO
from ..sun import SOLAR_GRAVITY
from .equations import FlowEquations

#: The frequency of the modes that tell most about a flow, in rad/s.
_TYPICAL_FREQUENCY = 3800 * MICROHERTZ
#: The directions of those modes that are averaged over, in radians.
_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)


def flow_of_turning_sight(equations: FlowEquations) -> Reals:
    """Eq. 15b: the flow that the turning of the line of sight imitates, in m/s along x and y.

    The phase of a wave's factor in eq. 15 depends on the direction of the observer, and is opposite
    for opposite waves. As the Sun turns, that phase drifts, just as it would in a flow of 2 m/s to
    the west. There is none unless the cube is of Doppler velocity, and has a date and a place.
    """
    patch = equations.patch
    place = patch.place
    dated = place.start is not None and place.duration
    if not (equations.instrument.doppler and dated and Sight.is_known(place)):
        return np.zeros(2)
    directions = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
    phases = []
    for delay in (0.0, place.duration):
        sight = Sight.of(place.during(delay, 0.0), patch.shape, patch.pixel)
        *across, up = sight.to_observer(np.zeros(()), np.zeros(()))
        phases.append(np.arctan2(TYPICAL_HORIZONTAL_RATIO * (across @ directions), up))
    shifts = (phases[0] - phases[1]) / place.duration
    # H / V is near g k / w^2.
    wavenumber = TYPICAL_HORIZONTAL_RATIO * _TYPICAL_FREQUENCY**2 / SOLAR_GRAVITY
    return 2 * (directions * shifts).mean(axis=1) / (wavenumber * METRE)


def without_taper(values: Complexes, variance: Reals, equations: FlowEquations) -> Complexes:
    """The steady sound speed's `values` [height, q], less what the apodisation's taper imitates.

    Where the apodisation W curves, it changes a wave's wavenumber, as sound speed does. To second
    order that signal is made of |grad W|^2, W^2 and their Laplacians. Their sizes depend on the
    lines' shapes, so they are fitted at each height. That costs four of the map's several hundred
    modes.
    """
    patch = equations.patch
    points = equations.wavevectors
    weight = equations.window.weight
    slopes = np.square(np.gradient(np.sqrt(weight))).sum(axis=0)
    if not slopes.any():  # A stack has no taper.
        return values
    plain = fourier_coefficients(np.array([slopes, weight]), points, patch.step, *patch.axes)
    shapes = np.r_[plain, plain * np.sum(points**2, axis=1)]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True).clip(1e-300)
    weighted = shapes.conj() / variance[:, None]
    matrix = (weighted @ shapes.T).real
    sizes = np.linalg.pinv(matrix, hermitian=True) @ (weighted @ values[..., None]).real
    return np.where(np.isfinite(variance), values - sizes[..., 0] @ shapes, 0)
