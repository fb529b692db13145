"""Everything about a measurement but the data."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base import MICROHERTZ, Indices, Reals
from ..spectra import Lines, Patch, Ridges
from ..sun import ORDERS
from .measurement import Coupling, Measurement

#: The columns of a selection: a line's centre and width in bins, and the greatest separation in
#: widths.
CENTRE, FULL_WIDTH, SEPARATION = range(3)


@dataclass(frozen=True, eq=False)
class ModeSet:
    """The plan of a measurement.

    `points` is the octant of modes and `shifts` the wavevectors q, both on the lattice.
    `selections` holds, for each coupling, the core's pair selection as [side, mode, 3]. `heights`
    is each ridge's power in the coupling weights, and `surface` its V there, both as [order,
    ridges.degree]. `mean_factor` corrects the mean flow. `real_weights` is false for the paper's
    method, and for couplings stored in format 1. `cards` say how well the power was fitted.
    """

    patch: Patch
    ridges: Ridges
    measurement: Measurement
    points: Indices
    shifts: Indices
    bins: Indices
    heights: Reals
    selections: dict[str, Reals]
    mean_factor: float
    surface: Reals
    real_weights: bool
    cards: dict[str, Any]

    @cached_property
    def unfiltered(self) -> Ridges:
        """The ridges with the transfer function divided out. These make every weight and kernel."""
        return self.ridges.unfiltered()

    @property
    def whitened(self) -> bool:
        """Whether the weights are divided by the two modes' powers."""
        return self.measurement.steps.whitened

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
        lines = self.ridges.at(degree)
        height = self.ridges.interpolate(self.heights, degree)
        return replace(lines, height=height, asymmetry=lines.asymmetry * self.whitened)

    def window(self, lines: Lines) -> Indices:
        """Each mode's first bin and the one after its last, counted from the spectrum's first."""
        reach = self.measurement.window / 2 * lines.width
        band = np.array(self.measurement.frequencies) * 1000 * MICROHERTZ
        ends = np.clip(np.stack([lines.frequency - reach, lines.frequency + reach], axis=-1), *band)
        ends = np.ceil(ends / self.patch.resolution) - self.bins[0]
        return np.clip(ends, 0, len(self.bins)).astype(np.int32)

    def limits(self, lines: Lines) -> Reals:
        """Those windows' ends as frequencies, [..., 2].

        No mode in use lies outside its window, but a table's node just past it can. That gets a
        window of its own, so that the table stays smooth.
        """
        ends = (self.window(lines) + self.bins[0] - 0.5) * self.patch.resolution
        centre = lines.frequency[..., None]
        inside = (ends[..., :1] < centre) & (centre < ends[..., 1:])
        around_line = centre + lines.width[..., None] * [-1, 1]
        return np.where(inside, ends, around_line).astype(np.float32)


def orders_of(name: str) -> tuple[int, int]:
    return Coupling(name).orders
