"""Levenberg and Marquardt's method, for a cost with a known Fisher matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Reals

#: A search whose damping has grown past this is stuck, however little it still gains.
_STUCK = 1e6


def solve_banded(matrix: Reals, right: Reals, reach: int) -> Reals:
    """The matrix is positive, and joins a row of `right` to the next `reach`. It is overwritten."""
    size = right.shape[1]
    found = right.flatten()
    steps = []
    for start in range(0, right.size, size):
        block = slice(start, start + size)
        near = slice(start + size, start + (reach + 1) * size)
        inverse = np.linalg.inv(matrix[block, block])
        follow = inverse @ matrix[block, near]
        found[block] = inverse @ found[block]
        matrix[near, near] -= matrix[near, block] @ follow
        found[near] -= matrix[near, block] @ found[block]
        steps.append((block, near, follow))
    for block, near, follow in reversed(steps):
        found[block] -= follow @ found[near]
    return found.reshape(right.shape)


@dataclass(frozen=True, eq=False)
class Minimum:
    """The `unknowns` of least cost that were found, and whether the search `converged` there.

    `damping` is the one with which a further search should start.
    """

    unknowns: Reals
    converged: bool
    damping: float


def levenberg_marquardt(
    posterior: Callable[[Reals], tuple[float, Reals, Reals]],
    start: Reals,
    limit: Reals,
    tolerance: float,
    most_steps: int,
    reach: int | None = None,
    damping: float = 1.0,
) -> Minimum:
    """Minimise a cost. SciPy's solvers take no matrix that is only near the curvature.

    Parameters
    ----------
    posterior
        Gives the cost of some unknowns, its gradient and its Fisher matrix.
    start : ndarray
        The first unknowns, as [row, ...].
    limit : ndarray
        The greatest change of each unknown in one step.
    tolerance : float
        The search has converged when a step gains less than this, or promises less.
    most_steps : int
        The search gives up after this many, counting those that were refused.
    reach : int
        The matrix joins each row of the unknowns to this many after it; by default to all.
    damping : float
        That of the first step, in units of one over the square of `limit`.
    """
    best = start
    cost, gradient, matrix = posterior(start)
    if not np.isfinite(cost):
        return Minimum(start, False, damping)
    scale = np.broadcast_to(limit**-2, start.shape).ravel()
    for _ in range(most_steps):
        damped = matrix.copy()
        damped[np.diag_indices(start.size)] += damping * scale
        step = solve_banded(damped, -gradient.reshape(len(best), -1), reach or len(best))
        trial = best + np.clip(step.reshape(best.shape), -limit, limit)
        if -gradient @ step.ravel() / 2 < tolerance:
            # A heavily damped step promises little anywhere.
            return Minimum(best, damping < _STUCK, damping)
        with np.errstate(all="ignore"):
            result = posterior(trial)
        if not result[0] < cost:
            damping = 10 * damping + 10
            continue
        gain = cost - result[0]
        best = trial
        cost, gradient, matrix = result
        damping /= 3
        if gain < tolerance:
            return Minimum(best, damping < _STUCK, damping)
    return Minimum(best, False, damping)
