"""Levenberg and Marquardt's method, for a cost with a known Fisher matrix."""

from collections.abc import Callable

import numpy as np

from .arrays import Reals


def solve_banded(matrix: Reals, right: Reals, reach: int) -> Reals:
    """The matrix is positive, and joins a row of `right` to the next `reach`. It is overwritten."""
    size, found, steps = right.shape[1], right.flatten(), []
    for start in range(0, right.size, size):
        own, near = slice(start, start + size), slice(start + size, start + (reach + 1) * size)
        inverse = np.linalg.inv(matrix[own, own])
        follow, found[own] = inverse @ matrix[own, near], inverse @ found[own]
        matrix[near, near] -= matrix[near, own] @ follow
        found[near] -= matrix[near, own] @ found[own]
        steps.append((own, near, follow))
    for own, near, follow in reversed(steps):
        found[own] -= follow @ found[near]
    return found.reshape(right.shape)


def descend(
    posterior: Callable[[Reals], tuple[float, Reals, Reals]],
    start: Reals,
    limit: Reals,
    settled: float,
    most_steps: int,
    reach: int | None = None,
) -> Reals:
    """The unknowns of least cost. posterior(unknowns) gives it, its gradient and its matrix.

    No step changes an unknown by more than its `limit`. The last is one that gains under `settled`.
    The matrix joins each row of the unknowns to the next `reach`, by default to all. SciPy's
    solvers take no matrix that is only near the curvature, and are slow to import.
    """
    best, damping, (cost, gradient, matrix) = start, 1.0, posterior(start)
    brake, own = np.broadcast_to(limit**-2, start.shape).ravel(), np.diag_indices(start.size)
    for _ in range(most_steps):
        braked = matrix.copy()
        braked[own] += damping * brake
        step = solve_banded(braked, -gradient.reshape(len(best), -1), reach or len(best))
        trial = best + np.clip(step.reshape(best.shape), -limit, limit)
        with np.errstate(all="ignore"):
            result = posterior(trial)
        if not result[0] < cost:
            damping = 10 * damping + 10
            continue
        gain = cost - result[0]
        best, (cost, gradient, matrix), damping = trial, result, damping / 3
        if gain < settled:
            break
    return best
