"""From a Doppler cube to its spectrum, cut to the wavenumbers and frequencies of the ridges."""

import numpy as np

from ..base import (
    MICROHERTZ,
    SOLAR_RADIUS,
    InputError,
    Mask,
    Measure,
    Reals,
    centred,
    fast_length,
    images_of,
    octant,
    progress_bar,
    require_memory,
    serial_blas,
    thread_count,
    to_array,
    unit_size,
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
from ..sun import OBSERVING_HEIGHT, ObservedSun, SolarModel, solar_model
from .in_space import SpaceTransform
from .in_time import HALF, transform_time
from .levelling import level_waves, window_around
from .line_of_sight import as_at_disc_centre, without_delay
from .spectrum import MeanDopplergram, Patch, Spectrum

#: The kR and the frequencies that a spectrum keeps.
DEGREES = (130.0, 2125.0)
BAND = (1200 * MICROHERTZ, 6000 * MICROHERTZ)
#: The window is flat out to this share of the half-width.
_FLAT = 0.9
#: The slowest cadence that keeps five-minute waves under the Nyquist frequency, and the shortest
#: series that resolves the ridges, in seconds. The least side is in Mm.
_SLOWEST, _SHORTEST, _LEAST_SIDE = 125.0, 5400.0, 25.0
_LEAST_UNMASKED = 0.1
#: The mean Dopplergram has pixels of up to about this many Mm, and leaves out any that were bad in
#: more than the second share of the frames.
_MEAN_PIXEL, _MOST_BAD_IN_MEAN = 3.0, 0.1
#: Frames that state no unit are taken to be in m/s if their scatter lies between these.
_LIKELY_SCATTER = (50.0, 2000.0)


def apodisation(rows: int, columns: int, square: bool = False) -> Reals:
    """The window: an ellipse that touches the edges, flat inside and ending in a raised cosine.

    The tiles of a mosaic get a `square` one, or there would be holes where four of them meet.
    """

    def taper(radius: Reals) -> Reals:
        return (1 + np.cos(np.pi * np.clip((radius - _FLAT) / (1 - _FLAT), 0, 1))) / 2

    y, x = abs(centred(rows, 2 / rows))[:, None], abs(centred(columns, 2 / columns))
    return (taper(x) * taper(y) if square else taper(np.hypot(x, y))).astype(np.float32)


def _transform_size(side: int) -> int:
    """A size that transforms quickly. Up to 1% is cut off, where the window is nearly zero."""
    return 2 * fast_length(int(np.ceil(0.99 * side / 2)))


def check_scales(cube: Cube) -> None:
    """Refuse a cube whose size, pixel or cadence cannot show the ridges."""
    frames, rows, columns = cube.shape
    if cube.cadence > _SLOWEST:
        raise InputError(
            f"{cube.name}: a cadence of {cube.cadence:g} s is too slow for five-minute waves; "
            "use 45 s frames, or check --cadence"
        )
    if frames * cube.cadence < _SHORTEST or frames < 64:
        raise InputError(
            f"{cube.name}: {frames} frames of {cube.cadence:g} s are too short a time to resolve "
            "the ridges; use 90 minutes or more, or check --cadence and the axis order "
            "[time, y, x]"
        )
    if (
        min(rows, columns) * cube.pixel < _LEAST_SIDE
        or min(rows, columns) < 16
        or np.pi * SOLAR_RADIUS / cube.pixel < 300
    ):
        raise InputError(
            f"{cube.name}: {columns} x {rows} pixels of {cube.pixel:.4g} Mm cannot hold the "
            "ridges, which need 25 Mm a side and pixels under 7 Mm; check the pixel size (--pixel)"
        )


def spectrum_bytes(cube: Cube, threads: int) -> float:
    """About the memory that mapping a cube takes."""
    frames, side = cube.shape[0], max(cube.shape[1:])
    radius = min(DEGREES[1] / SOLAR_RADIUS * cube.pixel / (2 * np.pi), 0.5) * side
    bins = (BAND[1] - BAND[0]) * frames * cube.cadence / (2 * np.pi)
    return np.pi / 8 * radius**2 * (32 * frames + 64 * bins) + 40 * side**2 * threads + 3e8


def _mean_dopplergram(cube: Cube, space: SpaceTransform, left_out: Mask) -> MeanDopplergram | None:
    """None unless the cube holds speeds, in a unit that is known."""
    if unit := cube.cards.get("BUNIT"):
        speed = unit_size(unit, "m/s")
    else:
        speed = float(_LIKELY_SCATTER[0] < space.scatter < _LIKELY_SCATTER[1])
    if not speed or cube.cards.get("CONTENT") == "INTENSITY":
        return None
    block = max(int(_MEAN_PIXEL / cube.pixel), 1)
    rows, columns = (side // block for side in left_out.shape)
    images = np.where(left_out, np.nan, space.mean_images())[:, : rows * block, : columns * block]
    means = (
        images.reshape(2, rows, block, -1)
        .mean(axis=2)
        .reshape(2, rows, columns, block)
        .mean(axis=3)
    )
    return MeanDopplergram(means * np.float32(speed), block)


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
    """Detrend, apodise and transform a Doppler cube, streaming it.

    The transform is forward in space and backward in time. Its side is the nearest that transforms
    quickly. Missing frames and bad pixels are left out, and so is the strong field of `mask`: a
    magnetogram or a mask, as a file with a WCS or as an array [y, x]. Where magnetic field weakens
    the waves, they are levelled. Away from disc centre, the line of sight and the foreshortening
    are divided out, and so is a centre-to-limb lateness of `delay` (s) times 1 - cos(angle).
    `exact_size` gives the paper's spectrum, which has the cube's own side and none of those
    changes.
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
        mean = _mean_dopplergram(cube, space, masked | (bad > _MOST_BAD_IN_MEAN))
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
            without_delay(spectrum, sight, late, threads)
        doppler = cube.cards.get("CONTENT") != "INTENSITY"
        sun = ObservedSun(model or solar_model(), patch.curved, patch.height)
        return level_waves(as_at_disc_centre(spectrum, sight, sun, doppler, threads), threads)
