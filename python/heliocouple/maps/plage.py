"""Takes the waves' coherence out of a solution, and finds the plage for which that fails.

A solution is the flow times the footprint, cut in q. Dividing its image by the footprint's would
not undo a coherence that changes within a few tens of Mm: the quiet Sun around a plage would count
for more than the plage itself, and the divergence inside would be too strong. So the product with
the coherence is solved for instead, on the measured q.
"""

from dataclasses import replace

import numpy as np

from ..base import Complexes, Mask, PeriodicGrid, Reals, fast_length, frames_of, resampled
from ..inversion import FlowSolution

#: The solver takes this many steps. Each leaves about a tenth of the error.
_STEPS = 3
#: Each step is this share of a division by the coherence, which by itself would go too far.
_RELAXATION = 0.9
#: Plage is where the coherence is under this fraction of the map's median.
_PLAGE = 0.85
#: The waves resolve a plage that holds a disc of this radius, in Mm.
RESOLVED_RADIUS = 25.0
#: They also resolve what lies within this many Mm of such a disc.
_RAGGED_EDGE = 8.0
#: The fastest flows lower the coherence too, but seldom over a disc of this radius, in Mm.
_LEAST_RADIUS = 6.0
#: The plage's outline is drawn on pixels of about this many Mm.
_OUTLINE_PIXEL = 3.0


def _divided(values: Complexes, coherence: Reals, grid: PeriodicGrid) -> Complexes:
    """The coefficients [..., q] whose product with `coherence`, cut in q, gives `values`."""
    found = grid.product(values, _RELAXATION / coherence)
    for _ in range(_STEPS - 1):
        found += grid.product(values - grid.product(found, coherence), _RELAXATION / coherence)
    return found


def _within(radius: float, marked: Mask) -> Mask:
    """The pixels that lie no further than a `radius`, in pixels, from a `marked` one."""
    shape = [fast_length(count + int(radius) + 1) for count in marked.shape]
    y, x = (np.fft.fftfreq(count, 1 / count) for count in shape)
    both = np.fft.rfft2(marked, shape) * np.fft.rfft2(np.hypot(x, y[:, None]) <= radius)
    return np.fft.irfft2(both, shape)[: len(marked), : marked.shape[1]] > 0.5


def narrow_plage_area(coherence: Reals, mapped: Mask, pixel: float) -> float:
    """The square Mm of the `mapped` pixels that lie in plage which the waves do not resolve.

    The waves that sense such a place have come through the quiet Sun around it, and bring some of
    that flow with them. No division undoes that.
    """
    step = max(round(_OUTLINE_PIXEL / pixel), 1)
    coherence, mapped, pixel = coherence[::step, ::step], mapped[::step, ::step], pixel * step
    if not mapped.any():
        return 0.0
    plage = coherence < _PLAGE * np.median(coherence[mapped])

    def holding(radius: float, margin: float) -> Mask:
        """What lies within a `margin` of the discs of this `radius` that fit in the plage."""
        centres = plage & ~_within(radius / pixel, ~plage)
        return _within((radius + margin) / pixel, centres)

    narrow = holding(_LEAST_RADIUS, 0.0) & ~holding(RESOLVED_RADIUS, _RAGGED_EDGE)
    return float(np.sum(narrow & mapped) * pixel**2)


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
