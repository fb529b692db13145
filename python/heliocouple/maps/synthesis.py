"""From a solution's Fourier coefficients to maps on the cube's own pixels."""

import numpy as np

from ..base import METRE, Complexes, Reals, fourier_sum, require_memory, serial_blas
from ..inversion import FlowSolution
from .flow_maps import UNITS, FlowMaps, step_times

#: Where the window keeps less than this share of the signal, the maps are NaN.
_LEAST_WEIGHT = 0.5


def make_maps(solution: FlowSolution) -> FlowMaps:
    """Undo the window on the velocity, and only then differentiate.

    Tapering the vorticity like a scalar would leak the much stronger poloidal flow into it.
    """
    with serial_blas():
        return _make_maps(solution)


def _make_maps(solution: FlowSolution) -> FlowMaps:
    patch, points = solution.patch, solution.wavevectors
    steps = solution.settings["TSTEPS"]
    shape = (max(steps, 1), len(solution.heights), *patch.weight.shape)
    require_memory(patch.name, 48.0 * np.prod(shape))

    def in_space(values: Complexes) -> Reals:
        return fourier_sum(values.astype(np.complex64), points, patch.step, *patch.axes)

    # The solution holds no q past its limit, so the window that divides it must not either.
    dx, dy = 1j * patch.step * METRE * points.T
    taper, noise_taper = solution.footprint
    spectra = np.stack([taper, dx * taper, dy * taper, noise_taper])
    weight, slope_x, slope_y, noise = in_space(spectra)
    keep = (weight > _LEAST_WEIGHT * weight.max()) & (patch.weight > _LEAST_WEIGHT / 2)
    inverse = 1 / np.where(keep, weight, np.nan)
    slope_x, slope_y = slope_x * inverse, slope_y * inverse
    spread = inverse * np.sqrt(abs(noise) / float(noise_taper[~points.any(axis=1)][0].real))

    times, phases, scatter = _time_weights(solution, shape[0])
    velocity, variance = solution.cartesian()
    polar = np.nan_to_num(solution.variance[:, :, :2], posinf=0) * abs(dx**2 + dy**2)
    variance = np.concatenate([variance, polar], axis=2).sum(axis=-1)
    images = np.empty((2, len(UNITS), *shape), np.float32)
    for time, level in np.ndindex(shape[:2]):
        ux, uy, uz = np.tensordot(phases[time], velocity[:, level], 1)
        fields, errors = images[:, :, time, level]
        np.multiply(
            in_space(np.stack([ux, uy, uz, dx * ux + dy * uy, dx * uy - dy * ux])),
            inverse,
            out=fields,
        )
        fields[3] -= fields[0] * slope_x + fields[1] * slope_y
        fields[4] -= fields[1] * slope_x - fields[0] * slope_y
        x, y, z, div, curl = (scatter[time] @ variance[:, level]).astype(np.float32)
        errors[:3] = np.sqrt([x, y, z])[:, None, None] * spread
        errors[3] = np.sqrt(div + x * slope_x**2 + y * slope_y**2) * spread
        errors[4] = np.sqrt(curl + y * slope_x**2 + x * slope_y**2) * spread

    named = {
        name + suffix: image if steps else image[0]
        for name, *pair in zip(UNITS, *images, strict=True)
        for suffix, image in zip(("", "_ERR"), pair, strict=True)
    }
    centre, width = solution.resolution()
    resolution = {"CENTRE": centre[:, 0], "WIDTH": width[:, 0]}
    resolution |= {"CURL_CENTRE": centre[:, 1], "CURL_WIDTH": width[:, 1]}
    return FlowMaps(
        named,
        solution.heights,
        patch.pixel,
        times if steps else None,
        resolution,
        solution.settings,
        patch.place,
    )


def _time_weights(solution: FlowSolution, steps: int) -> tuple[Reals, Reals, Reals]:
    """The maps' times, and the weights [time, harmonic] for their values and their variances.

    Gaps are a window in time, and are undone as the window in space is.
    """
    patch, sigma = solution.patch, solution.frequencies
    times = step_times(steps, len(patch.observed), patch.cadence)
    both_signs = np.where(sigma > 0, 2, 1)
    phases = both_signs * np.exp(-1j * np.outer(times, sigma))
    observed = np.flatnonzero(patch.observed) * patch.cadence
    response = (phases @ np.exp(1j * np.outer(sigma, observed))).real
    share = response.mean(axis=1)
    share = np.where(share * patch.coverage > 0.3, share, np.nan)
    scatter = (response**2).mean(axis=1) / share**2
    return times, phases / share[:, None], np.outer(scatter, both_signs / both_signs.sum())
