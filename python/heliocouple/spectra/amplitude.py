"""Measures how strong the waves and the background are at each place.

Each is the power in a band so broad and smooth that it says nothing of where the waves came from.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..base import (
    MICROHERTZ,
    SOLAR_RADIUS,
    Reals,
    hats,
    resampled,
    side_by_side,
    significant_detail,
    smoothed,
)
from ..sun import SOLAR_GRAVITY
from .planes import Planes
from .rings import RingPower, ring_power
from .spectrum import Transform

#: The two bands lie between these kR.
_DEGREES = (250.0, 1500.0)
#: The short waves, which tell most about a shallow flow, have a band of their own between these kR.
_SHORT = (800.0, 1900.0)
#: It tells how the power changes with kR if its mean kR lies this far above the waves' band's.
_LEAST_APART = 300.0
#: The waves' band starts, and the background's ends, this many rad/s below the f ridge.
_OFFSETS = np.array([250, 600]) * MICROHERTZ
#: The waves' band fades in and out between these frequencies, in rad/s.
_WAVE_BAND = np.array([2200, 2700, 4200, 4700]) * MICROHERTZ
#: A band's edges, and its whitening, are this smooth in frequency.
_SOFT = 400 * MICROHERTZ
#: No part of either band is raised by its whitening from under these fractions of the strongest
#: waves.
_FAINTEST = np.array([1e-2, 3e-4])
#: A band is not used if, so whitened, it holds less than this fraction of a full one's power.
_LEAST_FILLED = 0.02
#: Detail is judged at these scales, in Mm.
_SCALES = (1.2, 2.4, 4.8, 9.6, 19.2)
#: Detail is kept where its square passes this many variances.
_SIGNIFICANT = 3.0
#: Quiet Sun is where the waves have more than this share of their median power.
_QUIET = 0.7
#: The background is never taken to be more than this share of the waves' band.
_MOST_BACKGROUND = 0.6
#: The limb's factor is fitted if its logarithm changes by more than this across the patch.
_LEAST_LIMB = 0.05
#: The model of that factor is right to about this fraction.
_LIMB_SPREAD = 0.5
#: The logarithm of the power in quiet Sun scatters by about this much.
_QUIET_SCATTER = 0.15
#: That scatter is alike over this many Mm.
_ACTIVE_REGION = 12.0
#: The logarithm of the power that is expected at x and y, in Mm from the patch's centre.
Visibility: TypeAlias = Callable[[Reals, Reals], Reals]


@dataclass(frozen=True, eq=False)
class LocalPower:
    """That of the waves and of the background over their quiet levels, on the grid of `axis`.

    Each is freed of its factor in `limb` [2, y, x], which the line of sight and foreshortening
    give. The waves' power is that near the kR `degree`, and its logarithm changes by `tilt` for
    each unit of kR.
    """

    axis: Reals
    waves: Reals
    background: Reals
    limb: Reals
    degree: float
    tilt: Reals


def _level(rings: RingPower) -> Reals:
    """The power, smoothed in frequency until it shows no ridge."""
    w = rings.frequency
    near = np.exp(-(((w[:, None] - w) / _SOFT) ** 2) / 2)
    return np.maximum(rings.power @ (near / near.sum(axis=0)), 1e-30, dtype=float)


def _bands(rings: RingPower, smooth: Reals, low: float, high: float) -> Reals:
    """The two bands' weights on power as [band, ring, frequency], from kR `low` to `high`."""
    w = rings.frequency
    degree = rings.degree[:, None]
    f_mode = np.sqrt(SOLAR_GRAVITY * degree / SOLAR_RADIUS)
    across = np.interp(degree, [low, 1.6 * low, 0.85 * high, high], [0, 1, 1, 0])
    waves = np.interp(w, _WAVE_BAND, [0, 1, 1, 0]) * (
        (w - f_mode + _OFFSETS[0]) / _SOFT + 0.5
    ).clip(0, 1)
    below = ((f_mode - _OFFSETS[1] - w) / _SOFT).clip(0, 1)
    bands = np.stack([waves, below]) * across
    # What is far fainter than the ridges was emptied by a filter, and holds only the window's leak.
    floor = _FAINTEST[:, None, None] * np.max(smooth * bands[0])
    whitened = bands / (smooth + floor**2 / smooth)
    filled = np.sum(whitened * rings.power, axis=(1, 2)) > _LEAST_FILLED * bands.sum(axis=(1, 2))
    return whitened * filled[:, None, None]


