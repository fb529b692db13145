"""The step between two frames, and how alike they are, from their waves' phases: eq. 1a.

A wave keeps most of its phase from one frame to the next, and opposite waves turn that phase in
opposite senses. So a phase that all the waves gain in proportion to k is a step of the frame.
"""

import numpy as np

from ..base import SOLAR_RADIUS, Complexes, Indices, Reals
from .in_time import HALF

#: The frames are compared on the waves between these kR.
_DEGREES = (500.0, 1650.0)
#: A close look takes about this many of those waves.
MANY_WAVES = 6000
#: The golden ratio.
_GOLDEN = (1 + 5**0.5) / 2
#: No wave is raised from under this fraction of a strong one's power. Where a filter has emptied
#: the spectrum, only the window's leak of other waves is left, and it shares their noise.
_FAINTEST = 0.01
#: A strong wave is one at this quantile of the power.
_STRONG = 0.9
#: A step is found by this many linear estimates, each from where the last one ended.
ITERATIONS = 6
#: The first of those starts from the best of these steps along each axis, in Mm.
_TRIED = np.linspace(-6.0, 6.0, 25)


class Products:
    """a(later) conj(a(earlier)) for some `waves` of a `series`, whose wavevectors are among `k`.

    The later frames are the `ends`, in order, and each earlier one lies `lag` frames before.
    """

    def __init__(
        self, series: Complexes, k: Reals, waves: Indices, ends: Indices, lag: int
    ) -> None:
        frames, pairs = np.unique([ends - lag, ends], return_inverse=True)
        self._pairs = earlier, later = pairs.reshape(2, -1)
        self._overlapping = np.searchsorted(ends, [ends - lag + 1, ends + lag])
        self._k = k[waves].astype(np.float32)
        self._waves = a = series.ravel().take(frames[:, None] * series.shape[1] + waves)
        a -= a.mean(axis=0)
        parts = a.view(np.float32)
        power = np.einsum("tw,tw->w", parts, parts).reshape(-1, 2).sum(axis=1) / len(a)
        power = np.maximum(power, np.float32(_FAINTEST * np.quantile(power, _STRONG)))
        a *= 1 / (np.sqrt(power) + np.float32(1e-30))
        self._values = a[later] * a[earlier].conj()
        # A wave counts by how well it keeps its phase.
        self._kept = self._values.real.sum(axis=0) / max(len(self._values), 1)

    def _turned_back(self, steps: Reals) -> Complexes:
        phase = steps.astype(np.float32) @ self._k.T
        return self._values * (np.cos(phase) + 1j * np.sin(phase)) if phase.any() else self._values

    def _on_grid(self) -> Reals:
        """The best of the tried steps, for each pair."""
        tried = np.stack(np.meshgrid(_TRIED, _TRIED), axis=-1).reshape(-1, 2)
        phase = self._k @ tried.T.astype(np.float32)
        turns = np.stack([np.cos(phase), -np.sin(phase)], axis=1) * self._kept[:, None, None]
        return tried[(self._values.view(np.float32) @ turns.reshape(-1, len(tried))).argmax(1)]

    def long_steps(self) -> Reals:
        """The same as `steps`, whose linear estimate is lost past a quarter of a wavelength."""
        start = self._on_grid()
        # Long steps had hidden how well the short waves keep their phase.
        self._kept = self._turned_back(start).real.mean(axis=0)
        return self.steps(ITERATIONS, start)

    def steps(self, iterations: int, start: Reals | None = None) -> Reals:
        """How far each pair's later frame lies from its earlier one, as [pair, x and y] in Mm."""
        weighted = self._kept[:, None] * self._k
        steps = np.zeros((len(self._values), 2)) if start is None else start.copy()
        for _ in range(iterations):
            values = self._turned_back(steps)
            kept = values.real.sum(axis=0) / max(len(values), 1)
            response = weighted.T * kept @ self._k
            steps -= values.imag @ weighted @ np.linalg.pinv(response)
        return steps

    def likeness(self, iterations: int = 0) -> Reals:
        """How alike each pair's frames are, once so many `iterations` have undone its step.

        Only the pairs that do not overlap it weigh its waves, since the others share its noise.
        """
        turned = self._turned_back(self.steps(iterations)).real
        sums = np.zeros((len(turned) + 1, turned.shape[1]), np.float32)
        np.cumsum(turned, axis=0, out=sums[1:])
        first, stop = self._overlapping
        others = np.maximum(len(turned) - stop + first, 1)
        return np.einsum("pw,pw->p", turned, sums[-1] - sums[stop] + sums[first]) / others

    def powers(self) -> Reals:
        """Those of each pair's two frames, as [2, pair], weighed as the likeness is.

        Waves beat, and the likeness goes up and down with their power.
        """
        parts = self._waves.view(np.float32)
        return (parts**2 @ self._kept.repeat(2) ** 2)[self._pairs] + 1e-30


def halves_of(k: Reals, count: int) -> tuple[Indices, Indices]:
    """About `count` of the wavevectors, as two sets whose noise is unrelated.

    They are alternate sectors of 45 degrees. The window mixes few waves across so few borders, and
    what it leaks over the edge of a filter in kR stays in its own sector.
    """
    degree = np.hypot(*k.T) * SOLAR_RADIUS
    inside = np.flatnonzero((degree > _DEGREES[0]) & (degree < _DEGREES[1]))
    # Multiples of the golden ratio spread any number of them evenly, and fall into no pattern.
    # A mode's images are taken together, since they lie together in memory.
    inside = inside[np.argsort(inside // len(HALF) * _GOLDEN % 1, kind="stable")[:count]]
    odd = np.arctan2(k[inside, 1], k[inside, 0]) % (np.pi / 2) >= np.pi / 4
    return np.sort(inside[odd]), np.sort(inside[~odd])
