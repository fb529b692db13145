"""A cube's spectrum, as a value."""

from dataclasses import dataclass

import numpy as np

from ..base import (
    MICROHERTZ,
    Complexes,
    Indices,
    InputError,
    Reals,
    brief_repr,
    images_of,
    index_of,
)
from .instrument import Instrument
from .patch import Patch
from .window import Window

#: The range of kR that a spectrum keeps.
DEGREES = (130.0, 2125.0)
#: The frequencies that a spectrum keeps, in rad/s.
BAND = (1200 * MICROHERTZ, 6000 * MICROHERTZ)


@dataclass(frozen=True, eq=False)
class Transform:
    """Eq. 1 at the lattice `points` of one octant, and at some frequency `bins`."""

    patch: Patch
    points: Indices
    bins: Indices
    values: Reals  # [mode, bin, real and imaginary, image]

    @property
    def frequency(self) -> Reals:
        """The angular frequencies, in rad/s."""
        return self.bins * self.patch.resolution

    @property
    def step(self) -> float:
        """The spacing of the lattice of wavevectors, in rad/Mm."""
        return self.patch.step

    def at(self, kx: int, ky: int) -> Complexes:
        """phi against frequency, at the wavevector `step` * (kx, ky)."""
        found = int(index_of(images_of(self.points).reshape(-1, 2), np.array([kx, ky])))
        if found < 0:
            raise InputError(f"the spectrum does not hold the lattice point ({kx}, {ky})")
        real, imaginary = self.values[found // 8, :, :, found % 8].T
        return real + 1j * imaginary


@dataclass(frozen=True, eq=False)
class Spectrum(Transform):
    """phi(k, w) at positive frequencies. White noise of the cube's rms would have power 1.

    Attributes
    ----------
    frequency
        In rad/s.
    step
        The spacing of the lattice of wavevectors, in rad/Mm.
    coverage
        The share of the frames that were observed.
    """

    instrument: Instrument
    window: Window

    __repr__ = brief_repr

    @property
    def coverage(self) -> float:
        """The share of the frames that were observed."""
        return self.window.coverage
