"""Streams an intensity cube for tracking, with everything that is not an observation set to NaN."""

from collections.abc import Iterator

import numpy as np

from ..base import Reals, warn
from ..observations import (
    Cube,
    invented_frames,
    roughness,
    sparse_sample,
    typical,
    usable_frames,
    usual_roughness,
)

#: Granules cannot be followed over more than this many seconds.
_LONGEST_CADENCE = 240.0
#: Nor can they be followed between frames whose correlation is below this.
_LEAST_CORRELATION = 0.3
#: A spike differs from its neighbour in time by this many times the largest usual change.
_SPIKE = 15.0
#: Values are a brightness if their median is this many times their scatter.
_BRIGHT = 3.0
#: The Sun's own brightness changes by far less than this fraction from one frame to the next.
_JUMP = 0.003
#: Steps along two axes are unlike if the logarithms of their sizes differ by more than this.
_UNLIKE = 0.24
#: An axis of fewer pixels than this is no side of an image.
_LEAST_SIDE = 16
#: About this many bytes of frames are read at a time.
_RUN_BYTES = 12 << 20


def _samples(frames: Reals) -> tuple[Reals, Reals]:
    """Each frame's typical value, and some of its pixels less that, as [frame, sample]."""
    samples = np.array([sparse_sample(frame, 1024).ravel() for frame in frames], float)
    samples[np.isinf(samples)] = np.nan
    levels = np.array([typical(sample) for sample in samples])
    return levels, samples - levels[:, None]


def _likeness(samples: Reals) -> Reals:
    """The correlation of each frame's `samples` with the next's, by their signs alone.

    Differences between neighbouring samples lose the limb darkening, and signs ignore a spike.
    """
    signs = np.sign(np.diff(samples, axis=1))
    products = signs[1:] * signs[:-1]
    count = np.isfinite(products).sum(axis=1)
    return np.nansum(products, axis=1) / np.where(count > samples.shape[1] / 4, count, np.nan)


