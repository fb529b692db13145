"""The two methods, each as a value that holds its steps. No other code asks which is in use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..couplings import (
    Correlator,
    Couplings,
    ModeSet,
    OptimalCorrelator,
    OptimalWeighting,
    PaperCorrelator,
    PaperWeighting,
    Probe,
    Weighting,
    factor_on_mean_flow,
    measure_probe,
)
from ..inversion import fit_mtf
from ..kernels import DepthGrid, Footprint, Kernels, born_integrals, modal_tables
from ..spectra import RayWindow, Spectrum, waves_in
from ..sun import mean_changes


@dataclass(frozen=True)
class Method:
    """The steps in which one estimator differs from another.

    Attributes
    ----------
    weighting, correlator
        The weights of a pair's frequencies, and the sums for B and G that use them.
    probe
        Measures the pairs that show the MTF.
    mean_factor
        The true mean flow over its linear estimate. The Born kernels need none.
    kernels
        Makes the kernels of the couplings.
    prunes
        Whether a group of couplings that disagrees with the rest is left out, or only named.
    """

    weighting: type[Weighting]
    correlator: type[Correlator]
    probe: Callable[[Spectrum, ModeSet, _core.Engine], Probe | None]
    mean_factor: Callable[[Spectrum, ModeSet], float]
    kernels: Callable[[Couplings, DepthGrid, _core.Engine], Kernels]
    prunes: bool


def _born_kernels(couplings: Couplings, grid: DepthGrid, core: _core.Engine) -> Kernels:
    """The MTF is fitted between the depth integrals, which it needs, and their tables."""
    mode_set = couplings.mode_set
    patch = mode_set.patch
    rays = RayWindow(patch, mode_set.window, mode_set.ridges.rings.degree[-1])
    waves = waves_in(patch.sun(grid.model), mode_set.ridges, patch, rays, core)
    footprint = Footprint(mode_set, core.threads)
    integrals = born_integrals(couplings, waves, rays, footprint, grid, core)
    mtf = fit_mtf(couplings, integrals, grid, core)
    changes = np.zeros(2) if waves.sun.changes is None else mean_changes(waves.sun.changes)
    in_speed, in_density = changes.round(4).tolist()
    cards = {
        "BLUR": mtf.slope,
        "BLURFROM": "fitted" if mtf.source == "fitted" else "assumed",
        "CLIPPED": couplings.response.clipped or "none",
        "MODELDC": in_speed,
        "MODELDR": in_density,
        "CURVED": patch.curved,
        "HEIGHTOB": mode_set.instrument.height,
    }
    return Kernels(mode_set, grid, integrals.tables(mtf), footprint, mtf, cards)


def _modal_kernels(couplings: Couplings, grid: DepthGrid, core: _core.Engine) -> Kernels:
    mode_set = couplings.mode_set
    tables = modal_tables(couplings, grid, core)
    return Kernels(mode_set, grid, tables, Footprint(mode_set, core.threads), mtf=None, cards={})


METHODS = {
    "optimal": Method(
        weighting=OptimalWeighting,
        correlator=OptimalCorrelator,
        probe=measure_probe,
        mean_factor=lambda spectrum, mode_set: 1.0,
        kernels=_born_kernels,
        prunes=True,
    ),
    "paper": Method(
        weighting=PaperWeighting,
        correlator=PaperCorrelator,
        probe=lambda spectrum, mode_set, core: None,
        mean_factor=factor_on_mean_flow,
        kernels=_modal_kernels,
        prunes=False,
    ),
}
