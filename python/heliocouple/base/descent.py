"""Levenberg and Marquardt's method, for a cost with a known Fisher matrix."""

from collections.abc import Callable

import numpy as np

from .arrays import Reals


def descend(
    posterior: Callable[[Reals], tuple[float, Reals, Reals]],
    start: Reals,
    limit: Reals,
    settled: float,
    most_steps: int,
) -> Reals:
    """The unknowns of least cost. posterior(unknowns) gives it, its gradient and its matrix.

    No step changes an unknown by more than its `limit`. The last is one that gains under `settled`.
    SciPy's solvers take no matrix that is only near the curvature, and are slow to import.
    """
    best, damping, (cost, gradient, matrix) = start, 1.0, posterior(start)
    brake, own = np.broadcast_to(limit**-2, start.shape).ravel(), np.diag_indices(start.size)
    for _ in range(most_steps):
        braked = matrix.copy()
        braked[own] += damping * brake
        step = np.linalg.solve(braked.T, -gradient).reshape(best.shape)
        trial = best + np.clip(step, -limit, limit)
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
