"""Finds the frames' path in two independent estimates of their steps, and undoes it.

Each estimate is [frame, x and y], in Mm.
"""

import numpy as np

from ..base import Complexes, Indices, Mask, Reals, robust_deviation, smoothed_series

#: A motion that is smooth over this many seconds may be a flow. A quicker one is jitter.
_SLOWEST = 1100.0
#: There is jitter, or a jump, if it stands out by this many standard deviations.
_SIGMAS = 6.0
#: Jitter of under this many Mm rms slows a flow by under 0.5%, and is left alone.
_HARMLESS = 0.06
#: A jump moves the mean place of this many frames from that of as many before them.
_BESIDE_A_JUMP = 16
#: It does so by over this many Mm. A smaller one slows a flow by under 3%.
_LEAST_JUMP = 1.5
#: A drift counts as steady if it changes no more often than once in this many seconds.
_STEADY = 1.5 * 86400
#: The frames are moved back in runs of this many, which the cache can hold.
_RUN = 16


def shared_path(first: Reals, second: Reals, cadence: float) -> Reals:
    """The mean path, less its drift and its slow changes, at the frequencies where they agree."""

    def transform(steps: Reals) -> Complexes:
        path = steps.cumsum(axis=0)
        path -= np.linspace(path[0], path[-1], len(path))
        return np.fft.rfft(path - smoothed_series(path, _SLOWEST / cadence), axis=0)

    one, two = transform(first), transform(second)
    mean = (one + two) / 2
    shared, total = (
        smoothed_series(power, len(mean) / 40)
        for power in ((one * two.conj()).real, abs(mean) ** 2)
    )
    return np.fft.irfft(mean * (shared / (total + 1e-300)).clip(0, 1), len(first), axis=0)


def shared_wander(speeds: Reals, times: Reals) -> tuple[float, float]:
    """The rms about a steady drift of the path on which two agree, and its error, in Mm.

    The `speeds` are [2, time, x and y], in Mm/s, at `times` in seconds. A long gap adds nothing.
    """
    lasting = np.gradient(times).clip(max=_SLOWEST)[:, None]
    paths = np.cumsum((speeds - speeds.mean(axis=1, keepdims=True)) * lasting, axis=1)
    elapsed = lasting.cumsum()
    degree = 1 + int(elapsed[-1] / _STEADY)
    drift = np.linalg.qr(np.polynomial.legendre.legvander(2 * elapsed / elapsed[-1] - 1, degree))[0]
    first, second = paths - drift @ (drift.T @ paths)
    return float(np.sqrt(max(np.mean(first * second), 0))), float(np.std(first - second) / 2)


def unusual(steps: Reals) -> Mask:
    """Which of some steps stand out from the others, along either axis."""
    x, y = (abs(steps) > _SIGMAS * robust_deviation(steps)).T
    return x | y


def jumps(steps: Reals) -> Indices:
    """The frames at which the pointing moves for good, by more than its jitter could.

    Quick jitter hides a jump in the steps, and slow jitter in the mean places, so both are tried.
    """
    steps = steps - steps.mean(axis=0)
    shares = 1 - abs(np.arange(1 - _BESIDE_A_JUMP, _BESIDE_A_JUMP)) / _BESIDE_A_JUMP
    moves = np.transpose([np.convolve(axis, shares, "same") for axis in steps.T])
    found = np.flatnonzero((np.hypot(*moves.T) > _LEAST_JUMP) & (unusual(steps) | unusual(moves)))
    size = np.vecdot(steps, moves)
    runs = np.split(found, np.flatnonzero(np.diff(found) > _BESIDE_A_JUMP) + 1)
    return np.array([run[size[run].argmax()] for run in runs if len(run)], int)


def shakes(first: Reals, second: Reals, cadence: float) -> bool:
    """Whether the two agree on a jitter that matters."""
    products = (first - np.median(first, axis=0)) * (second - np.median(second, axis=0))
    noise = np.sqrt(first.var(axis=0) @ second.var(axis=0) * len(first))
    return (
        products.sum() > _SIGMAS * noise and shared_path(first, second, cadence).std() > _HARMLESS
    )


def move_back(series: Complexes, k: Reals, observed: Mask, path: Reals) -> None:
    """Undo a `path` in the `series` [frame, wave] of the wavevectors `k`, in place.

    The mean image stays where it is, since much of it belongs to the detector.
    """
    series -= observed.astype(np.float32) @ series / np.float32(observed.sum())
    for first in range(0, len(series), _RUN):
        phase = (path[first : first + _RUN] @ k.T).astype(np.float32)
        series[first : first + _RUN] *= np.cos(phase) + 1j * np.sin(phase)
