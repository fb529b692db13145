"""How strongly the flow at each place shows in the measurements.

To first order that is the squared window. But a wave is seen once before it crosses the flow and
once after, tens of Mm apart, and both times it must be inside the window. So the middle of the
patch counts for several per cent more than w^2 says, and the rim for less. That is then
multiplied by the measured coherence of the waves.
"""

import functools
import itertools

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    Reals,
    disc,
    fourier_coefficients,
    fourier_sum,
    hats,
    resampled,
    side_by_side,
    smoothed,
)
from ..couplings import GROUP_DEGREES, ModeSet, weighting_of

#: The distances between the two ends of a path for which the footprint is made, over the side.
_DISTANCES = np.array([0, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 5 / 16, 1 / 2])
#: The mean footprint is that of flows of this qR.
_TYPICAL_DEGREE = 120.0
#: Each ridge is sampled at this many kR.
_MODE_SAMPLES = 12
#: The gap in frequency between a pair's two modes is sampled at this many values.
_GAPS = 9
#: The directions of the paths that are sampled, in radians.
_PATH_ANGLES = np.arange(6) * np.pi / 6
#: The fractions of a path that lie before the flow.
_CROSSINGS = (0.125, 0.375, 0.625, 0.875)
#: The angles between k and q that are sampled, in radians.
_ANGLES = (np.arange(32) + 0.5) * np.pi / 64
#: The window is taken to give a line no more than this fraction of its width.
_MOST_AT_EDGE = 0.5


def _by_lag(signal: Reals, weight: Reals, noise: Reals) -> Reals:
    """What each time lag adds to the weighted signal and to its variance, as [2, ..., lag]."""
    first, second, scatter = np.fft.rfft(
        [signal, weight, weight * np.sqrt(noise)], 2 * signal.shape[-1]
    )
    by_lag = np.stack([(first * second.conj()).real, abs(scatter) ** 2])
    by_lag[..., 0] /= 2  # Every other lag stands for its negative too.
    return by_lag


class _RidgeLags:
    """One ridge's `signal` and `noise` at each distance, as [kR, gap, distance].

    Two modes a gap apart in frequency correlate as the difference of their powers over the gap, and
    the estimator weighs that. Transformed to time lags, the product of the two is the signal at
    each lag, and the group speed makes the lag a distance. Both sum to 1 over the distances.
    `free_path` [kR] is the distance in Mm over which a wave's amplitude falls by e.
    """

    def __init__(self, mode_set: ModeSet, order: int) -> None:
        ridges = mode_set.ridges
        patch = mode_set.patch
        low, high = mode_set.ranges[order]
        self.degree = degree = np.linspace(low, high + 1, _MODE_SAMPLES)
        self.gaps = np.linspace(
            0.05, max(mode_set.separations[order].max(), 0.1), _GAPS
        )  # in linewidths
        line = mode_set.lines(degree)[order]
        w = ridges.rings.frequency
        slope = np.interp(
            degree, ridges.degree, np.gradient(ridges.frequency[order], ridges.degree)
        )
        self.free_path = 2 * slope * SOLAR_RADIUS / line.width
        # Pairs about each kR, as [kR, gap, side]. Very wide lines get no more than a flow can span.
        apart = np.minimum(
            np.outer(line.width / np.maximum(slope, 1e-9), self.gaps), degree[:, None]
        )
        sides = (degree[:, None, None] + apart[..., None] * [-0.5, 0.5]).ravel()
        weighting = weighting_of(mode_set, sides, w)
        pairs = np.arange(len(sides)).reshape(-1, 2)
        weight = weighting((order, order), pairs).real.reshape(*apart.shape, -1)
        noise = (weighting.power[::2] * weighting.power[1::2]).reshape(weight.shape)
        half = np.outer(line.width, self.gaps)[..., None] / 2
        one = line[:, None, None]
        signal = (one.lorentzian(w - half) - one.lorentzian(w + half)) / half
        by_lag = _by_lag(signal, weight, noise)

        lags = 2 * np.pi * np.fft.rfftfreq(2 * len(w), w[1] - w[0])
        distance = np.outer(slope * SOLAR_RADIUS, lags) / (patch.size * patch.pixel)
        by_distance = by_lag @ hats(distance, _DISTANCES)
        total = by_distance.sum(axis=-1, keepdims=True)
        self.signal, self.noise = by_distance / np.where(total != 0, total, 1)

        # How much each kR and gap tells about a flow of a supergranule's size.
        gaps = np.outer(_TYPICAL_DEGREE * slope / line.width, np.cos(_ANGLES))
        shares = (hats(gaps, self.gaps) * (gaps <= self.gaps[-1])[..., None]).sum(axis=1)
        modes = np.ptp(degree) * degree[:, None]
        variance = np.vecdot(weight**2, noise, dtype=float)
        of_waves = (weighting.waves / weighting.power).reshape(*apart.shape, 2, -1).mean(axis=2)
        self.wave_share = np.vecdot(weight**2, noise * of_waves) / np.where(
            variance, variance, np.inf
        )
        self.information = (
            shares * modes * degree[:, None] ** 2 / np.where(variance, variance, np.inf)
        )


