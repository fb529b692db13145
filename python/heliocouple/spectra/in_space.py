"""Streams a cube's frames, and keeps some wavevectors of each one's transform."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import (
    Complexes,
    Indices,
    Reals,
    aligned_empty,
    aligned_zeros,
    engine,
    plan,
    run_workers,
    suits_core,
)
from ..observations import SPIKE, Cube, sparse_sample, static_image

#: A frame with more than this share of bad pixels is left out.
_MOST_BAD = 0.6
#: A thread reads about this many pixels at a time, which its share of the cache can hold.
_PIXELS_A_TASK = 1 << 20


class SpaceTransform:
    """Fills `series` [frame, point] at `points` of a lattice of `size`, from the pixel `origin` on.

    The frames are in units of their scatter. `observed` marks those that were fit to use, and the
    rest give zeros.
    """

    def __init__(
        self, cube: Cube, window: Reals, origin: tuple[int, ...], size: int, points: Indices
    ) -> None:
        self._cube, self._origin, self._size = cube, origin, size
        self._points = np.ascontiguousarray(points, np.int32)
        static = static_image(cube)
        self._reference = static.image
        self._limit = SPIKE * static.scatter
        self._window = (window / static.scatter).astype(np.float32)
        pixels = np.arange(window.size, dtype=np.int32).reshape(window.shape)
        self._sample = sparse_sample(pixels).flatten()
        self._most_bad = int(_MOST_BAD * np.count_nonzero(self._window))
        self._crop = np.s_[..., origin[1] : origin[1] + size, origin[0] : origin[0] + size]
        self._run = max(_PIXELS_A_TASK // window.size, 2)
        self._bad: list[Indices] = []
        self.series: Complexes = aligned_empty((cube.shape[0], len(points)))
        self.observed = np.zeros(cube.shape[0], bool)

    def run(self, threads: int, bar: Any) -> Reals:
        """Returns the share of the observed frames in which each pixel was bad."""
        run_workers(self._make_worker, range(0, len(self.series), self._run), threads, bar)
        return np.divide(sum(self._bad), max(self.observed.sum(), 1), dtype=np.float32)

    def _make_worker(self) -> Callable[[int], int]:
        core, shape = engine(1), self._window.shape
        transform = self._by_core() if suits_core(self._size) else self._by_fftw()
        frames = aligned_empty((self._run, *shape), np.float32)
        means = np.empty(self._run, np.float32)
        self._bad.append(bad := np.zeros(shape, np.int32))

        def work(start: int) -> int:
            series = self.series[start : start + self._run]
            own, mean = frames[: len(series)], means[: len(series)]
            self._cube.pixels.read(start, own)
            core.screen_frames(
                own, self._reference, self._window, self._sample,
                limit=self._limit, most_bad=self._most_bad, means=mean, bad=bad,
            )  # fmt: skip
            self.observed[start : start + len(own)] = np.isfinite(mean)
            transform(own, mean, series)
            return len(own)

        return work

    def _by_core(self) -> Callable[[Reals, Reals, Complexes], None]:
        core, window, (left, top) = engine(1), self._window[self._crop].copy(), self._origin
        return lambda frames, means, series: core.transform_frames(
            frames, means, window, self._points,
            left=left, top=top, size=self._size, series=series[..., None].view(np.float32),
        )  # fmt: skip

    def _by_fftw(self) -> Callable[[Reals, Reals, Complexes], None]:
        """Two frames at once, as the real and the imaginary part of one image."""
        size, window, reach = self._size, self._window[self._crop], int(abs(self._points).max())
        image, across = aligned_zeros((2, size, size + 4))[..., :size]
        down = aligned_zeros((2 * reach + 1, size))
        steps = (
            plan(image, across, (1,), -1),
            plan(across[:, size - reach :].T, down[:reach], (1,), -1),
            plan(across[:, : reach + 1].T, down[reach:], (1,), -1),
        )
        slots = [(x + reach) * size + y % size for x, y in (self._points.T, -self._points.T)]
        inside = image[: window.shape[0], : window.shape[1]]

        def transform(frames: Reals, means: Reals, series: Complexes) -> None:
            windowed = (frames[self._crop] - means[:, None, None]) * window
            windowed[np.isnan(windowed)] = 0
            for i in range(0, len(series), 2):
                inside.real, inside.imag = windowed[i], windowed[min(i + 1, len(series) - 1)]
                for step in steps:
                    step()
                plus, minus = down.take(slots[0]), down.take(slots[1]).conj()
                series[i], series[i + 1 : i + 2] = (plus + minus) / 2, (plus - minus) / 2j

        return transform
