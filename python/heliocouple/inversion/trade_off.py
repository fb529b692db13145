"""Chooses the regularisation from the error that a user will accept, and says what it can see."""

from collections.abc import Callable

import numpy as np

from ..base import Mask, Reals, warn
from .estimators import Estimate
from .settings import Inversion

#: The strengths that are tried, from the smoothest down. Past the last, rounding would show.
_STRENGTHS = 10 ** np.arange(2, -5.1, -1 / 3)


def within_error(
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
        strengths[allowed] = strength
    return best, strengths


def report_unseen(name: str, heights: Reals, centre: Reals, seen: Mask) -> None:
    """Warn of heights whose maps show the flow somewhere else."""
    if not seen.all():
        listed = ", ".join(f"{z:g}" for z in heights[~seen])
        shown = ", ".join(f"{z:.1f}" for z in centre[~seen])
        warn(
            f"{name}: the data do not see {listed} Mm, and the maps there show the flow near "
            f"{shown} Mm. Allow a larger error, add higher orders, or stack more cubes"
        )
