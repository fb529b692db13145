"""Waves seem to arrive late toward the limb, which reads as an outflow from disc centre."""

import math

import numpy as np

from ..base import METRE, SOLAR_RADIUS, Reals
from .tile import Tile

#: The centre-to-limb effect is measured within this many degrees of the equator.
_EQUATOR = 30.0
#: That needs maps out to this many degrees on both sides of the central meridian.
_BOTH_SIDES = 25.0


class LimbFit:
    """The apparent outflow from disc centre: a speed at each height, times the sine of the angle.

    It is the part of u_x near the equator that is odd about the central meridian. Rotation is even.
    """

    def __init__(self) -> None:
        self.matrix = np.zeros((3, 3))
        self.vector = np.zeros((3, 1))
        self.reach = np.zeros(2)

    def add(self, tile: Tile) -> None:
        if tile.sight is None:
            return
        use = (abs(tile.latitude) < _EQUATOR) & np.isfinite(tile.images["UX"]).all(axis=0)
        outward = -tile.sight[0, use]
        latitude = np.radians(tile.latitude[use])
        terms = np.array([outward, outward**0, np.sin(latitude) ** 2])
        self.matrix += terms * tile.feather[use] @ terms.T
        self.vector = self.vector + terms * tile.feather[use] @ tile.images["UX"][:, use].T
        self.reach = np.maximum(self.reach, np.outer([-1, 1], outward).max(axis=1, initial=0))

    def speeds(self) -> Reals | None:
        if min(self.reach) < math.sin(math.radians(_BOTH_SIDES)):
            return None
        return np.linalg.lstsq(self.matrix, self.vector)[0][0]


def without_limb(tile: Tile, speeds: Reals) -> None:
    if tile.sight is not None:
        for name, part in zip(("UX", "UY"), tile.sight, strict=False):
            tile.images[name] += np.outer(speeds, part)
        tile.images["DIV"] -= np.outer(speeds, 2 * tile.sight[2]) * METRE / SOLAR_RADIUS
