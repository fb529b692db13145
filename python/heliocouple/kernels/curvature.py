"""How curved the layers under a cube are, from its ridges' frequencies.

The Sun's curvature raises the frequency of a deep mode by a few per cent. A simulation in a flat
box shows none of that, and must not be given a sphere's kernels.
"""

import numpy as np

from ..base import MICROHERTZ
from ..spectra import Ridges
from ..sun import SolarModel, resonances

#: The lines in use: the orders, the kR, and the frequencies between which they are fitted well.
_ORDERS, _DEGREES = slice(1, 7), np.geomspace(220, 1100, 16)
_BAND = (2200 * MICROHERTZ, 4600 * MICROHERTZ)
#: A fitted w^2 is good to about this share. The curvature is the Sun's beforehand, to the second.
_SCATTER, _SPREAD = 0.004, 1.0


def fit_curvature(ridges: Ridges, model: SolarModel) -> float:
    """From 0, for a flat box, to 1, for the Sun, in tenths.

    A model also misses the lines by what it lacks near the surface. That part is a smooth function
    of frequency times the mode's V^2 there (Gough 1990), and is fitted too.
    """
    flat, round_ = (resonances(model, curvature, _DEGREES) for curvature in (0, 1))
    w = ridges.at(_DEGREES).frequency
    used = np.zeros(w.shape, bool)
    used[_ORDERS] = (ridges.interpolate(ridges.visible.astype(float), _DEGREES) > 0.5)[_ORDERS]
    used &= (w > _BAND[0]) & (w < _BAND[1]) & (ridges.degree[-1] > _DEGREES)
    if not used.any():
        return 1.0
    square, bend = flat.square[used], np.log(round_.square / flat.square)[used]
    terms = np.vander(w[used] / np.mean(_BAND) - 1, 4) * (flat.residue[used] / square)[:, None]
    design = np.c_[bend, terms / abs(terms).max()]
    prior = np.eye(design.shape[1])[0] * _SCATTER / _SPREAD
    miss = np.log(w[used] ** 2 / square) - bend
    change = np.linalg.lstsq(np.vstack([design, prior]), np.r_[miss, 0])[0][0]
    return round(float(np.clip(1 + change, 0, 1)), 1)
