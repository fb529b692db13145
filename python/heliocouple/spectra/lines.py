"""The shape of a mode's line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import MICROHERTZ, Complexes, Reals

#: A line's asymmetry fades beyond this distance from its centre, where its neighbours take over.
TAPER = 500 * MICROHERTZ


@dataclass(frozen=True)
class Lines:
    """Arrays of one shape: lines' centres and full widths, peak heights and asymmetries.

    Indexing takes the same part of each.
    """

    frequency: Reals
    width: Reals
    height: Reals
    asymmetry: Reals

    def __getitem__(self, index: Any) -> "Lines":
        parts = (self.frequency, self.width, self.height, self.asymmetry)
        return Lines(*(part[index] for part in parts))

    def single(self) -> "Lines":
        """In single precision, which halves the cost of large arrays."""
        parts = (self.frequency, self.width, self.height, self.asymmetry)
        return Lines(*(part.astype(np.float32) for part in parts))

    def in_bins(self, width: float) -> NDArray[np.float32]:
        """As the core takes them: the axes reversed, and the four parts last."""
        parts = (self.frequency / width, self.width / width, self.height, self.asymmetry)
        return np.ascontiguousarray(np.transpose(parts), np.float32)

    def response(self, w: Reals) -> Complexes:
        """R = 1 / (w0^2 - w^2 - i w Gamma)."""
        return np.reciprocal((self.frequency - w) * (self.frequency + w) - 1j * w * self.width)

    def lorentzian(self, w: Reals) -> Reals:
        """P = N |R|^2, with N such that the peak is `height`."""
        detuning = (self.frequency - w) * (self.frequency + w)
        return (
            self.height * (self.frequency * self.width) ** 2 / (detuning**2 + (w * self.width) ** 2)
        )

    def tilt(self, w: Reals) -> tuple[Reals, Reals]:
        """1 + s x and s, for the tapered asymmetry s at x half-widths from the centre."""
        away = w - self.frequency
        s = self.asymmetry / (1 + (away / TAPER) ** 2)
        return 1 + 2 * s * away / self.width, s

    def power(self, w: Reals) -> Reals:
        """P [(1 + s x)^2 + s^2], the form of Nigam & Kosovichev (1998)."""
        tilted, s = self.tilt(w)
        return self.lorentzian(w) * (tilted**2 + s**2)
