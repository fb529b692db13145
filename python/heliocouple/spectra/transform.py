"""From a Doppler cube to its spectrum, cut to the wavenumbers and frequencies of the ridges."""

import functools
from dataclasses import replace

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    InputError,
    Measure,
    fast_length,
    images_of,
    octant,
    progress_bar,
    require_memory,
    serial_blas,
    thread_count,
    to_array,
)
from ..observations import (
    Cube,
    MaskLike,
    Sight,
    mask_name,
    read_mask,
    real_frames,
    report_coverage,
)
from ..sun import HMI_MTF, OBSERVING_HEIGHT, ObservedSun, SolarModel, solar_model
from .apodisation import apodisation, window_around
from .in_space import SpaceTransform
from .in_time import HALF, transform_time
from .limits import BAND, DEGREES, check_scales, spectrum_bytes
from .line_of_sight import (
    background_anisotropy,
    is_off_centre,
    log_visibility,
    mtf_on_sky,
    remove_delay,
    remove_foreshortening,
    remove_projection,
)
from .mean_image import mean_dopplergram
from .normalisation import plan_normalisation
from .spectrum import Patch, Spectrum

_LEAST_UNMASKED = 0.1


def _transform_size(side: int) -> int:
    """A size that transforms quickly. Up to 1% is cut off, where the window is nearly zero."""
    return 2 * fast_length(int(np.ceil(0.99 * side / 2)))


def compute_spectrum(
    cube: Cube,
    *,
    exact_size: bool = False,
    mask: MaskLike | None = None,
    delay: Measure = 0.0,
    model: SolarModel | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Spectrum:
    """Detrend, apodise and transform a Doppler cube, streaming it: eq. 1.

    Missing frames and bad pixels are left out. Where magnetic field weakens the waves, their
    amplitude is normalised. Away from disc centre, the line of sight and the foreshortening are
    divided out.

    Parameters
    ----------
    cube : Cube
        From `read_cube` or `track_frames`.
    exact_size : bool
        Whether to keep the cube's own side and skip those corrections, as the paper does. By
        default the side is the nearest that transforms quickly.
    mask : path or array
        Strong field to leave out: a magnetogram, or an image that is 1 there. It is a file with a
        WCS, or an array [y, x] on the cube's pixels.
    delay : quantity, str or number
        A centre-to-limb phase shift to take off: the seconds by which waves would be seen late at
        the limb; by default 0.
    model : SolarModel
        The `SolarModel`; by default the built-in fit to Model S.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal; by default not.

    Returns
    -------
    Spectrum
        The `Spectrum`, for kR from 130 to 2125 and frequencies from 1.2 to 6 mHz.
    """
    frames, rows, columns = cube.shape
    size = max(rows, columns) if exact_size else _transform_size(max(rows, columns))
    unit = 2 * np.pi * SOLAR_RADIUS / (size * cube.pixel)
    check_scales(cube)
    sight, late = (
        Sight.checked(cube.name, cube.place, cube.shape, cube.pixel),
        float(to_array(delay, "s", "the delay")),
    )
    radius = min(DEGREES[1] / unit, (size - 1) // 2)
    resolution = 2 * np.pi / (frames * cube.cadence)
    bins = np.arange(int(BAND[0] / resolution), min(int(BAND[1] / resolution), frames // 2))
    threads = thread_count(threads)
    require_memory(cube.name, spectrum_bytes(cube, threads))

    points = octant(DEGREES[0] / unit, radius)
    origin = tuple(max(side - size, 0) // 2 for side in (columns, rows))
    crop = (slice(origin[1], origin[1] + size), slice(origin[0], origin[0] + size))
    window = np.zeros((rows, columns), np.float32)
    window[crop] = apodisation(
        min(rows, size), min(columns, size), cube.cards.get("APODIZE") == "square"
    )
    masked = np.zeros(window.shape, bool) if mask is None else read_mask(mask, cube)
    if masked.any():
        window *= window_around(masked, cube.pixel)
        if np.count_nonzero(window > 0.5) < _LEAST_UNMASKED * window.size:
            raise InputError(
                f"{cube.name}: the mask leaves almost nothing; it must be zero in quiet Sun"
            )
    with serial_blas():
        space = SpaceTransform(
            cube, window, origin, size, images_of(points)[:, HALF].reshape(-1, 2)
        )
        with progress_bar("reading", frames, progress) as bar:
            bad = space.run(threads, bar)
        sample = space.series[:, :: max(space.series.shape[1] // 64, 1)]
        observed = real_frames(sample.real, space.observed)
        if observed.sum() < max(32, 0.1 * frames):
            raise InputError(
                f"{cube.name}: only {observed.sum()} of {frames} frames hold data; the rest are "
                "NaN, constant, repeated or interpolated"
            )
        report_coverage(cube.name, observed.sum(), frames)
        weight = window**2 * (1 - bad)
        values = transform_time(space.series, observed, bins, float(weight.sum()), threads)
        periodic = bool(cube.cards.get("PERIODIC", False))
        curved = bool(cube.cards.get("CURVED", not periodic))
        mean = mean_dopplergram(cube, space, masked, bad)
        del space, sample  # The series are the largest array of a run.
        scales = cube.name, cube.pixel, cube.cadence
        patch = Patch(
            *scales,
            size,
            origin,
            weight,
            observed,
            cube.place,
            strong=masked,
            periodic=periodic,
            curved=curved,
            mean_dopplergram=mean,
            height=cube.cards.get("HEIGHTOB", OBSERVING_HEIGHT),
            mtf=cube.cards.get("MTFSCALE"),
            mask=None if mask is None else mask_name(mask),
            delay=0.0 if exact_size else late,
        )
        spectrum = Spectrum(patch, points, bins, values)
        if exact_size:
            return spectrum
        if late:
            remove_delay(spectrum, sight, late, threads)
        doppler, slope = cube.cards.get("CONTENT") != "INTENSITY", 1 / HMI_MTF
        if is_off_centre(cube.name, sight):
            if doppler:
                sun = ObservedSun(model or solar_model(), patch.curved, patch.height)
                remove_projection(spectrum, sight, sun, threads)
            slope = mtf_on_sky(spectrum, sight, threads)
            remove_foreshortening(spectrum, sight, slope)
            patch = replace(
                patch, anisotropy=background_anisotropy(sight, doppler), sky_slope=slope
            )
        visibility = functools.partial(log_visibility, sight, slope=slope, doppler=doppler)
        normalisation = plan_normalisation(replace(spectrum, patch=patch), visibility, threads)
        normalisation.apply(spectrum, threads)
        return replace(spectrum, patch=normalisation.patch)
