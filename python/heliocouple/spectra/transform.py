"""From a Doppler cube to its spectrum, cut to the wavenumbers and frequencies of the ridges."""

import functools

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    InputError,
    Mask,
    Measure,
    checked,
    fast_length,
    images_of,
    octant,
    progress_bar,
    require_memory,
    serial_blas,
    thread_count,
    to_array,
    warn,
    warn_of_failures,
)
from ..observations import (
    Cube,
    MaskLike,
    Mtf,
    Sight,
    StrongField,
    check_series,
    real_frames,
    report_coverage,
)
from ..sun import OBSERVING_HEIGHT, ObservedSun, SolarModel, solar_model
from .in_space import SpaceTransform
from .in_time import HALF, transform_time
from .instrument import Instrument, MeanDopplergram, mean_dopplergram
from .line_of_sight import (
    is_off_centre,
    log_visibility,
    mtf_by_foreshortening,
    remove_delay,
    remove_foreshortening,
    remove_projection,
)
from .normalisation import normalise
from .patch import Patch
from .scale_check import check_scales
from .spectrum import BAND, DEGREES, Spectrum, Transform
from .steadiness import Steadiness, steady_frames
from .window import Window, masked_apodisation

#: The modes are stored in rings that are this wide in kR.
_RING = 220.0


def spectrum_bytes(cube: Cube, threads: int) -> float:
    """About the memory that mapping a cube takes."""
    frames = cube.shape[0]
    side = max(cube.shape[1:])
    radius = min(DEGREES[1] / SOLAR_RADIUS * cube.pixel / (2 * np.pi), 0.5) * side
    bins = (BAND[1] - BAND[0]) * frames * cube.cadence / (2 * np.pi)
    return np.pi / 8 * radius**2 * (32 * frames + 64 * bins) + 40 * side**2 * threads + 3e8


def _patch_of(cube: Cube, exact_size: bool) -> Patch:
    """Unless its size is to be exact, the transform has one that is quick.

    That cuts off up to 1% of the side, where the window is nearly zero.
    """
    frames, rows, columns = cube.shape
    side = max(rows, columns)
    size = side if exact_size else 2 * fast_length(int(np.ceil(0.99 * side / 2)))
    periodic = bool(cube.cards.get("PERIODIC", False))
    return Patch(
        name=cube.name,
        frames=frames,
        shape=(rows, columns),
        pixel=cube.pixel,
        cadence=cube.cadence,
        size=size,
        origin=tuple(max(count - size, 0) // 2 for count in (columns, rows)),
        place=cube.place,
        periodic=periodic,
        curved=bool(cube.cards.get("CURVED", not periodic)),
    )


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
    cube: Cube, patch: Patch, mask: StrongField | None, steady: bool, threads: int, progress: bool
) -> tuple[Transform, Window, MeanDopplergram | None, Steadiness | None]:
    """All that one pass over the frames gives: eq. 1, its window, and the mean of the frames.

    With `steady`, each frame is held to the next, and any jitter is taken out.
    """
    unit = patch.step * SOLAR_RADIUS
    points = octant(DEGREES[0] / unit, min(DEGREES[1] / unit, (patch.size - 1) // 2))
    # Tiles of 4 x 4 modes stay together, in rings, so that a run of modes has nearly one kR.
    ring = (patch.degree(points // 4 * 4 + 2) // _RING).astype(int)
    points = points[np.argsort(ring, kind="stable")]
    low, high = (int(end / patch.resolution) for end in BAND)
    bins = np.arange(low, min(high, patch.frames // 2))
    masked = np.zeros(patch.shape, bool) if mask is None else mask.on(cube)
    taper = masked_apodisation(patch, cube.cards.get("APODIZE") == "square", masked)

    wanted = images_of(points)[:, HALF].reshape(-1, 2)
    space = SpaceTransform(cube, taper, patch.origin, patch.size, wanted)
    with progress_bar("reading", patch.frames, progress) as bar:
        space.run(threads, bar)
    observed = _observed_frames(cube.name, space)
    steadiness = None
    if steady:
        steadiness = steady_frames(space.series, wanted * patch.step, observed, patch.cadence)
        warn_of_failures(cube.name, [check_series(steadiness.breaks)])
    weight = taper**2 * (1 - space.bad_shares())
    values = transform_time(space.series, observed, bins, float(weight.sum()), threads)
    window = Window(weight, weight, observed, masked, None, mask.name if mask else None)
    mean = mean_dopplergram(cube, space, masked)
    return Transform(patch, points, bins, values), window, mean, steadiness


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
    check_scales(cube)
    sight = Sight.checked(cube.name, cube.place, cube.shape, cube.pixel)
    seconds = float(to_array(delay, "s", "the delay"))
    if exact_size and seconds:
        warn("the paper's method takes no phase shift off, so the delay has no effect")
    threads = thread_count(threads)
    require_memory(cube.name, spectrum_bytes(cube, threads))
    patch = _patch_of(cube, exact_size)
    doppler = cube.cards.get("CONTENT") != "INTENSITY"
    height = cube.cards.get("HEIGHTOB", OBSERVING_HEIGHT)
    mtf = Mtf(1 / cube.cards["MTFSCALE"], source="stated") if "MTFSCALE" in cube.cards else Mtf()
    removed_sight, removed_delay = Sight(), 0.0
    with serial_blas():
        strong = None if mask is None else StrongField.of(mask)
        transform, window, mean, steadiness = _transform(
            cube, patch, strong, not exact_size, threads, progress
        )
        # The values are too large to copy, so each correction changes them in place.
        if not exact_size:
            removed_delay = seconds
            if seconds:
                remove_delay(transform, sight, seconds, threads)
            if is_off_centre(cube.name, sight):
                sun = ObservedSun(model or solar_model(), patch.curved, height) if doppler else None
                mtf = _remove_sight(transform, sight, sun, mtf, threads)
                removed_sight = sight
            visibility = functools.partial(log_visibility, sight, mtf=mtf, doppler=doppler)
            window = normalise(transform, window, visibility, threads)
    instrument = Instrument(
        doppler, height, mtf, removed_sight, removed_delay, mean if doppler else None, steadiness
    )
    return Spectrum(patch, transform.points, transform.bins, transform.values, instrument, window)
