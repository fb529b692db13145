"""The weights of a pair's frequencies, on any grid of kR and any even grid of frequency."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .. import _core
from ..base import Complexes, Indices, Mask, Reals, engine
from ..observations import Mtf
from ..spectra import CORE, TAPER, Lines, Patch, Ridges
from ..sun import ORDERS, SolarModel, surface_amplitudes
from .mode_set import ModeSet


@dataclass(frozen=True, eq=False)
class PairWeights:
    """B = sum (real - i imaginary) conj(phi) phi' / 2 i. Each part is [pair, frequency]."""

    real: Reals
    imaginary: Reals | None


def with_themselves(count: int) -> Indices:
    """Each of so many places paired with itself, as [pair, 2]."""
    return np.repeat(np.arange(count, dtype=np.int32), 2).reshape(-1, 2)


class Weighting(ABC):
    """One estimator's weights for a mode set, at some kR and some frequencies.

    `waves` is the ridges' power and `power` the total, both as [degree, frequency]. Both have the
    transfer function divided out, and so have the data that the weights are meant for, unless they
    are `as_observed`. Bins that a filter has cut get no weight.
    """

    #: The name under which a mode set, and a stored file, knows these weights.
    name: ClassVar[str]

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
        self.lines = self._lines(degree)
        self._surface = mode_set.ridges.interpolate(mode_set.surface, degree).astype(np.float32)
        self.waves = mode_set.unfiltered.waves(degree, frequency)
        self.power = np.add(
            self.waves, mode_set.unfiltered.background(degree, frequency), dtype=np.float32
        )
        transfer = mode_set.ridges.transfer
        self._usable = None if transfer is None else transfer.usable_at(degree, frequency)
        self._envelope = mode_set.gain_at(degree, frequency) if as_observed else 1.0

    @staticmethod
    def line_factors(ridges: Ridges, patch: Patch, model: SolarModel) -> tuple[Reals, Reals]:
        """The `heights` and the `surface` of a mode set, from its unfiltered `ridges`."""
        seen = patch.sun(model).amplitudes(ridges.degree) * Mtf().ratio(0, ridges.degree)
        return ridges.height, seen

    @abstractmethod
    def __call__(self, orders: tuple[int, int], pairs: Indices) -> PairWeights:
        """The weights of two `orders`, for `pairs` [pair, 2] of places in `degree`."""

    def _lines(self, degree: Reals) -> Lines:
        return self._mode_set.lines(degree)

    def _ends(self, orders: tuple[int, int], pairs: Indices) -> Reals:
        """Those of each pair's window, where sample i of the frequencies runs from i to i + 1."""
        one, two = (
            self._mode_set.limits(self.lines[n])[i] for n, i in zip(orders, pairs.T, strict=True)
        )
        ends = np.array([np.minimum(one, two)[:, 0], np.maximum(one, two)[:, 1]])
        return ((ends - self._frequency[0]) / self._step + 0.5).clip(0, len(self._frequency))

    def _unfiltered_profile(self, order: int, optimal: bool) -> Reals:
        """One ridge's factors of the weights, as the core takes them."""
        profile = np.empty((len(self.power), 4, len(self._frequency) + _core.SLACK), np.float32)
        line = np.c_[self.lines[order].in_bins(self._step), self._surface[order]]
        self._core.line_profiles(line, self.power, optimal=optimal, profile=profile, **self._scales)
        return profile

    def _uncut(self, order: int) -> Mask | bool:
        """The bins that a filter has left to one ridge, as [degree, frequency]."""
        if self._usable is None:
            return True
        # No mode in use has a cut core, but a table's node just past the last one can.
        line = self.lines[order, :, None].single()
        core = abs(self._frequency.astype(np.float32) - line.frequency) < CORE * line.width
        return self._usable | core


class OptimalWeighting(Weighting):
    """The default: eq. 9, which is real, and blind to the waves' amplitude and damping."""

    name = "optimal"

    @functools.cached_property
    def _profiles(self) -> dict[int, Reals]:
        return {}

    def profile(self, order: int) -> Reals:
        """One ridge's factors for the data as they are. The last two are kept."""
        if order not in self._profiles:
            profile = self._unfiltered_profile(order, optimal=True)
            by_factor = profile[..., : len(self._frequency)].swapaxes(0, 1)
            by_factor[:2] *= self._uncut(order) / np.sqrt(self._envelope, dtype=np.float32)
            by_factor[3] *= self._envelope
            if len(self._profiles) == 2:
                del self._profiles[next(iter(self._profiles))]
            self._profiles[order] = profile
        return self._profiles[order]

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
        """Write the weights in the core's `spans`, and return their moments."""
        moments = np.empty((len(pairs), 2), np.float32)
        self._core.pair_weights(
            self.profile(orders[0]), self.profile(orders[1]),
            np.ascontiguousarray(pairs, np.int32), np.ascontiguousarray(spans, np.int32),
            np.ascontiguousarray(edges, np.float32),
            offset=offset, probe=probe, unit=1 if probe else self._step,
            weights=weights, moments=moments,
        )  # fmt: skip
        return moments

    def __call__(self, orders: tuple[int, int], pairs: Indices, probe: bool = False) -> PairWeights:
        """With `probe`, they are the weights that measure what the usual leave out: the peaks."""
        low, high = self._ends(orders, pairs)
        first = np.floor(low)
        last = np.ceil(high)
        real = np.zeros((len(pairs), len(self._frequency)), np.float32)
        spans = np.c_[np.arange(len(pairs)) * real.shape[1] + first, first, last - first]
        self.fill(
            real.ravel(), orders, pairs, spans, np.c_[first + 1 - low, high + 1 - last], 0, probe
        )
        return PairWeights(real, None)


