"""The weights that the core gives a pair's frequencies, on any grid of kR and frequency."""

from dataclasses import dataclass

import numpy as np

from ..base import Complexes, Indices, Mask, Reals
from .survey import Survey


@dataclass(frozen=True, eq=False)
class PairWeights:
    """B = sum (real - i imaginary) conj(phi) phi' / 2 i. Each part is [pair, frequency]."""

    real: Reals
    imaginary: Reals | None


def with_themselves(chosen: Mask) -> Indices:
    """Each chosen place paired with itself, as [pair, 2]."""
    return np.repeat(np.flatnonzero(chosen).astype(np.int32), 2).reshape(-1, 2)


def _without(shape: Reals, values: Reals, noise: Reals) -> Reals:
    """`values` less their projection on `shape`, for data of variance `noise`."""
    weighted = shape * noise
    size = np.maximum(np.vecdot(shape, weighted), 1e-30)
    return values - shape * (np.vecdot(values, weighted) / size)[:, None]


class Weighting:
    """`waves` is the ridges' power and `power` the total, both as [degree, frequency]."""

    def __init__(self, survey: Survey, degree: Reals, frequency: Reals) -> None:
        self._survey, self._frequency = survey, frequency.astype(np.float32)
        self._lines = survey.lines(degree).single()
        self._surface = survey.ridges.interpolate(survey.surface, degree).astype(np.float32)
        self.waves = survey.ridges.at(degree)[..., None].single().power(self._frequency).sum(axis=0)
        self.power = self.waves + survey.ridges.background(degree, frequency)

    def _inside(self, orders: tuple[int, int], pairs: Indices) -> Reals:
        """The share of each sample of frequency that lies in each pair's window."""
        w = self._frequency
        ends = [
            self._survey.limits(self._lines[n])[i] for n, i in zip(orders, pairs.T, strict=True)
        ]
        low, high = np.minimum(*ends)[:, :1], np.maximum(*ends)[:, 1:]
        return (np.minimum(w - low, high - w) / (w[1] - w[0]) + 0.5).clip(0, 1)

    def _factors(self, order: int) -> tuple[Reals, Complexes, Reals]:
        """x = P / (V S), y = V w R / S, and the root of the line's asymmetric factor.

        Then Hw / (S S') = 2 i (x y' + x' conj(y)). The paper's have no S.
        """
        line, v, w = self._lines[order, :, None], self._surface[order, :, None], self._frequency
        scale = 1 / self.power if self._survey.optimal else 1
        return scale * line.power(w) / v, scale * v * w * line.response(w), np.hypot(*line.tilt(w))

    def __call__(self, orders: tuple[int, int], pairs: Indices, probe: bool = False) -> PairWeights:
        """For `pairs` [pair, 2] of places in `degree`.

        With `probe`, they are the weights that measure what the usual ones leave out: the peaks.
        """
        (i, j), inside = pairs.T, self._inside(orders, pairs)
        (x1, y1, tilt1), (x2, y2, tilt2) = map(self._factors, orders)
        x1, x2, real1, real2 = x1[i], x2[j], y1.real[i], y2.real[j]
        odd = x1 * real2 + x2 * real1
        noise = self.power[i] * self.power[j] * inside if self._survey.optimal else inside
        if self._survey.real_weights:
            tilt = tilt1[i] * tilt2[j]
            peaks = x1 * x2 / tilt
            wanted, other = (peaks, odd) if probe else (odd, peaks)
            wings = _without(other, real1 * real2 * tilt, noise)
            parts = [_without(wings, _without(other, wanted, noise), noise)]
        else:
            parts = [odd, x1 * y2.imag[j] - x2 * y1.imag[i]]
        signal = np.sum([np.vecdot(part, part * noise) for part in parts], axis=0)
        scale = inside / np.maximum(signal, 1e-30)[:, None]
        return PairWeights(parts[0] * scale, parts[1] * scale if len(parts) > 1 else None)
