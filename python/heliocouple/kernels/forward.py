"""The depth integrals of a mode set's pairs, in each of the two forward models."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Indices, Reals
from ..couplings import PROBED, Couplings, ModeSet, orders_of
from ..observations import Mtf
from ..spectra import RayWindow, WaveModel
from ..sun import solve_modes
from .basis import DepthGrid
from .born import Request, depth_integrals
from .footprint import Footprint
from .layout import Table, TableLayout
from .resonance import resonant_shares

#: The transfer function's own slope is taken between these kR.
_TREND_DEGREES = (600.0, 1500.0)


@dataclass(frozen=True, eq=False)
class Terms:
    """Depth integrals [node, which mode is driven, term, function] at some `nodes` [node, 2]."""

    nodes: Indices
    values: Reals


@dataclass(frozen=True, eq=False)
class BornIntegrals:
    """Eq. 10 for each coupling, all but its MTF.

    `probe` holds the terms of the probe's usual weights and of its peaks, if there is a probe.
    `divided_out` is the part of the MTF's slope that the waves in these integrals do not show.
    """

    layout: TableLayout
    couplings: dict[str, Terms]
    probe: tuple[Terms, ...]
    divided_out: float

    def through(self, mtf: Mtf, terms: Terms) -> Reals:
        """The two modes' `terms`, summed with M' / M and its inverse: [node, term, function]."""
        shown = replace(mtf, slope=mtf.slope - self.divided_out)
        ratio = shown.ratio(*self.layout.degree[terms.nodes].T).astype(np.float32)[:, None, None]
        return terms.values[:, 0] * ratio + terms.values[:, 1] / ratio

    def tables(self, mtf: Mtf) -> dict[str, Table]:
        return {
            name: self.layout.table(terms.nodes, self.through(mtf, terms))
            for name, terms in self.couplings.items()
        }


def _divided_out(mode_set: ModeSet) -> float:
    """The slope that the transfer function has taken up, and that of the height seen.

    The wave model is solved at the photosphere, and a short wave grows as exp(k z) above that.
    """
    transfer = mode_set.ridges.transfer
    slope = 0.0 if transfer is None else -transfer.slope_between(*_TREND_DEGREES) / 2
    return slope + mode_set.instrument.height / SOLAR_RADIUS


def born_integrals(
    couplings: Couplings,
    waves: WaveModel,
    rays: RayWindow,
    footprint: Footprint,
    grid: DepthGrid,
    core: _core.Engine,
) -> BornIntegrals:
    """The default: the Born approximation in the cube's own `waves`, times each ridge's gain."""
    mode_set = couplings.mode_set
    selections = dict(mode_set.selections)
    if probe := couplings.probe:
        selections[PROBED] = np.maximum(probe.selection, selections.get(PROBED, probe.selection))
    layout = TableLayout.of(replace(mode_set, selections=selections))
    requests = [
        Request(orders_of(name), layout.nodes(mode_set, name)) for name in mode_set.selections
    ]
    if probe:
        nodes = layout.nodes(probe.alone(mode_set), PROBED)
        requests += [Request(orders_of(PROBED), nodes, peaks) for peaks in (False, True)]
    integrals = depth_integrals(
        mode_set, waves, rays, grid, layout, footprint.of_window, requests, core
    )

    rings = mode_set.ridges.rings.degree
    by_ring = couplings.response.gains * resonant_shares(mode_set, waves, rays, core)
    gains = np.array([np.interp(layout.degree, rings, row) for row in by_ring])
    terms = []
    for request, values in zip(requests, integrals, strict=True):
        values *= gains[request.orders, request.nodes].mean(axis=1)[:, None, None, None]
        terms.append(Terms(request.nodes, values))
    own = dict(zip(mode_set.selections, terms, strict=False))
    return BornIntegrals(layout, own, tuple(terms[len(own) :]), _divided_out(mode_set))


def modal_tables(mode_set: ModeSet, grid: DepthGrid, core: _core.Engine) -> dict[str, Table]:
    """The paper's: the integral of rho conj(xi').(u.grad xi) dz over the two modes alone."""
    layout = TableLayout.of(mode_set)
    orders = max(max(orders_of(name)) for name in mode_set.selections) + 1
    modes = solve_modes(grid.model, layout.degree, orders)
    z = grid.height
    shapes = np.stack([f(z, n) for n in (0, 1) for f in (modes.horizontal, modes.vertical)])
    # Half of the density goes to each eigenfunction, which keeps every factor near 1.
    density = grid.model.density_at(z)[:, None]
    shapes = (shapes * np.sqrt(density)[..., None]).transpose(3, 2, 0, 1)
    shapes = np.ascontiguousarray(shapes.reshape(-1, 4, len(z)), np.float32)
    basis = np.stack([grid.functions(z), grid.columns(z) / density]).mT * grid.weight
    basis = np.ascontiguousarray(basis, np.float32)
    tables = {}
    for name in mode_set.selections:
        nodes = layout.nodes(mode_set, name)
        where = (nodes * orders + orders_of(name)).astype(np.int32)
        integrals = np.empty((len(nodes), _core.TERMS, basis.shape[1]), np.float32)
        core.depth_integrals(shapes, where, basis, integrals=integrals)
        tables[name] = layout.table(nodes, integrals)
    return tables
