"""Measures how well each place senses a flow, by the part of its field that lies on the ridges.

Power is not signal. Plage is full of motions that lie on no ridge, and no flow shows in those. So
the field is weighed by the ridges' contrast, which gives nothing for a smooth spectrum: eq. 15c.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    MICROHERTZ,
    SOLAR_RADIUS,
    Reals,
    resampled,
    side_by_side,
    significant_detail,
    smoothed,
    smoothed_series,
)
from .planes import Planes
from .ridges import Ridges
from .spectrum import Spectrum
from .window import Coherence

#: Plage is surely there if the waves somewhere have less than this fraction of their amplitude.
_WEAKENED = 0.8
#: Otherwise it is sought on the waves that fade in and out at these fractions of the highest kR.
_SEARCHED = np.array([0.3, 0.4, 0.9, 1.0])
#: The coherence is then measured on these, the short waves of which a shallow map is mostly made.
_MEASURED = np.array([0.55, 0.68, 0.93, 1.0])
#: Each range of longer waves is then held to that. They fade in and out over twice this much kR.
_FADE = 75.0
#: The factor that evens one range's coherence with the rest is held between these.
_FACTOR_LIMITS = (0.5, 2.0)
#: All those waves fade in and out between these frequencies, in rad/s.
_BAND = np.array([2200, 2600, 4600, 5000]) * MICROHERTZ
#: The power is smoothed over this many rad/s, to give the level around the ridges.
_LEVEL = 350 * MICROHERTZ
#: Detail is judged at these scales, in Mm.
_SCALES = (3.0, 6.0, 12.0, 24.0)
#: Coherence counts as uniform unless somewhere it is off by this much at one of those scales,
#: beyond what noise allows. The fastest flows of supergranules move the lines, and so lower it by
#: about that much, though they are sensed nearly whole.
_QUIET_CHANGES = np.array([0.16, 0.08, 0.035, 0.017])
#: Noise is allowed this many errors.
_SIGMAS = 4.5
#: A first glance takes at least this many frequency bins.
_BINS_AT_A_GLANCE = 55
#: It allows the noise only this many errors, so as to miss nothing.
_SIGMAS_AT_A_GLANCE = 3.0
#: Where a uniform Sun would show less than this share of the greatest signal, little is measured.
_LEAST_SIGNAL = 0.01
#: The power between the ridges is smoothed over this many Mm.
_NOISE_SCALE = 6.0


@dataclass(frozen=True, eq=False)
class _Filters:
    """The gains, as [ring, frequency], that give the whitened `field` and its `contrast`.

    `troughs` gives the motions between the ridges.
    """

    field: Reals
    contrast: Reals
    troughs: Reals

    @classmethod
    def of(cls, ridges: Ridges, degrees: Reals) -> "_Filters":
        """The waves fade in and out at four `degrees`."""
        rings = ridges.rings
        width = _LEVEL / (rings.frequency[1] - rings.frequency[0])

        def level(values: Reals) -> Reals:
            return smoothed_series(values.T, width).T

        power = np.maximum(ridges.unfiltered().fitted_power, 1e-30, dtype=float)
        contrast = power / np.maximum(level(power), 1e-30)
        # A flow shifts a wave's frequency in proportion to k, so a wave tells as much as k^2.
        band = np.outer(
            np.interp(rings.degree, degrees, [0, 1, 1, 0]) * (rings.degree / degrees[-1]) ** 2,
            np.interp(rings.frequency, _BAND, [0, 1, 1, 0]),
        )
        if ridges.transfer is not None:
            band *= ridges.transfer.usable
        field = np.sqrt(band * contrast / np.maximum(ridges.fitted_power, 1e-30))
        return cls(field, field * (contrast - level(contrast)), field / contrast)


def _of_uniform_sun(spectrum: Spectrum, ridges: Ridges, filters: _Filters, axis: Reals) -> Reals:
    """The same product, but for a factor, if the waves were alike everywhere under the window.

    The contrast at a place holds the waves that pass other places, some tens of Mm away. So the
    product falls towards the rim, and beside a mask. It falls less in a periodic box, whose waves
    come round from the other side. The result is [open and periodic, y, x].
    """
    patch = spectrum.patch
    taper = np.sqrt(resampled(spectrum.window.weight, *patch.axes, axis, axis), dtype=float)
    count, pixel = len(axis), axis[1]
    k = ridges.rings.degree / SOLAR_RADIUS
    distance = axis[: count // 2 + 1]
    waves = np.exp(1j * np.outer(distance, k)) * np.gradient(k) * np.sqrt(k)
    weighed, seen = waves @ filters.contrast, waves @ (filters.field * ridges.fitted_power)
    by_distance = np.vecdot(weighed, seen).real

    def on_grid(side: int) -> Reals:
        x = np.fft.fftfreq(side, 1 / side) * pixel
        apart = np.hypot(x, x[:, None])
        kernel = np.interp(apart, distance, by_distance, right=0) / np.maximum(apart, pixel / np.pi)
        window = np.fft.rfft2(taper, (side, side))
        # The fitted power already holds the window's mean loss over each distance.
        overlap = np.fft.irfft2(abs(window) ** 2)
        kernel /= np.maximum(overlap / overlap[0, 0], 0.2)
        return taper * np.fft.irfft2(window * np.fft.rfft2(kernel))[:count, :count]

    return np.array([on_grid(2 * count), on_grid(count)]).clip(1e-30)


def _under(spectrum: Spectrum, coherence: Reals) -> Spectrum:
    """The spectrum, with an image of the `coherence` made a part of its window."""
    window = spectrum.window
    return replace(spectrum, window=replace(window, weight=window.weight * coherence))


@dataclass(frozen=True, eq=False)
class _Departure:
    """How the product differs from the `expected` one of a uniform Sun.

    `levels` is [scale, the change and its noise, y, x], at these `widths` in pixels. `excess` is
    the most errors by which a place passes what flows can do, and `error` is that of a pixel.
    """

    levels: Reals
    widths: Reals
    expected: Reals
    excess: float
    error: float

    def image(self) -> Reals:
        detail = significant_detail(self.levels, self.widths, self.expected, variances=1)
        image = (1 + detail).clip(0)
        return image / np.average(image, weights=self.expected)


class _Survey:
    """Measures the product of the field and its contrast, and holds it to a uniform Sun's."""

    def __init__(
        self, spectrum: Spectrum, ridges: Ridges, filters: _Filters, highest: float
    ) -> None:
        rings = ridges.rings
        self._spectrum, self._ridges, self._filters = spectrum, ridges, filters
        self._axes = spectrum.patch.axes
        self.planes = Planes(spectrum, highest)
        self.widths = np.divide(_SCALES, self.planes.axis[1])
        degree = spectrum.patch.degree(spectrum.points[self.planes.modes])
        ring, column = (
            np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)
            for nodes, values in ((rings.degree, degree), (rings.frequency, spectrum.frequency))
        )
        used = np.flatnonzero(filters.field[:, column].any(axis=0))
        self.bins = range(used[0], used[-1] + 1)
        self._cells = ring, column
        self._gains = [self._on_modes(filters.field + sign * filters.contrast) for sign in (1, -1)]
        uniform = _of_uniform_sun(spectrum, ridges, filters, self.planes.axis)
        self._uniform = (uniform / uniform.mean(axis=(1, 2), keepdims=True)).astype(np.float32)

    def _on_modes(self, gain: Reals) -> Reals:
        ring, column = self._cells
        return gain.astype(np.float32).take(column, 1).take(ring, 0)

    @property
    def _one_in(self) -> int:
        """A glance takes one in this many of the frequencies."""
        return min(max(len(self.bins) // _BINS_AT_A_GLANCE, 1), 4)

    def departure(self, threads: int, one_in: int = 1) -> _Departure | None:
        """That on the planes' grid, or None if the ridges show nowhere."""
        of_sum, of_difference = (
            self.planes.power(self.bins, g, threads, one_in) for g in self._gains
        )
        halves = of_sum - of_difference
        if (mean := halves.sum(axis=0).mean()) <= 0:
            return None
        even, odd = halves / mean
        expected = min(self._uniform, key=lambda each: np.sum((even + odd - each) ** 2))
        parts = np.stack([even + odd - expected, even - odd, expected])
        by_scale = np.array([smoothed(parts, width, periodic=True) for width in self.widths])
        levels = by_scale[:, :2] / (by_scale[:, 2:] + _LEAST_SIGNAL * expected.max())
        change, noise = (levels * np.sqrt(by_scale[:, 2:] / expected.max())).swapaxes(0, 1)
        errors = np.sqrt(np.average(noise**2, axis=(1, 2), weights=expected))
        excess = (abs(change).max(axis=(1, 2)) - _QUIET_CHANGES) / (errors + 1e-30)
        return _Departure(levels, self.widths, expected, float(excess.max()), float(errors[0]))

    def coherence(self, threads: int) -> tuple[Reals, float] | None:
        """The departure's image on the cube's pixels, and the error of one pixel."""
        if (found := self.departure(threads)) is None:
            return None
        axis = self.planes.axis
        return resampled(found.image(), axis, axis, *self._axes).astype(np.float32), found.error

    def unblurred(self, image: Reals) -> Reals:
        """The coherence that would be measured as this `image`, to first order.

        The product holds the waves at both ends of a path, so the quiet Sun around a plage raises
        it inside. The image is put through the same blur once more, and that change is undone.
        """
        axis = self.planes.axis
        seen = _under(self._spectrum, image)
        again = _of_uniform_sun(seen, self._ridges, self._filters, axis)[0]
        once = self._uniform[0] * resampled(image, *self._axes, axis, axis)
        both = smoothed(np.array([once, again / again.mean()]), self.widths[0], periodic=True)
        change = np.divide(*both + _LEAST_SIGNAL * self._uniform[0].max())
        sharper = image * resampled(change, axis, axis, *self._axes)
        mean = np.average(sharper, weights=self._spectrum.window.weight)
        return (sharper / mean).astype(np.float32)

    def noise(self, threads: int) -> Reals:
        """The power between the ridges over its mean, on the cube's pixels, and at least 1.

        A pair's weights divide one of its waves by the fitted power. So the noise of B follows the
        power where that is least, which a plage's motions raise the most.
        """
        axis = self.planes.axis
        gain = self._on_modes(self._filters.troughs)
        power = self.planes.power(self.bins, gain, threads, self._one_in).sum(axis=0)
        background = resampled(self._spectrum.window.noise_weight, *self._axes, axis, axis)
        both = np.array([power, background])
        both /= both.mean(axis=(1, 2), keepdims=True)
        found, expected = smoothed(both, _NOISE_SCALE / axis[1], periodic=True)
        ratio = (found / expected.clip(expected.max() / 2)).clip(1)
        return resampled(ratio, axis, axis, *self._axes).astype(np.float32)

    def finds_plage(self, threads: int) -> bool:
        """A share of a long series' frequencies is nearly always enough to tell."""

        def excess(one_in: int) -> float:
            found = self.departure(threads, one_in)
            return -np.inf if found is None else found.excess

        if self._one_in > 1:
            at_a_glance = excess(self._one_in)
            if not _SIGMAS_AT_A_GLANCE <= at_a_glance < _SIGMAS:
                return at_a_glance >= _SIGMAS
        return excess(1) >= _SIGMAS


def _survey(spectrum: Spectrum, ridges: Ridges, degrees: Reals) -> _Survey | None:
    """That of the waves which fade in and out at four `degrees`, if a filter has left any."""
    filters = _Filters.of(ridges, degrees)
    usable = np.count_nonzero(filters.field.any(axis=0)) > 1
    return _Survey(spectrum, ridges, filters, degrees[-1]) if usable else None


def _factors(
    spectrum: Spectrum, ridges: Ridges, image: Reals, edges: Reals, below: float, threads: int
) -> Reals:
    """For the kR between each two `edges`, what would give those waves the coherence `image`.

    That was measured above the kR `below`, so a range that lies mostly there needs no factor.
    Long waves see that image blurred, as they see the window. So it is made a part of the window,
    and what they show beyond that is their own.
    """
    seen = _under(spectrum, image)

    def factor(low: float, high: float) -> Reals:
        degrees = np.add.outer([low, high], [-_FADE, _FADE]).ravel()
        survey = (
            _survey(seen, ridges, degrees) if low + 2 * _FADE < high < 2 * below - low else None
        )
        found = survey and survey.coherence(threads)
        return 1 / found[0].clip(*_FACTOR_LIMITS) if found else np.ones_like(image)

    ranges = itertools.pairwise(edges)
    return np.array(side_by_side(threads, *(functools.partial(factor, *r) for r in ranges)))


def local_coherence(
    spectrum: Spectrum, ridges: Ridges, highest: float, borders: Sequence[float], threads: int
) -> Coherence | None:
    """How well each pixel senses a flow over the mean, with the waves up to the kR `highest`.

    The kR at the `borders` end each range of the longer waves. The result is None in quiet Sun,
    where no waves are weakened and no place stands out from the noise.
    """
    search = functools.cache(lambda: _survey(spectrum, ridges, _SEARCHED * highest))
    amplitude = spectrum.window.amplitude
    weakened = amplitude is not None and (amplitude < _WEAKENED).any()
    if not (weakened or ((broad := search()) and broad.finds_plage(threads))):
        return None
    closer = _survey(spectrum, ridges, _MEASURED * highest) or search()
    if closer is None or (found := closer.coherence(threads)) is None:
        return None
    image, error = closer.unblurred(found[0]), found[1]
    edges = np.r_[ridges.rings.degree[0] + 2 * _FADE, borders]
    factors = _factors(spectrum, ridges, image, edges, _MEASURED[0] * highest, threads)
    return Coherence(image, error, factors, closer.noise(threads))
