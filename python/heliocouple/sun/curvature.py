"""A sphere's outer layers as the flat ones that carry the same waves.

At the radius r R, take the height R ln r, the sound speed c / r, the density rho r^3 and the flow
u / r. Rays, travel times and the conservation of mass are then those of a flat layer, in which a
wave keeps the wavenumber that it has at the surface. Gravity stays constant.
"""

from dataclasses import replace

import numpy as np

from ..base import SOLAR_RADIUS, Reals
from .model import SolarModel


def flattened(model: SolarModel) -> SolarModel:
    """The flat model that stands for `model` as a sphere."""
    radius = 1 + model.height / SOLAR_RADIUS
    return replace(
        model,
        height=np.log(radius) * SOLAR_RADIUS,
        density=model.density * radius**3,
        sound_speed=model.sound_speed / radius,
    )


def unflattened(height: Reals, curved: bool) -> tuple[Reals, Reals]:
    """The true heights of a model's, and r there, if it was flattened from a `curved` one."""
    if not curved:
        return height, np.ones_like(height)
    rise = np.expm1(height / SOLAR_RADIUS)
    return rise * SOLAR_RADIUS, 1 + rise
