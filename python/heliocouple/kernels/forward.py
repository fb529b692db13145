"""The two forward models. Each gives a table for every coupling, and cards that describe them."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from ..base import Complexes, Reals, warn
from ..couplings import PROBED, ModeSet, Probe, orders_of
from ..spectra import RayWindow, WaveModel, fit_power
from ..sun import ObservedSun, mean_changes
from .basis import DepthGrid
from .born import Request, born_integrals
from .gain import ridge_gains
from .layout import Table, TableLayout
from .modal import ModalResponse
from .mtf import expected_mtf, fit_mtf

#: The user is warned if ridges with clipped gains hold more than this share of the information.
_MOST_CLIPPED = 0.05
_Tables: TypeAlias = tuple[dict[str, Table], dict[str, Any]]


def _waves(mode_set: ModeSet, sun: ObservedSun, core: _core.Engine) -> tuple[WaveModel, Reals]:
    """The wave model in this `sun`, and its power in the rings with the transfer divided out."""
    ridges = mode_set.unfiltered
    if ridges.model is not None and replace(ridges.model.sun, changes=None).key == sun.key:
        return ridges.model, ridges.fitted_power
    # The ridges were fitted in another solar model, or were stored without their waves. The
    # weights know nothing of this fit's transfer function, so its waves must carry that.
    fit = fit_power(ridges.rings, mode_set.patch, sun, 1.0, core)
    power = (fit.waves + fit.background) * np.exp(fit.transfer.log_gain)
    return fit.model.times(fit.transfer), power


def _with_probe(mode_set: ModeSet, probe: Probe | None) -> ModeSet:
    """A mode set whose modes are those of both."""
    selections = dict(probe.mode_set.selections if probe else {})
    selections |= {
        name: np.maximum(selection, selections.get(name, selection))
        for name, selection in mode_set.selections.items()
    }
    return replace(mode_set, selections=selections)


def born_tables(
    mode_set: ModeSet,
    probe: Probe | None,
    grid: DepthGrid,
    footprint: Complexes,
    core: _core.Engine,
) -> _Tables:
    """The default: the Born approximation in the cube's own waves, for every order."""
    patch = mode_set.patch
    model, fitted = _waves(mode_set, patch.sun(grid.model), core)
    both = _with_probe(mode_set, probe)
    layout = TableLayout.of(both)
    requests = [
        Request(orders_of(name), layout.nodes(mode_set, name)) for name in mode_set.selections
    ]
    if probe:
        nodes = layout.nodes(probe.mode_set, PROBED)
        requests += [Request(orders_of(PROBED), nodes, peaks) for peaks in (False, True)]
    window = RayWindow(patch, mode_set.ridges.rings.degree[-1])
    gains = ridge_gains(both, model, fitted, window, layout.degree, core)
    integrals = born_integrals(both, model, window, grid, layout, footprint, requests, core)
    for request, terms in zip(requests, integrals, strict=True):
        terms *= gains.of_pairs(request.orders, request.nodes)[:, None, None, None]

    mtf = expected_mtf(mode_set)
    if probe:
        usual, peaks = (terms @ grid.unity for terms in integrals[-2:])
        mtf = fit_mtf(mtf, probe, layout, requests[-1].nodes, usual, peaks, core)
    tables = {
        name: layout.table(request.nodes, mtf.applied(terms, layout.degree[request.nodes]))
        for name, request, terms in zip(mode_set.selections, requests, integrals, strict=False)
    }
    cards = mtf.cards() | {"CLIPPED": gains.clipped or "none"}
    if gains.clipped_share > _MOST_CLIPPED:
        cards["FITCHECK"] = "failed"
        warn(
            f"{patch.name}: the model does not describe the lines of some ridges, whose gains "
            f"({gains.clipped}) were clipped, so speeds may be wrong; was the cube filtered?"
        )
    changes = np.zeros(2) if model.sun.changes is None else mean_changes(model.sun.changes)
    cards |= dict(zip(("MODELDC", "MODELDR"), changes.round(4).tolist(), strict=True))
    return tables, cards | {"CURVED": patch.curved, "HEIGHTOB": patch.height}


def modal_tables(
    mode_set: ModeSet,
    probe: Probe | None,
    grid: DepthGrid,
    footprint: Complexes,
    core: _core.Engine,
) -> _Tables:
    """The paper's: integrals of the eigenfunctions of the two modes alone."""
    layout = TableLayout.of(mode_set)
    response = ModalResponse(mode_set, grid, layout.degree, core)
    tables = {}
    for name in mode_set.selections:
        nodes = layout.nodes(mode_set, name)
        tables[name] = layout.table(nodes, response.integrals(orders_of(name), nodes))
    return tables, {}


FORWARD_MODELS = {"born": born_tables, "modal": modal_tables}
