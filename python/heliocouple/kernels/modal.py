"""The paper's kernels: the coupling integrals of free modes with Lorentzian lines. Eqs. 18 and 19.

The paper keeps only the two modes that a pair is named for. But each wavevector holds every order,
and an upflow couples unlike orders strongly. Left out, they make a small cell's outflow too slow.
"""

from dataclasses import replace

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Indices, Reals
from ..couplings import Couplings, PaperWeighting, orders_of
from ..sun import OBSERVING_HEIGHT, ORDERS, solve_modes
from .basis import DepthGrid
from .born import Request, frequency_grid
from .forward import divided_out, expected_mtf
from .layout import HORIZONTAL, VERTICAL, Table, TableLayout

#: The sum takes this many orders above the highest that is measured. More change it by under 1%.
_ORDERS_ABOVE = 2
#: A line's signal over its Lorentzian's is held between these.
_SHAPE_LIMITS = (0.25, 4.0)


class CouplingIntegrals:
    """The integrals of rho conj(xi').(u.grad xi) dz, between the modes at some kR."""

    def __init__(self, grid: DepthGrid, degree: Reals, orders: int, core: _core.Engine) -> None:
        modes = solve_modes(grid.model, degree, orders)
        z = grid.height
        shapes = np.stack([f(z, n) for n in (0, 1) for f in (modes.horizontal, modes.vertical)])
        # Half of the density goes to each eigenfunction, which keeps every factor near 1.
        density = grid.model.density_at(z)[:, None]
        shapes = (shapes * np.sqrt(density)[..., None]).transpose(3, 2, 0, 1)
        self._shapes = np.ascontiguousarray(shapes.reshape(-1, 4, len(z)), np.float32)
        basis = np.stack([grid.functions(z), grid.columns(z) / density]).mT * grid.weight
        self._basis = np.ascontiguousarray(basis, np.float32)
        self._orders, self._core = orders, core

    def __call__(self, orders: tuple[int, int], nodes: Indices) -> Reals:
        """Those of two `orders` at `nodes` [node, 2] of places in kR, as [node, term, function]."""
        where = np.ascontiguousarray(nodes * self._orders + orders, np.int32)
        integrals = np.empty((len(nodes), _core.TERMS, self._basis.shape[1]), np.float32)
        self._core.depth_integrals(self._shapes, where, self._basis, integrals=integrals)
        return integrals


def _moved(power: Reals, frequency: Reals, shifts: Reals) -> Reals:
    """Each row of `power` [pair, frequency], moved up in frequency by its own shift."""
    rows = zip(power, shifts, strict=True)
    return np.array([np.interp(frequency - shift, frequency, row) for row, shift in rows])


def _line_shape_factors(
    weighting: PaperWeighting, request: Request, frequency: Reals, orders: int
) -> Reals:
    """Eq. 19: the signal of the cube's own lines over that of their Lorentzians, at each node.

    A pair's signal goes as the difference between its two lines. Real lines are asymmetric, and the
    window and the flows widen them, so no Lorentzian has quite that difference.
    """
    weights = request.weights(weighting).real
    first, second = request.nodes.T
    centres = weighting.lines.frequency[request.orders, request.nodes]
    gaps = centres[:, 1] - centres[:, 0]
    step = frequency[1] - frequency[0]
    gaps = np.where(abs(gaps) < step, step, gaps)

    def signal(power: Reals) -> Reals:
        one, two = power[first], power[second]
        difference = one - _moved(one, frequency, gaps) - two + _moved(two, frequency, -gaps)
        return np.vecdot(weights, difference) + 1e-300

    lorentzians = weighting.lines[:orders, :, None].lorentzian(frequency).sum(axis=0)
    return (signal(weighting.waves) / signal(lorentzians)).clip(*_SHAPE_LIMITS)


def _with_other_orders(
    integrals: CouplingIntegrals, request: Request, shares: Reals, unity: Reals
) -> Reals:
    """Eq. 18: the two modes' own integrals, and the total of the others at the modes' own depths.

    `shares` is [order, order, node], and `unity` holds the coefficients of a uniform flow.
    """
    nodes = request.nodes
    of_others = sum(
        shares[orders][:, None] * (integrals(orders, nodes) @ unity)
        for orders in np.ndindex(shares.shape[:2])
        if orders != request.orders
    )
    energy = sum(
        integrals((order, order), nodes[:, [side, side]])[:, [HORIZONTAL, VERTICAL]].sum(axis=1)
        for side, order in enumerate(request.orders)
    )
    own = shares[request.orders][:, None, None] * integrals(request.orders, nodes)
    return own + np.einsum("nt,nj,n->ntj", of_others, energy, 1 / (energy @ unity))


def modal_tables(couplings: Couplings, grid: DepthGrid, core: _core.Engine) -> dict[str, Table]:
    """Eq. 18 for each coupling, times the factors of eqs. 11 and 19."""
    mode_set = couplings.mode_set
    layout = TableLayout.of(mode_set)
    count = min(max(mode_set.ranges) + 1 + _ORDERS_ABOVE, ORDERS)
    integrals = CouplingIntegrals(grid, layout.degree, count, core)
    requests = [
        Request(orders_of(name), layout.nodes(mode_set, name)) for name in mode_set.selections
    ]
    frequency = frequency_grid(mode_set, layout, requests)
    weighting = PaperWeighting(mode_set, layout.degree, frequency, core)
    gains = layout.from_rings(mode_set, couplings.response.gains)
    # These modes are seen at the usual height, and the spectrum has lost its transfer function.
    mtf = expected_mtf(mode_set)
    mtf = replace(mtf, slope=mtf.slope - divided_out(mode_set) + OBSERVING_HEIGHT / SOLAR_RADIUS)
    tables = {}
    for name, request in zip(mode_set.selections, requests, strict=True):
        nodes = request.nodes
        shares = weighting.shares(request.orders, nodes, count, mtf.ratio(*layout.degree[nodes].T))
        shares *= _line_shape_factors(weighting, request, frequency, count)
        shares *= gains[request.orders, nodes].mean(axis=1)
        tables[name] = layout.table(
            nodes, _with_other_orders(integrals, request, shares, grid.unity)
        )
    return tables
