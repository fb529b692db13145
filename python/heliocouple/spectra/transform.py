"""From a Doppler cube to its spectrum, cut to the wavenumbers and frequencies of the ridges."""

import threading
from collections.abc import Callable

import numpy as np

from ..base import (
    MICROHERTZ,
    OPPOSITE,
    SOLAR_RADIUS,
    Complexes,
    Indices,
    InputError,
    Mask,
    Measure,
    Reals,
    aligned_zeros,
    centred,
    engine,
    fast_length,
    images_of,
    octant,
    plan,
    progress_bar,
    require_memory,
    run_workers,
    serial_blas,
    thread_count,
    to_array,
)
from ..observations import (
    SPIKE,
    Cube,
    MaskLike,
    Sight,
    read_mask,
    real_frames,
    report_coverage,
    sparse_sample,
    static_image,
    typical,
)
from .levelling import level_waves, window_around
from .line_of_sight import as_at_disc_centre, without_delay
from .spectrum import Patch, Spectrum

#: The kR and the frequencies that a spectrum keeps.
DEGREES = (130.0, 2125.0)
BAND = (1200 * MICROHERTZ, 6000 * MICROHERTZ)
#: The window is flat out to this share of the half-width.
_FLAT = 0.9
_TREND_DEGREE = 3
#: The slowest cadence that keeps five-minute waves under the Nyquist frequency, and the shortest
#: series that resolves the ridges, in seconds. The least side is in Mm.
_SLOWEST, _SHORTEST, _LEAST_SIDE = 125.0, 5400.0, 25.0
_LEAST_UNMASKED = 0.1
#: A frame with more than this share of bad pixels is left out.
_MOST_BAD = 0.6
#: One image from each pair of opposites. The other follows from the negative frequencies.
_HALF = np.array([0, 1, 4, 5])
_FRAMES_A_TASK, _MODES_A_TASK = 16, 8


def apodisation(rows: int, columns: int, square: bool = False) -> Reals:
    """The window: an ellipse that touches the edges, flat inside and ending in a raised cosine.

    The tiles of a mosaic get a `square` one, or there would be holes where four of them meet.
    """

    def taper(radius: Reals) -> Reals:
        return (1 + np.cos(np.pi * np.clip((radius - _FLAT) / (1 - _FLAT), 0, 1))) / 2

    y, x = abs(centred(rows, 2 / rows))[:, None], abs(centred(columns, 2 / columns))
    return (taper(x) * taper(y) if square else taper(np.hypot(x, y))).astype(np.float32)


def _transform_size(side: int) -> int:
    """A size that FFTW does quickly. Up to 1% is cut off, where the window is nearly zero."""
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


