"""From couplings and their kernels to a solution."""

import numpy as np

from ..base import InputError, Reals, engine, frames_of, index_of, serial_blas
from ..couplings import Couplings
from ..kernels import Kernels, NormalEquations
from .estimators import Estimate, Scale, estimate, targets
from .knee import LCurve, l_curves
from .settings import Inversion, require_within, settings_of
from .solution import FlowSolution, SoundSolution

#: What is known of a map beforehand, and the error past which one is useless: in m/s for the flow,
#: and for dc/c at the phase speed of a typical wave.
FLOW_SCALE = Scale(prior=30.0, useless=1500.0)
SOUND_SCALE = Scale(prior=0.002, useless=0.1)


def l_curve(couplings: Couplings, kernels: Kernels, q: tuple[int, int]) -> LCurve:
    """The L-curve of the identity penalty at the lattice point `q`."""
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
    if kernels.survey is not couplings.survey:
        raise InputError("these kernels belong to other couplings; call compute_kernels on these")
    return kernels.normal_equations(couplings.blocks, engine(threads))


def invert(
    couplings: Couplings,
    kernels: Kernels,
    inversion: Inversion | None = None,
    *,
    threads: int | None = None,
) -> FlowSolution:
    """Solve for the flow at every q. Each estimate is c.b with c = (A + P)^-1 t.

    For RLS, P is the penalty and t the basis functions at the height. For SOLA, P is mu times their
    Gram matrix and t their integrals with the target, with a multiplier that makes the averaging
    kernel's integral 1.
    """
    with serial_blas():
        return solve(
            _normal_equations(couplings, kernels, threads), kernels, inversion or Inversion()
        )


def _flow(normal: NormalEquations, kernels: Kernels, inversion: Inversion) -> Estimate:
    """The poloidal, the toroidal and the upward flow."""
    survey, grid = kernels.survey, kernels.grid
    horizontal, vertical = targets(grid, inversion)
    found = estimate(
        normal.flow,
        normal.squares,
        [(0, horizontal), (1, horizontal), (0, vertical)],
        grid,
        inversion,
        FLOW_SCALE,
    )
    if not np.isfinite(found.variance).any():
        raise InputError(
            f"{survey.patch.name}: the couplings {', '.join(survey.rules)} hold no usable signal; "
            "add others, or widen their ranges"
        )
    wavenumber = np.hypot(*survey.shifts.T) * survey.patch.step
    # The window spreads the mean flow over the nearby q, and so its correction too.
    frames, origin = frames_of(survey.shifts), wavenumber.argmin()
    mean = found.value[0, :, :2, origin].real @ frames[origin]
    correction = (survey.mean_factor - 1) * (frames @ mean.T).T * kernels.footprint[0]
    found.value[0, :, :2] += correction * np.isfinite(found.variance[0, :, :2])
    found.value[:, :, 2] *= 1j * wavenumber
    upward = found.variance[:, :, 2]
    np.multiply(upward, wavenumber**2, out=upward, where=np.isfinite(upward))
    return found


def _by_direction(kernels: Kernels) -> Reals | float:
    """The factor on the variance of each part of the flow, as [part, q], off disc centre.

    A part is measured by the waves that travel along it, with the weight cos^2, at two sightings.
    """
    if (anisotropy := kernels.survey.patch.anisotropy) is None:
        return 1.0
    x, y = frames_of(kernels.survey.shifts)[:, [0, 1, 0]].T
    return 1 + (1 - kernels.wave_share) * (
        anisotropy[0] * (x * x - y * y) + anisotropy[1] * 2 * x * y
    )


def solve(normal: NormalEquations, kernels: Kernels, inversion: Inversion) -> FlowSolution:
    grid, survey = kernels.grid, kernels.survey
    require_within(inversion.heights, grid)
    # The window and the gaps correlate neighbouring bins, so there are fewer independent ones.
    origin = index_of(survey.shifts, np.zeros(2, int))
    inflation = kernels.footprint[1, origin].real / survey.patch.coverage
    flow, sound = _flow(normal, kernels, inversion), None
    if survey.optimal:
        # The identity penalty's strength has the unit of a flow.
        own = Inversion(heights=inversion.heights) if inversion.penalty == "identity" else inversion
        found = estimate(
            normal.sound, normal.squares, [(0, targets(grid, own)[0])], grid, own, SOUND_SCALE
        )
        sound = SoundSolution(
            found.value[:, :, 0], found.variance[:, :, 0] * inflation, found.averaging[:, 0]
        )
    return FlowSolution(
        np.array(inversion.heights),
        survey.shifts,
        flow.value,
        flow.variance * inflation * _by_direction(kernels),
        normal.squares[0] / np.where(normal.pairs[0] > 0, normal.pairs[0], np.nan),
        settings_of(kernels, inversion),
        survey.patch,
        kernels.footprint,
        grid,
        flow.averaging[:, :2],
        np.array(inversion.widths),
        sound,
    )
