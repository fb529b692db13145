"""The weights of a pair's frequencies, on any grid of kR and any even grid of frequency."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import Complexes, Indices, Mask, Reals, engine
from ..spectra import CORE, TAPER
from .mode_set import ModeSet


@dataclass(frozen=True, eq=False)
class PairWeights:
    """B = sum (real - i imaginary) conj(phi) phi' / 2 i. Each part is [pair, frequency]."""

    real: Reals
    imaginary: Reals | None


def with_themselves(chosen: Mask) -> Indices:
    """Each chosen place paired with itself, as [pair, 2]."""
    return np.repeat(np.flatnonzero(chosen).astype(np.int32), 2).reshape(-1, 2)


class Weighting:
    """`waves` is the ridges' power and `power` the total, both as [degree, frequency].

    Both have the transfer function divided out, and so have the data that the weights are meant
    for, unless they are `as_observed`. Bins that a filter has cut get no weight.
    """

    def __init__(
        self,
        mode_set: ModeSet,
        degree: Reals,
        frequency: Reals,
        core: _core.Engine | None = None,
        as_observed: bool = False,
    ) -> None:
        self._mode_set = mode_set
        self._frequency = frequency
        self._core = core or engine(1)
        self._step = step = float(frequency[-1] - frequency[0]) / (len(frequency) - 1)
        self._scales = {"first_bin": float(frequency[0]) / step, "taper": TAPER / step}
        self.lines = mode_set.lines(degree)
        self._surface = mode_set.ridges.interpolate(mode_set.surface, degree).astype(np.float32)
        self.waves = mode_set.unfiltered.waves(degree, frequency)
        self.power = np.add(
            self.waves, mode_set.unfiltered.background(degree, frequency), dtype=np.float32
        )
        transfer = mode_set.ridges.transfer
        self._usable = None if transfer is None else transfer.usable_at(degree, frequency)
        self._envelope = mode_set.gain_at(degree, frequency) if as_observed else 1.0
        self._profiles: dict[int, Reals] = {}

    def profile(self, order: int) -> Reals:
        """One ridge's factors of the weights, as the core takes them. The last two are kept."""
        if (profile := self._profiles.pop(order, None)) is None:
            profile = np.empty((len(self.power), 4, len(self._frequency) + _core.SLACK), np.float32)
            line = np.c_[self.lines[order].in_bins(self._step), self._surface[order]]
            self._core.line_profiles(
                line, self.power, optimal=self._mode_set.whitened, profile=profile, **self._scales
            )
            self._through_filter(order, profile[..., : len(self._frequency)])
        self._profiles = dict([*self._profiles.items(), (order, profile)][-2:])
        return profile

    def _through_filter(self, order: int, profile: Reals) -> None:
        """Turn, in place, the factors of unfiltered waves into those for the data as they are."""
        if self._usable is None:
            return
        # No mode in use has a cut core, but a table's node just past the last one can.
        line = self.lines[order, :, None].single()
        core = abs(self._frequency.astype(np.float32) - line.frequency) < CORE * line.width
        amplitude = np.sqrt(self._envelope, dtype=np.float32)
        if self._mode_set.whitened:
            profile[:, :2] *= ((self._usable | core) / amplitude)[:, None]
        else:
            profile[:, :3] *= ((self._usable | core) * amplitude)[:, None]
        profile[:, 3] *= self._envelope

    def fill(
        self,
        weights: Reals,
        orders: tuple[int, int],
        pairs: Indices,
        spans: Indices,
        edges: Reals,
        offset: int = 0,
        probe: bool = False,
    ) -> Reals:
        """Write the real weights in the core's `spans`, and return their moments."""
        moments = np.empty((len(pairs), 2), np.float32)
        self._core.pair_weights(
            self.profile(orders[0]), self.profile(orders[1]), np.ascontiguousarray(pairs, np.int32),
            np.ascontiguousarray(spans, np.int32), np.ascontiguousarray(edges, np.float32),
            offset=offset, probe=probe, unit=1 if probe else self._step,
            weights=weights, moments=moments,
        )  # fmt: skip
        return moments

    def _ends(self, orders: tuple[int, int], pairs: Indices) -> Reals:
        """Those of each pair's window, where sample i of the frequencies runs from i to i + 1."""
        one, two = (
            self._mode_set.limits(self.lines[n])[i] for n, i in zip(orders, pairs.T, strict=True)
        )
        ends = np.array([np.minimum(one, two)[:, 0], np.maximum(one, two)[:, 1]])
        return ((ends - self._frequency[0]) / self._step + 0.5).clip(0, len(self._frequency))

    def __call__(self, orders: tuple[int, int], pairs: Indices, probe: bool = False) -> PairWeights:
        """For `pairs` [pair, 2] of places in `degree`.

        With `probe`, they are the weights that measure what the usual ones leave out: the peaks.
        """
        low, high = self._ends(orders, pairs)
        if not self._mode_set.real_weights:
            sample = np.arange(len(self._frequency))
            inside = np.minimum(sample + 1 - low[:, None], high[:, None] - sample).clip(0, 1)
            return self._conjugate(orders, pairs, inside.astype(np.float32))
        first = np.floor(low)
        last = np.ceil(high)
        real = np.zeros((len(pairs), len(self._frequency)), np.float32)
        spans = np.c_[np.arange(len(pairs)) * real.shape[1] + first, first, last - first]
        self.fill(
            real.ravel(), orders, pairs, spans, np.c_[first + 1 - low, high + 1 - last], 0, probe
        )
        return PairWeights(real, None)

    def _factors(self, order: int) -> tuple[Reals, Complexes]:
        """x = P / (V S) and y = V w R / S. The paper's have no S."""
        line = self.lines[order, :, None].single()
        v = self._surface[order, :, None]
        w = self._frequency.astype(np.float32)
        scale = 1 / self.power if self._mode_set.whitened else 1
        return scale * line.power(w) / v, scale * v * w * line.response(w)

    def _conjugate(self, orders: tuple[int, int], pairs: Indices, inside: Reals) -> PairWeights:
        """The weights conj(Hw) / (S S'), with Hw / (S S') = 2 i (x y' + x' conj(y))."""
        i, j = pairs.T
        (x1, y1), (x2, y2) = map(self._factors, orders)
        shape = x1[i] * y2[j] + x2[j] * y1[i].conj()
        noise = self.power[i] * self.power[j] * inside if self._mode_set.whitened else inside
        shape *= inside / np.maximum(np.vecdot(abs(shape) ** 2, noise), 1e-30)[:, None]
        return PairWeights(shape.real.copy(), shape.imag.copy())
