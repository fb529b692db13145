"""Where and when a grid lies on the Sun."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base import DEGREE, SOLAR_RADIUS, AnyArray, Reals
from ..formats import tai_text, utc_text

POSTEL = ("CRLN-ARC", "CRLT-ARC")
#: Carrington's frame turns under the Earth by this many degrees in a second.
_SYNODIC_RATE = 360 / (27.2753 * 86400)


@dataclass(frozen=True)
class Place:
    """The world coordinates of a grid whose x grows to the west and y to the north.

    `axes` are the FITS CTYPEs, or none for a plain grid in Mm. `value` is the position in degrees
    of the reference pixel, which is `offset` pixels (x, y) from the grid's centre. `scale` is the
    degrees in one Mm. `start` is the first frame's time, in seconds of TAI from 1977.
    `observer` holds the observer's cards, and any parameters of the projection. `drift` is the
    rate at which the grid was tracked less Carrington's, in microrad/s.
    """

    axes: tuple[str, ...] = ()
    value: tuple[float, ...] = (0.0, 0.0)
    offset: tuple[float, ...] = (0.0, 0.0)
    rotation: float = 0.0
    scale: float = 1 / DEGREE
    start: float | None = None
    duration: float = 0.0
    observer: dict[str, float] = field(default_factory=dict)
    drift: float | None = None

    @property
    def frame(self) -> str:
        """CRLN for Carrington's, HGLN for Stonyhurst's, HPLN for the sky, or else nothing."""
        return self.axes[0][:4] if self.axes else ""

    @property
    def on_surface(self) -> bool:
        """Whether the axes are a longitude and a latitude on the Sun."""
        return self.frame in ("CRLN", "HGLN")

    def cards(self, shape: tuple[int, ...], pixel: float) -> dict[str, Any]:
        """The FITS WCS of a grid of `shape` (..., y, x), dated at the middle of the series."""
        cards: dict[str, Any] = {}
        unit, scale = ("deg", self.scale) if self.axes else ("Mm", 1.0)
        for i, axis in enumerate(self.axes or ("X", "Y")):
            cards[f"CTYPE{i + 1}"] = axis
            cards[f"CUNIT{i + 1}"] = unit
            cards[f"CDELT{i + 1}"] = pixel * scale
            cards[f"CRPIX{i + 1}"] = (shape[-1 - i] + 1) / 2 + self.offset[i]
            cards[f"CRVAL{i + 1}"] = self.value[i]
        if self.rotation:
            cards["CROTA2"] = self.rotation
        if self.start is not None:
            middle = self.start + self.duration / 2
            cards["DATE-OBS"] = (utc_text(middle), "the middle of the series, UTC")
            cards["T_START"] = tai_text(self.start)
            cards["MIDTIME"] = tai_text(middle)
            cards["T_STOP"] = tai_text(self.start + self.duration)
        if self.drift is not None:
            cards["ZONALTRK"] = (self.drift, "[microrad/s] less the Carrington rate")
        return cards | self.observer | {"RSUN_REF": (SOLAR_RADIUS * 1e6, "[m]")}

    def during(self, delay: float, duration: float) -> "Place":
        """The place of a part of the series, which starts `delay` seconds after the whole.

        By the middle of that part, the grid has drifted and the Sun has turned under the observer.
        """
        if self.start is None:
            return replace(self, duration=duration)
        elapsed = delay + (duration - self.duration) / 2
        value = self.value
        observer = dict(self.observer)
        if self.axes and self.axes[0].startswith("CRLN"):
            value = (value[0] + math.degrees((self.drift or 0) * 1e-6 * elapsed), value[1])
            if "CRLN_OBS" in observer:
                observer["CRLN_OBS"] = (observer["CRLN_OBS"] - _SYNODIC_RATE * elapsed) % 360
        return replace(
            self, value=value, observer=observer, start=self.start + delay, duration=duration
        )

    def wcs(self, shape: tuple[int, ...], pixel: float) -> Any:
        """astropy's WCS of a grid of `shape`."""
        from astropy.wcs import WCS

        cards = {
            k: v for k, v in self.cards(shape, pixel).items() if re.match("C[DRTU]|PV|L..POLE", k)
        }
        return WCS(
            {key: value for key, value in cards.items() if not key.endswith("_OBS")}, fix=False
        )


def local_axes(longitude: Any, latitude: Any) -> Reals:
    """West, north and up at places, as rows of Carrington coordinates: [..., 3, 3]."""
    longitude, latitude = np.broadcast_arrays(longitude, latitude)
    c, s = np.cos(longitude), np.sin(longitude)
    cos, sin = np.cos(latitude), np.sin(latitude)
    axes = np.array([[-s, c, 0 * c], [-sin * c, -sin * s, cos], [cos * c, cos * s, sin]])
    return np.moveaxis(axes, (0, 1), (-2, -1))


def world_and_roll(wcs: Any, x: AnyArray, y: AnyArray) -> tuple[Reals, Reals, Reals]:
    """The longitude and latitude of pixels, and the angle from west to their x axis, in degrees."""
    longitude, latitude = wcs.wcs_pix2world(x, y, 0)
    (left, low), (right, high) = (wcs.wcs_pix2world(x + side, y, 0) for side in (-0.05, 0.05))
    west = ((right - left + 180) % 360 - 180) * np.cos(np.radians(latitude))
    return longitude, latitude, np.degrees(np.arctan2(high - low, west))
