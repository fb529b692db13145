"""Takes the waves' coherence out of a solution, and finds the plage for which that fails.

A solution is the flow times the footprint, cut in q. Dividing its image by the footprint's would
not undo a coherence that changes within a few tens of Mm: the quiet Sun around a plage would count
for more than the plage itself, and the divergence inside would be too strong. So the product with
the coherence is solved for instead, on the measured q.
"""

from dataclasses import replace

import numpy as np

from ..base import Complexes, Indices, Mask, PeriodicGrid, Reals, fast_length, frames_of, resampled
from ..inversion import FlowSolution

#: The solver takes this many steps. Each leaves about a tenth of the error.
_STEPS = 3
#: Each step is this share of a division by the coherence, which by itself would go too far.
_RELAXATION = 0.9
#: The waves resolve a plage of this radius, in Mm.
RESOLVED_RADIUS = 25.0
#: A place's own loss of coherence is the mean within this many Mm.
_LOCAL_RADIUS = 7.0
#: It lies in narrow plage if it has lost this much more than any disc of the resolved radius near
#: it.
_NARROW = 0.12
#: A flow lowers the coherence too, by its mean square within this many Mm.
_FLOW_RADIUS = 12.0
#: Those means are taken on pixels of about this many Mm.
_COARSE_PIXEL = 3.0


def _divided(values: Complexes, coherence: Reals, grid: PeriodicGrid) -> Complexes:
    """The coefficients [..., q] whose product with `coherence`, cut in q, gives `values`."""
    found = grid.product(values, _RELAXATION / coherence)
    for _ in range(_STEPS - 1):
        found += grid.product(values - grid.product(found, coherence), _RELAXATION / coherence)
    return found


def _mean_within(radius: float, image: Reals, known: Mask) -> Reals:
    """The mean of an `image` over the `known` pixels within a `radius`, in pixels, of each."""
    shape = [fast_length(count + int(radius) + 1) for count in image.shape]
    y, x = (np.fft.fftfreq(count, 1 / count) for count in shape)
    disc = np.fft.rfft2(np.hypot(x, y[:, None]) <= radius)
    sums = np.fft.irfft2(np.fft.rfft2([image * known, known], shape) * disc, shape)
    total, count = sums[:, : len(image), : image.shape[1]]
    return known * total / count.clip(1)


class _Loss:
    """How far the `coherence` lies under its median `inside` the window, on coarse pixels."""

    def __init__(self, coherence: Reals, inside: Mask, pixel: float) -> None:
        self.step = max(round(_COARSE_PIXEL / pixel), 1)
        self.coarse = np.s_[:: self.step, :: self.step]
        self.pixel = pixel * self.step
        self.usual = np.median(coherence[inside])
        loss = 1 - coherence[self.coarse] / self.usual
        self.own, self.wide = (
            _mean_within(radius / self.pixel, loss, inside[self.coarse])
            for radius in (_LOCAL_RADIUS, RESOLVED_RADIUS)
        )


def restore_fast_flow(solution: FlowSolution, inside: Mask, square_speed: Reals) -> FlowSolution:
    """The solution, with what the flow itself took from the coherence put back.

    A fast flow moves the lines, which lowers the coherence, and yet it is sensed nearly whole. Its
    part is that which follows the `square_speed`, on scales too small for a wide plage to pass for
    it. The coherence is known `inside` the window, and is left alone where the speed is NaN.
    """
    patch, window, measured = solution.patch, solution.window, solution.window.coherence
    assert measured is not None
    loss = _Loss(measured.image, inside, patch.pixel)
    square = square_speed[loss.coarse]
    mapped = np.isfinite(square)
    fast = _mean_within(_FLOW_RADIUS / loss.pixel, np.nan_to_num(square), mapped)
    detail = fast - _mean_within(RESOLVED_RADIUS / loss.pixel, fast, mapped)
    if (covariance := np.sum((loss.own - loss.wide) * detail)) <= 0:
        return solution
    taken = loss.usual * covariance / np.sum(detail**2) * (fast - fast[mapped].mean()) * mapped
    x, y = patch.axes
    image = (measured.image + resampled(taken, x[:: loss.step], y[:: loss.step], x, y)).clip(0)
    image /= np.average(image, weights=window.weight)
    restored = replace(measured, image=image.astype(np.float32))

    points = solution.wavevectors
    grid = PeriodicGrid(points, patch.step)
    change = resampled(restored.divisor / measured.divisor, x, y, grid.axis, grid.axis)
    sensed = grid.product(solution.footprint[0], change)
    return replace(
        solution,
        window=replace(window, coherence=restored),
        footprint=np.array([sensed / sensed[~points.any(axis=1)].real, solution.footprint[1]]),
    )


def narrow_plage(
    coherence: Reals, inside: Mask, mapped: Mask, pixel: float
) -> tuple[float, Indices]:
    """The square Mm of `mapped` plage that the waves do not resolve, and its worst pixel (x, y).

    The waves that sense such a place have come through the quiet Sun around it, and bring some of
    that flow with them. No division undoes that. The `coherence` is known `inside` the window.
    """
    loss = _Loss(coherence, inside, pixel)
    own, wide, pixel = loss.own, loss.wide, loss.pixel
    reach = round(RESOLVED_RADIUS / pixel)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(wide, reach), (2 * reach + 1,) * 2)
    narrow = mapped[loss.coarse] & (own > _NARROW)
    narrow[narrow] = own[narrow] - near[narrow].max(axis=(1, 2)) > _NARROW
    row, column = np.unravel_index(np.argmax(own * narrow), own.shape)
    return float(narrow.sum() * pixel**2), loss.step * np.array([column, row])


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
