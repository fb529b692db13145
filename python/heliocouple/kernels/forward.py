"""The depth integrals of a mode set's pairs, in the default forward model."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Indices, Reals, side_by_side
from ..couplings import PROBED, Couplings, ModeSet, orders_of
from ..observations import Mtf
from ..spectra import RayWindow, WaveModel
from ..sun import OBSERVING_HEIGHT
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


def divided_out(mode_set: ModeSet) -> float:
    """The MTF's slope that the transfer function has taken up, and that of the height seen.

    The wave model is solved at the photosphere, and a short wave grows as exp(k z) above that.
    """
    transfer = mode_set.ridges.transfer
    slope = 0.0 if transfer is None else -transfer.slope_between(*_TREND_DEGREES) / 2
    return slope + mode_set.instrument.height / SOLAR_RADIUS


def expected_mtf(mode_set: ModeSet) -> Mtf:
    """The MTF that was stated. Or else HMI's, times what the cube's ridges have beyond HMI's."""
    if (known := mode_set.instrument.mtf).source == "stated":
        return known
    return Mtf(Mtf().slope - OBSERVING_HEIGHT / SOLAR_RADIUS + divided_out(mode_set))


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
    integrals, resonant = side_by_side(
        core.threads,
        lambda: depth_integrals(
            mode_set, waves, rays, grid, layout, footprint.of_window, requests, core
        ),
        lambda: resonant_shares(mode_set, waves, rays, core),
    )

    gains = layout.from_rings(mode_set, couplings.response.gains * resonant)
    terms = []
    for request, values in zip(requests, integrals, strict=True):
        values *= gains[request.orders, request.nodes].mean(axis=1)[:, None, None, None]
        terms.append(Terms(request.nodes, values))
    own = dict(zip(mode_set.selections, terms, strict=False))
    return BornIntegrals(layout, own, tuple(terms[len(own) :]), divided_out(mode_set))
