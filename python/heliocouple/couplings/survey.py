"""The plan of a measurement: which modes pair up, and the weights of their frequencies."""

from dataclasses import dataclass

import numpy as np

from ..base import MICROHERTZ, SOLAR_RADIUS, Indices, InputError, Reals, disc, warn
from ..spectra import Patch, Ridges, Spectrum, lorentzian
from .mean_flow import mean_flow_factor
from .measurement import Coupling, Measurement

#: The widest default ranges of kR, for f, for p1, and for the rest.
_DEGREES = ((300, 2100), (225, 1700), (200, 1300))
#: By default no mode is used above the acoustic cut-off.
_CUT_OFF = 5300 * MICROHERTZ


@dataclass(frozen=True, eq=False)
class Survey:
    """Everything about a measurement but the data.

    `points` is the octant of modes and `shifts` the wavevectors q, both on the lattice. `rules`
    holds, for each coupling, the core's pair rule as [side, mode, 3]. `heights` is each ridge's
    power in the coupling weights, as [order, ridges.degree]. `mean_factor` corrects the mean flow.
    """

    patch: Patch
    ridges: Ridges
    measurement: Measurement
    points: Indices
    shifts: Indices
    bins: Indices
    heights: Reals
    rules: dict[str, Reals]
    mean_factor: float

    @property
    def optimal(self) -> bool:
        return self.measurement.method == "optimal"

    @property
    def harmonics(self) -> int:
        """The flow is measured at this many frequencies to each side of zero."""
        return (self.measurement.time_steps or 1) // 2

    def lines(self, degree: Reals) -> Reals:
        """Frequency, width and weighting height, as [3, order, degree]."""
        lines = self.ridges.lines(degree)
        lines[2] = self.ridges.interpolate(self.heights, degree)
        return lines

    def window(self, frequency: Reals, width: Reals) -> Indices:
        """Each mode's first bin and the one after its last, counted from the spectrum's first."""
        reach = self.measurement.window / 2 * width
        band = np.array(self.measurement.frequencies) * 1000 * MICROHERTZ
        ends = np.clip(np.stack([frequency - reach, frequency + reach], axis=-1), *band)
        ends = np.ceil(ends / self.patch.resolution) - self.bins[0]
        return np.clip(ends, 0, len(self.bins)).astype(np.int32)


def plan_survey(spectrum: Spectrum, ridges: Ridges, measurement: Measurement) -> Survey:
    patch = spectrum.patch
    degree = patch.degree(spectrum.points)
    frequency, width, _ = ridges.lines(degree)
    band = np.array(measurement.frequencies) * 1000 * MICROHERTZ
    in_band = (frequency > band[0]) & (frequency < min(band[1], spectrum.frequency[-1]))
    visible = ridges.interpolate(ridges.visible.astype(float), degree) > 0.5

    rules: dict[str, Reals] = {}
    for coupling in measurement.couplings:
        rule = rules.setdefault(coupling.name, np.full((2, len(degree), 3), -1, np.float32))
        for side, n in zip(rule, coupling.orders, strict=True):
            low, high = coupling.degrees or _DEGREES[min(n, 2)]
            use = (degree >= low) & (degree <= high) & in_band[n]
            if coupling.degrees is None:
                use &= visible[n] & (frequency[n] < _CUT_OFF)
            side[:, 0], side[:, 1] = frequency[n] / patch.resolution, width[n] / patch.resolution
            side[use, 2] = coupling.separation
    unseen = [name for name, rule in rules.items() if not (rule[..., 2] > 0).any(axis=1).all()]
    if len(unseen) == len(rules):
        raise InputError(f"{patch.name}: shows no modes for {', '.join(unseen)}; try lower orders")
    if unseen:
        warn(f"{patch.name}: shows no modes for {', '.join(unseen)}, which is left out")

    rules = {name: rule for name, rule in rules.items() if name not in unseen}
    used = np.zeros(frequency.shape, bool)
    for name, rule in rules.items():
        used[list(orders_of(name))] |= rule[..., 2] > 0
    optimal = measurement.method == "optimal"

    return Survey(
        patch,
        ridges,
        measurement,
        spectrum.points,
        disc(measurement.max_degree / SOLAR_RADIUS / patch.step).astype(np.int32),
        spectrum.bins,
        ridges.height if optimal else _summed_heights(ridges),
        rules,
        mean_flow_factor(spectrum, ridges, used) if optimal else 1.0,
    )


def _summed_heights(ridges: Ridges) -> Reals:
    """The paper's N: a ridge's power within five linewidths, over the sum of |R|^2 there.

    The fitted background and neighbours are taken off first: left in, they make flows too slow.
    """
    rings = ridges.rings
    excess = rings.power - ridges.power(rings.degree, rings.frequency)
    heights = ridges.height.copy()
    for order, line in enumerate(ridges.lines(rings.degree)[..., None].swapaxes(0, 1)):
        centre, width, height = line
        inside = abs(rings.frequency - centre) <= 2.5 * width
        if (held := inside.any(axis=1)).any():
            shape = (lorentzian(centre, width, 1.0, rings.frequency) * inside).sum(axis=1)
            ratio = 1 + (excess * inside).sum(axis=1)[held] / (shape * height[:, 0])[held]
            heights[order] *= np.interp(ridges.degree, rings.degree[held], ratio.clip(0.5, 2))
    return heights


def orders_of(name: str) -> tuple[int, int]:
    return Coupling(name).orders
