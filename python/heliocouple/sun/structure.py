"""Small changes to the top of a solar model, which put its ridges where a cube's are."""

from dataclasses import replace

import numpy as np

from ..base import Complexes, Reals, hats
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
