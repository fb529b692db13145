"""Simulated intensity frames: granules that evolve, carried by the surface flow."""

from collections.abc import Iterator

import numpy as np

from ..base import METRE, Complexes, Reals, aligned_zeros, fourier_sum, plan
from .advection import FLOW_INTERVAL
from .flow_field import BoxFlow
from .noise import box_wavevectors, complex_noise

#: The wavenumber at which the granules' power for each Fourier mode has fallen by e, in rad/Mm.
_GRANULE_WAVENUMBER = 2.6
#: The mean of HMI's continuum, in DN/s.
_MEAN = 6e4
#: The granules' rms, as a fraction of that mean.
_CONTRAST = 0.03
#: The granules are carried for this many of their lifetimes before the first frame.
_SPIN_UP_LIFETIMES = 2


def intensity_frames(
    box: BoxFlow,
    shape: tuple[int, int],
    pixel: float,
    cadence: float,
    *,
    seed: int,
    lifetime: float,
    noise: float,
    evolving: bool,
) -> Iterator[Reals]:
    """Step dI/dt = -u.grad(I) - I / lifetime + forcing, and add `noise` times the contrast."""
    frames, patch = shape
    size = round(box.side / pixel)
    wavevectors = box_wavevectors(size, box.side)
    wavenumber = np.hypot(*wavevectors)
    resolved = wavenumber < 0.9 * np.pi / pixel
    power = np.exp(-((wavenumber / _GRANULE_WAVENUMBER) ** 2)) * -np.expm1(-(wavenumber**2))
    spread = np.sqrt(2 * power * resolved / np.sum(power * resolved)).astype(np.float32)
    substeps = int(np.ceil(cadence / 45 - 1e-6))
    step = cadence / substeps
    kick = spread * np.float32(np.sqrt(-np.expm1(-2 * step / lifetime)))
    fading = np.float32(np.exp(-step / lifetime))
    gradient = (1j * wavevectors * resolved).astype(np.complex64)
    x = (np.arange(size) - (patch - 1) / 2) * pixel

    def surface_flow(time: float) -> Reals:
        values = box.coefficients(np.zeros(1), time)[:2, 0] * METRE
        return fourier_sum(values.astype(np.complex64), box.points, box.step, x, x)

    source, target = aligned_zeros((2, size, size))
    transforms = {sign: plan(source, target, (0, 1), sign) for sign in (1, -1)}

    def transform(values: Complexes, sign: int) -> Complexes:
        source[:] = values
        transforms[sign]()
        return target.copy()

    def advect(values: Complexes, velocity: Reals) -> Complexes:
        """One step's worth of -u.grad(I)."""
        carried = velocity[0] * transform(gradient[0] * values, 1)
        carried += velocity[1] * transform(gradient[1] * values, 1)
        return transform(carried, -1) * resolved * np.float32(-step / size**2)

    random = np.random.default_rng([seed, 3])
    photons = np.random.default_rng([seed, 4])
    amplitudes = spread * complex_noise(random, spread.shape)
    interval = round(FLOW_INTERVAL / step)
    velocity = surface_flow(0.0)
    spin_up = round(min(_SPIN_UP_LIFETIMES * lifetime, 1800) / step)
    for index in range(-spin_up, frames * substeps):
        if evolving and index % interval == 0:
            velocity = surface_flow((index + interval / 2) * step)
        if index >= 0 and index % substeps == 0:
            image = transform(amplitudes, 1).real[:patch, :patch]
            grain = photons.standard_normal(image.shape, dtype=np.float32)
            yield _MEAN * (1 + _CONTRAST * (image + noise * grain))
        # A multistep scheme would carry each new granule too far at first, which LCT would see.
        change = advect(amplitudes, velocity)
        amplitudes = (amplitudes + change + advect(change, velocity) / 2) * fading
        amplitudes += kick * complex_noise(random, spread.shape)
