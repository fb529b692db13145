"""The false flow that the turning of the line of sight makes: eq. 15b.

The phase of a wave's factor in eq. 15 depends on the direction of the observer, and is opposite for
opposite waves. As the Sun turns, that phase drifts, just as it would in a flow of 2 m/s to the
west.
"""

import numpy as np

from ..base import METRE, MICROHERTZ, Reals
from ..observations import Sight
from ..spectra import Patch
from ..sun import SOLAR_GRAVITY

#: H / V and the frequency of the modes that tell most about a flow. Their k follows, since H / V is
#: near g k / w^2.
_TYPICAL_SHARE, _TYPICAL_FREQUENCY = 0.75, 3800 * MICROHERTZ
_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)


def apparent_flow(patch: Patch) -> Reals:
    """In m/s along x and y. There is none unless the cube is of Doppler velocity, and is dated."""
    place = patch.place
    doppler = patch.mean_dopplergram is not None or patch.lean > 0
    if not doppler or place.start is None or not place.duration or not Sight.is_known(place):
        return np.zeros(2)
    directions = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
    phases = []
    for delay in (0.0, place.duration):
        sight = Sight.of(place.during(delay, 0.0), patch.weight.shape, patch.pixel)
        *across, up = sight.to_observer(np.zeros(()), np.zeros(()))
        phases.append(np.arctan2(_TYPICAL_SHARE * (across @ directions), up))
    shifts = (phases[0] - phases[1]) / place.duration
    wavenumber = _TYPICAL_SHARE * _TYPICAL_FREQUENCY**2 / SOLAR_GRAVITY
    return 2 * (directions * shifts).mean(axis=1) / (wavenumber * METRE)
