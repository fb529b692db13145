"""From couplings and their kernels to a solution."""

from dataclasses import replace

import numpy as np

from ..base import InputError, Reals, engine, frames_of, index_of, serial_blas
from ..couplings import Couplings
from ..kernels import Kernels, NormalEquations
from .doppler_check import check_against_dopplergram
from .equations import FlowEquations
from .estimators import Estimate, Scale, estimate, estimators, targets
from .knee import LCurve, l_curves
from .settings import Inversion, inversion_cards, require_within
from .solution import FlowSolution, SoundSolution
from .taper_signal import without_taper
from .trade_off import report_unseen, within_error
from .turning_sight import apparent_flow

#: What is known of a map beforehand, and the error past which one is useless: in m/s for the flow,
#: and for dc/c at the phase speed of a typical wave.
FLOW_SCALE = Scale(prior=30.0, useless=1500.0)
SOUND_SCALE = Scale(prior=0.002, useless=0.1)


def l_curve(couplings: Couplings, kernels: Kernels, q: tuple[int, int]) -> LCurve:
    """Give the L-curve of the identity penalty at one q.

    Parameters
    ----------
    couplings : Couplings
        From `measure_couplings`.
    kernels : Kernels
        From `compute_kernels` on those couplings.
    q
        A lattice point (x, y), one of `couplings.wavevectors`.

    Returns
    -------
    LCurve
        The `LCurve`, with its knee.
    """
    if (i := int(index_of(couplings.wavevectors, np.array(q)))) < 0:
        raise InputError(f"q = {q} is not among the measured lattice points")
    normal = _normal_equations(couplings, kernels, None)
    strengths, misfit, norm, knee = l_curves(
        normal.flow.matrix[0, i], normal.flow.vector[0, i], normal.squares[0, i]
    )
    return LCurve(strengths, misfit, norm, int(knee))


def _normal_equations(
    couplings: Couplings, kernels: Kernels, threads: int | None
) -> NormalEquations:
    if kernels.mode_set is not couplings.mode_set:
        raise InputError("these kernels belong to other couplings; call compute_kernels on these")
    return kernels.normal_equations(couplings.blocks, engine(threads))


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
    with serial_blas():
        normal = _normal_equations(couplings, kernels, threads)
        return solve(
            with_doppler_check(FlowEquations.of(normal, kernels)), inversion or Inversion()
        )


def surface_weights(equations: FlowEquations) -> Reals:
    """The c of the default poloidal estimate at -0.5 Mm, as [q, unknown]."""
    grid = equations.grid
    inversion = Inversion(heights=[-0.5], centred=False)
    readings = [(0, targets(grid, inversion)[0])]
    found = estimators(
        equations.flow, equations.squares, equations.sizes, readings, grid, inversion, FLOW_SCALE
    )
    return found[0, ..., 0]


def _flow(equations: FlowEquations, inversion: Inversion) -> tuple[Estimate, Reals | None]:
    """The poloidal, the toroidal and the upward flow, and the strengths if they were chosen."""
    grid = equations.grid
    patch = equations.patch
    points = equations.wavevectors
    horizontal, vertical = targets(grid, inversion)
    readings = [(0, horizontal), (1, horizontal), (0, vertical)]
    strengths = None

    def estimated(trial: Inversion) -> Estimate:
        return estimate(
            equations.flow, equations.squares, equations.sizes, readings, grid, trial, FLOW_SCALE
        )

    def error(trial: Estimate) -> Reals:
        variance = np.nan_to_num(trial.variance[:, :, :2], posinf=0).sum(axis=(2, 3))
        # A time step holds each harmonic twice, and the mean once.
        return np.sqrt((variance.sum(axis=0) - variance[0] / 2) * equations.central_noise)

    if inversion.max_error is None:
        found = estimated(inversion)
    else:
        found, strengths = within_error(estimated, inversion, error)
    if not np.isfinite(found.variance).any():
        raise InputError(
            f"{patch.name}: the couplings {equations.settings['COUPLING']} hold no usable signal; "
            "add others, or widen their ranges"
        )
    wavenumber = np.hypot(*points.T) * patch.step
    # The window spreads the mean flow over the nearby q, and so its correction too.
    frames = frames_of(points)
    origin = equations.origin
    mean = found.value[0, :, :2, origin].real @ frames[origin]
    change = (equations.mean_factor - 1) * mean - apparent_flow(patch)
    correction = (frames @ change.T).T * equations.footprint[0]
    found.value[0, :, :2] += correction * np.isfinite(found.variance[0, :, :2])
    found.value[:, :, 2] *= 1j * wavenumber
    upward = found.variance[:, :, 2]
    np.multiply(upward, wavenumber**2, out=upward, where=np.isfinite(upward))
    return found, strengths


def _by_direction(equations: FlowEquations) -> Reals | float:
    """The factor on the variance of each part of the flow, as [part, q], off disc centre.

    A part is measured by the waves that travel along it, with the weight cos^2, where two are seen.
    """
    if (anisotropy := equations.patch.anisotropy) is None:
        return 1.0
    x, y = frames_of(equations.wavevectors)[:, [0, 1, 0]].T
    return 1 + (1 - equations.wave_share) * (
        anisotropy[0] * (x * x - y * y) + anisotropy[1] * 2 * x * y
    )


def _sound(equations: FlowEquations, inversion: Inversion) -> SoundSolution | None:
    if equations.sound is None:
        return None
    # The identity penalty's strength has the unit of a flow.
    smooth = Inversion(heights=inversion.heights) if inversion.penalty == "identity" else inversion
    readings = [(0, targets(equations.grid, smooth)[0])]
    found = estimate(
        equations.sound,
        equations.squares,
        equations.sizes,
        readings,
        equations.grid,
        smooth,
        SOUND_SCALE,
    )
    variance = found.variance[:, :, 0] * equations.inflation
    value = found.value[:, :, 0]
    value[0] = without_taper(value[0], variance[0], equations.patch, equations.wavevectors)
    return SoundSolution(value, variance, found.averaging[:, 0])


def at_surface(equations: FlowEquations) -> FlowSolution:
    """The flow at the photosphere, as near as the default regularisation sees it."""
    return _solved(replace(equations, sound=None), Inversion(heights=[0], centred=False))


def with_doppler_check(equations: FlowEquations) -> FlowEquations:
    """The same, with the cards of the check against the mean Dopplergram."""
    check = check_against_dopplergram(at_surface(equations))
    return replace(equations, settings=equations.settings | check.cards())


def solve(equations: FlowEquations, inversion: Inversion) -> FlowSolution:
    solution = _solved(equations, inversion)
    centres = solution.resolution()[0][:, 0]
    report_unseen(equations.patch.name, solution.heights, centres, solution.seen)
    return solution


def _solved(equations: FlowEquations, inversion: Inversion) -> FlowSolution:
    require_within(inversion.heights, equations.grid)
    flow, strengths = _flow(equations, inversion)
    pairs = equations.pairs[0]
    settings = equations.settings | inversion_cards(inversion)
    if strengths is not None:
        settings["STRENGTH"] = ",".join(f"{strength:.2g}" for strength in strengths)
    return FlowSolution(
        np.array(inversion.heights),
        equations.wavevectors,
        flow.value,
        flow.variance * equations.inflation * _by_direction(equations),
        equations.squares[0] / np.where(pairs > 0, pairs, np.nan),
        settings,
        equations.patch,
        equations.footprint,
        equations.grid,
        flow.averaging[:, :2],
        np.array(inversion.widths),
        _sound(equations, inversion),
    )
