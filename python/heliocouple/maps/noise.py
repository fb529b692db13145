"""Draws of a run's noise, with its correlations between pixels, heights and fields."""

from collections.abc import Sequence
from dataclasses import replace
from typing import overload

import numpy as np

from ..base import (
    Complexes,
    InputError,
    Reals,
    checked,
    fourier_coefficients,
    fourier_sum,
    frames_of,
    serial_blas,
)
from ..inversion import FlowSolution
from .flow_maps import FlowMaps
from .prediction import maps_instead


def _root(matrices: Reals) -> Reals:
    """The symmetric square root, which changes smoothly from one q to the next."""
    values, vectors = np.linalg.eigh(matrices.astype(float))
    return vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.mT


class NoiseMaps(Sequence[FlowMaps]):
    """Draws of a run's noise. Each is made when it is asked for, and is the same every time.

    White noise is first given the noise's footprint, which couples neighbouring q. It is then
    coloured at each q by the covariance of the inversion's estimates.
    """

    def __init__(self, solution: FlowSolution, numbers: range, seed: int) -> None:
        assert solution.correlation is not None
        self._solution, self._numbers, self._seed = solution, numbers, seed
        points, patch = solution.wavevectors, solution.patch
        count = 3 * int(points.max()) + 1
        self._axis = np.arange(count) * patch.size * patch.pixel / count
        # The stored footprint has been through the cut in q, and the draws have not.
        uncut = solution.footprint[1] / solution.point_spread.of_variance(patch.degree(points))
        both = np.array([uncut, solution.footprint[0]])
        levels = fourier_sum(both, points, patch.step, self._axis, self._axis).clip(0)
        levels /= levels.sum(axis=(1, 2), keepdims=True)
        self._window, self._sound_window = np.sqrt([levels[0], levels.max(axis=0)])

        along, across = (solution.settings[key] for key in ("NOISEXX", "NOISEXY"))
        frames = frames_of(points) @ _root(np.array([[1 + along, across], [across, 1 - along]]))
        self._frames = frames / np.linalg.norm(frames, axis=-1, keepdims=True)
        self._flow = _root(solution.correlation)
        sound = solution.sound
        self._sound = None if sound is None else _root(np.asarray(sound.correlation))

    def __repr__(self) -> str:
        return f"<{len(self)} draws of the noise of {self._solution.patch.name}>"

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> FlowMaps: ...

    @overload
    def __getitem__(self, index: slice) -> "NoiseMaps": ...

    def __getitem__(self, index: int | slice) -> "FlowMaps | NoiseMaps":
        if isinstance(index, slice):
            return NoiseMaps(self._solution, self._numbers[index], self._seed)
        with serial_blas():
            return self._drawn(np.random.default_rng([self._seed, self._numbers[index]]))

    def _white(self, random: "np.random.Generator", window: Reals, *shape: int) -> Complexes:
        """Noise of unit variance at each q, as [harmonic, *shape, q]. The steady part is real."""
        solution = self._solution
        points, axis = solution.wavevectors, self._axis
        images = random.standard_normal((2 * len(solution.velocity) - 1, *shape, *axis.shape * 2))
        parts = fourier_coefficients(images * window, points, solution.step, axis, axis)
        return np.concatenate([parts[:1], (parts[1::2] + 1j * parts[2::2]) / np.sqrt(2)])

    def _drawn(self, random: "np.random.Generator") -> FlowMaps:
        solution = self._solution
        heights = len(solution.heights)
        vectors = self._white(random, self._window, heights, 2, 2)[:, :, [0, 0, 1]]
        parts = np.einsum("shpcq,qpc->shpq", vectors, self._frames[:, [0, 1, 0]])
        velocity = _coloured(parts, self._flow, solution.variance)
        velocity[:, :, 2] *= 1j
        sound = solution.sound
        if sound is not None and self._sound is not None:
            white = self._white(random, self._sound_window, heights)
            sound = replace(sound, value=_coloured(white, self._sound, sound.variance))
        return maps_instead(solution, "noise", velocity=velocity, sound=sound)


def _coloured(white: Complexes, root: Reals, variance: Reals) -> Complexes:
    """`white` is [harmonic, ..., q]. Every harmonic takes the correlations of the steady flow."""
    mixed = np.einsum("qij,sjq->siq", root, white.reshape(len(white), -1, white.shape[-1]))
    return mixed.reshape(white.shape) * np.sqrt(np.nan_to_num(variance, posinf=0))


@checked
def noise_maps(solution: FlowSolution, count: int, seed: int = 0) -> Sequence[FlowMaps]:
    """Draw maps of a run's noise: what it might have given for a Sun at rest.

    Put each through your own analysis, and the scatter of the results is their noise. The errors of
    pixels cannot give that, since nearby pixels, heights and fields share their noise.

    Parameters
    ----------
    solution : FlowSolution
        That of the run, or of a stack.
    count : int
        The number of draws. The scatter of 200 is known within 5%.
    seed : int
        By default 0.

    Returns
    -------
    Sequence[FlowMaps]
        The draws. Each is made when it is used, so that only one need be in memory.
    """
    if not all(isinstance(number, int | np.integer) and number >= 0 for number in (count, seed)):
        raise InputError(f"the count and the seed must be whole numbers, not {count} and {seed}")
    if solution.correlation is None:
        raise InputError(
            f"{solution.patch.name}: an earlier release did not store how its noise is correlated; "
            "invert the couplings again, or map the cube again"
        )
    return NoiseMaps(solution, range(count), seed)
