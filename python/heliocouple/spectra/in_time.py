"""Detrends the series of each wavevector, and transforms it in time."""

from collections.abc import Callable

import numpy as np

from ..base import (
    OPPOSITE,
    Complexes,
    Indices,
    Mask,
    Reals,
    aligned_empty,
    aligned_zeros,
    engine,
    plan,
    run_workers,
    suits_core,
)

#: One image from each pair of opposites. The other follows from the negative frequencies.
HALF = np.array([0, 1, 4, 5])
_TREND_DEGREE = 3
_MODES_A_TASK = 8


def transform_time(
    series: Complexes, observed: Mask, bins: Indices, area: float, threads: int
) -> Reals:
    """From [frame, mode and image of HALF] to [mode, bin, 2, image], for `observed` frames."""
    frames, series = len(series), series.reshape(len(series), -1, len(HALF))
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, frames), _TREND_DEGREE)
    trend = np.linalg.qr(trend * observed[:, None])[0].astype(np.float32, order="C")
    gain = (observed / np.sqrt(area * observed.sum())).astype(np.float32)
    values = aligned_empty((series.shape[1], len(bins), 2, 8), np.float32)
    if suits_core(frames):
        pairs = series[..., None].view(np.float32)
        engine(threads).transform_series(pairs, trend, gain, first_bin=bins[0], field=values)
    else:
        tasks = range(0, len(values), _MODES_A_TASK)
        run_workers(lambda: _by_fftw(series, trend, gain, bins, values), tasks, threads)
    return values


def _by_fftw(
    series: Complexes, trend: Reals, gain: Reals, bins: Indices, values: Reals
) -> Callable[[int], int]:
    frames, width = len(series), _MODES_A_TASK * len(HALF)
    block, result = aligned_zeros((frames, width)), aligned_zeros((width, frames))
    transform, real = plan(block.T, result, (1,), +1), block.view(np.float32)
    positive = slice(bins[0], bins[-1] + 1)
    negative = slice(frames - bins[0], frames - bins[-1] - 1, -1)

    def work(first: int) -> int:
        out = values[first : first + _MODES_A_TASK]
        count = len(out) * len(HALF)
        block[:, :count] = series[:, first : first + len(out)].reshape(frames, count)
        real[:] -= trend @ (trend.T @ real)
        real[:] *= gain[:, None]
        transform()
        parts = result[:count].view(np.float32).reshape(len(out), len(HALF), frames, 2)
        # The field is real, so phi(-k, w) is the conjugate of phi(k, -w).
        for own, lane in zip(parts.swapaxes(0, 1), HALF, strict=True):
            out[..., lane], out[:, :, 0, lane ^ OPPOSITE] = own[:, positive], own[:, negative, 0]
            np.negative(own[:, negative, 1], out=out[:, :, 1, lane ^ OPPOSITE])
        return len(out)

    return work
