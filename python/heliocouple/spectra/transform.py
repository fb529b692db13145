"""From a Doppler cube to its spectrum, cut to the wavenumbers and frequencies of the ridges."""

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    InputError,
    Mask,
    Measure,
    Reals,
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
    StrongField,
    real_frames,
    report_coverage,
)
from ..sun import OBSERVING_HEIGHT, SolarModel, solar_model
from .apodisation import apodisation, window_around
from .corrections import corrected
from .in_space import SpaceTransform
from .in_time import HALF, transform_time
from .limits import BAND, DEGREES, check_scales, spectrum_bytes
from .mean_image import mean_dopplergram
from .spectrum import Patch, Spectrum

_LEAST_UNMASKED = 0.1


def _transform_size(side: int) -> int:
    """A size that transforms quickly. Up to 1% is cut off, where the window is nearly zero."""
    return 2 * fast_length(int(np.ceil(0.99 * side / 2)))


def _window(cube: Cube, size: int, origin: tuple[int, ...], masked: Mask) -> Reals:
    """W of eq. 1 on the cube's pixels, for a transform of `size` that starts at `origin`."""
    rows, columns = masked.shape
    square = cube.cards.get("APODIZE") == "square"
    window = np.zeros(masked.shape, np.float32)
    crop = np.s_[origin[1] : origin[1] + size, origin[0] : origin[0] + size]
    window[crop] = apodisation(min(rows, size), min(columns, size), square)
    if masked.any():
        window *= window_around(masked, cube.pixel)
        if np.count_nonzero(window > 0.5) < _LEAST_UNMASKED * window.size:
            raise InputError(
                f"{cube.name}: the mask leaves almost nothing; it must be zero in quiet Sun"
            )
    return window


def _observed_frames(name: str, space: SpaceTransform) -> Mask:
    """Which frames hold data of their own."""
    sample = space.series[:, :: max(space.series.shape[1] // 64, 1)]
    observed = real_frames(sample.real, space.observed)
    if observed.sum() < max(32, 0.1 * len(observed)):
        raise InputError(
            f"{name}: only {observed.sum()} of {len(observed)} frames hold data; the rest are "
            "NaN, constant, repeated or interpolated"
        )
    report_coverage(name, observed.sum(), len(observed))
    return observed


def _transform(
    cube: Cube, size: int, strong: StrongField | None, delay: float, threads: int, progress: bool
) -> Spectrum:
    """Eq. 1, on a lattice of `size` pixels. The `delay` is only recorded."""
    frames, rows, columns = cube.shape
    unit = 2 * np.pi * SOLAR_RADIUS / (size * cube.pixel)
    points = octant(DEGREES[0] / unit, min(DEGREES[1] / unit, (size - 1) // 2))
    resolution = 2 * np.pi / (frames * cube.cadence)
    bins = np.arange(int(BAND[0] / resolution), min(int(BAND[1] / resolution), frames // 2))
    origin = tuple(max(side - size, 0) // 2 for side in (columns, rows))
    masked = np.zeros((rows, columns), bool) if strong is None else strong.on(cube)
    window = _window(cube, size, origin, masked)

    space = SpaceTransform(cube, window, origin, size, images_of(points)[:, HALF].reshape(-1, 2))
    with progress_bar("reading", frames, progress) as bar:
        space.run(threads, bar)
    observed = _observed_frames(cube.name, space)
    weight = window**2 * (1 - space.bad_shares())
    values = transform_time(space.series, observed, bins, float(weight.sum()), threads)

    periodic = bool(cube.cards.get("PERIODIC", False))
    patch = Patch(
        cube.name, cube.pixel, cube.cadence, size, origin, weight, observed, cube.place,
        strong=masked,
        periodic=periodic,
        curved=bool(cube.cards.get("CURVED", not periodic)),
        mean_dopplergram=mean_dopplergram(cube, space, masked),
        height=cube.cards.get("HEIGHTOB", OBSERVING_HEIGHT),
        mtf=cube.cards.get("MTFSCALE"),
        mask=None if strong is None else strong.name,
        delay=delay,
    )  # fmt: skip
    return Spectrum(patch, points, bins, values)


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
    check_scales(cube)
    sight = Sight.checked(cube.name, cube.place, cube.shape, cube.pixel)
    seconds = float(to_array(delay, "s", "the delay"))
    threads = thread_count(threads)
    require_memory(cube.name, spectrum_bytes(cube, threads))
    strong = None if mask is None else StrongField.of(mask)
    side = max(cube.shape[1:])
    with serial_blas():
        if exact_size:
            return _transform(cube, side, strong, 0.0, threads, progress)
        plain = _transform(cube, _transform_size(side), strong, seconds, threads, progress)
        doppler = cube.cards.get("CONTENT") != "INTENSITY"
        return corrected(plain, sight, doppler, model or solar_model(), threads)