def _best_match(pair: Reals) -> tuple[float, int]:
    """The best correlation of two frames' fine structure within 3 pixels, and that lag's size."""
    rows, columns = (slice(max(n // 2 - 128, 0), n // 2 + 128) for n in pair.shape[1:])
    with np.errstate(all="ignore"):
        fine = np.nan_to_num(
            np.diff(pair[:, rows, columns].astype(float), axis=2), posinf=0, neginf=0
        )
    fine = fine.clip(*np.quantile(fine, [0.01, 0.99]))
    first, second = np.fft.rfft2(fine)
    lags = np.arange(-3, 4)
    near = np.fft.irfft2(first.conj() * second, fine.shape[1:])[lags][:, lags]
    y, x = np.unravel_index(near.argmax(), near.shape)
    energy = np.sqrt(np.sum(fine[0] ** 2) * np.sum(fine[1] ** 2))
    return float(near.max() / energy) if energy else 1.0, max(abs(lags[y]), abs(lags[x]))


def _is_brightness(samples: Reals) -> bool:
    """Whether values lie so far above zero that they show a gain, and that a zero is no value."""
    if not len(lit := samples[np.isfinite(samples) & (samples != 0)]):
        return False
    low, middle, high = np.quantile(lit, [0.16, 0.5, 0.84])
    return bool(middle > _BRIGHT * (high - low) / 2)


def _filling(frame: Reals) -> float:
    """The one value that fills a border or a hole in a frame, or else NaN.

    Most of the pixels that hold it lie among others that do, and they are under half of the frame.
    """
    corner = frame[1:, 1:]
    flat = corner[(corner == frame[:-1, 1:]) & (corner == frame[1:, :-1])]
    if len(flat) < min(frame.shape) // 2:
        return np.nan
    value = np.sort(flat)[len(flat) // 2]
    holding = np.count_nonzero(frame == value)
    mostly_flat = holding < 2 * np.count_nonzero(flat == value)
    return value if mostly_flat and 2 * holding < frame.size else np.nan


def _even_exposure(frames: Reals) -> None:
    """Undo, in place, each jump in the brightness of the whole frame."""
    last = None
    for frame in frames:
        if not np.isfinite(sparse_sample(frame, 1024)).any():
            continue
        if last is not None:
            with np.errstate(all="ignore"):
                if abs(typical(sparse_sample(frame, 1024) / sparse_sample(last, 1024)) - 1) > _JUMP:
                    frame /= np.float32(typical(frame / last))
        last = frame


def _time_is_last(cube: Cube) -> bool:
    """Whether the values change alike along the first two axes, and otherwise along the last."""
    if cube.shape[0] < _LEAST_SIDE:
        return False
    middle = cube.shape[0] // 2
    with np.errstate(all="ignore"):
        block = cube.read(middle - 6, middle + 6)[:, :128, :128]
        first, second, last = (np.log(typical(abs(np.diff(block, axis=i)))) for i in range(3))
    return bool(abs(last - second) > max(_UNLIKE, 3 * abs(first - second)))


class FramePairs:
    """A cube's consecutive frames. `whole_pixels` tells if they move by a pixel or more.

    As they are read, `likeness` gets the correlation of each with the one before.
    """

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        self.observed = np.zeros(cube.shape[0], bool)
        self.likeness = np.full(cube.shape[0], np.nan)
        probes = []
        matches = []
        changes = []
        usable = usable_frames(cube, 8)
        ends = [cube.read(index, index + 1)[0] for index in (usable[0], usable[-1])]
        self._bright = _is_brightness(sparse_sample(ends[0], 1024))
        self._filled = any(np.isfinite(_filling(frame)) for frame in ends)
        if _time_is_last(cube):
            warn(
                f"{cube.name}: its last axis looks like time, but is read as x; give it as "
                "[time, y, x], or name that axis TIME in its header"
            )
        for index in usable:
            frames = self._read(max(min(index, cube.shape[0] - 3), 0), index + 3)
            levels, samples = _samples(frames)
            probes.append(roughness(samples))
            changes.append(abs(np.diff(samples, axis=0)).ravel())
            if np.isfinite(levels[:2]).all():
                matches.append(_best_match(frames[:2]))
        self.usual = usual_roughness([np.concatenate(part) for part in zip(*probes, strict=True)])
        change = np.concatenate(changes)
        change = change[change > 0]
        self.spike = _SPIKE * float(np.quantile(change, 0.99)) if len(change) else np.inf
        correlation, lag = np.median(matches, axis=0) if matches else (1.0, 0)
        self.whole_pixels = bool(lag >= 1)
        if cube.cadence > _LONGEST_CADENCE or correlation < _LEAST_CORRELATION:
            warn(
                f"{cube.name}: the frames are too far apart to track granules (cadence "
                f"{cube.cadence:g} s, correlation {correlation:.2f}); the maps follow only "
                "longer-lived features, if any"
            )

    def _read(self, start: int, stop: int) -> Reals:
        frames = self.cube.read(start, stop)
        for frame in frames if self._filled else ():
            frame[frame == _filling(frame)] = np.nan
        if self._bright:
            if not frames.all():
                frames[frames == 0] = np.nan
            _even_exposure(frames)
        return frames

    def runs(self, first: int, last: int) -> Iterator[tuple[Reals, Reals]]:
        """The frames `first` to `last` and their typical values, in runs that overlap by one."""
        count, rows, columns = self.cube.shape
        length = max(_RUN_BYTES // (4 * rows * columns), 4)
        for start in range(first, last, length):
            stop = min(start + length, last) + 1
            before = min(start, 1)
            frames = self._read(start - before, min(stop + 1, count))
            levels, samples = _samples(frames)
            levels[invented_frames(roughness(samples), self.usual)] = np.nan
            frames[np.isnan(levels)] = np.nan
            self._remove_spikes(frames, levels.astype(np.float32))
            wanted = slice(before, before + stop - start)
            self.observed[start:stop] = np.isfinite(levels[wanted])
            known = np.where(self.observed[start:stop, None], samples[wanted], np.nan)
            self.likeness[start + 1 : stop] = _likeness(known)
            yield frames[wanted], levels[wanted].astype(np.float32)

    def _remove_spikes(self, frames: Reals, levels: Reals) -> None:
        with np.errstate(all="ignore"):
            for i in range(len(frames) - 1):
                jump = frames[i + 1] - frames[i]
                rise = levels[i + 1] - levels[i]
                highest = np.fmax.reduce(jump, None)
                lowest = np.fmin.reduce(jump, None)
                if highest - rise > self.spike or rise - lowest > self.spike:
                    jumped = abs(jump - rise) > self.spike
                    later = abs(frames[i + 1] - levels[i + 1]) > abs(frames[i] - levels[i])
                    frames[i + 1][jumped & later] = frames[i][jumped & ~later] = np.nan
