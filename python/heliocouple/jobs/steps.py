"""The steps from a spectrum to a solution. A whole run and the public functions share them."""

from collections.abc import Iterable
from dataclasses import replace

from .. import _core
from ..base import checked, engine, require_memory, serial_blas, side_by_side, warn_of_failures
from ..couplings import (
    GROUP_DEGREES,
    Block,
    Couplings,
    Measurement,
    highest_degree,
    judge_fit,
    pair_bytes,
    response_of_rings,
    select_modes,
)
from ..inversion import (
    DopplerCheck,
    FlowEquations,
    FlowSolution,
    GroupCheck,
    Inversion,
    at_surface,
    check_against_dopplergram,
    flow_shapes,
    hold_groups_together,
    solve,
)
from ..kernels import Basis, DepthGrid, Kernels
from ..spectra import Ridges, Spectrum, local_coherence
from ..sun import SolarModel, solar_model
from .methods import METHODS


def plan_couplings(
    spectrum: Spectrum,
    ridges: Ridges,
    measurement: Measurement,
    model: SolarModel,
    core: _core.Engine,
    progress: bool,
) -> Couplings:
    """Couplings whose pairs are measured as they are asked for, and are not kept."""
    method = METHODS[measurement.method]
    mode_set = select_modes(spectrum, ridges, measurement, model, method.weighting)
    highest = highest_degree(spectrum, mode_set)
    of_fit, coherence, probe, response = side_by_side(
        core.threads,
        lambda: judge_fit(spectrum, mode_set),
        lambda: local_coherence(spectrum, ridges, highest, GROUP_DEGREES, core.threads),
        lambda: method.probe(spectrum, mode_set, core),
        lambda: response_of_rings(mode_set, method.mean_factor(spectrum, mode_set)),
    )
    mode_set = replace(mode_set, window=replace(spectrum.window, coherence=coherence))
    checks = (*of_fit, response.check())
    warn_of_failures(spectrum.patch.name, checks)
    return Couplings(
        mode_set=mode_set,
        blocks=method.correlator(spectrum, mode_set, core, progress),
        probe=probe,
        response=response,
        checks=checks,
    )


def with_pairs_kept(couplings: Couplings, spectrum: Spectrum, core: _core.Engine) -> Couplings:
    """The planned `couplings` of a `spectrum`, with all their pairs measured and in memory."""
    needed = pair_bytes(couplings.mode_set, core) + 2 * spectrum.values.nbytes
    require_memory(spectrum.patch.name, needed)
    return replace(couplings, blocks=tuple(couplings.blocks))


def kernels_of(couplings: Couplings, grid: DepthGrid, core: _core.Engine) -> Kernels:
    return METHODS[couplings.measurement.method].kernels(couplings, grid, core)


def checked_equations(
    couplings: Couplings, kernels: Kernels, core: _core.Engine, blocks: Iterable[Block]
) -> tuple[FlowEquations, GroupCheck, DopplerCheck]:
    """The normal equations of the couplings' `blocks`, and their two checks.

    If some groups disagree with the rest, the pairs are summed once more, without those.
    """
    mode_set = couplings.mode_set
    equations, of_groups = FlowEquations.with_groups(
        replace(couplings, blocks=blocks), kernels, core, flow_shapes(kernels.grid)
    )
    groups = hold_groups_together(of_groups, equations, METHODS[mode_set.measurement.method].prunes)
    warn_of_failures(mode_set.patch.name, [groups.check])
    if groups.left_out:
        equations = FlowEquations.of(couplings.without(groups.left_out), kernels, core)
    dopplergram = check_against_dopplergram(at_surface(equations), kernels.mtf)
    cards = equations.settings | groups.cards() | dopplergram.cards()
    return replace(equations, settings=cards), groups, dopplergram


@checked
def measure_couplings(
    spectrum: Spectrum,
    ridges: Ridges,
    measurement: Measurement | None = None,
    *,
    model: SolarModel | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Couplings:
    """Measure B and G for all pairs of modes, and keep them: eqs. 7 to 9.

    `infer_flows` does the same without keeping the pairs, in far less memory.

    Parameters
    ----------
    spectrum : Spectrum
        From `compute_spectrum`.
    ridges : Ridges
        From `fit_ridges`.
    measurement : Measurement
        The `Measurement`; by default the optimal one.
    model : SolarModel
        The `SolarModel`; by default the built-in fit to Model S.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    Couplings
        The `Couplings`.
    """
    core = engine(threads)
    with serial_blas():
        planned = plan_couplings(
            spectrum, ridges, measurement or Measurement(), model or solar_model(), core, progress
        )
        return with_pairs_kept(planned, spectrum, core)


@checked
def compute_kernels(
    couplings: Couplings,
    *,
    model: SolarModel | None = None,
    basis: Basis | None = None,
    threads: int | None = None,
) -> Kernels:
    """Find the response of each B to a flow with div(rho u) = 0, and to the sound speed: eq. 10.

    Parameters
    ----------
    couplings : Couplings
        From `measure_couplings`.
    model : SolarModel
        The `SolarModel`; by default the built-in fit to Model S.
    basis : Basis
        The `Basis` in depth; by default 11 B-splines down to -20 Mm.
    threads : int
        By default, every core.

    Returns
    -------
    Kernels
        The `Kernels`, which belong to these couplings alone.
    """
    with serial_blas():
        grid = DepthGrid.of(basis or Basis(), model or solar_model())
        return kernels_of(couplings, grid, engine(threads))


@checked
def invert(
    couplings: Couplings,
    kernels: Kernels,
    inversion: Inversion | None = None,
    *,
    threads: int | None = None,
) -> FlowSolution:
    """Solve for the flow at every q: eq. 14.

    Parameters
    ----------
    couplings : Couplings
        From `measure_couplings`.
    kernels : Kernels
        From `compute_kernels` on those couplings.
    inversion : Inversion
        The `Inversion`; by default RLS at six heights from 0 to -5 Mm.
    threads : int
        By default, every core.

    Returns
    -------
    FlowSolution
        The `FlowSolution`, from which `make_maps` makes maps.
    """
    core = engine(threads)
    with serial_blas():
        equations, *_ = checked_equations(couplings, kernels, core, couplings.blocks)
        return solve(equations, inversion or Inversion(), threads=core.threads)
