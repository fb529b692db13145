"""The forward model: what a run would map, with no noise, for a flow of the user's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import (
    Complexes,
    InputError,
    Reals,
    checked,
    collected_warnings,
    cubic_through,
    fourier_coefficients,
    fourier_sum,
    frames_of,
    resampled,
    serial_blas,
    warn,
)
from ..inversion import FlowSolution
from .flow_maps import FlowMaps
from .plage import without_plage
from .synthesis import as_sensed, make_maps

#: At every height, a flow is read again at these fractions of the run's time, to see if it changes.
_PROBES = np.array([0.618])
#: One that changes is read at this many times, or more.
_LEAST_TIMES = 49
#: At one height in this many, it is read at all those times before it is taken to be steady.
_WATCHED = 24
#: It is read this many times in a period of the fastest harmonic.
_TIMES_A_PERIOD = 6


def maps_instead(solution: FlowSolution, kind: str, **changes: Any) -> FlowMaps:
    """The maps of a solution with other values. The run has already warned of their blanks."""
    with collected_warnings():
        settings = solution.settings | {"METHOD": kind}
        return make_maps(replace(as_sensed(solution), subsets=None, settings=settings, **changes))


class _SeenFlow:
    """Reads a flow on a run's own pixels, and gives the transform of its product with F."""

    def __init__(self, solution: FlowSolution, flow: Callable[..., Any]) -> None:
        self._flow, self._patch, self._points = flow, solution.patch, solution.wavevectors
        patch = solution.patch
        # These are the transform's pixels. A stack's reach further than its maps do.
        steps = np.arange(patch.size)
        self._axes = [
            (steps + np.ceil(axis.mean() / patch.pixel - patch.size / 2 + 0.25)) * patch.pixel
            for axis in patch.axes
        ]
        x, y = (axis - own.mean() for axis, own in zip(self._axes, patch.axes, strict=True))
        self._x, self._y = x[None, :], y[:, None]
        of_window = without_plage(solution).footprint[0]
        footprint = fourier_sum(of_window, self._points, patch.step, *self._axes)
        if coherence := solution.window.coherence:  # It has finer detail than the measured q hold.
            footprint *= resampled(coherence.divisor, *patch.axes, *self._axes)
            footprint /= footprint.mean()
        self._footprint = footprint / patch.size**2

        times = np.arange(patch.frames) * patch.cadence
        count = max(_LEAST_TIMES, _TIMES_A_PERIOD * (len(solution.frequencies) - 1) + 1)
        self._times = np.linspace(0, max(times[-1], patch.cadence), count)
        observed = times[solution.window.observed]
        phases = np.exp(1j * np.outer(solution.frequencies, observed)) / len(observed)
        self._shares = phases @ cubic_through(self._times, np.eye(count), observed)

    def _velocity(self, height: float, time: float) -> Reals:
        given = self._flow(self._x, self._y, height, time)
        try:
            ux, uy = (np.broadcast_to(to_speed(part), self._footprint.shape) for part in given)
        except (TypeError, ValueError) as error:
            raise InputError(
                "flow(x, y, z, t) must return (ux, uy) in m/s, each a number or an array as [y, x]"
            ) from error
        if not np.isfinite(velocity := np.array([ux, uy])).all():
            raise InputError(
                f"the flow is not finite at a height of {height:.2f} Mm; give 0 where it is unknown"
            )
        return velocity

    def _transform(self, velocity: Reals) -> Complexes:
        return fourier_coefficients(
            velocity * self._footprint, self._points, self._patch.step, *self._axes
        )

    def changes(self, height: float, times: Reals | None = None) -> bool:
        """Whether the flow differs between some `times`, by default all that it is read at."""
        first = self._velocity(height, 0.0)
        later = self._times[1:] if times is None else times
        return any(not np.array_equal(first, self._velocity(height, float(t))) for t in later)

    def at(self, height: float, evolving: bool) -> Complexes:
        """u_x and u_y at one height, as [harmonic, component, q]."""
        if not (evolving or self.changes(height, _PROBES * self._times[-1])):
            first = self._velocity(height, 0.0)
            return np.multiply.outer(self._shares.sum(axis=1), self._transform(first))
        samples = [self._transform(self._velocity(height, float(t))) for t in self._times]
        return np.tensordot(self._shares, samples, 1)


def to_speed(values: Any) -> Reals:
    """In m/s, whether or not they are a quantity."""
    return np.asarray(values.to_value("m/s") if hasattr(values, "unit") else values, float)


@checked
def predict_maps(solution: FlowSolution, flow: Callable[..., Any]) -> FlowMaps:
    """Give the maps that a run would make of a flow, if it had no noise.

    The flow goes through the run's footprint, through the averaging kernels of each q, and through
    the point-spread function. So this, and not the flow itself, is what to compare maps with.

    Parameters
    ----------
    solution : FlowSolution
        That of the run, or of a stack.
    flow : Flow
        As in a `Scene`: `flow(x, y, z, t)` returns (ux, uy) in m/s, for a row of x and a column of
        y in Mm from the centre, one height z in Mm, and one time t in seconds from the first frame.
        u_z follows from mass conservation.

    Returns
    -------
    FlowMaps
        The `FlowMaps` of UX, UY, UZ, DIV and CURL, with the errors by which the run's own
        maps should differ from them.
    """
    grid = solution.grid
    upward = solution.upward_averaging
    if upward is None:
        warn(
            f"{solution.patch.name}: an earlier release stored no kernels for UZ, so that is not "
            "predicted; invert the couplings again, or map the cube again"
        )
        upward = np.zeros_like(solution.averaging[:, 0])
    kernels = np.concatenate([solution.averaging, upward[:, None]], axis=1)
    inside = grid.height > grid.basis.bottom
    heights = grid.height[inside]
    with serial_blas():
        seen = _SeenFlow(as_sensed(solution), flow)
        evolving = any(seen.changes(float(z)) for z in heights[_WATCHED // 2 :: _WATCHED])
        layers = np.array([seen.at(float(height), evolving) for height in heights])
        moments = np.tensordot(grid.functions(heights).T * grid.weight[inside], layers, 1)
        frames = frames_of(solution.wavevectors)[:, [0, 1, 0]]
        velocity = np.einsum("hpqj,qpc,jscq->shpq", kernels, frames, moments, optimize=True)
    velocity[:, :, 2] *= 1j * np.hypot(*solution.wavevectors.T) * solution.step
    velocity *= np.isfinite(solution.variance)
    maps = maps_instead(solution, "prediction", velocity=velocity, sound=None)
    if solution.upward_averaging is None:
        del maps.images["UZ"], maps.images["UZ_ERR"]
    return maps
