"""Flows to simulate: random ones, and any user's flow laid on the simulator's periodic box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..base import (
    METRE,
    SOLAR_RADIUS,
    Complexes,
    Indices,
    InputError,
    Measure,
    Reals,
    centred,
    checked,
    disc,
    fourier_coefficients,
    fourier_sum,
    to_array,
    to_positive,
)
from ..observations import Sight
from ..sun import SolarModel, acoustic_grid

#: flow(x, y, z, t) -> (ux, uy) in m/s. x is a row and y a column, in Mm from the patch's centre;
#: z is one height in Mm, and t one time in seconds from the first frame.
Flow: TypeAlias = Callable[[Reals, Reals, float, float], tuple[Reals | float, Reals | float]]

#: sound(x, y, z) -> dc/c, with the same arguments.
Sound: TypeAlias = Callable[[Reals, Reals, float], Reals | float]

#: The box is this much wider than the patch, so that the patch is not periodic.
BOX_RATIO = 1.2
#: Flows are cut to this qR.
FLOW_DEGREE = 400.0
#: The waves are advected down to this height, in Mm.
BOTTOM = -35.0
#: The flow is sampled at this many heights.
_LEVELS = 72
#: A flow is no small perturbation past this many m/s.
_FASTEST = 5000.0
#: Nor is a change of the sound speed past this fraction of itself.
_GREATEST_CHANGE = 0.2
#: Random patterns have their greatest power at this qR, as supergranules do.
_PEAK_DEGREE = 120.0


def _random_lattice(side: Measure) -> tuple[float, Indices]:
    step = 2 * np.pi / (BOX_RATIO * to_positive(side, "Mm", "side"))
    points = disc(FLOW_DEGREE / SOLAR_RADIUS / step)
    return step, points[points.any(axis=1)]


def _random_pattern(random: "np.random.Generator", wavenumber: Reals) -> Complexes:
    ratio = wavenumber * SOLAR_RADIUS / _PEAK_DEGREE
    return (random.normal(size=(len(ratio), 2)) @ [1, 1j]) * ratio / (1 + ratio**2)


@checked
def random_sound(
    side: Measure = 194.4, *, seed: int | Sequence[int] = 0, change: float = 0.01
) -> Sound:
    """Make a change of sound speed with the spectrum of `random_flow`.

    Parameters
    ----------
    side : quantity, str or number
        The patch's width in Mm; by default 194.4.
    seed : int
        By default 0.
    change : float
        The rms of dc/c at -2 Mm, by default 0.01. It falls as exp(-((z + 2 Mm) / 2 Mm)^2).

    Returns
    -------
    Sound
        A function `sound(x, y, z)`, for `Scene`.
    """
    step, points = _random_lattice(side)
    values = _random_pattern(np.random.default_rng([seed, 7]), np.hypot(*points.T) * step)
    values = values + values[::-1].conj()
    values *= change / np.linalg.norm(values)
    return lambda x, y, z: fourier_sum(values * np.exp(-((z / 2 + 1) ** 2)), points, step, x, y)


@checked
def random_flow(
    side: Measure = 194.4,
    *,
    seed: int | Sequence[int] = 0,
    poloidal: Measure = 280.0,
    toroidal: Measure = 90.0,
    depth: Measure = 6.0,
) -> Flow:
    """Make a steady flow like supergranulation, whose power peaks at qR = 120 and ends at 400.

    Parameters
    ----------
    side : quantity, str or number
        The patch's width in Mm; by default 194.4.
    seed : int
        By default 0.
    poloidal, toroidal
        The rms speeds of the two parts at the surface, in m/s; by default 280 and 90.
    depth : quantity, str or number
        Both fall as exp(-(z / depth)^2); by default 6 Mm.

    Returns
    -------
    Flow
        A function `flow(x, y, z, t)`, for `Scene`.
    """
    scale = to_positive(depth, "Mm", "depth")
    step, points = _random_lattice(side)
    length = np.hypot(*points.T)
    random = np.random.default_rng([seed, 1])
    parts = []
    for speed in (poloidal, toroidal):
        values = _random_pattern(random, length * step)
        values = values - values[::-1].conj()  # qhat is odd in q, and the flow is real.
        parts.append(values * to_array(speed, "m/s", "a speed") / np.linalg.norm(values))
    x_hat, y_hat = points.T / length
    surface = np.stack([parts[0] * x_hat + parts[1] * y_hat, parts[0] * y_hat - parts[1] * x_hat])

    def flow(x: Reals, y: Reals, z: float, t: float) -> tuple[Reals, Reals]:
        ux, uy = fourier_sum(surface * np.exp(-((z / scale) ** 2)), points, step, x, y)
        return ux, uy

    return flow


@dataclass(frozen=True, eq=False)
class BoxFlow:
    """A flow as Fourier coefficients on the periodic box, with u_z from mass conservation."""

    flow: Flow
    model: SolarModel
    side: float

    @property
    def step(self) -> float:
        return 2 * np.pi / self.side

    @property
    def points(self) -> Indices:
        return disc(FLOW_DEGREE / SOLAR_RADIUS / self.step)

    def coefficients(self, heights: Reals, time: float) -> Complexes:
        """u_x, u_y and u_z in m/s, as [component, height, point]."""
        levels = acoustic_grid(self.model, min(BOTTOM, *heights), np.linspace(0, 1, _LEVELS) ** 1.5)
        levels, where = np.unique(np.concatenate([heights, levels]), return_inverse=True)
        horizontal = self._horizontal(levels, time)
        divergence = 1j * self.step * np.einsum("clp,pc->lp", horizontal, self.points)
        # The density changes much faster than the flow does, so each layer gets its exact mass.
        fine = np.linspace(levels[:-1], levels[1:], 33)
        share = np.linspace(0, 1, 33)[:, None]
        density = self.model.density_at(fine)
        masses = np.trapezoid([density * share, density * (1 - share)], fine[None], axis=1)
        upper, lower = np.asarray(masses)[..., None]
        flux = np.zeros_like(divergence)
        flux[:-1] = np.cumsum((lower * divergence[:-1] + upper * divergence[1:])[::-1], 0)[::-1]
        vertical = flux / self.model.density_at(levels)[:, None]
        return np.concatenate([horizontal, vertical[None]])[:, where[: len(heights)]]

    def fields(self, heights: Reals, time: float, x: Reals, y: Reals) -> Reals:
        """u_x, u_y, u_z, divergence and vorticity, as [field, height, y, x]."""
        ux, uy, uz = self.coefficients(heights, time)
        dx, dy = 1j * self.step * METRE * self.points.T
        values = np.stack([ux, uy, uz, dx * ux + dy * uy, dx * uy - dy * ux])
        return fourier_sum(values, self.points, self.step, x, y)

    def sound_coefficients(self, sound: Sound, heights: Reals) -> Complexes:
        """dc/c, as [height, point]."""
        samples = self._sample(lambda x, y, z: [sound(x, y, z)], heights)
        if not (abs(samples) < _GREATEST_CHANGE).all():
            raise InputError(f"dc/c must be finite and under {_GREATEST_CHANGE} throughout the box")
        return self._periodic(samples)[0]

    def _horizontal(self, levels: Reals, time: float) -> Complexes:
        samples = self._sample(lambda x, y, z: self.flow(x, y, z, time), levels)
        if len(samples) != 2 or not (abs(samples) < _FASTEST).all():
            raise InputError(
                f"the flow must be (ux, uy), finite and slower than {_FASTEST:g} m/s throughout "
                "the box"
            )
        return self._periodic(samples)

    @property
    def _axis(self) -> Reals:
        count = 6 * int(abs(self.points).max() + 1)
        return centred(count, self.side / count)

    def _sample(self, function: Callable[[Reals, Reals, float], Any], levels: Reals) -> Reals:
        """The function's components, as [component, level, y, x]."""
        x = self._axis
        layers = (function(x[None, :], x[:, None], float(level)) for level in levels)
        filled = [[np.broadcast_to(part, (len(x),) * 2) for part in layer] for layer in layers]
        return np.array(filled, float).swapaxes(0, 1)

    def _periodic(self, samples: Reals) -> Complexes:
        x = self._axis
        count = samples.shape[-1]

        def transform(values: Reals) -> Complexes:
            return fourier_coefficients(values, self.points, self.step, x, x) / count**2

        result = transform(samples)
        if np.sum(abs(result) ** 2) * count**2 >= (1 - 1e-9) * np.sum(samples**2):
            return result
        # The field does not wrap round the box, so ease it to its mean outside the patch.
        margin = np.clip((abs(x) / self.side * 2 * BOX_RATIO - 1) / (BOX_RATIO - 1), 0, 1)
        ease = np.cos(np.pi / 2 * margin) ** 2
        mean = samples.mean(axis=(2, 3), keepdims=True)
        return transform(mean + (samples - mean) * np.outer(ease, ease))


def doppler_image(
    box: BoxFlow, height: float, time: float, x: Reals, sight: Sight, blur: float
) -> Reals:
    """The m/s away from the observer at a `height` and a `time`, on a square of the axis `x`.

    The telescope keeps exp(-qR / `blur`) of it, on the sky.
    """
    degree = sight.on_sky(*box.points.T) * box.step * SOLAR_RADIUS
    values = box.coefficients(np.array([height]), time)[:, 0] * np.exp(-degree / blur)
    velocity = fourier_sum(values, box.points, box.step, x, x)
    return -np.sum(velocity * sight.to_observer(x, x[:, None]), axis=0).astype(np.float32)
