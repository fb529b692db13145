"""From a solution's Fourier coefficients to maps on the cube's own pixels."""

import functools
import math
from dataclasses import replace

import numpy as np

from ..base import (
    METRE,
    Complexes,
    Reals,
    checked,
    collected_warnings,
    fourier_sum,
    require_memory,
    serial_blas,
    side_by_side,
    smoothed,
    thread_count,
    warn,
)
from ..inversion import FlowSolution, centre_and_width, window_variances
from .flow_maps import FLOW_FIELDS, FlowMaps, step_times
from .noise_spectrum import noise_table, pixel_weights
from .plage import RESOLVED_RADIUS, narrow_plage, restore_fast_flow, without_plage
from .sections import radial_section, scatter_among_cells, section_distances, section_table

#: Where the window keeps less than this share of the signal, the maps are NaN.
_LEAST_WEIGHT = 0.5
#: Beside strong field, where a sunspot's moat is, this much is enough.
_LEAST_BESIDE = 0.3
#: The window's taper changes a wave's wavenumber, as sound speed does. So SOUND ends further in.
_LEAST_SOUND_WEIGHT = 0.8
#: The waves that sense a place are seen within about this many Mm of it.
_REACH = 9.0
#: A place is beside strong field if that hides this fraction of those waves.
_BESIDE = 0.05
#: The window rises over a few times this many Mm around the field, and hides the waves there too.
_MARGIN = 1.5
#: The coherence is that of the short waves, and a deep map is made of longer ones. Its speeds are
#: unsure by this share of the coherence's departure from 1.
_DEEP_DOUBT = 0.5
#: That doubt grows with depth, and is whole at this many Mm.
_DEEP = 2.5
#: The noise's share of the errors is found on about this many pixels along a side.
_SHARE_SAMPLES = 60
#: A warning is given if field or plage blanks more than this share of a map.
_NOTABLE_BLANK = 5e-4
#: One is given too if more than this many square Mm lie in plage that the waves do not resolve.
_NOTABLE_AREA = 100.0
#: A time step is NaN if it has under this share of its frames, and under half the series' share.
_LEAST_COVERAGE = 0.3


@checked
def make_maps(solution: FlowSolution, *, threads: int | None = None) -> FlowMaps:
    """Turn a solution into images on the cube's own pixels.

    The window is undone on the velocity, which is only then differentiated. Tapering the vorticity
    like a scalar would leak the much stronger poloidal flow into it.

    Parameters
    ----------
    solution : FlowSolution
        A `FlowSolution`.
    threads : int
        By default, every core.

    Returns
    -------
    FlowMaps
        The `FlowMaps`, whose arrays are their own.
    """
    with serial_blas():
        maps = _make_maps(solution, thread_count(threads))
        return _as_stack(maps, solution) if solution.settings["METHOD"] == "stack" else maps


def _as_stack(maps: FlowMaps, solution: FlowSolution) -> FlowMaps:
    """A stack's `maps`, with its section, and with errors that hold the scatter among its cells."""
    names = [name for name in maps.images if not name.endswith("_ERR")]

    def images(of: FlowMaps) -> Reals:
        return np.array([of[name] for name in names])

    with collected_warnings():
        scatter = scatter_among_cells(
            solution, lambda rest: images(_make_maps(rest, 1)), images(maps)
        )
    for name, error in zip(names, scatter, strict=True):
        np.maximum(maps[f"{name}_ERR"], error, out=maps[f"{name}_ERR"])
    distances = section_distances(solution.settings["RADIUS"])
    table = section_table(maps.heights, distances, *radial_section(solution, distances))
    return replace(maps, tables={"SECTION": table})


