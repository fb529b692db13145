"""Detrends the series of each wavevector, bridges its gaps, and transforms it in time."""

from collections.abc import Callable

import numpy as np

from .. import _core
from ..base import (
    MICROHERTZ,
    Complexes,
    Indices,
    Mask,
    Reals,
    aligned_empty,
    aligned_zeros,
    as_floats,
    engine,
    fast_length,
    plan,
    run_workers,
)

#: One image from each pair of opposites. The other follows from the negative frequencies.
HALF = np.array([0, 1, 4, 5])
#: A polynomial of this degree in time is taken off each wavevector's series.
_TREND_DEGREE = 3
#: A gap is bridged from the frames within this many seconds of it.
_REACH = 600.0
#: But no more than this many to each side are used.
_MOST_NEIGHBOURS = 25
#: The motions that bridge it fade out between these frequencies, in rad/s, below all the ridges.
_SLOW = (0.7e3 * MICROHERTZ, 1.6e3 * MICROHERTZ)
#: Their spectrum, and that of the rest, is measured on about this many series.
_SAMPLES = 64
#: It is smoothed, by fading out the covariance over this many seconds.
_LONGEST_LAG = 2500.0
#: No frequency is taken to have less than this share of the mean power.
_LEAST_POWER = 1e-3


def _mean_power(series: Complexes, observed: Mask, cadence: float) -> Reals:
    """The smooth spectrum of some detrended `series` [frame, wave], as if they had no gaps."""
    length = fast_length(2 * len(series) + int(4 * _REACH / cadence))
    power = abs(np.fft.fft(series.T, length)) ** 2
    power = (1 / (power.sum(axis=1) + 1e-30)) @ power
    pairs = np.fft.ifft(abs(np.fft.fft(observed, length)) ** 2).real
    lags = np.fft.fftfreq(length, 1 / (length * cadence))
    covariance = np.fft.ifft(power).real / pairs.clip(1) * np.exp(-((lags / _LONGEST_LAG) ** 2))
    return np.fft.rfft(covariance).real.clip(_LEAST_POWER * covariance[0] + 1e-30)


def slow_fill(series: Complexes, observed: Mask, cadence: float) -> Reals:
    """The weights [frame, neighbour] that give each missing frame the slow motions around it.

    Convection can have ten times the waves' power. Cut off at a gap, it would leak onto the ridges.
    This is its Wiener estimate, for the spectrum of a sample of detrended `series` [frame, wave].
    It leaves the waves out as far as it can, so that their window stays the gaps themselves.
    """
    reach = int(_REACH / max(cadence, _REACH / _MOST_NEIGHBOURS))
    weights = np.zeros((len(observed), 2 * reach + 1), np.float32)
    if observed.all():
        return weights
    power = _mean_power(series, observed, cadence)
    share = np.interp(np.linspace(0, np.pi / cadence, len(power)), _SLOW, [1, 0])
    whole, slow = np.fft.irfft([power, power * share])
    lags = np.arange(-reach, reach + 1)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(observed, reach), len(lags))[~observed]
    both = near[:, None] & near[..., None] | np.eye(len(lags), dtype=bool)
    covariance = whole[lags - lags[:, None]] * both
    weights[~observed] = np.linalg.solve(covariance, (slow[lags] * near)[..., None])[..., 0]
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
    sample = series[:, :: series.shape[1] // _SAMPLES + 1, 0] * observed[:, None]
    fill = slow_fill(sample - trend @ (trend.T @ sample), observed, cadence)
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
