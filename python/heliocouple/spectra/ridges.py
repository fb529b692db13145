"""The ridges of a power spectrum: as a value, and as a table from the user."""

from dataclasses import dataclass

import numpy as np

from ..base import MICROHERTZ, InputError, Mask, PathLike, Reals, multiplicity
from ..formats import read_table
from ..sun import ORDERS
from .spectrum import Spectrum

#: The background is a parabola in the logarithm of frequency over this.
_PIVOT = 3000 * MICROHERTZ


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

    A ridge's power is height (frequency width)^2 / |frequency^2 - w^2 - i w width|^2. `frequency`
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

    def lines(self, degree: Reals) -> Reals:
        """Frequency, width and height at each kR, as [3, order, ...]."""
        return self.interpolate(np.stack([self.frequency, self.width, self.height]), degree)

    def background(self, degree: Reals, frequency: Reals) -> Reals:
        """The background's power, as [degree, frequency]."""
        terms = self.interpolate(self.background_coefficients, degree).T.astype(np.float32)
        return np.exp(terms @ background_terms(frequency))

    def power(self, degree: Reals, frequency: Reals) -> Reals:
        """The power of all the ridges and the background, as [degree, frequency]."""
        centre, width, height = self.lines(degree)[..., None]
        lines = lorentzian(centre, width, height, frequency)
        return lines.sum(axis=0) + self.background(degree, frequency)

    def interpolate(self, values: Reals, degree: Reals) -> Reals:
        position = np.interp(degree, self.degree, np.arange(len(self.degree)))
        below = np.minimum(position.astype(int), len(self.degree) - 2)
        share = position - below
        return values[..., below] * (1 - share) + values[..., below + 1] * share


def lorentzian(centre: Reals, width: Reals, height: Reals | float, frequency: Reals) -> Reals:
    detuning = (centre - frequency) * (centre + frequency)
    return height * (centre * width) ** 2 / (detuning**2 + (frequency * width) ** 2)


def background_terms(frequency: Reals) -> Reals:
    x = np.log(frequency / _PIVOT)
    return np.stack([x**0, x, x**2]).astype(np.float32)


def mode_power(spectrum: Spectrum) -> Reals:
    """|phi|^2 averaged over the eight images, as [mode, bin]."""
    values = spectrum.values.reshape(*spectrum.values.shape[:2], -1)
    return np.einsum("mbi,mbi->mb", values, values) / 8


def ring_power(spectrum: Spectrum) -> RingPower:
    """Average in rings narrow enough that a ridge's slope across one does not widen it."""
    degree = spectrum.patch.degree(spectrum.points)
    ring = np.where(degree < 600, degree / 6, 100 + 100 * np.log(degree / 600)).astype(int)
    order = np.argsort(ring, kind="stable")
    starts = np.flatnonzero(np.diff(ring[order], prepend=-1))
    weight = multiplicity(spectrum.points)[order].astype(np.float32)
    count = np.add.reduceat(weight, starts)
    power = np.add.reduceat(mode_power(spectrum)[order] * weight[:, None], starts) / count[:, None]
    # A long cube has far finer bins than any ridge needs.
    merge = max(int(8 * MICROHERTZ / spectrum.patch.resolution), 1)
    bins = power.shape[1] // merge
    return RingPower(
        np.add.reduceat(degree[order] * weight, starts) / count,
        spectrum.frequency[: bins * merge].reshape(bins, merge).mean(axis=1),
        power[:, : bins * merge].reshape(-1, bins, merge).mean(axis=2),
        count * merge,
    )


def read_ridge_table(path: PathLike) -> Reals:
    """Rows of order, kR, frequency and full width, the last two in rad/s.

    The columns are in that order, or found by their titles. Frequencies and widths are in
    microhertz, unless a title says mHz.
    """
    table = read_table(path, 4)
    patterns = (
        r"n$|(radial.)?order",
        r"k|l$|ell|degree",
        r"freq|nu|\u03bd",
        r"fwhm|(line.?)?width|gamma",
    )
    found = [column for column in map(table.find, patterns) if column is not None]
    columns = found if len(set(found)) == 4 else [0, 1, 2, 3]
    rows = table.values[:, columns]
    for i in (2, 3):
        rows[:, i] *= 1000 if table.titles and "mhz" in table.titles[columns[i]].lower() else 1
    order, degree, frequency, width = rows.T
    if (order < 0).any() or (order % 1).any() or (degree < 0).any() or (width <= 0).any():
        raise InputError(f"{path}: the columns must be order (0 for f), kR, frequency and width")
    if not 1000 < np.median(frequency) < 8000 or not 0.6 < np.median(width) < 2000:
        raise InputError(
            f"{path}: frequencies near {np.median(frequency):g} and widths near "
            f"{np.median(width):g} are not the Sun's in microhertz; convert them"
        )
    rows = rows[(order < ORDERS) & (degree > 0) & (frequency > 0)]
    rows = np.unique(rows, axis=0) * [1, 1, MICROHERTZ, MICROHERTZ]
    if len(np.unique(rows[:, :2], axis=0)) < len(rows):
        raise InputError(f"{path}: gives two different rows for one order and kR; keep one")
    return rows