def compute_spectrum(
    cube: Cube,
    *,
    exact_size: bool = False,
    mask: MaskLike | None = None,
    delay: Measure = 0.0,
    threads: int | None = None,
    progress: bool = False,
) -> Spectrum:
    """Detrend, apodise and transform a Doppler cube, streaming it.

    The transform is forward in space and backward in time. Its side is the nearest that FFTW does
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
        Sight.of(cube.place, cube.shape, cube.pixel),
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
        space = _SpaceTransform(cube, window, crop, size, points)
        with progress_bar("reading", frames, progress) as bar:
            run_workers(space.make_worker, range(0, frames, _FRAMES_A_TASK), threads, bar)
        sample = space.series[:, :: max(space.series.shape[1] // 64, 1)]
        observed = real_frames(sample.real, space.observed)
        if observed.sum() < max(32, 0.1 * frames):
            raise InputError(
                f"{cube.name}: only {observed.sum()} of {frames} frames hold data; the rest are "
                "NaN, constant, repeated or interpolated"
            )
        report_coverage(cube.name, observed.sum(), frames)
        weight = window**2 * (1 - space.bad / np.float32(space.observed.sum()))
        values = _transform_time(space.series, observed, bins, float(weight.sum()), threads)
        scales = cube.name, cube.pixel, cube.cadence
        patch = Patch(*scales, size, origin, weight, observed, cube.place, strong=masked)
        spectrum = Spectrum(patch, points, bins, values)
        if exact_size:
            return spectrum
        if late:
            without_delay(spectrum, sight, late, threads)
        doppler = cube.cards.get("CONTENT") != "INTENSITY"
        return level_waves(as_at_disc_centre(spectrum, sight, doppler, threads), threads)


class _SpaceTransform:
    """Transforms two frames at once, as the real and imaginary parts of one image."""

    def __init__(
        self, cube: Cube, window: Reals, crop: tuple[slice, slice], size: int, points: Indices
    ) -> None:
        self.cube, self.crop, self.size = cube, crop, size
        self.reference, scatter = static_image(cube)
        self.limit, self.window = SPIKE * scatter, (window / scatter).astype(np.float32)
        self.inside = np.count_nonzero(window)
        self.reach = int(points.max())
        wanted = images_of(points)[:, _HALF].reshape(-1, 2)
        self.series = np.zeros((cube.shape[0], len(wanted)), np.complex64)
        self.slots = np.stack(
            [(k[:, 0] + self.reach) * size + k[:, 1] % size for k in (wanted, -wanted)]
        )
        self.observed = np.zeros(cube.shape[0], bool)
        self.bad = np.zeros(window.shape, np.int32)
        self.lock = threading.Lock()
        self.engine = engine(1)

    def make_worker(self) -> Callable[[int], int]:
        (rows, columns), size, reach = self.window.shape, self.size, self.reach
        # Spare columns keep the rows of a power-of-two image off each other's cache lines.
        image = aligned_zeros((max(rows, size), (max(columns, size) + 7) // 8 * 8 | 8))
        top, left = self.crop[0].start, self.crop[1].start
        across = aligned_zeros((size, size + 4))
        down = aligned_zeros((2 * reach + 1, size))
        transforms = (
            plan(image[top : top + size, left : left + size], across[:, :size], (1,), -1),
            plan(across[:, size - reach : size].T, down[:reach], (1,), -1),
            plan(across[:, : reach + 1].T, down[reach:], (1,), -1),
        )
        parts = image.view(np.float32).reshape(len(image), -1, 2)[:rows]
        frames = np.empty((2, rows, columns), np.float32)
        both = np.empty(self.slots.shape, np.complex64)

        def work(start: int) -> int:
            stop = min(start + _FRAMES_A_TASK, len(self.series))
            for first in range(start, stop, 2):
                count = min(2, stop - first)
                self.cube.pixels.read(first, frames[:count])
                for part in range(count):
                    self.observed[first + part] = self._prepare(frames[part], part, parts)
                for transform in transforms:
                    transform()
                np.take(down, self.slots, out=both, mode="wrap")
                plus, minus = both[0], np.conjugate(both[1], out=both[1])
                np.add(plus, minus, out=self.series[first])
                if count == 2:
                    plus -= minus
                    np.multiply(plus, -1j, out=self.series[first + 1])
            return stop - start

        return work

    def _prepare(self, frame: Reals, part: int, out: Reals) -> bool:
        """Window one frame into `out`, and tell whether it is fit to use."""
        sample = sparse_sample(frame)
        with np.errstate(all="ignore"):
            centre = typical(sample - sparse_sample(self.reference))
            if np.isnan(centre) or np.isnan(typical(sample)):
                out[..., part] = 0
                return False
            arguments = {"centre": centre, "limit": self.limit}
            if self.engine.prepare_frame(
                frame, self.reference, self.window, part=part, out=out, **arguments
            ):
                bad = ~(abs(frame - self.reference - np.float32(centre)) < self.limit)
                if np.count_nonzero(bad & (self.window > 0)) > _MOST_BAD * self.inside:
                    return False
                with self.lock:
                    self.bad += bad
        return True


def _transform_time(
    series: Complexes, observed: Mask, bins: Indices, area: float, threads: int
) -> Reals:
    """Detrend the observed frames, and lay the spectrum out as [mode, bin, 2, image]."""
    frames, modes = len(series), series.shape[1] // len(_HALF)
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, frames), _TREND_DEGREE)
    trend = np.linalg.qr(trend * observed[:, None])[0].astype(np.float32)
    missing = np.flatnonzero(~observed)
    # Separating the two frames of each transform doubled them.
    scale = np.float32(0.5 / np.sqrt(area * observed.sum()))
    values = aligned_zeros((modes, len(bins), 2, 8), np.float32)
    positive = slice(bins[0], bins[-1] + 1)
    negative = slice(frames - bins[0], frames - bins[-1] - 1, -1)

    def make_worker() -> Callable[[int], int]:
        width = _MODES_A_TASK * len(_HALF)
        block, result = aligned_zeros((frames, width)), aligned_zeros((width, frames))
        transform = plan(block.T, result, (1,), +1)
        real = block.view(np.float32)

        def work(first: int) -> int:
            out = values[first : first + _MODES_A_TASK]
            count = len(out) * len(_HALF)
            block[:, :count] = series[:, first * len(_HALF) :][:, :count]
            block[missing] = 0
            real[:] -= trend @ (trend.T @ real)
            transform()
            parts = result[:count].view(np.float32).reshape(len(out), len(_HALF), frames, 2)
            # The field is real, so phi(-k, w) is the conjugate of phi(k, -w).
            for own, lane in zip(parts.swapaxes(0, 1), _HALF, strict=True):
                np.multiply(own[:, positive], scale, out=out[..., lane])
                np.multiply(own[:, negative, 0], scale, out=out[:, :, 0, lane ^ OPPOSITE])
                np.multiply(own[:, negative, 1], -scale, out=out[:, :, 1, lane ^ OPPOSITE])
            return len(out)

        return work

    run_workers(make_worker, range(0, modes, _MODES_A_TASK), threads)
    return values
