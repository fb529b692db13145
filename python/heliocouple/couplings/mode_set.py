"""Everything about a measurement but the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base import MICROHERTZ, Indices, Reals
from ..spectra import Instrument, Lines, Patch, Ridges, Window
from ..sun import ORDERS
from .measurement import Coupling, Measurement

#: The column of a selection that holds a line's frequency, in bins.
CENTRE = 0
#: The column that holds its full width, in bins.
FULL_WIDTH = 1
#: The column that holds the greatest separation of a pair, in linewidths.
SEPARATION = 2


@dataclass(frozen=True, eq=False)
class ModeSet:
    """The plan of a measurement: which modes pair up, and the lines that make their weights.

    Attributes
    ----------
    points, shifts
        The octant of modes and the wavevectors q, both on the lattice.
    bins
        The spectrum's frequency bins.
    selections
        For each coupling, the core's pair selection as [side, mode, 3].
    weights
        The name of the `Weighting`.
    heights, surface
        Each ridge's power in the weights, and its V there, both as [order, ridges.degree].
    """

    patch: Patch
    instrument: Instrument
    window: Window
    ridges: Ridges
    measurement: Measurement
    points: Indices
    shifts: Indices
    bins: Indices
    selections: dict[str, Reals]
    weights: str
    heights: Reals
    surface: Reals

    @cached_property
    def unfiltered(self) -> Ridges:
        """The ridges with the transfer function divided out. These make every weight and kernel."""
        return self.ridges.unfiltered()

    def gain_at(self, degree: Reals, frequency: Reals) -> Reals | float:
        """The transfer function, as [degree, frequency]."""
        transfer = self.ridges.transfer
        return 1.0 if transfer is None else transfer.gain_at(degree, frequency)

    @property
    def harmonics(self) -> int:
        """The flow is measured at this many frequencies to each side of zero."""
        return (self.measurement.time_steps or 1) // 2

    @cached_property
    def separations(self) -> Reals:
        """The greatest over the couplings, as [order, mode]; negative where a mode is unused."""
        greatest = np.full((ORDERS, len(self.points)), -1.0)
        for name, selection in self.selections.items():
            for order, side in zip(orders_of(name), selection, strict=True):
                greatest[order] = np.maximum(greatest[order], side[:, SEPARATION])
        return greatest

    @cached_property
    def ranges(self) -> dict[int, tuple[float, float]]:
        """The least and the greatest kR of each order in use."""
        degree = self.patch.degree(self.points)
        used = self.separations > 0
        return {n: (degree[u].min(), degree[u].max()) for n, u in enumerate(used) if u.any()}

    def lines(self, degree: Reals) -> Lines:
        """The lines in the weights, as [order, degree]."""
        return replace(self.ridges.at(degree), height=self.ridges.interpolate(self.heights, degree))

    def bin_range(self, lines: Lines) -> Indices:
        """Each mode's first bin and the one after its last, counted from the spectrum's first."""
        reach = self.measurement.window / 2 * lines.width
        band = np.array(self.measurement.frequencies) * 1000 * MICROHERTZ
        ends = np.clip(np.stack([lines.frequency - reach, lines.frequency + reach], axis=-1), *band)
        ends = np.ceil(ends / self.patch.resolution) - self.bins[0]
        return np.clip(ends, 0, len(self.bins)).astype(np.int32)

    def limits(self, lines: Lines) -> Reals:
        """The ends of those ranges as frequencies, [..., 2].

        No mode in use lies outside its window, but a table's node just past it can. That gets a
        window of its own, so that the table stays smooth.
        """
        ends = (self.bin_range(lines) + self.bins[0] - 0.5) * self.patch.resolution
        centre = lines.frequency[..., None]
        inside = (ends[..., :1] < centre) & (centre < ends[..., 1:])
        around_line = centre + lines.width[..., None] * [-1, 1]
        return np.where(inside, ends, around_line).astype(np.float32)


def orders_of(name: str) -> tuple[int, int]:
    return Coupling(name).orders
