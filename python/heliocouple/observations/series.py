"""The pixels of several pieces as one cube, with the axes in order."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base import Reals, require_memory
from ..formats import Pixels


class Oriented:
    """Pixels with their NumPy axes in `order`, the axes `reversed` turned round, times `scale`."""

    def __init__(
        self,
        stored: Pixels,
        order: tuple[int, ...],
        reversed: tuple[int, ...],
        scale: float,
        name: str,
    ) -> None:
        self.stored = stored
        self.order = order
        self.reversed = reversed
        self.scale = scale
        self.name = name
        self.shape = tuple(stored.shape[axis] for axis in order)
        self._whole: Reals | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A lock cannot be sent to another process."""
        return Oriented, (self.stored, self.order, self.reversed, self.scale, self.name)

    def _all(self) -> Reals:
        """If frames do not lie one after another in the file, it has to be held in memory."""
        with self._lock:
            if self._whole is None:
                require_memory(self.name, 4.0 * math.prod(self.shape))
                self.stored.read(0, whole := np.empty(self.stored.shape, np.float32))
                self._whole = whole.transpose(self.order)
        return self._whole

    def read(self, start: int, out: Reals) -> None:
        """A single image must be read whole."""
        if 0 in self.reversed:
            start = self.shape[0] - start - len(out)
        if self.order == tuple(range(len(self.order))):
            self.stored.read(start, out)
        elif len(self.order) == 3 and self.order[0]:
            out[:] = self._all()[start : start + len(out)]
        else:
            self.stored.read(start, stored := np.empty(out.swapaxes(-1, -2).shape, np.float32))
            out[:] = stored.swapaxes(-1, -2)
        if self.reversed:
            out[:] = np.flip(out, self.reversed)
        if self.scale != 1:
            out *= self.scale


def frame_count(pixels: Pixels) -> int:
    return pixels.shape[0] if len(pixels.shape) == 3 else 1


class Series:
    """Each part starts at its own frame, with NaN between them. The starts increase."""

    def __init__(self, parts: Sequence[Pixels], starts: Sequence[int]) -> None:
        self.parts = parts
        self.starts = np.array(starts)
        self.stops = self.starts + [frame_count(part) for part in parts]
        self.shape = (int(self.stops.max()), *parts[0].shape[-2:])

    def read(self, start: int, out: Reals) -> None:
        done = 0
        for i in np.flatnonzero((self.starts < start + len(out)) & (self.stops > start)):
            begin = max(self.starts[i] - start, 0)
            end = min(self.stops[i] - start, len(out))
            part = self.parts[int(i)]
            out[done:begin] = np.nan
            target = out[begin:end] if len(part.shape) == 3 else out[begin]
            part.read(int(start + begin - self.starts[i]), target)
            done = end
        out[done:] = np.nan


@dataclass(frozen=True, eq=False)
class Excerpt:
    whole: Pixels
    start: int
    stop: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stop - self.start, *self.whole.shape[1:]

    def read(self, start: int, out: Reals) -> None:
        self.whole.read(self.start + start, out)
