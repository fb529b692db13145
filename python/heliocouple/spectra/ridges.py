"""The ridges of a power spectrum, as a value."""

from dataclasses import dataclass, replace

import numpy as np

from ..base import Mask, Reals, brief_repr, resampled
from .lines import Lines
from .rings import RingPower
from .transfer import Transfer
from .wave_model import WaveModel

#: A line's core reaches this many full widths to each side.
CORE = 1.2


@dataclass(frozen=True, eq=False)
class Ridges:
    """The f to p9 ridges of one cube, and the model of its power. `fit_ridges` makes them.

    Attributes
    ----------
    degree : ndarray
        The kR at which the ridges are given.
    frequency, width
        Each line's centre and full width in rad/s, as [order, degree].
    height, asymmetry
        Its peak power, and its asymmetry s. At x half-widths from its centre, a line has about the
        power height [(1 + s x)^2 + s^2] / (1 + x^2).
    visible : Mask
        Where a ridge stands clear of the background and of its neighbours.
    rings : RingPower
        The observed power that was fitted.
    source : str
        "fitted", or the name of the table that gave the frequencies and widths.
    converged : bool
        False if the fit was still moving when it was stopped.
    wave_power, background_power
        The model's two parts, on the grid of `rings`.
    transfer : Transfer
        What a filter has done, which every power here includes.
    model : WaveModel
        The waves before the window. Ridges stored before format 4 have neither of these two.
    """

    degree: Reals
    frequency: Reals
    width: Reals
    height: Reals
    asymmetry: Reals
    visible: Mask
    rings: RingPower
    source: str
    converged: bool
    wave_power: Reals
    background_power: Reals
    transfer: Transfer | None
    model: WaveModel | None

    __repr__ = brief_repr

    def unfiltered(self) -> "Ridges":
        """The same with the transfer function divided out. Cut bins hold the model's power."""
        if (transfer := self.transfer) is None:
            return self
        gain = np.exp(transfer.log_gain)
        observed = np.where(transfer.usable, self.rings.power, self.fitted_power)
        return replace(
            self,
            height=self.height / transfer.gain_along(self.degree, self.frequency),
            rings=replace(self.rings, power=observed / gain),
            wave_power=self.wave_power / gain,
            background_power=self.background_power / gain,
            transfer=None,
        )

    @property
    def fitted_power(self) -> Reals:
        """The whole model, on the grid of `rings`."""
        return self.wave_power + self.background_power

    def uncut(self, order: int, degree: Reals) -> Mask:
        """Whether a filter has left the core of one ridge's line, at each kR."""
        if self.transfer is None:
            return np.ones(np.shape(degree), bool)
        line = self.line(order, degree)
        reach = CORE * line.width
        return self.transfer.passes(degree, line.frequency - reach, line.frequency + reach)

    def usable(self, order: int, degree: Reals) -> Mask:
        """Whether one ridge is both visible and uncut, at each kR."""
        visible = self.interpolate(self.visible[order].astype(float), degree) > 0.5
        return visible & self.uncut(order, degree)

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

    def waves(self, degree: Reals, frequency: Reals) -> Reals:
        """The waves' power, as [degree, frequency]."""
        return self._between_rings(self.wave_power, degree, frequency)

    def background(self, degree: Reals, frequency: Reals) -> Reals:
        """The background's power, as [degree, frequency]."""
        return self._between_rings(self.background_power, degree, frequency)

    def power(self, degree: Reals, frequency: Reals) -> Reals:
        """The fitted power at each kR and each frequency in rad/s, as [degree, frequency]."""
        return self._between_rings(self.fitted_power, degree, frequency)

    def _between_rings(self, power: Reals, degree: Reals, frequency: Reals) -> Reals:
        return resampled(power, self.rings.frequency, self.rings.degree, frequency, degree)

    def interpolate(self, values: Reals, degree: Reals) -> Reals:
        """`values` [..., self.degree] at other kR."""
        position = np.interp(degree, self.degree, np.arange(len(self.degree)))
        below = np.minimum(position.astype(int), len(self.degree) - 2)
        share = position - below
        return values.take(below, -1) * (1 - share) + values.take(below + 1, -1) * share