def _footprints(mode_set: ModeSet, wave_share: float) -> tuple[Reals, Reals, Reals]:
    """A coarse periodic grid, and on it each distance's footprint, of mean 1, and its variance.

    `wave_share` is the part of the noise at one end of a path that is the waves' own.
    """
    patch = mode_set.patch
    size = 32 * max(3, int(mode_set.shifts.max()) // 8 + 1)
    points = disc(min(size, patch.size) // 2 - 1)
    x = np.arange(size) * patch.size * patch.pixel / size
    weights = [mode_set.window.weight, mode_set.window.noise_weight]
    waves, background = (weight / weight.mean(dtype=float) for weight in weights)
    both = np.sqrt([waves, wave_share * waves + (1 - wave_share) * background])
    values = fourier_coefficients(both, points, patch.step, *patch.axes)
    tiled = np.tile(fourier_sum(values, points, patch.step, x, x), (2, 2))
    tiled[1] **= 2

    def moved(offset: Reals) -> Reals:
        row, column = np.rint(offset).astype(int) % size
        return tiled[:, row : row + size, column : column + size]

    images = np.zeros((len(_DISTANCES), 2, size, size))
    for image, distance in zip(images, _DISTANCES * size, strict=True):
        for angle, before in itertools.product(_PATH_ANGLES, _CROSSINGS):
            path = distance * np.array([np.sin(angle), np.cos(angle)])
            image += moved(before * path) * moved((before - 1) * path)
    seen, noise = images.swapaxes(0, 1) / (len(_PATH_ANGLES) * len(_CROSSINGS))
    # The fitted widths already hold the window's mean loss over each distance.
    return x, seen / seen.mean(axis=(1, 2), keepdims=True), noise / tiled[1].mean() ** 2


class _Edge:
    """The edge of a squared `window`, whose pixels are `pixel` Mm wide.

    A wave that crosses it seems to be born there, and so its line is wider.
    """

    def __init__(self, window: Reals, pixel: float) -> None:
        rises = (np.roll(window, 1, axis) - np.roll(window, -1, axis) for axis in (0, 1))
        self._slope, self._pixel = np.hypot(*rises) / (2 * pixel), pixel
        self._density = self._slope.sum() / (np.pi * window.sum())

    def share(self, path: Reals | float) -> Reals:
        """Eq. 14c: the window's part of the width of lines whose free `path` is so many Mm."""
        return np.minimum(path * self._density, _MOST_AT_EDGE)

    def moving(self, noise: Reals, path: float, wave_share: float) -> Reals:
        """The `noise`, with that part of the waves' own put at the edge."""
        share = wave_share * self.share(path)
        near = smoothed(self._slope, path / 2 / self._pixel, periodic=True)
        return noise * (1 - share + share * near / np.average(near, weights=noise))

    def noise_factors(self, ridges: list[_RidgeLags]) -> Reals:
        """The variance of each group of kR over that which the mean inflation gives.

        Lines that are narrower than the window's own transform have less noise, by its share.
        """
        information = np.concatenate([lags.information.sum(axis=1) for lags in ridges]) + 1e-30
        left = 1 - self.share(np.concatenate([lags.free_path for lags in ridges]))
        group = np.digitize(np.concatenate([lags.degree for lags in ridges]), GROUP_DEGREES)
        members = information * ((group == np.arange(len(GROUP_DEGREES) + 1)[:, None]) + 1e-30)
        return members @ left / members.sum(axis=1) / np.average(left, weights=information)


class Footprint:
    """The mean footprint of a mode set, by which its maps are divided.

    `coefficients` [2, q] are the Fourier coefficients of the footprint, and of the noise's variance
    over what independent bins would give. `of_window` [q] is the footprint if the waves were
    as coherent everywhere. `wave_share` is the waves' own part of the noise, and `noise_factors`
    say how each group of kR differs from the mean.
    """

    def __init__(self, mode_set: ModeSet, threads: int = 1) -> None:
        ridges = side_by_side(
            threads, *(functools.partial(_RidgeLags, mode_set, order) for order in mode_set.ranges)
        )
        typical = np.sum(
            [
                np.einsum("kg,skgd->sd", lags.information + 1e-30, [lags.signal, lags.noise])
                for lags in ridges
            ],
            axis=0,
        )
        total = sum(lags.information.sum() for lags in ridges) + 1e-30
        share = sum(np.sum(lags.information * lags.wave_share) for lags in ridges)
        self.wave_share = float(share / total)
        x, *images = _footprints(mode_set, self.wave_share)
        both = np.einsum("sd,sdyx->syx", typical / typical.sum(axis=1, keepdims=True), images)
        patch, coherence = mode_set.patch, mode_set.window.coherence
        path = sum(lags.information.sum(axis=1) @ lags.free_path for lags in ridges) / total
        edge = _Edge(images[0][0], x[1])
        noise = edge.moving(both[1], path, self.wave_share)
        self.noise_factors = edge.noise_factors(ridges)
        sensed = both[0]
        if coherence is not None:
            sensed = sensed * resampled(coherence.image, *patch.axes, x, x)
            sensed /= sensed.mean()
            # That was measured, so it holds the edge's part too.
            noise = np.maximum(noise, both[1] * resampled(coherence.noise, *patch.axes, x, x))
        three = np.stack([sensed, noise, both[0]])
        coefficients = fourier_coefficients(three, mode_set.shifts, patch.step, x, x) / len(x) ** 2
        coefficients[1] *= mode_set.measurement.point_spread.of_variance(
            patch.degree(mode_set.shifts)
        )
        self.coefficients, self.of_window = coefficients[:2], coefficients[2]
