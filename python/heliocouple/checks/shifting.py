"""Moves a cube's frames at a known speed, and sees how much of it the maps return."""

import numpy as np

from ..base import Reals, centred, collected_warnings
from ..inversion import FlowSolution, at_surface
from ..jobs import Job, Stages
from ..maps import make_maps
from ..spectra import in_middle

#: The frames are moved at this speed along each axis, in m/s.
SPEED = 100.0
#: A shift also changes the noise, by about this fraction of itself.
_NOISE_FRACTION = 0.5
#: No recovered fraction is known better than this.
_MIN_ERROR = 0.01


def _middle_flow(solution: FlowSolution) -> Reals:
    """The means of UX and UY over the middle of the patch."""
    maps = make_maps(solution, threads=1)
    patch = solution.patch
    y, x = (centred(count, patch.pixel) for count in patch.shape)
    middle = in_middle(patch, x, y[:, None])
    return np.array([np.nanmean(maps.plane(name, 0)[middle]) for name in ("UX", "UY")])


def shares_of_a_shift(job: Job, stages: Stages) -> tuple[Reals, float]:
    """The shares of a shift to the west and of one to the north that come back, and their error.

    The frames are moved to the north-west, which is both at once. The groups that were left out of
    the `stages` stay out.
    """
    equations, frames = stages.equations, stages.frames
    assert frames is not None  # A job that checks its errors keeps them.
    still = at_surface(equations)
    with collected_warnings():  # The cube at rest has drawn them already.
        couplings = job.couplings_of(frames.moving((SPEED, SPEED)))
        moved = at_surface(job.equations_like(couplings, stages))
        shares = _middle_flow(moved) - _middle_flow(still)
    noise = np.sqrt(np.nan_to_num(still.variance[0, 0, :2, equations.origin], posinf=0).mean())
    return shares / SPEED, float(np.hypot(_NOISE_FRACTION * noise / SPEED, _MIN_ERROR))
