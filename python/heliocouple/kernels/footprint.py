"""How strongly the flow at each place shows in the measurements.

To first order that is the squared window. But a wave is seen once before it crosses the flow and
once after, tens of Mm apart, and both times it must be inside the window. So the middle of the
patch counts for several per cent more than w^2 says, and the rim for less.
"""

import numpy as np

from ..base import SOLAR_RADIUS, Indices, Reals, disc, fourier_coefficients, fourier_sum
from ..couplings import Survey, orders_of
from ..spectra import lorentzian

#: The distances between the two sightings for which the footprint is made, as shares of the side.
_DISTANCES = np.array([0, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 5 / 16, 1 / 2])
#: The mean footprint is that of flows of this qR.
_TYPICAL_DEGREE = 120.0
#: The kR of each ridge, the frequency gaps and the angles of k to q that are sampled.
_MODE_SAMPLES, _GAPS = 12, 9
_ANGLES = (np.arange(32) + 0.5) * np.pi / 64


def _hats(values: Reals, nodes: Indices) -> Reals:
    """The weights of linear interpolation between `nodes`, as [..., node]."""
    return np.stack([np.interp(values, nodes, hat) for hat in np.eye(len(nodes))], axis=-1)


class _RidgeLags:
    """One ridge's `signal` and `noise` at each distance, as [kR, gap, distance].

    Two modes a gap apart in frequency correlate as the difference of their powers over the gap, and
    the estimator weighs that. Transformed to time lags, the product of the two is the signal at
    each lag, and the group speed makes the lag a distance. Both sum to 1 over the distances.
    """

    def __init__(self, survey: Survey, order: int, rule: Reals) -> None:
        ridges, patch, frequency = survey.ridges, survey.patch, survey.ridges.rings.frequency
        used = patch.degree(survey.points[rule[:, 2] > 0])
        self.degree = degree = np.linspace(used.min(), used.max() + 1, _MODE_SAMPLES)
        self.gaps = np.linspace(0.05, max(rule[:, 2].max(), 0.1), _GAPS)  # in linewidths
        centre, width, height = survey.lines(degree)[:, order, :, None, None]
        gap = self.gaps[:, None] * width
        lower, upper = (lorentzian(centre + s * gap, width, height, frequency) for s in (-0.5, 0.5))
        own = lorentzian(centre, width, height, frequency)
        rest = np.maximum(ridges.power(degree, frequency)[:, None] - own, 0)
        change, noise = (lower - upper) / gap, (lower + rest) * (upper + rest)
        weight = change / noise if survey.optimal else change
        length = 2 * len(frequency)
        first, second, scatter = np.fft.rfft([change, weight, weight * np.sqrt(noise)], length)
        by_lag = np.stack([(first * second.conj()).real, abs(scatter) ** 2])
        by_lag[..., 0] /= 2  # Every other lag stands for its negative too.

        slopes = np.gradient(ridges.frequency[order], ridges.degree)
        slope = np.interp(degree, ridges.degree, slopes)
        lags = 2 * np.pi * np.fft.rfftfreq(length, frequency[1] - frequency[0])
        distance = np.outer(slope * SOLAR_RADIUS, lags) / (patch.size * patch.pixel)
        by_distance = by_lag @ _hats(distance, _DISTANCES)
        self.signal, self.noise = by_distance / by_distance.sum(axis=-1, keepdims=True)

        # How much each kR and gap tells about a flow of a supergranule's size.
        gaps = np.outer(_TYPICAL_DEGREE * slope / width.ravel(), np.cos(_ANGLES))
        shares = (_hats(gaps, self.gaps) * (gaps <= self.gaps[-1])[..., None]).sum(axis=1)
        modes = np.ptp(degree) * degree[:, None]
        self.information = shares * modes * degree[:, None] ** 2 * (change**2 / noise).sum(axis=-1)


def _footprints(survey: Survey) -> tuple[Reals, Reals, Reals]:
    """A coarse periodic grid, and on it each distance's footprint, of mean 1, and its variance."""
    patch = survey.patch
    size = 32 * max(3, int(survey.shifts.max()) // 8 + 1)
    points = disc(min(size, patch.size) // 2 - 1)
    x = np.arange(size) * patch.size * patch.pixel / size
    values = fourier_coefficients(np.sqrt(patch.weight), points, patch.step, *patch.axes)
    tiled = np.tile(fourier_sum(values, points, patch.step, x, x), (2, 2))

    def moved(offset: Reals) -> Reals:
        row, column = np.rint(offset).astype(int) % size
        return tiled[row : row + size, column : column + size]

    seen, noise = np.zeros((2, len(_DISTANCES), size, size))
    for image, variance, distance in zip(seen, noise, _DISTANCES * size, strict=True):
        for angle in np.arange(6) * np.pi / 6:
            path = distance * np.array([np.sin(angle), np.cos(angle)])
            for before in (0.125, 0.375, 0.625, 0.875):
                both = moved(before * path) * moved((before - 1) * path)
                image += both / 24
                variance += both**2 / 24
    # The fitted widths already hold the window's mean loss over each distance.
    means = seen.mean(axis=(1, 2), keepdims=True)
    return x, seen / means, noise / means[0] ** 2


class Footprint:
    """The mean footprint of a survey, and each pair's gain against it.

    `coefficients` [2, q] are the Fourier coefficients of the footprint, and of the noise's variance
    over what independent bins would give.
    """

    def __init__(self, survey: Survey) -> None:
        self._lags: dict[int, _RidgeLags] = {}
        for name, rule in survey.rules.items():
            for order, side in zip(orders_of(name), rule, strict=True):
                if order not in self._lags:
                    self._lags[order] = _RidgeLags(survey, order, side)
        typical = np.sum(
            [
                np.einsum("kg,skgd->sd", lags.information + 1e-30, [lags.signal, lags.noise])
                for lags in self._lags.values()
            ],
            axis=0,
        )
        x, *images = _footprints(survey)
        both = np.einsum("sd,sdyx->syx", typical / typical.sum(axis=1, keepdims=True), images)
        coefficients = fourier_coefficients(both, survey.shifts, survey.patch.step, x, x)
        self.coefficients = coefficients / len(x) ** 2
        middle = both[0] > 0.9 * both[0].max()
        self._gains = images[0][:, middle].mean(axis=1) / both[0, middle].mean()

    def gain(self, order: int, degree: Reals, gap: Reals) -> Reals:
        """In the middle of the patch, for pairs at these kR and gaps (in linewidths).

        The p modes are fast and long-lived, so theirs is the largest; left out, it would make deep
        flows too strong.
        """
        lags = self._lags[order]
        table = _hats(degree, lags.degree) @ (lags.signal @ self._gains)
        return np.sum(table * _hats(gap, lags.gaps), axis=1)
