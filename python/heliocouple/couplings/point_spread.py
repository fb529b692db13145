"""The maps' point-spread function across the surface: eq. 14b."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import SOLAR_RADIUS, InputError, Reals

#: One that is flat up to this share of its greatest qR has side lobes of only a few per cent.
_COMPACT_SHARE = 0.3
#: The finest resolution, in Mm.
_FINEST = 6.0


@dataclass(frozen=True)
class PointSpread:
    """Its transform is 1 up to the qR `flat`, and falls as a raised cosine to 0 at `greatest`."""

    flat: float
    greatest: float

    @classmethod
    def of(cls, cards: Mapping[str, Any]) -> "PointSpread":
        """That which a header records. Maps of earlier releases were cut sharply."""
        return cls(cards.get("FLATQR", cards["MAXQR"]), cards["MAXQR"])

    @classmethod
    def compact(cls, width: float) -> "PointSpread":
        """That with almost no side lobes whose full width is `width`, in Mm."""
        if width < _FINEST:
            raise InputError(
                f"the resolution must be {_FINEST:g} Mm or more, not {width:g}; the waves are too "
                "long to show anything finer"
            )
        greatest = cls(_COMPACT_SHARE, 1.0).width / width
        return cls(round(_COMPACT_SHARE * greatest, 1), round(greatest, 1))

    def __call__(self, degree: Reals) -> Reals:
        """The share of the flow at each qR that the maps keep."""
        # A sharp cut keeps the lattice points that lie on it, whatever the rounding.
        fall = (degree * (1 - 1e-9) - self.flat) / max(self.greatest - self.flat, 1e-9)
        return (1 + np.cos(np.pi * fall.clip(0, 1))) / 2

    def of_variance(self, degree: Reals) -> Reals:
        """The transform by which the cut in q spreads a variance: the overlap of two discs."""
        half = np.minimum(degree / (2 * self.greatest), 1)
        return 2 / np.pi * (np.arccos(half) - half * np.sqrt(1 - half**2))

    @property
    def width(self) -> float:
        """Its full width at half its peak, in Mm."""
        degree = (np.arange(100) + 0.5) * self.greatest / 100
        phases = np.linspace(0, 2 * math.pi, 64)
        # A round function's profile is the mean, over all directions, of its waves along a line.
        along = np.outer(degree / self.greatest, np.cos((np.arange(16) + 0.5) * math.pi / 32))
        profile = np.cos(phases[:, None, None] * along).mean(axis=-1) @ (degree * self(degree))
        past = int(np.argmax(profile < profile[0] / 2))
        half = np.interp(profile[0] / 2, profile[[past, past - 1]], phases[[past, past - 1]])
        return 2 * float(half) * SOLAR_RADIUS / self.greatest

    def cards(self) -> dict[str, Any]:
        return {"MAXQR": self.greatest, "FLATQR": self.flat, "RESOLUTN": round(self.width, 2)}
