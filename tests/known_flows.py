"""Flows whose truth is known: those of other authors' simulations, and some of our own."""

from dataclasses import dataclass, replace

import numpy as np

from heliocouple.base import disc, fourier_sum, hats
from heliocouple.observations import POSTEL, Place


@dataclass(frozen=True)
class KnownFlow:
    """A horizontal `velocity` in m/s, as [x and y, height, y, x], at increasing `heights` in Mm."""

    heights: np.ndarray
    velocity: np.ndarray

    @classmethod
    def read(cls, path):
        """From the truth of SPARC's box, of the convection, or of a world of one or two layers."""
        truth = np.load(path)
        surface = np.array([truth["ux"], truth["uy"]])
        if "depth_Mm" not in truth:
            return cls(truth["z" if "z" in truth else "z_Mm"], surface)
        heights = np.arange(-13, 0.6, 0.25)
        z = heights[:, None, None]
        velocity = surface[:, None] * np.exp(-((z / truth["depth_Mm"]) ** 2))
        if "deep_ux" in truth:
            deep = np.array([truth["deep_ux"], truth["deep_uy"]])
            velocity += deep[:, None] * np.exp(-(((z + 4) / 2) ** 2))
        return cls(heights, velocity)

    def __call__(self, x, y, z, t):
        """It is asked for on the cube's own pixels. Below the lowest height it stays as it is."""
        return np.tensordot(hats(np.array(z), self.heights), self.velocity, (0, 1))


def twisted(flow, swirl=0.0, stress=0.0):
    """A `flow` whose outflows turn clockwise by a `swirl`, and whose u_x and u_y go together."""

    def changed(x, y, z, t):
        ux, uy = flow(x, y, z, t)
        return ux + (stress + swirl) * uy, uy + (stress - swirl) * ux

    return changed


def travelling(side, frequency, prograde, start=0.0):
    """Supergranules that are waves of a `frequency` in Hz, from the time `start` on.

    Those that travel to the west have `prograde` times the power of those that travel to the east.
    """
    step = 2 * np.pi / (1.2 * side)
    points = disc(250 / 696 / step)
    points = points[points.any(axis=1)]
    length = np.hypot(*points.T)
    values = np.exp(2j * np.pi * np.random.default_rng(3).random(len(points)))
    values *= np.exp(-(((length * step * 696 - 120) / 60) ** 2) / 2)
    values *= prograde ** (np.sign(points[:, 0]) / 4)
    values = values * points.T / length * 400 / np.linalg.norm(values)

    def flow(x, y, z, t):
        factor = np.exp(-2j * np.pi * frequency * (start + t) - (z / 6) ** 2)
        return fourier_sum(values * factor, points, step, x, y)

    return flow


def placed(value, latitude, **place):
    """A cube or maps, said to lie at a `latitude`."""
    return replace(value, place=Place(POSTEL, (180.0, float(latitude)), **{"drift": 0.0} | place))


def regression(found, true):
    """Pearson's r and the slope of one image against another, where both have values."""
    known = np.isfinite(found + true)
    found, true = found[known], true[known]
    return np.corrcoef(found, true)[0, 1], np.polyfit(true, found, 1)[0]
