"""A spectrum's power, averaged around rings of equal kR."""

from dataclasses import dataclass

import numpy as np

from ..base import MICROHERTZ, Reals, engine, multiplicity
from .spectrum import Transform

#: The rings of long waves are this wide in kR.
_RING_WIDTH = 6.0
#: Beyond this kR, a ring's width grows in proportion to its kR.
_RING_KNEE = 600.0
#: A long cube has far finer bins than any ridge needs, and they are merged up to this width.
_BIN_WIDTH = 12 * MICROHERTZ
#: The window makes neighbouring wavevectors count for about half an independent one each.
INDEPENDENT = 0.5


@dataclass(frozen=True, eq=False)
class RingPower:
    """Power averaged around rings, as [degree, frequency], with `count` bins in each value."""

    degree: Reals
    frequency: Reals
    power: Reals
    count: Reals


def mode_power(spectrum: Transform, threads: int | None = None) -> Reals:
    """|phi|^2 averaged over the eight images, as [mode, bin]."""
    power = np.empty(spectrum.values.shape[:2], np.float32)
    engine(threads).mean_power(spectrum.values, power=power)
    return power


def ring_power(spectrum: Transform, threads: int | None = None) -> RingPower:
    """Average in rings narrow enough that a ridge's slope across one does not widen it."""
    degree = spectrum.patch.degree(spectrum.points)
    stretched = np.minimum(degree, _RING_KNEE * (1 + np.log(np.maximum(degree / _RING_KNEE, 1))))
    ring = (stretched / _RING_WIDTH).astype(int)
    ring = np.unique(ring, return_inverse=True)[1]
    weight = multiplicity(spectrum.points).astype(np.float32)
    values = mode_power(spectrum, threads)
    count = np.bincount(ring, weight).astype(np.float32)
    members = np.split(np.argsort(ring, kind="stable"), np.cumsum(np.bincount(ring))[:-1])
    power = (
        np.array([weight[ring_modes] @ values[ring_modes] for ring_modes in members])
        / count[:, None]
    )
    merge = max(int(_BIN_WIDTH / spectrum.patch.resolution), 1)
    bins = power.shape[1] // merge
    return RingPower(
        np.bincount(ring, degree * weight) / count,
        spectrum.frequency[: bins * merge].reshape(bins, merge).mean(axis=1),
        power[:, : bins * merge].reshape(-1, bins, merge).mean(axis=2),
        count * merge,
    )
