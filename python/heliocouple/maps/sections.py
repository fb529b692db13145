"""A stack's flow around circles, and the scatter among its cells."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base import Reals, warn
from ..inversion import FlowSolution

#: The scatter among cells is measured from this many up.
LEAST_CENTRES = 3
#: A section has a value at every this many Mm from the centre.
_STEP = 0.5


def section_distances(radius: float) -> Reals:
    return np.arange(0, radius + 1e-9, _STEP)


def section_table(heights: Reals, distances: Reals, flow: Reals, error: Reals) -> dict[str, Reals]:
    """The table SECTION, from a `flow` and its `error` as [outflow and swirl, height, distance]."""
    grids = np.meshgrid(heights, distances, indexing="ij")
    columns = dict(zip(("HEIGHT", "DISTANCE"), grids, strict=True))
    for name, values, errors in zip(("OUTFLOW", "SWIRL"), flow, error, strict=True):
        columns |= {name: values, f"{name}_ERR": errors}
    return {name: values.ravel() for name, values in columns.items()}


def scatter_among_cells(
    solution: FlowSolution, measure: Callable[[FlowSolution], Reals], whole: Reals
) -> Reals:
    """The error of the `whole` that `measure` gives of a stack, by a jackknife over its subsets.

    It is zero for a solution that has none.
    """
    variance = np.zeros_like(whole)
    if (subsets := solution.subsets) is None:
        if solution.settings["METHOD"] == "stack" and solution.settings["CENTRES"] >= LEAST_CENTRES:
            warn(
                "this stack does not hold the scatter among its cells, so its errors are too "
                "small; if it is of an earlier release, stack the equations again"
            )
        return variance
    for i, share in enumerate(subsets.share):
        sound = solution.sound
        if sound is not None and subsets.sound is not None:
            sound = replace(sound, value=sound.value - subsets.sound[i])
        rest = replace(
            solution,
            velocity=solution.velocity - subsets.flow[i],
            footprint=np.array(
                [solution.footprint[0] - subsets.footprint[i], solution.footprint[1]]
            ),
            sound=sound,
            subsets=None,
        )
        variance += (1 - share) * np.nan_to_num(measure(rest) - whole) ** 2
    return np.sqrt(variance)


def _around_circles(solution: FlowSolution, distance: Reals) -> Reals:
    """The flow and its noise, as [2, outflow and swirl, height, distance]."""
    import scipy.special

    q = solution.wavevectors * solution.step
    kept = solution.point_spread(solution.patch.degree(solution.wavevectors))
    phase = kept * np.exp(1j * q @ [axis.mean() for axis in solution.patch.axes])
    argument = np.outer(np.hypot(*q.T), distance)
    seen, noise = (solution.footprint * phase @ scipy.special.j0(argument)).real
    noise /= solution.footprint[1, ~q.any(axis=1)].real
    outward = scipy.special.j1(argument)
    # The toroidal part lies along qhat x e_z, which is clockwise.
    parts = solution.velocity[0, :, :2].swapaxes(0, 1) * np.array([1j, -1j])[:, None, None]
    variance = np.nan_to_num(solution.variance[0, :, :2], posinf=0).swapaxes(0, 1)
    error = np.sqrt(variance * kept**2 @ outward**2 * abs(noise))
    return np.array([(parts * phase @ outward).real, error]) / seen


def radial_section(solution: FlowSolution, distance: Reals) -> tuple[Reals, Reals]:
    """The flow around circles about the middle, and its error, in m/s.

    Each is [outward and anticlockwise, height, distance].
    """
    flow, noise = _around_circles(solution, distance)
    scatter = scatter_among_cells(solution, lambda rest: _around_circles(rest, distance)[0], flow)
    return flow, np.maximum(noise, scatter)
