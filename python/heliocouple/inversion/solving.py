"""From normal equations to a solution."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base import InputError, Reals, frames_of, side_by_side, warn
from ..couplings import PointSpread
from .equations import FlowEquations
from .estimators import Estimate, Scale, estimate, estimators, horizontal_targets, vertical_targets
from .false_signals import flow_of_turning_sight, without_taper
from .knee import curve_of
from .rim import window_variances
from .settings import Inversion, inversion_cards, require_within
from .solution import FlowSolution, SoundSolution, Subsets

#: What is known of a map of the flow beforehand, and the error past which one is useless, in m/s.
FLOW_SCALE = Scale(prior=30.0, useless=1500.0)
#: The same for dc/c. They are those speeds over the phase speed of a typical wave.
SOUND_SCALE = Scale(prior=0.002, useless=0.1)
#: The strengths that are tried for a largest error. At the last, rounding starts to show.
_STRENGTHS = 10 ** np.arange(2, -5.1, -1 / 3)
#: A warning is given if a penalty changes the speed of a uniform flow by more than this fraction.
_MOST_DAMPING = 0.2


def _within_error(
    estimate: Callable[[Inversion], Estimate],
    inversion: Inversion,
    error: Callable[[Estimate], Reals],
) -> tuple[Estimate, Reals]:
    """At each height the sharpest estimate whose `error` is allowed, and the strength of each."""
    strengths = np.full(len(inversion.heights), _STRENGTHS[0])

    def at(strength: float) -> Estimate:
        return estimate(inversion.with_strength(strength))

    best = at(_STRENGTHS[0])
    limit = inversion.max_error or np.inf
    if not (allowed := error(best) <= limit).all():
        warn(
            f"these data cannot reach an error of {limit:g} m/s at every height; "
            f"the smoothest maps have up to {error(best).max():.2g} m/s"
        )
    for strength in _STRENGTHS[1:]:
        if not allowed.any():
            break
        found = at(strength)
        allowed &= error(found) <= limit
        best.value[:, allowed] = found.value[:, allowed]
        best.variance[:, allowed] = found.variance[:, allowed]
        best.averaging[allowed] = found.averaging[allowed]
        best.weights[allowed] = found.weights[allowed]
        strengths[allowed] = strength
    return best, strengths


def surface_weights(equations: FlowEquations) -> Reals:
    """The c of the default poloidal estimate at -0.5 Mm, as [q, unknown]."""
    grid = equations.grid
    inversion = Inversion(heights=[-0.5], centred=False)
    readings = [(0, horizontal_targets(grid, inversion))]
    found = estimators(equations.flow, equations.sizes, readings, grid, inversion, FLOW_SCALE)
    return found[0, ..., 0]


def _flow(
    equations: FlowEquations, inversion: Inversion, threads: int
) -> tuple[Estimate, Reals | None]:
    """The poloidal, the toroidal and the upward flow, and the strengths if they were chosen."""
    grid = equations.grid
    patch = equations.patch
    points = equations.wavevectors
    horizontal, vertical = horizontal_targets(grid, inversion), vertical_targets(grid, inversion)
    readings = [(0, horizontal), (1, horizontal), (0, vertical)]
    kept = PointSpread.of(equations.settings)(patch.degree(points))
    strengths = None

    def estimated(trial: Inversion) -> Estimate:
        return estimate(equations.flow, equations.sizes, readings, grid, trial, FLOW_SCALE, threads)

    def error(trial: Estimate) -> Reals:
        variance = np.nan_to_num(trial.variance[:, :, :2], posinf=0).sum(axis=2) @ kept**2
        # A time step holds each harmonic twice, and the mean once.
        of_noise = (variance.sum(axis=0) - variance[0] / 2) * equations.central_noise
        of_window = window_variances(
            equations, trial.value, trial.variance * equations.inflation, trial.averaging
        )
        rows, columns = patch.shape
        return np.sqrt(of_noise + of_window[:, 0, rows // 2, columns // 2])

    if inversion.max_error is None:
        found = estimated(inversion)
    else:
        found, strengths = _within_error(estimated, inversion, error)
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
    change = (equations.mean_factor - 1) * mean - flow_of_turning_sight(equations)
    correction = (frames @ change.T).T * equations.footprint[0]
    found.value[0, :, :2] += correction * np.isfinite(found.variance[0, :, :2])
    found.value[:, :, 2] *= 1j * wavenumber
    upward = found.variance[:, :, 2]
    np.multiply(upward, wavenumber**2, out=upward, where=np.isfinite(upward))
    return found, strengths


def _by_direction(equations: FlowEquations) -> Reals:
    """The factor on the variance of each part of the flow, as [part, q], off disc centre.

    A part is measured by the waves that travel along it, with the weight cos^2, where two are seen.
    """
    anisotropy = equations.noise_anisotropy
    x, y = frames_of(equations.wavevectors)[:, [0, 1, 0]].T
    return 1 + anisotropy[0] * (x * x - y * y) + anisotropy[1] * 2 * x * y


def _sound(
    equations: FlowEquations, inversion: Inversion
) -> tuple[Estimate, SoundSolution] | tuple[None, None]:
    if equations.sound is None:
        return None, None
    # The identity penalty's strength has the unit of a flow.
    smooth = Inversion(heights=inversion.heights) if inversion.penalty == "identity" else inversion
    readings = [(0, horizontal_targets(equations.grid, smooth))]
    found = estimate(
        equations.sound,
        equations.sizes,
        readings,
        equations.grid,
        smooth,
        SOUND_SCALE,
    )
    variance = found.variance[:, :, 0] * equations.inflation
    value = found.value[:, :, 0]
    value[0] = without_taper(value[0], variance[0], equations)
    correlation = found.correlation(equations.sound)
    return found, SoundSolution(value, variance, found.averaging[:, 0], correlation)


def at_surface(equations: FlowEquations) -> FlowSolution:
    """The flow at the photosphere, as near as the default regularisation sees it."""
    return solve_without_advice(
        replace(equations, sound=None), Inversion(heights=[0], centred=False)
    )


def solve(
    equations: FlowEquations, inversion: Inversion, subsets: Subsets | None = None, threads: int = 1
) -> FlowSolution:
    """Eq. 14 at every q, with a warning of the heights whose maps have a wrong depth or speed."""
    solution = solve_without_advice(equations, inversion, subsets, threads)
    if not solution.seen.all():
        warn(
            f"{equations.patch.name}: {solution.misplaced_kernels()}, so the maps show the flow "
            "there. Allow a larger error, add higher orders, or stack more cubes"
        )
    if (off := abs(solution.uniform_response - 1) > _MOST_DAMPING).any():
        shares = ", ".join(f"{share:.2f}" for share in solution.uniform_response[off])
        heights = ", ".join(f"{height:g}" for height in solution.heights[off])
        warn(
            f"{equations.patch.name}: at {heights} Mm the maps hold {shares} of a flow that is the "
            "same at every height, so their speeds are not true; give --unit-kernels, or use the "
            "slope penalty"
        )
    return solution


def solve_without_advice(
    equations: FlowEquations, inversion: Inversion, subsets: Subsets | None = None, threads: int = 1
) -> FlowSolution:
    """Eq. 14 at every q, for a caller who has fixed the settings."""
    require_within(inversion.heights, equations.grid)
    if inversion.penalty == "identity" and inversion.strength is None:
        inversion = inversion.with_strength(curve_of(equations).strength)
    (flow, strengths), (of_sound, sound) = side_by_side(
        threads, lambda: _flow(equations, inversion, threads), lambda: _sound(equations, inversion)
    )
    if subsets is not None:
        parts = flow.of(subsets.flow)
        parts[:, :, 2] *= 1j * equations.sizes * equations.patch.step
        changes = None
        if of_sound is not None and subsets.sound is not None:
            changes = of_sound.of(subsets.sound)[:, :, 0]
        subsets = replace(subsets, flow=parts, sound=changes)
    pairs = equations.pairs[0]
    settings = equations.settings | inversion_cards(inversion)
    along, across = equations.noise_anisotropy
    settings |= {"NOISEXX": round(along, 4), "NOISEXY": round(across, 4)}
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
        equations.instrument,
        equations.window,
        equations.footprint,
        equations.grid,
        flow.averaging[:, :2],
        np.array(inversion.widths),
        sound,
        flow.averaging[:, 2],
        flow.correlation(equations.flow),
        subsets,
    )
