"""The true flows of other authors' simulations, and the maps that a perfect run would give."""

from dataclasses import dataclass, replace

import numpy as np

import heliocouple as hc
from heliocouple.base import fourier_coefficients, fourier_sum, frames_of, hats


@dataclass(frozen=True)
class KnownFlow:
    """A horizontal `velocity` in m/s, as [x and y, height, y, x], at increasing `heights` in Mm."""

    heights: np.ndarray
    velocity: np.ndarray

    @classmethod
    def of_scene(cls, scene):
        heights = np.r_[-20:-8:1.0, -8:0.4:0.25]
        truth = hc.true_maps(scene, heights=heights)
        return cls(heights, np.array([truth["UX"], truth["UY"]]))

    @classmethod
    def read(cls, path):
        """From the truth of SPARC's box, of the convection, or of the world with two layers."""
        truth = np.load(path)
        surface = np.array([truth["ux"], truth["uy"]])
        if "deep_ux" not in truth:
            return cls(truth["z" if "z" in truth else "z_Mm"], surface)
        heights = np.arange(-13, 0.6, 0.25)
        z = heights[:, None, None]
        deep = np.array([truth["deep_ux"], truth["deep_uy"]])
        layers = np.exp(-((z / truth["depth_Mm"]) ** 2)), np.exp(-(((z + 4) / 2) ** 2))
        return cls(heights, surface[:, None] * layers[0] + deep[:, None] * layers[1])

    def as_mapped(self, solution):
        """Its maps through the footprint, the averaging kernels and the cut in q of a solution."""
        patch, points = solution.patch, solution.wavevectors
        footprint = fourier_sum(solution.footprint[0], points, patch.step, *patch.axes)
        spectra = fourier_coefficients(footprint * self.velocity, points, patch.step, *patch.axes)
        parts = np.einsum("qpc,czq->pqz", frames_of(points), spectra) / patch.size**2
        z = np.linspace(solution.grid.basis.bottom, 0.49, 800)
        weights = solution.grid.functions(z).T @ hats(z, self.heights) * (z[1] - z[0])
        velocity = np.zeros_like(solution.velocity)
        velocity[0, :, :2] = np.einsum(
            "hpqj,jz,pqz->hpq", solution.averaging, weights, parts, optimize=True
        )
        return hc.make_maps(replace(solution, velocity=velocity, sound=None))


def regression(found, true):
    """Pearson's r and the slope of one image against another, where both have values."""
    known = np.isfinite(found + true)
    found, true = found[known], true[known]
    return np.corrcoef(found, true)[0, 1], np.polyfit(true, found, 1)[0]
