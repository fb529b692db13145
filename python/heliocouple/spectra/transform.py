"""From a Doppler cube to its spectrum, cut to the wavenumbers and frequencies of the ridges."""

import functools

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    Measure,
    checked,
    require_memory,
    serial_blas,
    thread_count,
    to_array,
    warn,
)
from ..observations import (
    Cube,
    MaskLike,
    Mtf,
    Sight,
    StrongField,
)
from ..sun import OBSERVING_HEIGHT, ObservedSun, SolarModel, solar_model
from .by_frame import FrameTransforms
from .instrument import Instrument
from .line_of_sight import (
    is_off_centre,
    log_visibility,
    mtf_by_foreshortening,
    remove_delay,
    remove_foreshortening,
    remove_projection,
)
from .normalisation import normalise
from .scale_check import check_scales
from .spectrum import BAND, DEGREES, Spectrum, Transform


def spectrum_bytes(cube: Cube, threads: int) -> float:
    """About the memory that mapping a cube takes."""
    frames = cube.shape[0]
    side = max(cube.shape[1:])
    radius = min(DEGREES[1] / SOLAR_RADIUS * cube.pixel / (2 * np.pi), 0.5) * side
    bins = (BAND[1] - BAND[0]) * frames * cube.cadence / (2 * np.pi)
    return np.pi / 8 * radius**2 * (32 * frames + 64 * bins) + 40 * side**2 * threads + 3e8


def _remove_sight(
    transform: Transform, sight: Sight, sun: ObservedSun | None, mtf: Mtf, threads: int
) -> Mtf:
    """Make a transform, in place, look as it would at disc centre, and give the MTF that was used.

    Unless the `mtf` was stated, foreshortening measures it. There is no `sun` for intensity.
    """
    ridges = remove_projection(transform, sight, sun, threads)
    if mtf.source != "stated":
        mtf = mtf_by_foreshortening(transform, sight, ridges) or mtf
    remove_foreshortening(transform, sight, mtf)
    return mtf


@checked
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

    Missing frames and bad pixels are left out, and frames that shake are moved back. Where magnetic
    field weakens the waves, their amplitude is normalised. Away from disc centre, the line of sight
    and the foreshortening are divided out.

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
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    Spectrum
        The `Spectrum`, for kR from 130 to 2125 and frequencies from 1.2 to 6 mHz.
    """
    seconds = float(to_array(delay, "s", "the delay"))
    if exact_size and seconds:
        warn("the paper's method takes no phase shift off, so the delay has no effect")
    threads = thread_count(threads)
    strong = None if mask is None else StrongField.of(mask)
    return spectrum_of(
        read_frames(cube, strong, spectrum_bytes(cube, threads), threads, progress, exact_size),
        seconds,
        model,
        threads,
        exact_size,
    )


def read_frames(
    cube: Cube,
    mask: StrongField | None,
    needed: float,
    threads: int,
    progress: bool,
    exact: bool = False,
) -> FrameTransforms:
    """A cube that cannot be mapped, or whose job's `needed` bytes do not fit, is refused unread."""
    check_scales(cube)
    Sight.checked(cube.name, cube.place, cube.shape, cube.pixel)
    require_memory(cube.name, needed)
    with serial_blas():
        return FrameTransforms.of(cube, mask, exact, threads, progress)


def spectrum_of(
    frames: FrameTransforms,
    delay: float,
    model: SolarModel | None,
    threads: int,
    exact: bool = False,
) -> Spectrum:
    """The rest of `compute_spectrum`. The `delay` is in seconds."""
    cube, patch, window = frames.cube, frames.patch, frames.window
    sight = Sight.of(cube.place, cube.shape, cube.pixel)
    doppler = cube.cards.get("CONTENT") != "INTENSITY"
    height = cube.cards.get("HEIGHTOB", OBSERVING_HEIGHT)
    mtf = Mtf(1 / cube.cards["MTFSCALE"], source="stated") if "MTFSCALE" in cube.cards else Mtf()
    mean, steadiness = frames.mean if doppler else None, frames.steadiness
    removed_sight, removed_delay = Sight(), 0.0
    with serial_blas():
        transform = frames.in_time(threads)
        del frames  # Their memory is free for what follows, unless the caller keeps them.
        # The values are too large to copy, so each correction changes them in place.
        if not exact:
            removed_delay = delay
            if delay:
                remove_delay(transform, sight, delay, threads)
            if is_off_centre(cube.name, sight):
                sun = ObservedSun(model or solar_model(), patch.curved, height) if doppler else None
                mtf = _remove_sight(transform, sight, sun, mtf, threads)
                removed_sight = sight
            visibility = functools.partial(log_visibility, sight, mtf=mtf, doppler=doppler)
            window = normalise(transform, window, visibility, threads)
    instrument = Instrument(doppler, height, mtf, removed_sight, removed_delay, mean, steadiness)
    return Spectrum(patch, transform.points, transform.bins, transform.values, instrument, window)
