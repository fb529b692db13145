"""Takes the waves' coherence out of a solution, so that plage leaves the point-spread function.

A solution is the flow times the footprint, cut in q. Dividing its image by the footprint's would
not undo a coherence that changes within a few tens of Mm: the quiet Sun around a plage would count
for more than the plage itself, and the divergence inside would be too strong. So the product with
the coherence is solved for instead, on the measured q.
"""

from dataclasses import replace

import numpy as np

from ..base import Complexes, PeriodicGrid, Reals, frames_of, resampled
from ..inversion import FlowSolution

#: The solver takes this many steps. Each leaves about a tenth of the error.
_STEPS = 3
#: Each step is this share of a division by the coherence, which by itself would go too far.
_RELAXATION = 0.9


def _divided(values: Complexes, coherence: Reals, grid: PeriodicGrid) -> Complexes:
    """The coefficients [..., q] whose product with `coherence`, cut in q, gives `values`."""
    found = grid.product(values, _RELAXATION / coherence)
    for _ in range(_STEPS - 1):
        found += grid.product(values - grid.product(found, coherence), _RELAXATION / coherence)
    return found


def without_plage(solution: FlowSolution) -> FlowSolution:
    """The same flow under the window's footprint alone, with more noise where less was sensed."""
    if (measured := solution.window.coherence) is None:
        return solution
    patch, points = solution.patch, solution.wavevectors
    grid = PeriodicGrid(points, patch.step)
    coherence = resampled(measured.divisor, *patch.axes, grid.axis, grid.axis)
    origin = ~points.any(axis=1)
    footprint = _divided(solution.footprint[0], coherence, grid)
    mean = footprint[origin].real.item()
    coherence *= mean
    # The noise is raised where it arises, and only then spread by the cut in q.
    spreading = solution.point_spread.of_variance(patch.degree(points))
    noise = spreading * grid.product(solution.footprint[1] / spreading, coherence**-2)
    growth = (noise[origin] / solution.footprint[1, origin]).real.item()

    frames = frames_of(points)
    along_axes = _divided(solution.cartesian()[0], coherence, grid)
    velocity = along_axes.astype(complex)
    velocity[:, :, :2] = np.einsum("shcq,qpc->shpq", along_axes[:, :, :2], frames)
    sound = solution.sound
    if sound is not None:
        value = _divided(sound.value, coherence, grid) * np.isfinite(sound.variance)
        sound = replace(sound, value=value, variance=sound.variance * growth)
    return replace(
        solution,
        velocity=velocity * np.isfinite(solution.variance),
        variance=solution.variance * growth,
        footprint=np.array([footprint / mean, noise], complex),
        sound=sound,
    )