class ConjugateWeighting(Weighting):
    """conj(Hw) / (S S'), with which the couplings in files of format 1 were measured."""

    name = "conjugate"

    @property
    def _whitening(self) -> Reals:
        """What the weights are divided by for each of the two modes."""
        return self.power

    def _factors(self, order: int) -> tuple[Reals, Complexes]:
        """x = P / (V S) and y = V w R / S, so that Hw / (S S') = 2 i (x y' + x' conj(y))."""
        line = self.lines[order, :, None].single()
        v = self._surface[order, :, None]
        w = self._frequency.astype(np.float32)
        scale = 1 / self._whitening
        return scale * line.power(w) / v, scale * v * w * line.response(w)

    def __call__(self, orders: tuple[int, int], pairs: Indices) -> PairWeights:
        weights = self._weights(orders, pairs)
        return PairWeights(weights.real.copy(), weights.imag.copy())

    def _weights(self, orders: tuple[int, int], pairs: Indices) -> Complexes:
        low, high = self._ends(orders, pairs)
        sample = np.arange(len(self._frequency))
        inside = np.minimum(sample + 1 - low[:, None], high[:, None] - sample)
        inside = inside.clip(0, 1).astype(np.float32)
        i, j = pairs.T
        (x1, y1), (x2, y2) = map(self._factors, orders)
        shape = x1[i] * y2[j] + x2[j] * y1[i].conj()
        noise = self._whitening[i] * self._whitening[j] * inside
        return shape * inside / np.maximum(np.vecdot(abs(shape) ** 2, noise), 1e-30)[:, None]


class PaperWeighting(ConjugateWeighting):
    """The paper's conj(Hw), of Lorentzian lines and of modes that have a free surface."""

    name = "paper"

    @staticmethod
    def line_factors(ridges: Ridges, patch: Patch, model: SolarModel) -> tuple[Reals, Reals]:
        return _summed_heights(ridges), surface_amplitudes(model, ridges.degree)

    def _lines(self, degree: Reals) -> Lines:
        lines = self._mode_set.lines(degree)
        return replace(lines, asymmetry=np.zeros_like(lines.asymmetry))

    @property
    def _whitening(self) -> Reals:
        return np.ones_like(self.power)

    def shares(self, orders: tuple[int, int], pairs: Indices, count: int, ratio: Reals) -> Reals:
        """What the B of two `orders` holds of the signal of any two of the lowest `count`.

        `ratio` is each pair's M' / M. The result is [order, order, pair]. Without an MTF, it is 1
        for the pair's own orders.
        """
        conjugate = self._weights(orders, pairs).conj()
        x, y = map(np.array, zip(*map(self._factors, range(count)), strict=True))
        i, j = pairs.T
        forth = np.einsum("npw,mpw->nmp", conjugate * x[:, i], y[:, j])
        back = np.einsum("npw,mpw->nmp", conjugate * y[:, i].conj(), x[:, j])
        return forth.real * ratio + back.real / ratio

    def profile(self, order: int) -> Reals:
        """One ridge's factors for the data as they are, as the core's sums take them."""
        profile = self._unfiltered_profile(order, optimal=False)
        by_factor = profile[..., : len(self._frequency)].swapaxes(0, 1)
        by_factor[:3] *= self._uncut(order) * np.sqrt(self._envelope, dtype=np.float32)
        by_factor[3] *= self._envelope
        return profile


def _summed_heights(ridges: Ridges) -> Reals:
    """The paper's N: a ridge's power within five linewidths, over the sum of |R|^2 there.

    The fitted background and neighbours are taken off first: left in, they make flows too slow.
    """
    rings = ridges.rings
    lines = ridges.at(rings.degree)[..., None]
    each = lines.lorentzian(rings.frequency)
    excess = rings.power - ridges.background_power - each.sum(axis=0)
    heights = ridges.height.copy()
    for order in range(ORDERS):
        inside = abs(rings.frequency - lines.frequency[order]) <= 2.5 * lines.width[order]
        if (held := inside.any(axis=1)).any():
            fitted = (each[order] * inside).sum(axis=1)
            ratio = 1 + (excess * inside).sum(axis=1)[held] / fitted[held]
            heights[order] *= np.interp(ridges.degree, rings.degree[held], ratio.clip(0.5, 2))
    return heights


_WEIGHTINGS: dict[str, type[Weighting]] = {
    OptimalWeighting.name: OptimalWeighting,
    ConjugateWeighting.name: ConjugateWeighting,
    PaperWeighting.name: PaperWeighting,
}


def weighting_of(
    mode_set: ModeSet, degree: Reals, frequency: Reals, core: _core.Engine | None = None
) -> Weighting:
    """The weights with which a mode set is measured."""
    return _WEIGHTINGS[mode_set.weights](mode_set, degree, frequency, core)
