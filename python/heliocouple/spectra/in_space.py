"""Streams a cube's frames, and keeps some wavevectors of each one's transform."""

from collections.abc import Callable
from typing import Any

import numpy as np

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
from ..observations import SPIKE, Cube, sparse_sample, static_image

#: A frame with more than this share of bad pixels is left out.
_MOST_BAD = 0.6
#: A thread reads about this many pixels at a time, which its share of the cache can hold.
_PIXELS_A_TASK = 1 << 18
#: The two halves of the mean image change places this many times.
_TURNS = 8


class SpaceTransform:
    """Fills `series` [frame, point] at `points` of a lattice of `size`, from the pixel `origin` on.

    The frames are in units of their scatter. `observed` marks those that were fit to use, and the
    rest give zeros. `lacking` counts each one's bad pixels inside the window.
    """

    def __init__(
        self, cube: Cube, window: Reals, origin: tuple[int, ...], size: int, points: Indices
    ) -> None:
        self._cube = cube
        self._core = engine(1)
        self._origin = origin
        self._size = size
        self._points = points
        static = static_image(cube)
        self._reference = static.image
        self.scatter = static.scatter
        self._limit = SPIKE * static.scatter
        self._window = (window / static.scatter).astype(np.float32)
        pixels = np.arange(window.size, dtype=np.int32).reshape(window.shape)
        self._sample = sparse_sample(pixels).flatten()
        self._most_bad = int(_MOST_BAD * np.count_nonzero(self._window))
        self._crop = np.s_[..., origin[1] : origin[1] + size, origin[0] : origin[0] + size]
        self._run = 2 * max(_PIXELS_A_TASK // window.size // 2, 1)
        self._totals: list[Reals] = []
        self._bad: list[Indices] = []
        self.series: Complexes = aligned_empty((cube.shape[0], len(points)))
        self.observed = np.zeros(cube.shape[0], bool)
        self.lacking = np.zeros(cube.shape[0], np.int32)

    def run(self, threads: int, bar: Any) -> None:
        run_workers(self._make_worker, range(0, len(self.series), self._run), threads, bar)

    def bad_in(self, frame: int) -> Mask:
        """Which pixels of an observed `frame` are bad. It is read again."""
        bad = np.zeros(self._window.shape, np.int32)
        self._screen(frame, np.empty((1, *bad.shape), np.float32), np.empty(1, np.float32), bad)
        return bad > 0

    def _screen(self, start: int, frames: Reals, means: Reals, bad: Indices) -> None:
        """Read `frames` from `start` on, fill in their `means`, and count their `bad` pixels."""
        self._cube.pixels.read(start, frames)
        self._core.screen_frames(
            frames, self._reference, self._window, self._sample,
            limit=self._limit, most_bad=self._most_bad, means=means, bad=bad,
            lacking=self.lacking[start : start + len(frames)],
        )  # fmt: skip

    def bad_shares(self) -> Reals:
        """The share of the observed frames in which each pixel was bad."""
        return np.divide(np.sum(self._bad, (0, 1)), max(self.observed.sum(), 1), dtype=np.float32)

    def bad_shares_by_half(self) -> Reals:
        """The same for the first half of the frames and for the second, as [2, y, x]."""
        later = self._is_later(np.arange(len(self.observed)))
        counts = np.bincount(later, self.observed, 2).clip(1)[:, None, None]
        return np.divide(sum(self._bad), counts, dtype=np.float32)

    def _is_later(self, frame: Any) -> Any:
        """A run of frames counts to the half in which it starts."""
        return frame // self._run * self._run >= len(self.observed) // 2

    def mean_images(self) -> Reals:
        """The mean of the frames in each of two halves of the time, as [2, y, x].

        The halves take turns, so they share a flow that changes slowly, and no granulation. Each
        frame has lost its own mean.
        """
        firsts = np.arange(len(self.observed)) // 2 * 2
        counts = np.bincount(self._half(firsts), self.observed, 2).clip(1).astype(np.float32)
        images = np.array([self._reference] * 2)
        good = (1 - self.bad_shares()[self._crop]).clip(1e-3)
        images[self._crop] += sum(self._totals) / (counts[:, None, None] * good)
        return images

    def _half(self, frame: Any) -> Any:
        return frame * _TURNS // len(self.observed) % 2

    def _make_worker(self) -> Callable[[int], int]:
        shape = self._window.shape
        transform = self._pair_transform()
        self._totals.append(totals := np.zeros((2, *self._window[self._crop].shape), np.float32))
        frames = aligned_empty((self._run, *shape), np.float32)
        means = np.empty(self._run, np.float32)
        self._bad.append(bad := np.zeros((2, *shape), np.int32))

        def work(start: int) -> int:
            series = self.series[start : start + self._run]
            chunk = frames[: len(series)]
            mean = means[: len(series)]
            self._screen(start, chunk, mean, bad[int(self._is_later(start))])
            self.observed[start : start + len(chunk)] = np.isfinite(mean)
            for i in range(0, len(chunk), 2):
                pair = slice(i, i + 2)
                transform(chunk[pair], mean[pair], totals[self._half(start + i)], series[pair])
            return len(chunk)

        return work

    def _pair_transform(self) -> Callable[[Reals, Reals, Reals, Complexes], None]:
        """Transforms two frames at once, as the real and the imaginary part of one image.

        After the rows, only the columns whose kx is wanted are transformed.
        """
        core = self._core
        size = self._size
        left, top = self._origin
        window = self._window[self._crop].copy()
        reach = int(abs(self._points).max())
        # Rows a power of two apart would share their places in the cache.
        image, across = aligned_zeros((2, size, size + 8))
        down = aligned_zeros((2 * reach + 1, size))
        steps = (
            plan(image[: len(window), :size], across[: len(window), :size], (1,), -1),
            plan(across[:, size - reach : size].T, down[:reach], (1,), -1),
            plan(across[:, : reach + 1].T, down[reach:], (1,), -1),
        )
        x, y = np.array([self._points, -self._points]).T
        slots = np.ascontiguousarray((x + reach) * size + y % size, np.int32)
        source = as_floats(image)
        result = as_floats(down.ravel())

        def transform(frames: Reals, means: Reals, total: Reals, series: Complexes) -> None:
            core.window_frames(frames, means, window, left=left, top=top, total=total, image=source)
            for step in steps:
                step()
            core.part_frames(result, slots, series=as_floats(series))

        return transform
