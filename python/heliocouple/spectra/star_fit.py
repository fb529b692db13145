"""Mends the top of the solar model, where a cube's ridges show it to be wrong.

The fit of the power can move any ridge, through the error e of eq. 2. But the kernels would then be
those of the wrong star, and deep maps magnify that. So as much of e as a change of sound speed and
density can explain is put into the model itself.
"""

from dataclasses import replace

import numpy as np

from ..base import MICROHERTZ, Reals, hats
from ..sun import ObservedSun, Resonances, change_covariance
from .wave_model import ERROR, WaveModel

#: The ridges are sampled at these kR, and between these frequencies.
_DEGREES = np.arange(250.0, 1800.0, 75.0)
_BAND = (2300 * MICROHERTZ, 4400 * MICROHERTZ)
#: At a sample that a filter has left whole, the fit gives e to about this much.
_ERROR = 0.003
#: An error in the size of a pixel moves the ridges' w^2 by about this fraction. That is no fault of
#: the star.
_SCALE_ERROR = 0.02
#: The convection at the surface moves them by about this fraction, which is no fault of it either.
_SURFACE_ERROR = 0.01
#: The model is left as it is unless a change would move the ridges' w^2 by this share, as an rms.
_LEAST_CHANGE = 0.004


def _other_causes(modes: Resonances, centres: Reals) -> Reals:
    """The likely changes of ln w^2 that no star should explain, as [cause, order, degree].

    What happens at the surface moves a p mode by a smooth function of its frequency, over its
    inertia. An error in the geometry moves all the orders at one kR alike.
    """
    by_scale = np.gradient(np.log(modes.square), np.log(_DEGREES), axis=1)
    by_surface = modes.residue / centres**2
    by_surface[0] = 0
    by_surface /= np.median(by_surface[1:4])
    in_frequency = hats(centres, np.linspace(*_BAND, 4))
    in_degree = hats(_DEGREES, np.linspace(_DEGREES[0], _DEGREES[-1], 5)).T[:, None]
    return np.concatenate(
        [
            _SCALE_ERROR * by_scale * in_degree,
            _SURFACE_ERROR * by_surface * np.moveaxis(in_frequency, -1, 0),
        ]
    )


def better_star(model: WaveModel, frequency: Reals, usable: Reals) -> ObservedSun | None:
    """The star that suits a fitted `model` better than its own, if there is one.

    `usable` [ring, bin] is the share of its weight that each bin has in the fit, and `frequency`
    is that of the bins.
    """
    modes = model.sun.resonances(_DEGREES)
    centres = model.resonant_frequencies(_DEGREES)
    at_samples = np.einsum(
        "kb,nkb->nk", hats(_DEGREES, model.degree) @ usable, hats(centres, frequency)
    )
    known = (centres > _BAND[0]) & (centres < _BAND[1]) & (model.degree[-1] > _DEGREES)
    known &= at_samples > 0.5
    if not known.any():
        return None

    wanted = -np.log1p(model.along_ridges(_DEGREES, centres)[ERROR][known])
    sensitivity = model.sun.sensitivity(_DEGREES)[known].reshape(len(wanted), -1)
    others = _other_causes(modes, centres)[:, known]
    shared = change_covariance() @ sensitivity.T
    covariance = sensitivity @ shared + others.T @ others + _ERROR**2 * np.eye(len(wanted))
    changes = shared @ np.linalg.solve(covariance, wanted)
    if np.sqrt(np.mean((sensitivity @ changes) ** 2)) < _LEAST_CHANGE:
        return None
    return replace(model.sun, changes=changes.reshape(2, -1))
