"""The ridges of a power spectrum: as a value, and as a table from the user."""

from dataclasses import dataclass

import numpy as np

from ..base import MICROHERTZ, Mask, Reals, engine, multiplicity
from .lines import Lines
from .spectrum import Spectrum

#: Rings are this wide in kR up to the second kR, and beyond it grow in proportion to theirs.
_RING_WIDTH, _RING_KNEE = 6.0, 600.0
#: A long cube has far finer bins than any ridge needs, and they are merged up to this width.
_BIN_WIDTH = 8 * MICROHERTZ
#: The background is a parabola in the logarithm of frequency over this.
_PIVOT = 3000 * MICROHERTZ
#: Ridges above this frequency are too far past the band to matter.
FAR = 6400 * MICROHERTZ


@dataclass(frozen=True, eq=False)
class RingPower:
    """Power averaged around rings, as [degree, frequency], with `count` bins in each value."""

    degree: Reals
    frequency: Reals
    power: Reals
    count: Reals


@dataclass(frozen=True, eq=False)
class Ridges:
    """The f to p9 ridges of one cube, each as [order, degree].

    A ridge's power is height (frequency width)^2 / |frequency^2 - w^2 - i w width|^2, times
    (1 + s x)^2 + s^2 for its `asymmetry` s at x half-widths from the centre. `frequency`
    and the full `width` are in rad/s. `visible` marks where a ridge stands clear of the background
    and of its neighbours. `rings` is the power that was fitted, and `source` is "fitted" or the
    name of the table that gave the frequencies and widths.
    """

    degree: Reals
    frequency: Reals
    width: Reals
    height: Reals
    visible: Mask
    rings: RingPower
    source: str
    background_coefficients: Reals  # [3, degree]
    asymmetry: Reals
    higher: Reals | None = None  # [4, degree]: one line for all the orders above p9

    def at(self, degree: Reals) -> Lines:
        """The lines at each kR, as [order, ...]."""
        parts = np.stack([self.frequency, self.width, self.height, self.asymmetry])
        return Lines(*self.interpolate(parts, degree))

    def line(self, order: int, degree: Reals) -> Lines:
        """The same for one order."""
        parts = (self.frequency, self.width, self.height, self.asymmetry)
        return Lines(*(np.interp(degree, self.degree, part[order]) for part in parts))

    def lines(self, degree: Reals) -> Reals:
        """Frequency, width and height at each kR, as [3, order, ...]."""
        return self.interpolate(np.stack([self.frequency, self.width, self.height]), degree)

    def background(self, degree: Reals, frequency: Reals) -> Reals:
        """The power of the background and of the orders above p9, as [degree, frequency]."""
        terms = self.interpolate(self.background_coefficients, degree).T.astype(np.float32)
        power = np.exp(terms @ background_terms(frequency))
        if self.higher is not None:
            line = Lines(*self.interpolate(self.higher, degree)).single()
            near = line.frequency < FAR
            power[near] += line[near, None].power(np.asarray(frequency, np.float32))
        return power

    def power(self, degree: Reals, frequency: Reals) -> Reals:
        """The power of all the ridges and the background, as [degree, frequency]."""
        lines = self.at(degree)[..., None].power(frequency)
        return lines.sum(axis=0) + self.background(degree, frequency)

    def interpolate(self, values: Reals, degree: Reals) -> Reals:
        """`values` [..., self.degree] at other kR."""
        position = np.interp(degree, self.degree, np.arange(len(self.degree)))
        below = np.minimum(position.astype(int), len(self.degree) - 2)
        share = position - below
        return values.take(below, -1) * (1 - share) + values.take(below + 1, -1) * share


def background_terms(frequency: Reals) -> Reals:
    x = np.log(frequency / _PIVOT)
    return np.stack([x**0, x, x**2]).astype(np.float32)


def mode_power(spectrum: Spectrum, threads: int | None = None) -> Reals:
    """|phi|^2 averaged over the eight images, as [mode, bin]."""
    power = np.empty(spectrum.values.shape[:2], np.float32)
    engine(threads).mean_power(spectrum.values, power=power)
    return power


def ring_power(spectrum: Spectrum, threads: int | None = None) -> RingPower:
    """Average in rings narrow enough that a ridge's slope across one does not widen it."""
    degree = spectrum.patch.degree(spectrum.points)
    stretched = np.minimum(degree, _RING_KNEE * (1 + np.log(np.maximum(degree / _RING_KNEE, 1))))
    ring = (stretched / _RING_WIDTH).astype(int)
    ring = np.unique(ring, return_inverse=True)[1]
    weight, values = multiplicity(spectrum.points).astype(np.float32), mode_power(spectrum, threads)
    count = np.bincount(ring, weight).astype(np.float32)
    members = np.split(np.argsort(ring, kind="stable"), np.cumsum(np.bincount(ring))[:-1])
    power = np.array([weight[own] @ values[own] for own in members]) / count[:, None]
    merge = max(int(_BIN_WIDTH / spectrum.patch.resolution), 1)
    bins = power.shape[1] // merge
    return RingPower(
        np.bincount(ring, degree * weight) / count,
        spectrum.frequency[: bins * merge].reshape(bins, merge).mean(axis=1),
        power[:, : bins * merge].reshape(-1, bins, merge).mean(axis=2),
        count * merge,
    )
