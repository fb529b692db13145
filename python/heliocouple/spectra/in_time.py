"""Detrends the series of each wavevector, bridges its gaps, and transforms it in time."""

from collections.abc import Callable

import numpy as np

from .. import _core
from ..base import (
    Complexes,
    Indices,
    Mask,
    Reals,
    aligned_empty,
    aligned_zeros,
    as_floats,
    engine,
    plan,
    run_workers,
)

#: One image from each pair of opposites. The other follows from the negative frequencies.
HALF = np.array([0, 1, 4, 5])
#: A polynomial of this degree in time is taken off each wavevector's series.
_TREND_DEGREE = 3
#: A gap is bridged from the frames within this many seconds of it.
_REACH = 600.0
#: The slow motions are taken to forget themselves in these many seconds, half of them in each.
_SLOW_LIVES = (600.0, 3000.0)
#: The waves are taken to have about this period, in seconds, and as much power as those motions.
_PERIOD = 290.0
#: Their correlation fades over this many seconds, which gives them the whole band of the ridges.
_PACKET = 220.0
#: The noise is taken to have this share of that power.
_NOISE = 0.03


def slow_fill(observed: Mask, cadence: float) -> Reals:
    """The weights [frame, neighbour] that give each missing frame the slow motions around it.

    Convection can have ten times the waves' power. Cut off at a gap, it would leak onto the ridges.
    This is its Wiener estimate, which passes hardly any of the waves, so their window is kept.
    """
    reach = int(_REACH / cadence)
    lags = np.arange(-reach, reach + 1) * cadence
    apart = lags - lags[:, None]
    slow = np.mean([np.exp(-((apart / life) ** 2)) for life in _SLOW_LIVES], axis=0)
    waves = np.exp(-((apart / _PACKET) ** 2)) * np.cos(2 * np.pi * apart / _PERIOD)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(observed, reach), len(lags))[~observed]
    covariance = (slow + waves) * near[:, None] * near[..., None] + _NOISE * np.eye(len(lags))
    weights = np.zeros((len(observed), len(lags)), np.float32)
    weights[~observed] = np.linalg.solve(covariance, (slow[reach] * near)[..., None])[..., 0]
    return weights


def transform_time(
    series: Complexes,
    observed: Mask,
    cadence: float,
    bins: Indices,
    area: float,
    threads: int,
    turns: Reals | None = None,
) -> Reals:
    """From [frame, mode and image of HALF] to [mode, bin, 2, image], for `observed` frames.

    With `turns` [mode, image], each series gains that phase from one frame to the next.
    """
    frames = len(series)
    series = series.reshape(len(series), -1, len(HALF))
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, frames), _TREND_DEGREE)
    trend = np.linalg.qr(trend * observed[:, None])[0].astype(np.float32, order="C")
    gain = (observed / np.sqrt(area * observed.sum())).astype(np.float32)
    fill = slow_fill(observed, cadence)
    values = aligned_empty((series.shape[1], len(bins), 2, 8), np.float32)
    if turns is not None:  # Most of the series share their rate with many others.
        rates, rate_of = np.unique(turns.ravel(), return_inverse=True)
        phases = np.exp(1j * np.outer(np.arange(frames) - frames / 2, rates)).astype(np.complex64)
        rate_of = np.pad(rate_of, (0, _core.MODES_A_BLOCK * len(HALF)))

    def make_worker() -> Callable[[int], int]:
        core = engine(1)
        width = _core.MODES_A_BLOCK * len(HALF)
        block = aligned_zeros((frames, width))
        result = aligned_zeros((width, frames))
        transform = plan(block.T, result, (1,), +1)
        source, detrended, transformed = map(as_floats, (series, block, result))

        def work(first: int) -> int:
            core.detrend_series(source, trend, gain, fill, first=first, block=detrended)
            if turns is not None:
                np.multiply(block, phases.take(rate_of[first * len(HALF) :][:width], 1), out=block)
            transform()
            field = values[first : first + _core.MODES_A_BLOCK]
            core.keep_bins(transformed, first_bin=bins[0], field=field)
            return len(field)

        return work

    run_workers(make_worker, range(0, len(values), _core.MODES_A_BLOCK), threads)
    return values