def _mean_degree(rings: RingPower, band: Reals) -> float:
    """The mean kR of the power in a `band`, or 0 if it holds none."""
    power = rings.count * np.vecdot(band, rings.power)
    return float(power @ rings.degree / max(power.sum(), 1e-30))


def _background_share(rings: RingPower, bands: Reals) -> float:
    """The background's share of the waves' band, from a power law through its own band."""
    x = np.log(rings.frequency)
    y = np.log(np.maximum(rings.power, 1e-30))
    weight = (bands[1] > 0) * rings.count[:, None]
    total = weight.sum(axis=1, keepdims=True)
    known = total[:, 0] > 0
    if known.sum() < 2:
        return 0.0
    mean_x, mean_y = (
        (weight * v).sum(axis=1, keepdims=True) / np.maximum(total, 1) for v in (x, y)
    )
    spread = np.sum(weight * (x - mean_x) ** 2)
    slope = np.clip(np.sum(weight * (x - mean_x) * (y - mean_y)) / max(spread, 1e-30), -2.5, 0)
    level = np.interp(rings.degree, rings.degree[known], (mean_y - slope * mean_x)[known, 0])
    # No background lies above the troughs between the ridges.
    floor = np.minimum(np.exp(level[:, None] + slope * x), rings.power)
    share = (
        rings.count @ np.vecdot(bands[0], floor) / (rings.count @ np.vecdot(bands[0], rings.power))
    )
    return min(float(share), _MOST_BACKGROUND)


def _denoised(halves: Reals, window: Reals, pixel: float) -> Reals:
    """The mean of two independent images of power over `window`, less detail that they disown."""
    tiny = np.float32(1e-4 * window.max())
    widths = np.divide(_SCALES, pixel)
    mean = np.log(halves.sum() / window.sum())
    levels = []
    for width in widths:
        *power, seen = smoothed(np.concatenate([halves, window[None]]), width, periodic=True)
        total = np.maximum(power[0] + power[1], 1e-30)
        levels.append([np.log(total / (seen + tiny)) - mean, (power[0] - power[1]) / total])
    return np.exp(mean + significant_detail(np.array(levels), widths, window, _SIGNIFICANT))


def _on_coarser(images: Reals, side: int) -> Reals:
    """Square `images` on a grid of the same span and a smaller `side`. Every pixel counts."""
    count = images.shape[-1]
    shares = hats(np.arange(count) * side / count, np.arange(float(side))).astype(np.float32)
    shares /= shares.sum(axis=0)
    return shares.T @ images @ shares


def _log_ratio(part: Reals, whole: Reals, window: Reals, pixel: float) -> Reals:
    """The logarithm of one power over another, but for a constant. Each is two independent images.

    It lacks the finest of the scales, at which a ratio is too noisy.
    """
    widths = np.divide(_SCALES[1:], pixel)
    powers = np.array([part / max(part.sum(), 1e-30), whole / whole.sum()])
    tiny = 1e-4 * powers[1].mean()
    levels = []
    for width in widths:
        even, odd = np.log(np.divide(*smoothed(powers, width, periodic=True) + tiny))
        levels.append([(even + odd) / 2, (even - odd) / 2])
    return significant_detail(np.array(levels), widths, window, _SIGNIFICANT)


