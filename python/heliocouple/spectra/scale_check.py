"""Checks that a cube can show the ridges and that they lie where the Sun's do, or says why not."""

import numpy as np

from ..base import DEGREE, MICROHERTZ, SOLAR_RADIUS, InputError, Reals, warn
from ..observations import Cube
from ..sun import reference_ridges
from .patch import Patch
from .rings import RingPower

#: The slowest cadence that keeps five-minute waves under the Nyquist frequency, in seconds.
_MAX_CADENCE = 125.0
#: The shortest series that resolves the ridges, in seconds.
_MIN_DURATION = 5400.0
#: The smallest side that resolves the ridges, in Mm.
_MIN_SIDE = 25.0
#: The factors by which a pixel size or a cadence is tried.
_FACTORS = np.exp(np.arange(-210, 211) * 0.01)
#: A pixel size that is off by more than this fraction draws a warning.
_DOUBTFUL = 0.045
#: One that is off by more than this fraction is refused.
_WRONG = 0.085
#: Ridges must stand this many standard deviations above what noise would give.
_DETECTION = 8.0
#: They must also raise the logarithm of the power by this much on average.
_LEAST_CONTRAST = 0.04
#: The median size of a Gaussian number, in standard deviations.
_MEDIAN_SIZE = 0.6745


def check_scales(cube: Cube) -> None:
    """Refuse a cube whose size, pixel or cadence cannot show the ridges."""
    frames, rows, columns = cube.shape
    if cube.cadence > _MAX_CADENCE:
        raise InputError(
            f"{cube.name}: a cadence of {cube.cadence:g} s is too slow for five-minute waves; "
            "use 45 s frames, or check --cadence"
        )
    if frames * cube.cadence < _MIN_DURATION or frames < 64:
        raise InputError(
            f"{cube.name}: {frames} frames of {cube.cadence:g} s are too short a time to resolve "
            "the ridges; use 90 minutes or more, or check --cadence and the axis order "
            "[time, y, x]"
        )
    if (
        min(rows, columns) * cube.pixel < _MIN_SIDE
        or min(rows, columns) < 16
        or np.pi * SOLAR_RADIUS / cube.pixel < 300
    ):
        raise InputError(
            f"{cube.name}: {columns} x {rows} pixels of {cube.pixel:.4g} Mm cannot hold the "
            "ridges, which need 25 Mm a side and pixels under 7 Mm; check the pixel size (--pixel)"
        )


def _contrast(rings: RingPower) -> Reals:
    """The logarithm of the power, less its running mean over 400 microhertz."""
    logarithm = np.log(np.maximum(rings.power, 1e-9 * rings.power.mean() + 1e-30))
    half = max(round(200 * MICROHERTZ / (rings.frequency[1] - rings.frequency[0])), 1)
    padded = np.pad(logarithm, ((0, 0), (half + 1, half)), mode="reflect", reflect_type="odd")
    total = np.cumsum(padded, axis=1, dtype=float)
    return logarithm - (total[:, 2 * half + 1 :] - total[:, : -2 * half - 1]) / (2 * half + 1)


def _scores(rings: RingPower, contrast: Reals, pixel: Reals, cadence: Reals) -> tuple[Reals, Reals]:
    """The contrast summed along the Sun's ridges, and its terms, for these factors on scales."""
    grid = np.geomspace(200, 2400, 512)
    step = rings.frequency[1] - rings.frequency[0]
    bins = contrast.shape[1]
    # A ridge that is off the grid or past the cut-off is put at a frequency that no bin has.
    frequency = reference_ridges(grid, 6)[0]
    frequency = np.pad(frequency * (frequency < 5300 * MICROHERTZ) / step, ((0, 0), (1, 1)))
    place = np.rint(np.log(rings.degree / pixel[:, None] / 200) / np.log(grid[1] / 200)) + 1
    true = frequency.astype(np.float32).take(place.astype(int), axis=1, mode="clip")
    true *= cadence[:, None].astype(np.float32)
    true -= np.float32(rings.frequency[0] / step - 1.5)
    column = true.clip(0, bins + 1, out=true).astype(np.int32)
    seen = (column > 0) & (column <= bins)
    column += np.arange(len(contrast), dtype=np.int32) * (bins + 2)
    values = np.pad(contrast, ((0, 0), (1, 1))).take(column)
    return values.sum(axis=(0, 2)), seen.sum(axis=(0, 2))


def _best_factor(rings: RingPower, contrast: Reals, on_pixel: bool) -> tuple[float, float]:
    """The best factor on the pixel or else on the cadence, and its score, or 0 if that is noise."""
    same = np.ones_like(_FACTORS)
    score, terms = _scores(rings, contrast, *((_FACTORS, same) if on_pixel else (same, _FACTORS)))
    # The scatter from one bin to the next measures the noise, whatever the ridges do.
    noise = np.median(abs(np.diff(contrast, 2, axis=1))) / _MEDIAN_SIZE / 6**0.5
    i = int(score.argmax())
    clear = score[i] > max(_DETECTION * noise * terms[i] ** 0.5, _LEAST_CONTRAST * terms[i])
    return float(_FACTORS[i]), float(score[i]) if clear else 0.0


def locate_ridges(rings: RingPower, patch: Patch) -> float:
    """The factor on kR, close to 1, that puts the Sun's ridges on the cube's."""
    contrast = _contrast(rings)
    factor, score = _best_factor(rings, contrast, on_pixel=True)
    if score and abs(np.log(factor)) < _WRONG:
        if abs(np.log(factor)) > _DOUBTFUL:
            warn(f"{patch.name}: the ridges suggest a pixel of {patch.pixel * factor:.3f} Mm")
        return 1 / factor

    slower, other_score = _best_factor(rings, contrast, on_pixel=False)
    if not score and not other_score:
        raise InputError(
            f"{patch.name}: shows none of the Sun's ridges: it holds no waves, or its axis order "
            "is not [time, y, x], or its pixel size or cadence is far out, or a filter has cut them"
        )
    pixel = patch.pixel * _rounded(factor)
    guesses = [
        (score, f"the pixel size is {pixel:.3g} Mm (--pixel {pixel / DEGREE:.3g}deg)"),
        (other_score, f"the cadence is --cadence {patch.cadence * _rounded(slower):.3g}s"),
    ]
    likely = [
        text for merit, text in sorted(guesses, reverse=True) if merit > 0.7 * max(guesses)[0]
    ]
    raise InputError(
        f"{patch.name}: the ridges are not where the Sun's are for {patch.pixel:.4g} Mm and "
        f"{patch.cadence:g} s; most likely {', or else '.join(likely)}; "
        "if both are right, a filter has cut the ridges"
    )


def _rounded(factor: float) -> float:
    """The usual slips are simple ratios, so name one if it is within the search's own error."""
    simple = np.array([2, 3, 4, 3 / 2, 4 / 3, 8])
    simple = np.concatenate([simple, 1 / simple])
    nearest = simple[abs(np.log(simple / factor)).argmin()]
    return float(nearest) if abs(np.log(nearest / factor)) < 0.035 else factor
