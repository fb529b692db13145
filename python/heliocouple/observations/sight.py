"""The line of sight across a patch, for a distant observer."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import SOLAR_RADIUS, Reals


@dataclass(frozen=True)
class Sight:
    """A patch `angle` from disc centre, in the direction `azimuth` from its x axis to its y axis.

    Both are in radians.
    """

    angle: float = 0.0
    azimuth: float = 0.0

    @property
    def outward(self) -> Reals:
        """The unit vector away from disc centre."""
        return np.array([math.cos(self.azimuth), math.sin(self.azimuth)])

    def to_observer(self, x: Reals, y: Reals) -> Reals:
        """The unit vector's x, y and upward parts at these Mm from the centre of a Postel map."""
        x, y = np.broadcast_arrays(x / SOLAR_RADIUS, y / SOLAR_RADIUS)
        across, up = -math.sin(self.angle) * self.outward, math.cos(self.angle)
        arc, along = np.hypot(x, y), across[0] * x + across[1] * y
        sine = np.sinc(arc / np.pi)
        # The axes are carried along the great circle from the centre.
        turn = -up * sine - along * np.sinc(arc / (2 * np.pi)) ** 2 / 2
        return np.stack(
            [across[0] + turn * x, across[1] + turn * y, up * np.cos(arc) + along * sine]
        )

    def on_sky(self, kx: Reals, ky: Reals) -> Reals:
        """The length of a wavevector in the foreshortened image."""
        radial = kx * self.outward[0] + ky * self.outward[1]
        return np.sqrt(kx**2 + ky**2 + (radial * math.tan(self.angle)) ** 2)

    def position(self) -> tuple[float, float]:
        """The degrees west and north at which an observer over the equator sees the patch so."""
        west, north = math.sin(self.angle) * self.outward
        # Here the direction is the one in the patch, whose y axis is the local north.
        latitude = math.atan2(north, math.cos(self.angle))
        return math.degrees(math.asin(west)), math.degrees(latitude)
