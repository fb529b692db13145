"""Random numbers, and the granulation's noise in simulated Doppler images."""

import numpy as np

from ..base import MICROHERTZ, Complexes, InputError, Reals

#: Turns the ridges' relative heights into m/s, for waves of about the Sun's strength.
SPEED = 8e3
#: Granulation's lifetime in seconds.
NOISE_LIFETIME = 250.0
#: The background's power, on the ridges' scale. It gives the ratio of waves to background that a
#: real pixel of HMI shows.
_POWER = 0.00042
#: That power is stated at this kR.
_DEGREE = 800.0
#: It is stated at the f mode's frequency there, in rad/s.
_FREQUENCY = 2830 * MICROHERTZ
#: The power falls by a factor of e over this much kR.
_FALL = 1270.0
#: A simulation's background may have up to this multiple of the Sun's power.
_GREATEST_BACKGROUND = 1000.0


def complex_noise(random: "np.random.Generator", shape: tuple[int, ...]) -> Complexes:
    """Complex Gaussian numbers of unit variance."""
    pairs = random.standard_normal((*shape, 2), dtype=np.float32)
    return pairs.view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def box_wavevectors(size: int, side: float) -> Reals:
    """The wavevectors of a periodic grid, as [x and y, row, column]."""
    k = 2 * np.pi * np.fft.fftfreq(size, side / size)
    return np.stack(np.meshgrid(k, k))


def checked_background(background: float) -> float:
    if not 0 <= background <= _GREATEST_BACKGROUND:
        raise InputError(
            f"the background must be from 0 to {_GREATEST_BACKGROUND:g} times the Sun's, "
            f"not {background}"
        )
    return float(background)


def noise_power(degree: Reals, background: float = 1.0) -> Reals:
    """The power at 2.83 mHz as HMI sees it, for `background` times the Sun's granulation."""
    return background * _POWER * np.exp((_DEGREE - degree) / _FALL)


def noise_colour(frequency: float, cadence: float) -> float:
    """The amplitude at `frequency` over that at 2.83 mHz, of a pattern that fades exponentially."""
    turns = np.exp(1j * np.array([_FREQUENCY, frequency]) * cadence)
    there, here = abs(1 - np.exp(-cadence / NOISE_LIFETIME) * turns)
    return float(there / here)