class _Window:
    """A solution's footprint on the pixels, and what undoing it does to values and to errors."""

    def __init__(self, solution: FlowSolution) -> None:
        self._patch, self._points = patch, points = solution.patch, solution.wavevectors
        self.dx, self.dy = 1j * patch.step * METRE * points.T
        # The flow goes through the point-spread function, and so must the window that divides it.
        self.kept = solution.point_spread(patch.degree(points))
        taper, noise_taper = solution.footprint
        weight, slope_x, slope_y, noise = self.in_space(
            np.stack([taper, self.dx * taper, self.dy * taper, noise_taper])
        )
        window = solution.window
        inside = window.weight > _LEAST_WEIGHT / 2
        self._coherence = coherence = window.coherence
        incoherent = coherence.image < coherence.least if coherence else np.zeros_like(inside)
        self.share = weight / weight[inside].max()
        keep = self.share > _LEAST_WEIGHT
        spoilt = incoherent & inside
        self.hidden = None
        if (strong := window.strong).any():
            lost = smoothed(strong.astype(np.float32), _MARGIN / patch.pixel) > _BESIDE
            self.hidden = smoothed(lost.astype(np.float32), _REACH / patch.pixel)
            keep |= (self.hidden > _BESIDE) & (self.share > _LEAST_BESIDE)
            spoilt |= (self.hidden > _BESIDE) & (inside | lost)
        keep &= inside & ~strong & ~incoherent
        self.blank = float(np.sum(spoilt & ~keep) / max(np.sum(spoilt | keep), 1))
        self.inside, self.unspoilt = inside, keep & ~spoilt
        self.inverse = 1 / np.where(keep, weight, np.nan)
        self.slope_x = slope_x * self.inverse
        self.slope_y = slope_y * self.inverse
        mean_weight, mean_noise = solution.footprint[:, ~points.any(axis=1)][:, 0].real.tolist()
        self.spread = self.inverse * np.sqrt(abs(noise) / mean_noise)
        # The sound speed's noise is not moved to the edge, as the flow's is.
        self.sound_spread = np.fmax(self.spread, np.sqrt(self.inverse / mean_weight))

    def in_space(self, values: Complexes) -> Reals:
        return fourier_sum(
            (values * self.kept).astype(np.complex64),
            self._points,
            self._patch.step,
            *self._patch.axes,
        )

    def flow(
        self, velocity: Complexes, variance: Reals, of_rim: Reals, depth: float, images: Reals
    ) -> Reals:
        """Fill the five fields and their errors, from (u_x, u_y, u_z) and each one's variance.

        `of_rim` holds the images of `window_variances`, and `depth` is that of the averaging
        kernel, in Mm. The result is the noise's share of each field's variance.
        """
        fields, errors = images
        ux, uy, uz = velocity
        dx = self.dx
        dy = self.dy
        spectra = np.stack([ux, uy, uz, dx * ux + dy * uy, dx * uy - dy * ux])
        np.multiply(self.in_space(spectra), self.inverse, out=fields)
        fields[3] -= fields[0] * self.slope_x + fields[1] * self.slope_y
        fields[4] -= fields[1] * self.slope_x - fields[0] * self.slope_y
        x, y, z, div, curl = variance.astype(np.float32)
        errors[:3] = np.sqrt([x, y, z])[:, None, None] * self.spread
        errors[3] = np.sqrt(div + x * self.slope_x**2 + y * self.slope_y**2) * self.spread
        errors[4] = np.sqrt(curl + y * self.slope_x**2 + x * self.slope_y**2) * self.spread
        sample = (..., *[slice(None, None, max(min(errors.shape[1:]) // _SHARE_SAMPLES, 1))] * 2)
        noise = errors[sample].astype(float) ** 2
        np.sqrt(errors**2 + of_rim[[0, 0, 1, 2, 3]], out=errors)
        if self.hidden is not None:
            # Strong field hides the waves from one side, which no footprint undoes. That share of
            # the flow's own size is added to the errors. It changes as fast as the maps can.
            excess = fields**2 - errors**2
            size = np.nansum(excess, axis=(1, 2)).clip(0) / max(np.isfinite(excess[0]).sum(), 1)
            size[3:] = (size[0] + size[1]) * np.mean(abs(dx) ** 2 + abs(dy) ** 2)
            np.sqrt(errors**2 + size[:, None, None] * self.hidden**2, out=errors)
        if self._coherence is not None:
            doubt = _DEEP_DOUBT * np.clip(depth / _DEEP, 0, 1) * (1 - self._coherence.image)
            np.sqrt(errors**2 + (fields**2 - errors**2).clip(0) * doubt**2, out=errors)
        variances = errors[sample].astype(float) ** 2
        weight = pixel_weights(variances[0] + variances[1])
        noise, total = (np.nansum(weight * each, axis=(1, 2)) for each in (noise, variances))
        return noise / np.where(total > 0, total, 1)

    def sound(self, value: Complexes, variance: float, field: Reals, error: Reals) -> None:
        kept = np.where((self.share > _LEAST_SOUND_WEIGHT) & (variance > 0), 1, np.nan).astype(
            np.float32
        )
        field[:] = self.in_space(value) * self.inverse * kept
        error[:] = math.sqrt(variance) * self.sound_spread * kept


def _resolution(solution: FlowSolution) -> dict[str, Reals]:
    centre, width = solution.resolution()
    columns = {"CENTRE": centre[:, 0], "WIDTH": width[:, 0]}
    columns |= {"CURL_CENTRE": centre[:, 1], "CURL_WIDTH": width[:, 1]}
    columns["SEEN"] = solution.seen.astype(float)
    if solution.sound is not None:
        columns["SOUND_CENTRE"], columns["SOUND_WIDTH"] = centre_and_width(
            solution.sound_kernels, solution.grid
        )
    return columns


def _false_sound(ux: Reals, uy: Reals, slowness: float) -> Reals:
    """The size of the dc/c that a flow imitates, which is about the square of its Mach number.

    `slowness` is the rms of 1 / c under the averaging kernel. Flows that are too small to be mapped
    do as much as the others, so no place has less than the map's rms.
    """
    square = np.nan_to_num((ux**2 + uy**2) * slowness**2)
    return np.maximum(square, np.sqrt(np.sum(square**2) / max(int(np.sum(square > 0)), 1)))


def _following(image: Reals, pattern: Reals) -> Reals:
    """The part of an `image` of mean zero that goes with a `pattern`, by least squares."""
    pattern = np.where(np.isfinite(image), pattern, np.nan)
    pattern -= np.nanmean(pattern)
    return pattern * np.nansum(image * pattern) / (np.nansum(pattern**2) + 1e-30)


def _warn_of_blanks(solution: FlowSolution, share: float) -> None:
    if share < _NOTABLE_BLANK:
        return
    cause = "plage, where too little of the motion lies on the ridges"
    if solution.window.strong.any():
        cause = "strong field or beside it; within 30 Mm of it, speeds can be off by half"
    warn(f"{solution.patch.name}: {share:.1%} of the map is NaN, because it is {cause}")


def as_sensed(solution: FlowSolution) -> FlowSolution:
    """The solution, with a coherence that its own shallow flow no longer lowers.

    A prediction or a draw of noise already has that of the run for which it is made.
    """
    if solution.window.coherence is None or solution.settings["METHOD"] in ("prediction", "noise"):
        return solution
    window = _Window(solution)
    level = abs(solution.heights).argmin()
    velocity, variance = solution.cartesian()
    square = np.sum((window.in_space(velocity[0, level, :2]) * window.inverse) ** 2, axis=0)
    square -= np.sum(variance[0, level, :2] @ window.kept**2) * window.spread**2
    return restore_fast_flow(solution, window.inside, np.where(window.unspoilt, square, np.nan))


def _warn_of_narrow_plage(solution: FlowSolution, window: _Window) -> None:
    if (coherence := solution.window.coherence) is None:
        return
    patch = solution.patch
    area, (x, y) = narrow_plage(coherence.image, window.inside, window.unspoilt, patch.pixel)
    if area > _NOTABLE_AREA:
        warn(
            f"{patch.name}: seems to hold plage under {2 * RESOLVED_RADIUS:.0f} Mm across, most "
            f"clearly at pixel x = {x}, y = {y}; the waves blur such plage, so speeds in it can be "
            "off by a third, and by more below 1 Mm"
        )


def _make_maps(solution: FlowSolution, threads: int) -> FlowMaps:
    solution = without_plage(as_sensed(solution))
    patch = solution.patch
    sound = solution.sound
    steps = solution.settings["TSTEPS"]
    names = [*FLOW_FIELDS, *["SOUND"] * (sound is not None)]
    shape = (max(steps, 1), len(solution.heights), *patch.shape)
    require_memory(patch.name, 56.0 * np.prod(shape))
    window = _Window(solution)
    _warn_of_blanks(solution, window.blank)
    times, phases, scatter = _time_weights(solution, shape[0])
    velocity, variance = solution.cartesian()
    polar = np.nan_to_num(solution.variance[:, :, :2], posinf=0) * abs(window.dx**2 + window.dy**2)
    variance = np.concatenate([variance, polar], axis=2) @ window.kept**2
    predicted = solution.settings["METHOD"] == "prediction"
    of_rim = window_variances(
        solution, solution.velocity, solution.variance, solution.averaging, predicted, threads
    )
    resolution = _resolution(solution)
    depths = -np.nan_to_num(resolution["CENTRE"])
    shares = np.zeros((*shape[:2], len(FLOW_FIELDS)))
    images = np.empty((2, len(names), *shape), np.float32)

    slowness = np.zeros(len(solution.heights))
    if sound is not None:
        grid = solution.grid
        of_depth = grid.weight * (METRE / grid.model.sound_speed_at(grid.height)) ** 2
        slowness = np.sqrt(abs(solution.sound_kernels(grid.height) @ of_depth))

    def fill(time: int, level: int) -> None:
        fields, errors = images[:, :, time, level]
        at_time = np.tensordot(phases[time], velocity[:, level], 1)
        shares[time, level] = window.flow(
            at_time,
            scatter[time] @ variance[:, level],
            of_rim[level],
            depths[level],
            images[:, :5, time, level],
        )
        if sound is not None:
            total = (
                scatter[time] @ np.nan_to_num(sound.variance[:, level], posinf=0) @ window.kept**2
            )
            window.sound(phases[time] @ sound.value[:, level], total, fields[5], errors[5])
            errors[5] = np.hypot(errors[5], _false_sound(fields[0], fields[1], slowness[level]))

    side_by_side(threads, *(functools.partial(fill, *plane) for plane in np.ndindex(shape[:2])))
    _warn_of_narrow_plage(solution, window)
    if sound is not None:
        for change, error in zip(*images[:, 5].swapaxes(1, 2), strict=True):
            if not (known := change[np.isfinite(change)]).size:
                continue
            # The ridge fit takes up the patch's mean sound speed, so what is left of that means
            # nothing. And motions that lie on no ridge imitate a change wherever they are.
            change -= known.mean()
            if coherence := solution.window.coherence:
                np.hypot(error, _following(change, coherence.image), out=error)
    named = {
        name + suffix: image if steps else image[0]
        for name, *pair in zip(names, *images, strict=True)
        for suffix, image in zip(("", "_ERR"), pair, strict=True)
    }
    amplitude = solution.window.amplitude
    return FlowMaps(
        images=named,
        heights=solution.heights.copy(),
        pixel=patch.pixel,
        times=times if steps else None,
        resolution=resolution,
        settings=solution.settings | {"BLANKED": round(window.blank, 4)},
        place=patch.place,
        amplitude=None if amplitude is None else amplitude.copy(),
        tables={"NOISE": noise_table(solution, shares.mean(axis=0) * (not predicted))},
    )


def _time_weights(solution: FlowSolution, steps: int) -> tuple[Reals, Reals, Reals]:
    """The maps' times, and the weights [time, harmonic] for their values and their variances.

    Gaps are a window in time, and are undone as the window in space is.
    """
    patch = solution.patch
    sigma = solution.frequencies
    times = step_times(steps, patch.frames, patch.cadence)
    both_signs = np.where(sigma > 0, 2, 1)
    phases = both_signs * np.exp(-1j * np.outer(times, sigma))
    observed = np.flatnonzero(solution.window.observed) * patch.cadence
    response = (phases @ np.exp(1j * np.outer(sigma, observed))).real
    share = response.mean(axis=1)
    coverage = solution.window.coverage
    share = np.where(share * coverage > min(_LEAST_COVERAGE, coverage / 2), share, np.nan)
    scatter = (response**2).mean(axis=1) / share**2
    return times, phases * (1 / share[:, None]), np.outer(scatter, both_signs / both_signs.sum())
