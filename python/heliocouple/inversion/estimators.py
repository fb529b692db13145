"""Regularised least squares and SOLA, for every q at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    AnyArray,
    Complexes,
    Indices,
    InputError,
    Measure,
    Reals,
    engine,
    frames_of,
    index_of,
    require_choice,
    serial_blas,
    to_array,
    to_positive,
)
from ..couplings import Couplings, Measurement
from ..kernels import Basis, DepthGrid, Kernels
from ..sun import DEFAULT_HEIGHTS, acoustic_grid, checked_heights
from .normal_equations import NormalEquations, accumulate
from .solution import FlowSolution

INVERSIONS = ("rls", "sola")
PENALTIES = ("slope", "identity")
#: The default strengths, in units of the information that each q holds on a uniform flow.
_SLOPE_STRENGTH, _SOLA_STRENGTH = 0.05, 0.005
#: The slope penalty fades below this depth in Mm, as the data do. If it did not, every deep
#: estimate would copy the flow above it, and hide a reversal.
_FADING_DEPTH = 3.0
#: To that information is added what is known beforehand: as much as from a map with this error,
#: in m/s. It holds back the inversion of weak data, and hardly touches good data.
_PRIOR_SPEED = 30.0
#: A q counts as unmeasured if a map made of such q would have a larger error than this, in m/s.
_USELESS = 1500.0


@dataclass(frozen=True, init=False)
class Inversion:
    """How the flow is found at each of `heights` (Mm, negative below the photosphere).

    `method` is "rls" or "sola". RLS penalises the flow's "slope" with depth, or with "identity" its
    size, as the paper does. For the slope penalty and for SOLA, `strength` multiplies the default
    regularisation. For the identity penalty it is lambda in (m/s)^-2, by default the L-curve's
    knee. `widths` are the standard deviations in Mm of SOLA's Gaussian targets: one, or one a
    height.
    """

    method: str
    heights: tuple[float, ...]
    penalty: str
    strength: float | None
    widths: tuple[float, ...]

    def __init__(
        self,
        method: str = "rls",
        *,
        heights: Measure = DEFAULT_HEIGHTS,
        penalty: str = "slope",
        strength: float | None = None,
        widths: Measure = None,
    ) -> None:
        require_choice("the inversion", method, INVERSIONS)
        require_choice("the penalty", penalty, PENALTIES)
        z = checked_heights(heights)
        if (method, penalty) == ("sola", "identity") or (method == "rls" and widths is not None):
            raise InputError("the penalty belongs to RLS alone, and target widths to SOLA alone")
        spread = 0.5 + 0.4 * abs(z) if widths is None else to_array(widths, "Mm", "widths").ravel()
        if len(spread) not in (1, len(z)) or spread.min() < 0.05:
            raise InputError("give one target width, or one for each height, of 0.05 Mm or more")
        vars(self).update(
            method=method,
            heights=tuple(z.tolist()),
            penalty=penalty,
            strength=None if strength is None else to_positive(strength, "", "the strength"),
            widths=tuple(np.broadcast_to(spread, z.shape).tolist()) if method == "sola" else (),
        )


def require_within(heights: tuple[float, ...], grid: DepthGrid) -> None:
    if min(heights) < grid.basis.bottom or max(heights) > grid.model.height[-1]:
        raise InputError(
            f"heights must lie between the basis's bottom, {grid.basis.bottom:g} Mm, and the "
            f"model's top, {grid.model.height[-1]:.2f} Mm; change --heights or --bottom"
        )


@dataclass(frozen=True, eq=False)
class LCurve:
    """The `misfit` and the `norm` (m/s) of the solution at each of `strengths`, and its `knee`."""

    strengths: Reals
    misfit: Reals
    norm: Reals
    knee: int


def _l_curves(
    matrix: Reals, vector: Complexes, squares: Reals
) -> tuple[Reals, Reals, Reals, Indices]:
    """Strengths, misfits and norms as [..., strength], and the index of the greatest curvature."""
    values, vectors = np.linalg.eigh(matrix)
    values = values.clip(0)[..., None]
    power = abs(vectors.mT @ vector[..., None]) ** 2
    strengths = np.maximum(values[..., -1, :], 1e-30) * np.geomspace(1e-6, 1, 121)
    inverse = 1 / (values + strengths[..., None, :])
    norm = np.maximum((power * inverse**2).sum(axis=-2), 1e-30)
    explained = (power * inverse**2 * (values + 2 * strengths[..., None, :])).sum(axis=-2)
    misfit = np.maximum(squares[..., None] - explained, 1e-30)
    # Hansen's curvature of log(norm) against log(misfit), from the norm's exact derivative.
    slope = np.maximum(2 * strengths * (power * inverse**3).sum(axis=-2) / norm, 1e-12)
    ratio = strengths * norm / misfit
    curvature = ratio * (1 - slope * (1 + ratio)) / (slope * (1 + ratio**2) ** 1.5)
    return strengths, np.sqrt(misfit), np.sqrt(norm), curvature.argmax(axis=-1)


def l_curve(couplings: Couplings, kernels: Kernels, q: tuple[int, int]) -> LCurve:
    """The L-curve of the identity penalty at the lattice point `q`."""
    if (i := int(index_of(couplings.wavevectors, np.array(q)))) < 0:
        raise InputError(f"q = {q} is not among the measured lattice points")
    normal = _normal_equations(couplings, kernels, None)
    strengths, misfit, norm, knee = _l_curves(
        normal.matrix[0, i], normal.vector[0, i], normal.squares[0, i]
    )
    return LCurve(strengths, misfit, norm, int(knee))


def _normal_equations(
    couplings: Couplings, kernels: Kernels, threads: int | None
) -> NormalEquations:
    if kernels.survey is not couplings.survey:
        raise InputError("these kernels belong to other couplings; call compute_kernels on these")
    return accumulate(kernels, couplings.blocks, engine(threads))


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


def _targets(grid: DepthGrid, inversion: Inversion) -> tuple[Reals, Reals]:
    """What to take of the coefficients for u_h and for u_z / (i q), each as [height, function]."""
    z = np.array(inversion.heights)
    if inversion.method == "rls":
        return grid.functions(z), grid.columns(z) / grid.model.density_at(z)[:, None]
    fine = np.linspace(grid.basis.bottom, grid.model.height[-1], 2000)
    target = np.exp(-(((fine - z[:, None]) / np.array(inversion.widths)[:, None]) ** 2) / 2)
    target /= target.sum(axis=1, keepdims=True)
    vertical = grid.columns(fine) / grid.model.density_at(fine)[:, None]
    return target @ grid.functions(fine), target @ vertical


def _information(normal: NormalEquations, grid: DepthGrid) -> Reals:
    """One over the variance of a flow that is uniform in depth, as [harmonic, q, part]."""
    unity = np.kron(np.eye(2), grid.unity).T
    return ((normal.matrix @ unity) * unity).sum(axis=-2)


def _penalty(normal: NormalEquations, grid: DepthGrid, inversion: Inversion) -> Reals:
    count = grid.basis.functions
    if inversion.penalty == "identity":
        if inversion.strength is not None:
            return inversion.strength * np.eye(2 * count)
        strengths, _, _, knee = _l_curves(normal.matrix, normal.vector, normal.squares)
        return np.take_along_axis(strengths, knee[..., None], -1)[..., None] * np.eye(2 * count)
    if inversion.method == "sola":
        shape = _SOLA_STRENGTH * grid.gram
    else:
        z = acoustic_grid(grid.model, grid.basis.bottom, np.linspace(0, 1, 401))
        rises = np.diff(grid.functions(z), axis=0)
        weights = 1 / (-np.diff(z) * (1 + (z[1:] / _FADING_DEPTH) ** 2))
        shape = _SLOPE_STRENGTH * rises.T * weights @ rises
    # Scaling with the information gives every q, and every cube, nearly the same averaging kernels.
    information = _information(normal, grid) + normal.matrix.shape[1] / _PRIOR_SPEED**2
    information *= inversion.strength or 1
    return np.kron(np.eye(2), shape) * information.repeat(count, axis=-1)[..., None]


def solve(normal: NormalEquations, kernels: Kernels, inversion: Inversion) -> FlowSolution:
    grid, survey = kernels.grid, kernels.survey
    patch, count, heights = survey.patch, grid.basis.functions, len(inversion.heights)
    require_within(inversion.heights, grid)
    horizontal, vertical = _targets(grid, inversion)
    part = np.eye(2)[[0, 1, 0]]  # Which half of the unknowns each of the three estimates reads.
    targets = np.einsum("phj,pc->cjhp", np.stack([horizontal, horizontal, vertical]), part)
    targets = targets.reshape(2 * count, -1)

    matrix = normal.matrix
    system = matrix + _penalty(normal, grid, inversion) + 1e-20 * np.eye(2 * count)
    unity = np.kron(np.eye(2), grid.unity).T
    integrals = np.kron(np.eye(2), grid.gram) @ unity
    solved = np.linalg.solve(system, np.c_[targets, integrals])
    weights = solved[..., :-2]
    if inversion.method == "sola":
        # Two multipliers: the kernel integrates to the target's integral, and its cross-talk to 0.
        reach = unity.T @ matrix @ solved
        shortfall = unity.T @ targets - reach[..., :-2]
        weights = weights + solved[..., -2:] @ np.linalg.solve(
            reach[..., -2:] + 1e-12 * np.eye(2), shortfall
        )
    resolved = matrix @ weights

    def by_part(values: AnyArray) -> AnyArray:
        return values.reshape(*values.shape[:2], heights, 3).transpose(0, 2, 3, 1)

    velocity = by_part((normal.vector[..., None, :] @ weights)[..., 0, :])
    variance = by_part((weights * resolved).sum(axis=-2))
    measured = (_information(normal, grid).mT * _USELESS**2 > len(survey.shifts))[
        :, None, [0, 1, 0]
    ]
    if not measured.any():
        raise InputError(
            f"{patch.name}: the couplings {', '.join(survey.rules)} hold no usable signal; "
            "add others, or widen their ranges"
        )
    wavenumber = np.hypot(*survey.shifts.T) * patch.step
    window = kernels.footprint
    # The window spreads the mean flow over the nearby q, and so its correction too.
    frames, origin = frames_of(survey.shifts), wavenumber.argmin()
    mean = velocity[0, :, :2, origin].real @ frames[origin]
    velocity[0, :, :2] += (survey.mean_factor - 1) * (frames @ mean.T).T * window[0]
    velocity[:, :, 2] *= 1j * wavenumber
    # The window and the gaps correlate neighbouring bins, so there are fewer independent ones.
    variance *= window[1, origin].real / patch.coverage
    variance[:, :, 2] *= wavenumber**2

    rows = resolved[0].reshape(-1, 2, count, heights, 3)
    averaging = np.stack([rows[:, c, :, :, c] for c in (0, 1)]).transpose(3, 0, 1, 2)
    return FlowSolution(
        np.array(inversion.heights),
        survey.shifts,
        np.where(measured, velocity, 0),
        np.where(measured, variance, np.inf),
        normal.squares[0] / np.where(normal.pairs[0] > 0, normal.pairs[0], np.nan),
        settings_of(kernels, inversion),
        patch,
        window,
        grid,
        averaging @ np.linalg.inv(grid.gram),
        np.array(inversion.widths),
    )


def settings_of(kernels: Kernels, inversion: Inversion) -> dict[str, Any]:
    """Every setting of a run, under the keywords of the maps file."""
    survey, grid = kernels.survey, kernels.grid
    return (
        {"INPUT": survey.patch.name, "PIXEL": survey.patch.pixel, "CADENCE": survey.patch.cadence}
        | setting_cards(survey.measurement, grid.basis, inversion)
        | {"MODEL": grid.model.name, "RIDGES": survey.ridges.source}
        | {"FRAMES": len(survey.patch.observed), "COVERAGE": survey.patch.coverage}
    )


def setting_cards(measurement: Measurement, basis: Basis, inversion: Inversion) -> dict[str, Any]:
    return {
        "METHOD": measurement.method,
        "COUPLING": ",".join(map(str, measurement.couplings)),
        "WINDOW": measurement.window,
        "FREQS": ",".join(map(str, measurement.frequencies)),
        "MAXQR": measurement.max_degree,
        "TSTEPS": measurement.time_steps or 0,
        "BASIS": basis.kind,
        "NBASIS": basis.functions,
        "BOTTOM": basis.bottom,
        "INVERT": inversion.method,
        "HEIGHTS": ",".join(map(str, inversion.heights)),
        "PENALTY": inversion.penalty,
        "STRENGTH": inversion.strength or "default",
        "WIDTHS": ",".join(map(str, inversion.widths)) or "none",
    }
