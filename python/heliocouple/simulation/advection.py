"""The simulator's advection term, formed in real space.

It shares only the eigenfunctions with the estimator: no coupling kernel and no line profile.
"""

from concurrent.futures import Executor

import numpy as np

from ..base import METRE, Complexes, Indices, Reals, aligned_zeros, fast_length, fourier_sum, plan
from ..sun import Eigenfunctions, gauss_nodes
from .flow_field import BOTTOM, BoxFlow

#: A layer leaves out the wavenumbers whose modes have less than this share of their energy in it.
_NEGLIGIBLE = 2e-5
#: An evolving flow is evaluated this often, in seconds, and is linear in between.
FLOW_INTERVAL = 900.0
#: Spare columns, without which the rows of some grids fight over the same cache lines.
_PAD = 4


class _Layer:
    """rho u.grad(xi) at one height, projected back on the modes."""

    def __init__(self, box: BoxFlow, points: Indices, shapes: Reals, mass: float) -> None:
        """`shapes` is H, V, dH/dz and dV/dz as [4, order, point]."""
        self.box = box
        self.count = len(points)
        # This size is just enough for the product not to alias onto the modes.
        size = fast_length(2 * int(abs(points).max()) + int(abs(box.points).max()) + 2)
        self.size = size
        self.slots = points[:, 1] % size * (size + _PAD) + points[:, 0] % size
        self.shapes = shapes.astype(np.float32).repeat(2, axis=-1)
        self.projector = (shapes[:2] * mass / size**2).astype(np.float32)
        self.gradient = (1j * box.step * points.T).astype(np.complex64)
        self.direction = (1j * points.T / np.hypot(*points.T)).astype(np.complex64)
        self.spectrum, self.field, self.total = aligned_zeros((3, size, size + _PAD))
        self.to_space = plan(self.spectrum[:, :size], self.field[:, :size], (0, 1), +1)
        self.to_modes = plan(self.total[:, :size], self.field[:, :size], (0, 1), -1)

    def velocity(self, coefficients: Complexes) -> Reals:
        """The flow in Mm/s as [component, y, 2 x], doubled to multiply complex numbers as pairs."""
        x = np.arange(self.size + _PAD) * self.box.side / self.size
        values = fourier_sum(coefficients * METRE, self.box.points, self.box.step, x, x[:-_PAD])
        return values.astype(np.float32).repeat(2, axis=-1)

    def __call__(self, amplitudes: Complexes, velocity: Reals) -> Complexes:
        pairs = amplitudes[:, : self.count].view(np.float32)
        h, v, dh, dv = np.einsum("snp,np->sp", self.shapes, pairs).view(np.complex64)
        field = self.field.view(np.float32)
        total = self.total.view(np.float32)
        ix, iy = self.direction
        advected = []
        for xi, slope in ((ix * h, ix * dh), (iy * h, iy * dh), (v, dv)):
            total[:] = 0
            derivatives = (self.gradient[0] * xi, self.gradient[1] * xi, slope)
            for speed, derivative in zip(velocity, derivatives, strict=True):
                self.spectrum.reshape(-1)[self.slots] = derivative
                self.to_space()
                field *= speed
                total += field
            self.to_modes()
            advected.append(self.field.reshape(-1)[self.slots])
        along = -(ix * advected[0] + iy * advected[1])
        return np.asarray(self.projector[0] * along + self.projector[1] * advected[2])


class Advection:
    """Gives the integral of rho conj(xi_nk).(u.grad xi) for every mode.

    `points` are the modes' wavevectors in order of length, and `ring` their places in `modes`.
    """

    def __init__(
        self, box: BoxFlow, modes: Eigenfunctions, points: Indices, ring: Indices, evolving: bool
    ) -> None:
        orders = len(modes.frequency)
        # Gauss nodes in log(depth) keep the modes orthonormal to better than 1%.
        edges = np.log(1.5 - np.array([box.model.height[-1], -0.3, -2.5, -9, BOTTOM]))
        nodes, weights = gauss_nodes(edges, max(5, orders))
        self.heights = 1.5 - np.exp(nodes)
        masses = weights * np.exp(nodes) * box.model.density_at(self.heights)
        self.box = box
        self.evolving = evolving
        self.layers = []
        for z, mass in zip(self.heights, masses, strict=True):
            shapes = np.stack([f(z, n) for n in (0, 1) for f in (modes.horizontal, modes.vertical)])
            present = (mass * (shapes[0] ** 2 + shapes[1] ** 2) > _NEGLIGIBLE).any(axis=0)
            count = int(np.flatnonzero(present[ring]).max(initial=0)) + 1
            self.layers.append(_Layer(box, points[:count], shapes[..., ring[:count]], mass))
        self._samples: dict[int, list[Reals]] = {}

    def _sample(self, index: int) -> list[Reals]:
        if index not in self._samples:
            values = self.box.coefficients(self.heights, index * FLOW_INTERVAL)
            self._samples.pop(index - 2, None)
            self._samples[index] = [
                layer.velocity(values[:, i]) for i, layer in enumerate(self.layers)
            ]
        return self._samples[index]

    def __call__(self, amplitudes: Complexes, time: float, pool: Executor) -> Complexes:
        index, share = divmod(time / FLOW_INTERVAL if self.evolving else 0.0, 1)
        before = self._sample(int(index))
        after = self._sample(int(index) + 1) if share else before

        def advect(layer: _Layer, first: Reals, second: Reals) -> Complexes:
            velocity = first + np.float32(share) * (second - first) if share else first
            if abs(velocity[:, ::4, ::8]).max() < 1e-3 * METRE:
                return amplitudes[:, :0]
            return layer(amplitudes, velocity)

        result = np.zeros_like(amplitudes)
        for part in pool.map(advect, self.layers, before, after):
            result[:, : part.shape[1]] += part
        return result
