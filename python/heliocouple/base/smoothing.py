"""Splines and Gaussian smoothing of our own. SciPy's take a third of a second to import."""

import functools

import numpy as np

from .arrays import Reals


@functools.lru_cache(8)
def _matrix(count: int, width: float, periodic: bool, dtype: np.dtype) -> Reals:
    apart = np.arange(count)
    apart = np.minimum(apart, count - apart) if periodic else apart
    # Far tails, and their products, would be denormal.
    values = np.exp(-np.minimum((apart / width) ** 2 / 2, 30))
    matrix = values[abs(np.arange(count)[:, None] - np.arange(count))]
    return (matrix / matrix[count // 2].sum()).astype(dtype)


def smoothed(images: Reals, width: float, periodic: bool = False) -> Reals:
    """[..., y, x] convolved with a Gaussian of `width` pixels. Beyond the edges lie zeros."""
    down, across = (_matrix(count, width, periodic, images.dtype) for count in images.shape[-2:])
    return down @ images @ across


def significant_detail(levels: Reals, widths: Reals, weight: Reals, variances: float) -> Reals:
    """An image of mean zero, less the detail that could be noise. Its grid is periodic.

    `levels` [width, 2, y, x] holds the image and a sample of its noise, smoothed by each of
    `widths`, in pixels. The detail between one width and the next is kept as far as its local
    square passes so many `variances` of the noise. So a sunspot keeps its sharp edge, and quiet
    Sun stays flat.
    """
    tiny = 1e-4 * weight.max()
    details = -np.diff(levels, axis=0, append=0).astype(np.float32)
    image = np.zeros_like(weight)
    for width, (detail, noise) in zip(widths, details, strict=True):
        square, seen = smoothed(np.stack([weight * detail**2, weight]), width, periodic=True)
        threshold = variances * np.average(noise**2, weights=weight) * (seen + tiny)
        image += detail * (1 - threshold / np.maximum(square, 1e-30)).clip(0)
    return image


def even_splines(x: Reals, low: float, high: float, count: int) -> Reals:
    """`count` cubic B-splines on even knots from `low` to `high`, as [..., spline].

    This is Cox and de Boor's recurrence. The splines are constant beyond their ends.
    """
    knots = np.pad(np.arange(count - 2.0), 3, mode="edge")
    t = np.clip((np.asarray(x)[..., None] - low) / (high - low), 0, 1) * (count - 3)
    values = (np.minimum(np.floor(t), count - 4) + 3 == np.arange(count + 3)).astype(float)
    for degree in (1, 2, 3):
        span = np.maximum(knots[degree:] - knots[:-degree], 1)
        rising = values * (t - knots[:-degree]) / span
        values = rising[..., :-1] + (values - rising)[..., 1:]
    return values


def cubic_through(knots: Reals, values: Reals, x: Reals) -> Reals:
    """The not-a-knot cubic spline through `values` [knot, ...], at `x` within the knots."""
    gap = np.diff(knots)
    count = len(knots)
    inner = np.arange(1, count - 1)
    matrix, right = np.zeros((2, count, count))
    for shift, weight in ((-1, gap[:-1]), (1, gap[1:])):
        matrix[inner, inner + shift], matrix[inner, inner] = (
            weight,
            matrix[inner, inner] + 2 * weight,
        )
        right[inner, inner + shift], right[inner, inner] = (
            6 / weight,
            right[inner, inner] - 6 / weight,
        )
    matrix[0, :3] = gap[1], -gap[0] - gap[1], gap[0]
    matrix[-1, -3:] = gap[-1], -gap[-2] - gap[-1], gap[-2]
    bends = np.linalg.solve(matrix, right)
    ones = np.eye(count)
    i = np.clip(np.searchsorted(knots, x) - 1, 0, count - 2)
    width = gap[i, None]
    b = (x - knots[i])[:, None] / width
    a = 1 - b
    weights = a * ones[i] + b * ones[i + 1]
    weights += ((a**3 - a) * bends[i] + (b**3 - b) * bends[i + 1]) * width**2 / 6
    return np.tensordot(weights, values, 1)


def robust_deviation(values: Reals) -> Reals:
    """The standard deviation about zero along the first axis, whatever a few wild values do."""
    return 1.4826 * np.median(abs(values), axis=0)


def hats(values: Reals, nodes: Reals) -> Reals:
    """The weights of linear interpolation between `nodes`, as [..., node]."""
    position = np.interp(values, nodes, np.arange(len(nodes)))
    return np.maximum(1 - abs(position[..., None] - np.arange(len(nodes))), 0)


def resampled(image: Reals, x: Reals, y: Reals, new_x: Reals, new_y: Reals) -> Reals:
    """[..., y, x] interpolated linearly onto other axes. It keeps its edges' values beyond them."""
    # Picking whole rows is much quicker than picking columns, so rows get the larger of the images.
    steps = [(-2, y, new_y), (-1, x, new_x)]
    for axis, old, new in steps[:: -1 if len(new_y) > len(y) else 1]:
        position = np.interp(new, old, np.arange(len(old)))
        below = np.minimum(position.astype(int), len(old) - 2)
        share = (position - below).astype(image.dtype).reshape(-1, *[1] * (-1 - axis))
        image, above = image.take(below, axis), image.take(below + 1, axis)
        image *= 1 - share
        above *= share
        image += above
    return image


def smoothed_series(values: Reals, width: float) -> Reals:
    """[sample, ...] convolved with a Gaussian of `width` samples, and mirrored at both ends."""
    count = len(values)
    gain = np.exp(-((np.pi * width * np.arange(count + 1) / count) ** 2) / 2)
    spectrum = np.fft.rfft(np.concatenate([values, values[::-1]]).T)
    return np.fft.irfft(spectrum * gain).T[:count]
