"""Gaussian smoothing of small images, without the cost of importing SciPy's."""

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
