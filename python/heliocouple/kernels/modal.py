"""The paper's kernels: integrals of the eigenfunctions of the two modes alone."""

import numpy as np

from .. import _core
from ..base import Indices, Reals
from ..couplings import ModeSet, orders_of
from ..sun import solve_modes
from .basis import DepthGrid


class ModalResponse:
    """Tabulates M = integral of rho conj(xi').(u.grad xi) dz between the kR of `degree`."""

    def __init__(
        self, mode_set: ModeSet, grid: DepthGrid, degree: Reals, core: _core.Engine
    ) -> None:
        self._core = core
        self._count = max(max(orders_of(name)) for name in mode_set.selections) + 1
        modes = solve_modes(grid.model, degree, self._count)
        z = grid.height
        shapes = np.stack([f(z, n) for n in (0, 1) for f in (modes.horizontal, modes.vertical)])
        # Half of the density goes to each eigenfunction, which keeps every factor near 1.
        density = grid.model.density_at(z)[:, None]
        shapes = (shapes * np.sqrt(density)[..., None]).transpose(3, 2, 0, 1)
        self._shapes = np.ascontiguousarray(shapes.reshape(-1, 4, len(z)), np.float32)
        basis = np.stack([grid.functions(z), grid.columns(z) / density]).mT * grid.weight
        self._basis = np.ascontiguousarray(basis, np.float32)

    def integrals(self, orders: tuple[int, int], nodes: Indices) -> Reals:
        """The terms of the pairs at `nodes` [node, 2], as [node, term, function]."""
        where = (nodes * self._count + orders).astype(np.int32)
        result = np.empty((len(nodes), _core.TERMS, self._basis.shape[1]), np.float32)
        self._core.depth_integrals(self._shapes, where, self._basis, integrals=result)
        return result
