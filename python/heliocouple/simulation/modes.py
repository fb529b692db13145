"""Simulated Doppler frames: damped, randomly driven modes, carried by a flow."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..base import MICROHERTZ, SOLAR_RADIUS, Complexes, Reals, aligned_zeros, disc, plan
from ..sun import ORDERS, reference_ridges, solve_modes
from .advection import Advection
from .flow_field import BoxFlow
from .noise import NOISE_LIFETIME, SPEED, box_wavevectors, complex_noise, noise_colour, noise_power

_DEGREES = (60.0, 2400.0)
#: No mode is driven above this frequency, far beyond the acoustic cut-off.
_HIGHEST_DRIVEN = 6200 * MICROHERTZ
#: The flow acts for this long before the first frame, so that the waves have adjusted to it.
_SPIN_UP = 5 * 3600.0
#: With narrower lines and no pseudo-modes, these waves have this share of the power of the wave
#: equation's. The granulation is lowered to match.
_WAVE_POWER = 0.58


class _Stepper:
    """Steps db/dt = rate b + term: exactly for the rate, and by Adams-Bashforth 3 for the term."""

    def __init__(self, rate: Complexes, step: float) -> None:
        self.factor = np.exp(rate * step).astype(np.complex64)
        self.step = step
        self.history: list[Complexes] = []

    def __call__(self, amplitudes: Complexes, term: Complexes) -> None:
        """Advance `amplitudes` in place. `term` may cover only their leading rows."""
        older, oldest = self.history or (term, term)
        factor = self.factor[: len(term)]
        amplitudes[: len(term)] += self.step / 12 * (23 * term - 16 * older + 5 * oldest)
        amplitudes *= self.factor
        self.history = [term * factor, older * factor]


def doppler_frames(
    box: BoxFlow,
    shape: tuple[int, int],
    pixel: float,
    cadence: float,
    *,
    seed: int,
    orders: int,
    damping: float,
    background: float,
    evolving: bool,
    threads: int,
) -> Iterator[Reals]:
    """Yield the `shape` = (frames, patch) Doppler images, with the lowest `orders` advected."""
    import scipy.interpolate

    frames, patch = shape
    size = round(box.side / pixel)
    unit = box.step * SOLAR_RADIUS
    points = disc(min(_DEGREES[1] / unit, (size - 1) // 2))
    squares = (points**2).sum(axis=1)
    by_length = np.argsort(squares, kind="stable")
    by_length = by_length[squares[by_length] >= (_DEGREES[0] / unit) ** 2]
    points = points[by_length]
    squares, ring = np.unique(squares[by_length], return_inverse=True)
    degree = np.sqrt(squares) * unit

    frequency, width, height = reference_ridges(degree, min(max(8, orders + 2), ORDERS))
    width = width * damping
    coarse = np.geomspace(degree[0], degree[-1], 28)
    surface = scipy.interpolate.CubicSpline(
        coarse, solve_modes(box.model, coarse, len(width)).surface, axis=1
    )
    visibility = surface(degree) * np.sqrt(frequency)
    scale = SPEED * box.step
    driven = frequency < _HIGHEST_DRIVEN
    # A Lorentzian of this height and width has variance height x width / 4.
    spread = np.where(driven, scale * np.sqrt(height * width / 4) / visibility, 0)
    spread = spread * visibility.max()
    visibility = visibility / visibility.max()

    substeps = int(np.ceil(cadence / 45 - 1e-6))
    step = cadence / substeps
    kick = (spread * np.sqrt(-np.expm1(-width * step)))[:, ring].astype(np.float32)
    driven_counts = np.searchsorted(ring, driven.sum(axis=1))
    visibility = visibility[:, ring].astype(np.float32)
    stepper = _Stepper((-1j * frequency - width / 2)[:, ring], step)
    advection = Advection(box, solve_modes(box.model, degree, orders), points, ring, evolving)

    wavevectors = box_wavevectors(size, box.side)
    slots = points[:, 1] % size * size + points[:, 0] % size
    # These phases put the box's centre in the middle of the image's first `patch` pixels.
    mode_phase = np.exp(-0.5j * box.step * pixel * (patch - 1) * points.sum(axis=1))
    memory = float(np.exp(-cadence / NOISE_LIFETIME))
    power = noise_power(np.hypot(*wavevectors) * SOLAR_RADIUS, _WAVE_POWER * background)
    # The noise's two signs of frequency both land on each wavevector, which halves its share.
    response = (1 - memory) * noise_colour(0.0, cadence)
    noise_kick = (scale * response * np.sqrt(power / 2 / cadence)).astype(np.float32)

    random = np.random.default_rng([seed, 2])
    amplitudes = spread[:, ring].astype(np.float32) * complex_noise(random, kick.shape)
    noise = noise_kick * complex_noise(random, power.shape) / np.float32(np.sqrt(1 - memory**2))
    spectrum, image = aligned_zeros((2, size, size))
    to_space = plan(spectrum, image, (0, 1), +1)
    with ThreadPoolExecutor(threads) as pool:
        for index in range(-round(_SPIN_UP / step), frames * substeps):
            if index >= 0 and index % substeps == 0:
                noise = memory * noise + noise_kick * complex_noise(random, power.shape)
                spectrum[:] = noise
                spectrum.reshape(-1)[slots] += (amplitudes * visibility).sum(axis=0) * mode_phase
                to_space()
                yield image.real[:patch, :patch].copy()
            stepper(amplitudes, -advection(amplitudes[:orders], index * step, pool))
            for row, strength, count in zip(amplitudes, kick, driven_counts, strict=True):
                row[:count] += strength[:count] * complex_noise(random, (count,))