def _limb_factor(power: Reals, window: Reals, expected: Reals, pixel: float) -> Reals:
    """The factor that `power` over `window` owes to the limb, about 1 in the middle of the patch.

    Its logarithm is the `expected` one, but for a parabola in that which the power decides. The fit
    passes over spots.
    """
    if np.ptp(expected) < _LEAST_LIMB:
        return np.ones_like(window)
    total, seen = smoothed(np.stack([power, window * np.exp(expected)]), _SCALES[1] / pixel, True)
    used = window > window.max() / 4
    left = np.log(np.maximum(total[used] / seen[used], 1e-30))
    terms = np.stack([expected**0, expected, expected**2], axis=-1)
    prior = np.diag([0, 1, 1]) / _LIMB_SPREAD**2
    places = max(used.sum() * (pixel / _ACTIVE_REGION) ** 2, 1)
    fitted = np.array([np.median(left), 0, 0])
    for _ in range(6):
        trusted = 1 / (1 + ((left - terms[used] @ fitted) / _QUIET_SCATTER) ** 2) ** 2
        weighted = terms[used].T * trusted * (places / used.sum() / _QUIET_SCATTER**2)
        fitted = np.linalg.solve(weighted @ terms[used] + prior, weighted @ left)
    return np.exp((expected + terms[..., 1:] @ fitted[1:]).clip(-6, 3)).astype(np.float32)


def _band_power(
    spectrum: Transform, rings: RingPower, band: Reals, planes: Planes, threads: int
) -> Reals | None:
    """The images of a `band`'s power in the even bins and in the odd ones, if it has any."""
    ring = np.searchsorted(rings.degree, spectrum.patch.degree(spectrum.points[planes.modes]))
    column = np.searchsorted(rings.frequency, spectrum.frequency)
    gain = np.sqrt(band, dtype=np.float32).take(ring, 0, mode="clip").take(column, 1, mode="clip")
    used = np.flatnonzero(gain.any(axis=0))
    return planes.power(range(used[0], used[-1] + 1), gain, threads) if len(used) > 1 else None


def local_power(
    spectrum: Transform, weight: Reals, visibility: Visibility, threads: int
) -> LocalPower | None:
    """The power over the `weight` of each pixel, or None if the waves' band is not reached."""
    rings = ring_power(spectrum, threads)
    patch = spectrum.patch
    level = _level(rings)
    bands = _bands(rings, level, *_DEGREES)
    if not bands[0].any():
        return None
    planes = Planes(spectrum, _DEGREES[1])
    pixel = float(planes.axis[1])
    window = resampled(weight, *patch.axes, planes.axis, planes.axis).astype(np.float32)
    short, finer = _bands(rings, level, *_SHORT)[0], Planes(spectrum, _SHORT[1])
    degree, higher = (_mean_degree(rings, band) for band in (bands[0], short))
    measure = functools.partial(_band_power, spectrum, rings, threads=threads)
    *measured, of_short = side_by_side(
        threads,
        *(functools.partial(measure, band, planes) for band in bands),
        lambda: measure(short, finer) if higher > degree + _LEAST_APART else None,
    )

    # The transform's grid is periodic, and starts at the patch's corner.
    x, y = (planes.axis - axis.mean() for axis in patch.axes)
    expected = visibility(x, y[:, None]).astype(np.float32)
    halves = [np.array([window, window]) if each is None else each for each in measured]
    limb = np.array([_limb_factor(each.sum(axis=0), window, expected, pixel) for each in halves])

    def tilted() -> Reals:
        if of_short is None:
            return np.zeros_like(window)
        coarse = _on_coarser(of_short, planes.side)
        coarse /= _limb_factor(coarse.sum(axis=0), window, expected, pixel)
        return _log_ratio(coarse, halves[0] / limb[0], window, pixel) / (higher - degree)

    total, background, tilt = side_by_side(
        threads,
        lambda: _denoised(halves[0], window * limb[0], pixel),
        lambda: _denoised(halves[1], window * limb[1], pixel),
        tilted,
    )
    inside = window > window.max() / 2
    quiet = inside & (total > _QUIET * np.median(total[inside]))
    total, background = (power / np.median(power[quiet]) for power in (total, background))
    share = (
        _background_share(rings, bands)
        * np.average(total, weights=window)
        / np.average(background, weights=window)
    )
    share = min(share, _MOST_BACKGROUND)
    # Where the background is bright it may lie in other frequencies than the waves'.
    waves = np.maximum(total - share * background, total / 5) / (1 - share)
    # Outside the window, the two bands hold only what rings in from their own edges.
    tilt = (tilt - np.median(tilt[quiet])) * (2 * window / window.max()).clip(0, 1)
    return LocalPower(planes.axis, waves, background, limb, degree, tilt)
