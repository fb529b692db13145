"""Gaussian smoothing of small images, without the cost of importing SciPy's."""

import numpy as np

from .arrays import Reals


def smoothed(images: Reals, width: float, periodic: bool = False) -> Reals:
    """[..., y, x] convolved with a Gaussian of `width` pixels. Beyond the edges lie zeros."""

    def matrix(count: int) -> Reals:
        apart = abs(np.arange(count)[:, None] - np.arange(count))
        apart = np.minimum(apart, count - apart) if periodic else apart
        values = np.exp(-np.minimum((apart / width) ** 2 / 2, 50))  # Far tails would be denormal.
        return (values / values[count // 2].sum()).astype(images.dtype)

    return matrix(images.shape[-2]) @ images @ matrix(images.shape[-1])
