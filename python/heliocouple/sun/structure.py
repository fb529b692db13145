"""Changes to a solar model: those that put its ridges where a cube's are, and its flattening."""

from dataclasses import replace

import numpy as np

from ..base import SOLAR_RADIUS, Complexes, Reals, hats
from .column import Column
from .model import SolarModel

#: The changes of ln c and of ln rho are linear between these heights in Mm. They are zero at the
#: first, and constant above the last.
_KNOTS = np.array([-9.0, -6.5, -4.5, -3.3, -2.4, -1.7, -1.1, -0.6, -0.25, 0.0, 0.2, 0.4])
#: Near the surface, ln c and ln rho are known beforehand to about these.
_SPREADS = np.array([0.03, 0.1])
#: Those spreads are halved at this many Mm down.
_HALF_DEPTH = 4.0
#: Changes are alike over about this many knots.
_CORRELATION = 3.0


def _shapes(height: Reals) -> Reals:
    """The share of each free knot's change that a height gets, as [height, knot]."""
    return hats(height, _KNOTS)[:, 1:]


def changed_model(model: SolarModel, changes: Reals) -> SolarModel:
    """The model with `changes` [ln c and ln rho, knot]."""
    on_speed, on_density = np.exp(changes @ _shapes(model.height).T)
    return replace(
        model, sound_speed=model.sound_speed * on_speed, density=model.density * on_density
    )


def frequency_sensitivity(column: Column, k: Reals, square: Reals, waves: Complexes) -> Reals:
    """Eq. 6a: what each change does to the logarithm of a mode's w^2, as [..., 2, knot].

    Parameters
    ----------
    k, square
        The modes' wavenumbers and their w^2.
    waves
        Their H, V and divergence, times the root of each cell's mass, as [3, ..., cell]. Each
        mode's H^2 + V^2 sums to 1.
    """
    horizontal, vertical, divergence = waves
    compression = column.sound_speed**2 * divergence**2 / square[..., None]
    gravity = 2 * column.model.gravity * (k / square)[..., None] * horizontal * vertical
    by_density = compression + gravity - horizontal**2 - vertical**2
    return np.stack([2 * compression, by_density], axis=-2).real @ _shapes(column.height)


def mean_changes(changes: Reals) -> Reals:
    """The shares by which the sound speed and the density change, as means over the top 2 Mm."""
    return np.expm1(changes @ _shapes(np.linspace(-2, 0, 41)).mean(axis=0))


def change_covariance() -> Reals:
    """What is known of the flattened changes beforehand."""
    place = np.arange(len(_KNOTS) - 1)
    size = 1 / (1 + (_KNOTS[1:] / _HALF_DEPTH) ** 2)
    alike = np.exp(-(((place[:, None] - place) / _CORRELATION) ** 2) / 2) * np.outer(size, size)
    return np.kron(np.diag(_SPREADS**2), alike)


def flattened(model: SolarModel) -> SolarModel:
    """The flat model that carries the same waves as the outer layers of `model` as a sphere.

    At the radius r R, take the height R ln r, the sound speed c / r, the density rho r^3 and the
    flow u / r. Rays, travel times and the conservation of mass are then those of a flat layer, in
    which a wave keeps the wavenumber that it has at the surface. Gravity stays constant.
    """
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
