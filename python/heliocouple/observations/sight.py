"""The line of sight across a patch, for a distant observer."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import SOLAR_RADIUS, Reals, warn
from .place import Place, local_axes, world_and_roll

#: The Sun's axis leans by this many degrees to the ecliptic.
_AXIAL_TILT = 7.25
#: The Earth crossed the Sun's equator northward on 6 June 1977, this many seconds into that year.
_CROSSING = 156.3 * 86400
#: It does so again after each sidereal year, of this many seconds.
_YEAR = 365.25636 * 86400
#: Within this many degrees of disc centre, foreshortening changes a length by under 1.5%.
_NEAR_CENTRE = 10.0
#: Past this angle, where little of the waves is left, the view is taken to change no more.
_LIMB = math.radians(80)


def _tilt(place: Place) -> float:
    """The Earth's heliographic latitude to a quarter of a degree, if the date is known."""
    if place.start is None:
        return 0.0
    return _AXIAL_TILT * math.sin(
        2 * math.pi * (place.start + place.duration / 2 - _CROSSING) / _YEAR
    )


@dataclass(frozen=True)
class Sight:
    """A patch `angle` from disc centre, in the direction `azimuth` from its x axis to its y axis.

    Both are in radians.
    """

    angle: float = 0.0
    azimuth: float = 0.0

    @staticmethod
    def is_known(place: Place) -> bool:
        """Whether a grid states both its place on the Sun and where its observer is."""
        kind = place.frame
        return kind == "HGLN" or (kind == "CRLN" and "CRLN_OBS" in place.observer)

    @classmethod
    def of(cls, place: Place, shape: tuple[int, ...], pixel: float) -> "Sight":
        """From a grid's place and observer. One that lacks either is taken to be at disc centre."""
        if not cls.is_known(place):
            return cls()
        kind = place.axes[0][:4]
        observer = place.observer
        longitude, latitude, roll = *place.value, place.rotation
        if any(place.offset) or not place.axes[0].endswith(("ARC", "TAN")) or "LONPOLE" in observer:
            middle = (np.array(shape[:-3:-1]) - 1) / 2
            longitude, latitude, roll = (
                float(v) for v in world_and_roll(place.wcs(shape, pixel), *middle)
            )
        above = observer.get(f"{kind}_OBS", 0.0), observer.get("CRLT_OBS", _tilt(place))
        west, north, up = (
            local_axes(*np.radians([longitude, latitude])) @ local_axes(*np.radians(above))[2]
        )
        return cls(math.acos(min(up, 1)), math.atan2(-north, -west) - math.radians(roll))

    @classmethod
    def checked(
        cls, name: str, place: Place, shape: tuple[int, ...], pixel: float, corrects: bool = True
    ) -> "Sight":
        """The same, with a warning if a place that the header states cannot be used.

        A method that `corrects` nothing for the line of sight needs no observer.
        """
        kind = place.frame
        if corrects and kind == "CRLN" and not cls.is_known(place):
            warn(
                f"{name}: states its place on the Sun but not where that was seen from, so it is "
                "taken to be at disc centre; add CRLN_OBS and CRLT_OBS to its header"
            )
        elif kind == "HPLN":
            centre = ((np.array(place.value) + 180) % 360 - 180) / place.scale
            offset = complex(*place.offset) * pixel * np.exp(1j * math.radians(place.rotation))
            angle = math.degrees(math.asin(min(abs(complex(*centre) - offset) / SOLAR_RADIUS, 1)))
            if angle > _NEAR_CENTRE:
                warn(
                    f"{name}: its pixels are the sky's, {angle:.0f} deg from disc centre, and are "
                    "mapped as if they were not foreshortened; give the frames with --lon and --lat"
                )
        return cls.of(place, shape, pixel)

    @property
    def outward(self) -> Reals:
        """The unit vector away from disc centre."""
        return np.array([math.cos(self.azimuth), math.sin(self.azimuth)])

    @property
    def lean(self) -> float:
        """The tangent of the angle, held finite at the limb."""
        return math.tan(min(self.angle, _LIMB))

    def to_observer(self, x: Reals, y: Reals) -> Reals:
        """The unit vector's x, y and upward parts at these Mm from the centre of a Postel map."""
        x, y = np.broadcast_arrays(x / SOLAR_RADIUS, y / SOLAR_RADIUS)
        across = -math.sin(self.angle) * self.outward
        up = math.cos(self.angle)
        arc = np.hypot(x, y)
        along = across[0] * x + across[1] * y
        sine = np.sinc(arc / np.pi)
        # The axes are carried along the great circle from the centre.
        turn = -up * sine - along * np.sinc(arc / (2 * np.pi)) ** 2 / 2
        return np.stack(
            [across[0] + turn * x, across[1] + turn * y, up * np.cos(arc) + along * sine]
        )

    def on_sky(self, kx: Reals, ky: Reals) -> Reals:
        """The length of a wavevector in the foreshortened image."""
        radial = kx * self.outward[0] + ky * self.outward[1]
        return np.sqrt(kx**2 + ky**2 + (radial * self.lean) ** 2)

    def position(self) -> tuple[float, float]:
        """The degrees west and north at which an observer over the equator sees the patch so."""
        west, north = math.sin(self.angle) * self.outward
        # Here the direction is the one in the patch, whose y axis is the local north.
        latitude = math.atan2(north, math.cos(self.angle))
        return math.degrees(math.asin(west)), math.degrees(latitude)
