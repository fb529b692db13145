"""Regularised least squares and SOLA, for every q at once."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base import AnyArray, Complexes, Reals, hats, in_parts
from ..kernels import DepthGrid, Equations
from ..sun import acoustic_grid
from .centring import STRETCHES, aim, kernel_centres
from .settings import Inversion

#: The default regularisation parameter of RLS, in units of the information that each q holds on a
#: uniform flow.
_SLOPE_STRENGTH = 0.07
#: That of SOLA, in the same units.
_SOLA_STRENGTH = 0.005
#: The slope penalty fades below this depth in Mm, as the data do. If it did not, every deep
#: estimate would copy the flow above it, and hide a reversal.
_FADING_DEPTH = 3.0
#: This is added to the equations, so that those of a q with no data are not singular.
_TINY = 1e-20
#: This does the same for the equations of the Lagrange multipliers.
_TINY_REACH = 1e-12
#: The kernels are centred at about this many sizes of q, between which they change smoothly.
_SAMPLES = 24


@dataclass(frozen=True)
class Scale:
    """Two errors of a whole map, in the unknown's unit.

    To each q's information is added as much as from a map with the error `prior`. That holds back
    the inversion of weak data, and hardly touches good data. A q counts as unmeasured if a map made
    of such q would have a larger error than `useless`.
    """

    prior: float
    useless: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """`value` and `variance` are [harmonic, height, estimate, q]: 0 and infinite if unmeasured.

    `averaging` holds the kernels' coefficients, as [height, estimate, q, function]. `weights` are
    the steady flow's estimators c, as [height, estimate, q, unknown].
    """

    value: Complexes
    variance: Reals
    averaging: Reals
    weights: Reals

    def of(self, vectors: Complexes) -> Complexes:
        """The steady estimates from other b [..., q, unknown], as [..., height, estimate, q]."""
        values = np.einsum("hequ,...qu->...heq", self.weights, vectors, optimize=True)
        return (values * np.isfinite(self.variance[0])).astype(np.complex64)

    def correlation(self, equations: Equations) -> Reals:
        """That of the steady estimates' noise, as [q, height and estimate, the same again]."""
        weights = self.weights.reshape(-1, *self.weights.shape[2:]).swapaxes(0, 1)
        covariance = weights @ equations.covariance[0] @ weights.mT
        deviation = np.sqrt(np.einsum("qii->qi", covariance).clip(1e-150))
        return (covariance / deviation[:, None] / deviation[..., None]).astype(np.float32)


def _targets(
    profiles: Callable[[Reals], Reals], grid: DepthGrid, inversion: Inversion, stretch: float
) -> Reals:
    """Some `profiles` at `stretch` times the heights, or SOLA's Gaussian means of them there."""
    z = stretch * np.array(inversion.heights)
    if inversion.method == "rls":
        return profiles(z)
    fine = np.linspace(grid.basis.bottom, grid.model.height[-1], 1000)
    target = np.exp(-(((fine - z[:, None]) / np.array(inversion.widths)[:, None]) ** 2) / 2)
    target[:, [0, -1]] /= 2  # The trapezoidal rule.
    target /= target.sum(axis=1, keepdims=True)
    return target @ profiles(fine)


def horizontal_targets(grid: DepthGrid, inversion: Inversion, stretch: float = 1.0) -> Reals:
    """What to take of the coefficients for u_h, as [height, function]."""
    return _targets(grid.functions, grid, inversion, stretch)


def vertical_targets(grid: DepthGrid, inversion: Inversion) -> Reals:
    """The same for u_z / (i q), which follows from the conservation of mass."""
    return _targets(
        lambda z: grid.columns(z) / grid.model.density_at(z)[:, None], grid, inversion, 1.0
    )


