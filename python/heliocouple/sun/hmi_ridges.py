"""The Sun's ridges as HMI sees them: the first guess of a fit, and the simulator's input."""

import numpy as np

from ..base import MICROHERTZ, Reals
from . import coefficients as fit

#: The ridges f to p9.
ORDERS = 10


def _polynomial(x: Reals, y: Reals, powers: tuple[int, ...]) -> Reals:
    """Terms x^i y^j, with `powers[j]` values of i for each j."""
    return np.stack([x**i * y**j for j, count in enumerate(powers) for i in range(count)], axis=-1)


def frequency_terms(order: Reals, degree: Reals) -> Reals:
    """Terms of log(frequency / sqrt(kR)), for f modes alone or for p modes alone."""
    if not order.any():
        return _polynomial(np.clip(degree, 225, 2500) / 1000, order, (4,))
    # By Duvall's law, (n + 1.5) kR nearly fixes the frequency. The clip, at about 5.6 mHz,
    # continues each ridge beyond the table as sqrt(kR).
    duvall = np.log(np.clip((order + 1.5) * degree, 450, 4800) / 1500)
    return _polynomial(duvall, np.log((order + 1.5) / 4), (5, 4, 3, 2))


def shape_terms(order: Reals, frequency: Reals) -> Reals:
    """Terms of log(width) and log(height), from the frequency in microhertz."""
    if not order.any():
        return _polynomial(np.clip(frequency, 1700, 4900) / 1000 - 3, order, (5,))
    x = np.clip(frequency, 2000, 5500) / 1000 - 3.5
    return _polynomial(x, np.log(np.minimum(order, 7) / 3), (5, 3, 2))


def _ridges(order: Reals, degree: Reals) -> tuple[Reals, Reals, Reals]:
    """Those of f modes alone, or of p modes alone."""
    position, width, height, lowest = (
        (fit.P_FREQUENCY, fit.P_WIDTH, fit.P_HEIGHT, 2000)
        if order.any()
        else (fit.F_FREQUENCY, fit.F_WIDTH, fit.F_HEIGHT, 1700)
    )
    frequency = np.sqrt(degree) * np.exp(frequency_terms(order, degree) @ np.array(position))
    terms = shape_terms(order, frequency)
    # Past the ends of the table the ridges fade, as they do on their way there.
    beyond = np.maximum(frequency - 5500, 0) + np.maximum(lowest - frequency, 0)
    return (
        frequency * MICROHERTZ,
        np.exp(terms @ np.array(width)) * MICROHERTZ,
        np.exp(terms @ np.array(height) - np.minimum(beyond / 300, 6)),
    )


def reference_ridges(degree: Reals, orders: int = ORDERS) -> tuple[Reals, Reals, Reals]:
    """Frequency and full width in rad/s, and relative peak height, each as [order, degree]."""
    order = np.add.outer(np.arange(orders), np.zeros(degree.shape))
    degree = np.broadcast_to(degree, order.shape)
    kinds = [_ridges(order[rows], degree[rows]) for rows in (slice(1), slice(1, None))]
    frequencies, widths, heights = np.concatenate(kinds, axis=1)
    return frequencies, widths, heights
