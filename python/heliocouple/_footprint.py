"""How strongly the flow at each place shows in the measurements.

To first order that is the squared window. But a wave is seen once before it crosses the flow and
once after, tens of Mm apart, and both times it must be inside the window. So the middle of the
patch counts for several per cent more than w^2 says, and the rim for less.
"""

import numpy as np

from ._fourier import disc, fourier_coefficients, fourier_sum
from ._ridges import lorentzian
from ._survey import Survey, orders_of
from ._units import SOLAR_RADIUS, Array

#: The distances between the two sightings for which the footprint is made, as shares of the side.
_DISTANCES = np.array([0, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 5 / 16, 1 / 2])
#: The qR, the kR of each ridge, the frequency gaps and the angles of k to q that are sampled.
_FLOW_DEGREES = np.array([0, 25, 50, 100, 150, 200, 300, 1000])
_MODE_SAMPLES, _GAPS = 12, 9
_ANGLES = (np.arange(32) + 0.5) * np.pi / 64


def _hats(values: Array, nodes: Array) -> Array:
    """The weights of linear interpolation between `nodes`, as [..., node]."""
    return np.stack([np.interp(values, nodes, hat) for hat in np.eye(len(nodes))], axis=-1)


def _ridge_signal(survey: Survey, order: int, rule: Array) -> Array:
    """One ridge's signal at each of the distances, as [qR, poloidal and toroidal, distance].

    Two modes a gap apart in frequency correlate as the difference of their powers over the gap, and
    the estimator weighs that. Transformed to time lags, the product of the two is the signal at
    each lag, and the group speed makes the lag a distance.
    """
    ridges, patch, frequency = survey.ridges, survey.patch, survey.ridges.rings.frequency
    used = np.sort(patch.degree(survey.points[rule[:, 2] > 0]))
    degree = used[(np.arange(_MODE_SAMPLES) * 2 + 1) * len(used) // (2 * _MODE_SAMPLES)]
    centre, width, height = survey.lines(degree)[:, order, :, None, None]
    gaps = np.linspace(0.05, rule[:, 2].max(), _GAPS)
    lower, upper = (
        lorentzian(centre + side * gaps[:, None] * width, width, height, frequency)
        for side in (-0.5, 0.5)
    )
    rest = np.maximum(
        ridges.power(degree, frequency)[:, None] - lorentzian(centre, width, height, frequency), 0
    )
    change, noise = (lower - upper) / (gaps[:, None] * width), (lower + rest) * (upper + rest)
    length = 2 * len(frequency)
    first, second = np.fft.rfft([change, change / noise if survey.optimal else change], length)
    signal = (first * second.conj()).real
    information = len(used) * degree[:, None] ** 2 * (change**2 / noise).sum(axis=-1)
    signal *= (information / signal.sum(axis=-1))[..., None]

    slope = np.interp(degree, ridges.degree, np.gradient(ridges.frequency[order], ridges.degree))
    lags = 2 * np.pi * np.fft.rfftfreq(length, frequency[1] - frequency[0])
    signal = signal @ _hats(
        np.outer(slope * SOLAR_RADIUS, lags) / (patch.size * patch.pixel), _DISTANCES
    )
    gap = np.multiply.outer(np.outer(_FLOW_DEGREES, slope / width.ravel()), np.cos(_ANGLES))
    shares = _hats(gap, gaps) * (gap <= gaps[-1])[..., None]
    parts = np.stack([np.cos(_ANGLES) ** 2, np.sin(_ANGLES) ** 2])
    return np.einsum("qkpg,kgd->qpd", parts @ shares, signal)


def _footprints(survey: Survey) -> tuple[Array, Array]:
    """A coarse periodic grid's coordinates, and on it the footprint of each distance, of mean 1."""
    patch = survey.patch
    size = 32 * max(3, int(survey.shifts.max()) // 8 + 1)
    points = disc(min(size, patch.size) // 2 - 1)
    x = np.arange(size) * patch.size * patch.pixel / size
    values = fourier_coefficients(np.sqrt(patch.weight), points, patch.step, *patch.axes)
    tiled = np.tile(fourier_sum(values, points, patch.step, x, x), (2, 2))

    def moved(offset: Array) -> Array:
        row, column = np.rint(offset).astype(int) % size
        return tiled[row : row + size, column : column + size]

    seen = np.zeros((len(_DISTANCES), size, size))
    for image, distance in zip(seen, _DISTANCES * size, strict=True):
        for angle in np.arange(6) * np.pi / 6:
            path = distance * np.array([np.sin(angle), np.cos(angle)])
            for before in (0.125, 0.375, 0.625, 0.875):
                image += moved(before * path) * moved((before - 1) * path)
    # The fitted widths already hold the window's mean loss over each distance.
    return x, seen / seen.mean(axis=(1, 2), keepdims=True)


def footprint(survey: Survey) -> tuple[Array, Array]:
    """The mean footprint, and each q's gain against it.

    The first is the Fourier coefficients of the footprint and of its square, as [2, q]. The second
    is [poloidal and toroidal, q]: the longest flows are seen over the longest distances.
    """
    # Beside like orders, unlike ones carry little of the signal.
    like = [name for name in survey.rules if len(set(orders_of(name))) == 1] or survey.rules
    signal = np.sum([_ridge_signal(survey, orders_of(n)[0], survey.rules[n][0]) for n in like], 0)
    signal[..., 0] += 1e-9 * signal.max()
    weights = signal / signal.sum(axis=-1, keepdims=True)
    x, footprints = _footprints(survey)
    mean = np.tensordot(weights[2:-1].mean(axis=(0, 1)), footprints, 1)
    middle = mean > 0.9 * mean.max()
    gain = weights @ footprints[:, middle].mean(axis=1) / mean[middle].mean()
    patch, shifts = survey.patch, survey.shifts
    return (
        fourier_coefficients(np.stack([mean, mean**2]), shifts, patch.step, x, x) / mean.size,
        (_hats(patch.degree(shifts), _FLOW_DEGREES) @ gain).T,
    )
