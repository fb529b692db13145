"""What the telescope, the remapping and any filter have done to a cube's power."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ..base import Indices, Mask, Reals, resampled


@dataclass(frozen=True, eq=False)
class Transfer:
    """The factor E of eq. 3, by which a cube's power differs from that of waves and a background.

    `log_gain` is ln E, and `usable` is false where a filter has emptied the spectrum or is cutting
    it. Both are [degree, frequency], on the rings that were fitted.
    """

    degree: Reals
    frequency: Reals
    log_gain: Reals
    usable: Mask

    def gain_at(self, degree: Reals, frequency: Reals) -> Reals:
        """E, as [degree, frequency]."""
        return np.exp(resampled(self.log_gain, self.frequency, self.degree, frequency, degree))

    def usable_at(self, degree: Reals, frequency: Reals) -> Mask:
        """Which bins can be used, as [degree, frequency]."""
        return self.usable[self._rings(degree)][:, self._bins(frequency)]

    def gain_along(self, degree: Reals, frequency: Reals) -> Reals:
        """E along ridges, whose `frequency` is [order, degree]."""
        return np.exp(self.log_gain[self._rings(degree), self._bins(frequency)])

    def passes(self, degree: Reals, low: Reals, high: Reals) -> Mask:
        """Whether every bin from `low` to `high` can be used. Both are [..., degree]."""
        rings, cut_below = self._rings(degree), self._cut_below
        return cut_below[rings, self._bins(high) + 1] == cut_below[rings, self._bins(low)]

    @functools.cached_property
    def _cut_below(self) -> Indices:
        """The number of cut bins below each edge of a bin, as [degree, edge]."""
        return np.pad(np.cumsum(~self.usable, axis=1), ((0, 0), (1, 0)))

    def without_bands(self) -> "Transfer":
        """The same, with only those cuts that are not of a whole frequency or a whole ring."""
        bands = ~self.usable.any(axis=0) | ~self.usable.any(axis=1, keepdims=True)
        return replace(self, usable=self.usable | bands)

    def slope_between(self, low: float, high: float) -> float:
        """The mean change of ln E for each kR, over the usable rings in a range, or over all."""
        usable = self.usable.any(axis=1)
        inside = usable & (self.degree > low) & (self.degree < high)
        rings = next(each for each in (inside, usable, self.degree > 0) if each.sum() > 1)
        return float(np.polyfit(self.degree[rings], self.log_gain[rings, 0], 1)[0])

    def _rings(self, degree: Reals) -> Indices:
        return _nearest(self.degree, degree)

    def _bins(self, frequency: Reals) -> Indices:
        return _nearest(self.frequency, frequency)


def _nearest(axis: Reals, values: Reals) -> Indices:
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, values)