def _uniform(equations: Equations, grid: DepthGrid) -> Reals:
    """The coefficients of each part being 1 at every height, as [unknown, part]."""
    return np.kron(np.eye(equations.matrix.shape[-1] // grid.basis.functions), grid.unity).T


def information(equations: Equations, grid: DepthGrid) -> Reals:
    """One over the variance of a part that is uniform in depth, as [harmonic, q, part]."""
    unity = _uniform(equations, grid)
    return ((equations.matrix @ unity) * unity).sum(axis=-2)


def _roughness(grid: DepthGrid) -> Reals:
    """The matrix of the integral of (du/dz)^2 dz / (1 + (z / 3 Mm)^2)."""
    z = acoustic_grid(grid.model, grid.basis.bottom, np.linspace(0, 1, 401))
    rises = np.diff(grid.functions(z), axis=0)
    return rises.T / (-np.diff(z) * (1 + (z[1:] / _FADING_DEPTH) ** 2)) @ rises


def _penalty(equations: Equations, grid: DepthGrid, inversion: Inversion, scale: Scale) -> Reals:
    count = grid.basis.functions
    size = equations.matrix.shape[-1]
    if inversion.penalty == "identity":
        assert inversion.strength is not None  # The caller has found the knee.
        return inversion.strength * np.eye(size)
    sola = inversion.method == "sola"
    shape = _SOLA_STRENGTH * grid.gram if sola else _SLOPE_STRENGTH * _roughness(grid)
    # Scaling with the information gives every q, and every cube, nearly the same averaging kernels.
    known = information(equations, grid) + equations.matrix.shape[1] / scale.prior**2
    known *= inversion.strength or 1
    return np.kron(np.eye(size // count), shape) * known.repeat(count, axis=-1)[..., None]


def _with_unit_integral(matrix: Reals, solved: Reals, wanted: Reals, unity: Reals) -> Reals:
    """Lagrange's multipliers: each kernel gets its target's integral, and its cross-talk none.

    The last columns of `solved` are the solutions for the integrals of each part.
    """
    parts = unity.shape[1]
    reach = unity.T @ matrix @ solved
    shortfall = unity.T @ wanted - reach[..., :-parts]
    multipliers = np.linalg.solve(reach[..., -parts:] + _TINY_REACH * np.eye(parts), shortfall)
    return solved[..., :-parts] + solved[..., -parts:] @ multipliers


def _solved(
    matrix: Reals, penalty: Reals, wanted: Reals, grid: DepthGrid, inversion: Inversion
) -> Reals:
    """Eq. 14: c = (A + P)^-1 t, for the targets `wanted` [..., unknown, estimate]."""
    size = matrix.shape[-1]
    system = matrix + penalty + _TINY * np.eye(size)
    wanted = np.broadcast_to(wanted, (*matrix.shape[:-1], wanted.shape[-1]))
    if inversion.method != "sola" and not inversion.unit_kernels:
        return np.linalg.solve(system, wanted)
    parts = np.eye(size // grid.basis.functions)
    unity = np.kron(parts, grid.unity).T
    integrals = np.broadcast_to(np.kron(parts, grid.gram) @ unity, (*matrix.shape[:-1], len(parts)))
    solved = np.linalg.solve(system, np.concatenate([wanted, integrals], axis=-1))
    return _with_unit_integral(matrix, solved, wanted, unity)


def _centred_targets(
    equations: Equations, penalty: Reals, sizes: Reals, grid: DepthGrid, inversion: Inversion
) -> tuple[Reals, Reals]:
    """Each height's factor on the penalty, and the targets as [q, height, part, function]."""
    heights = np.array(inversion.heights)
    count = grid.basis.functions
    parts = equations.matrix.shape[-1] // count
    ladder = np.stack([horizontal_targets(grid, inversion, each) for each in STRETCHES], axis=1)
    wanted = np.einsum("hsj,ep->pjhes", ladder, np.eye(parts)).reshape(parts * count, -1)
    known = information(equations, grid)[0].min(axis=1)
    measured = np.flatnonzero(known >= 1e-3 * known.max())
    sample = measured[np.unique(np.rint(sizes[measured] / (sizes.max() + 1) * _SAMPLES), True)[1]]
    matrix = equations.matrix[0, sample]
    shape = (len(sample), len(heights), parts, len(STRETCHES))

    def trial(weakening: float) -> tuple[Reals, Reals]:
        weights = _solved(matrix, weakening * penalty[0, sample], wanted, grid, inversion)
        resolved = matrix @ weights
        projections = np.einsum(
            "qpjhps->qhpsj", resolved.reshape(len(sample), parts, count, *shape[1:])
        )
        return kernel_centres(projections, grid), (weights * resolved).sum(axis=1).reshape(shape)

    found = aim(trial, heights)
    places = np.tensordot(hats(sizes, sizes[sample]), found.places, 1)
    return found.weakening, hats(places, np.arange(len(STRETCHES), dtype=float)) @ ladder


def estimators(
    equations: Equations,
    sizes: Reals,
    readings: list[tuple[int, Reals]],
    grid: DepthGrid,
    inversion: Inversion,
    scale: Scale,
    threads: int = 1,
) -> Reals:
    """The estimators c, as [harmonic, q, unknown, height and reading].

    A reading is the part that it is of, and its target as [height, function]. The first of each
    part is that part's value at the heights. `sizes` are the lengths of the q.
    """
    matrix = equations.matrix
    of = [part for part, _ in readings]
    harmonics, count, size = matrix.shape[:3]
    heights = len(inversion.heights)
    penalty = _penalty(equations, grid, inversion, scale)
    wanted = np.tile(np.stack([t for _, t in readings], axis=1), (count, 1, 1, 1))
    weakening: Reals = np.ones(heights)
    if inversion.centred:
        weakening, centred = _centred_targets(equations, penalty, sizes, grid, inversion)
        wanted[:, :, [of.index(part) for part in range(centred.shape[2])]] = centred
    wanted = np.einsum("qhej,ep->qpjhe", wanted, np.eye(size // grid.basis.functions)[of])
    weights = np.empty((harmonics, count, size, heights, len(of)))
    solver = functools.partial(_solved, grid=grid, inversion=inversion)
    for factor in np.unique(weakening):
        alike = weakening == factor
        columns = wanted[..., alike, :].reshape(count, size, -1)
        by_q = (
            np.broadcast_to(each, matrix.shape).swapaxes(0, 1)
            for each in (matrix, factor * penalty)
        )
        solved = in_parts(threads, solver, *by_q, columns[:, None]).swapaxes(0, 1)
        weights[..., alike, :] = solved.reshape(harmonics, count, size, -1, len(of))
    return weights.reshape(harmonics, count, size, -1)


def estimate(
    equations: Equations,
    sizes: Reals,
    readings: list[tuple[int, Reals]],
    grid: DepthGrid,
    inversion: Inversion,
    scale: Scale,
    threads: int = 1,
) -> Estimate:
    """Each estimate is c.b, and its variance is c.cov(b).c."""
    weights = estimators(equations, sizes, readings, grid, inversion, scale, threads)
    matrix = equations.matrix
    of = [part for part, _ in readings]
    size = matrix.shape[-1]
    resolved = matrix @ weights
    parts = size // grid.basis.functions
    scattered = resolved if equations.noise is None else equations.noise @ weights

    def by_reading(values: AnyArray) -> AnyArray:
        return values.reshape(*values.shape[:2], -1, len(of)).transpose(0, 2, 3, 1)

    value = by_reading((equations.vector[..., None, :] @ weights)[..., 0, :])
    variance = by_reading((weights * scattered).sum(axis=-2))
    measured = (information(equations, grid).mT * scale.useless**2 > matrix.shape[1])[:, None, of]
    rows = resolved[0].reshape(matrix.shape[1], parts, size // parts, -1, len(of))
    averaging = np.stack([rows[:, part, :, :, i] for i, part in enumerate(of)]).transpose(
        3, 0, 1, 2
    )
    return Estimate(
        np.where(measured, value, 0),
        np.where(measured, variance, np.inf),
        averaging @ np.linalg.inv(grid.gram),
        weights[0].reshape(matrix.shape[1], size, -1, len(of)).transpose(2, 3, 0, 1),
    )
