"""Local correlation tracking of granules."""

import itertools
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import (
    METRE,
    InputError,
    Measure,
    Reals,
    checked,
    engine,
    in_pixels,
    progress_bar,
    require_choice,
    require_memory,
    warn,
    warn_of_failures,
)
from ..maps import FlowMaps, measured_noise_table
from ..observations import (
    CubeLike,
    Sight,
    away_from_ends,
    check_series,
    find_breaks,
    read_cube,
    report_coverage,
    series_cards,
)
from .frame_pairs import FramePairs

LCT_METHODS = ("unbiased", "flct")
#: The errors come from the scatter among this many parts of the series.
_SEGMENTS = 16
#: The gradient method is linear only for shifts well below a pixel.
_LINEAR_SHIFT = 0.4


@dataclass(frozen=True)
class _Unbiased:
    sigma: float
    planes = 7

    def add(self, core: _core.Engine, frames: Reals, levels: Reals, sums: Reals) -> None:
        core.gradient_moments(frames, sums=sums)

    def shifts(self, sums: Reals) -> Reals:
        """Solve the windowed 2 x 2 equations, then solve again for what that left unexplained.

        The second pass gives back the amplitude that the window smooths out of a varying flow.
        """
        import scipy.ndimage

        def blur(planes: Reals) -> Reals:
            return scipy.ndimage.gaussian_filter(
                planes, self.sigma / 2**0.5, mode="constant", axes=(1, 2)
            )

        scale = np.sum(abs(sums[0]), dtype=float) / sums[0].size or 1.0
        moments = (sums[:6] / scale).astype(np.float32)
        xx, xy, yx, yy = blur(moments[:4])
        determinant = xx * yy - xy * yx
        determinant[~((xx > 0) & (yy > 0) & (determinant > 1e-3 * (xx + yy) ** 2))] = np.nan

        def solve(right: Reals) -> Reals:
            x, y = blur(right)
            return np.stack([yy * x - xy * y, xx * y - yx * x]) / determinant

        first = solve(moments[4:])
        left = moments[4:] - moments[0:4:2] * first[0] - moments[1:4:2] * first[1]
        return np.where(sums[6] > 0, first + solve(np.nan_to_num(left)), np.nan)


@dataclass(frozen=True)
class _Flct:
    sigma: float
    threshold: float
    low_pass: float | None
    correct_bias: bool
    planes = 3

    @property
    def half(self) -> int:
        return int(int(self.sigma) * np.sqrt(np.log(100))) // 2 * 2

    def add(self, core: _core.Engine, frames: Reals, levels: Reals, sums: Reals) -> None:
        threshold = np.full(len(frames) - 1, self.threshold, np.float32)
        if 0 < self.threshold < 1:
            peaks = np.fmax.reduce(abs(frames), axis=(1, 2))
            threshold *= np.fmax(peaks[1:], peaks[:-1])
        gains = np.empty(0, np.float32)
        if self.low_pass is not None:
            # Filtering both boxes filters their correlation twice.
            k = 2 * np.fft.fftfreq(2 * self.half) / self.low_pass
            gains = np.exp(-np.minimum(2 * k**2, 30), dtype=np.float32)
        core.flct_shifts(
            frames, levels, threshold, gains,
            half=self.half, sigma=self.sigma, correct_bias=self.correct_bias, sums=sums,
        )  # fmt: skip

    def shifts(self, sums: Reals) -> Reals:
        return sums[:2] / np.where(sums[2] > 0, sums[2], np.nan)


def _with_derivatives(shifts: Reals) -> Reals:
    """The x and y shifts, their divergence and their vorticity, in pixels."""
    (xy, yy), (xx, yx) = np.asarray(np.gradient(shifts, axis=(1, 2)))
    return np.stack([shifts[0], shifts[1], xx + yy, yx - xy])


@checked
def track_granules(
    cube: CubeLike,
    method: str = "unbiased",
    *,
    sigma: Measure = 4.0,
    threshold: float = 0.0,
    low_pass: float | None = None,
    correct_bias: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> FlowMaps:
    """Map the mean surface flow of an intensity cube by local correlation tracking.

    Parameters
    ----------
    cube : Cube, path or array
        A `Cube`, as from `track_frames`, or anything that `read_cube` opens.
    method : str
        "unbiased" (the default) is a gradient estimate that returns the true speed. "flct" is that
        of Fisher & Welsch (2008), averaged over consecutive pairs.
    sigma : quantity, str or number
        Of the window exp(-r^2 / sigma^2), in pixels unless it has a unit; by default 4.
    threshold : float
        For flct, dimmer pixels are left out. Below 1 it is a share of the brightest.
    low_pass : float
        For flct, its kr: a filter at this share of the Nyquist wavenumber.
    correct_bias : bool
        For flct, whether to make its bias correction.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    FlowMaps
        The `FlowMaps`. Their errors come from the scatter over time, so two frames alone have none.
    """
    require_choice("the method", method, LCT_METHODS)
    if not (threshold >= 0 and (low_pass is None or 0 < low_pass <= 20)):
        raise InputError("the threshold may not be negative, and the low-pass is from 0 to 20")
    if method != "flct" and (threshold or low_pass or correct_bias):
        raise InputError("the threshold, low-pass and bias correction need --method flct")
    cube = read_cube(cube)
    Sight.checked(cube.name, cube.place, cube.shape, cube.pixel, corrects=False)
    sigma = in_pixels(sigma, cube.pixel, "sigma")
    if not 1 <= sigma <= 50:
        raise InputError(f"sigma must be from 1 to 50 pixels, not {sigma:g}; 4 is usual")
    flct = _Flct(sigma, threshold, low_pass, correct_bias)
    estimator = flct if method == "flct" else _Unbiased(sigma)
    count, rows, columns = cube.shape
    if min(rows, columns) <= (side := 2 * flct.half if method == "flct" else 12):
        raise InputError(f"{cube.name}: frames must be over {side} pixels a side; lower --sigma")
    require_memory(cube.name, 400.0 * rows * columns)

    core = engine(threads)
    pairs = FramePairs(cube)
    total = np.zeros((estimator.planes, rows, columns))
    scatter = np.zeros((4, 4, rows, columns))
    alternating = np.zeros((2, 4, rows, columns))
    edges = np.linspace(0, count - 1, min(_SEGMENTS, count - 1) + 1).round().astype(int)
    with progress_bar("tracking", count - 1, progress) as bar:
        for segment, (first, last) in enumerate(itertools.pairwise(edges.tolist())):
            sums = np.zeros(total.shape, np.float32)
            for frames, levels in pairs.runs(first, last):
                estimator.add(core, frames, levels, sums)
                bar.update(len(frames) - 1)
            total += sums
            fields = _with_derivatives(estimator.shifts(sums))
            weight = np.isfinite(fields) * sums[-1]
            fields = np.nan_to_num(fields).astype(float)
            scatter += [weight > 0, weight, weight * fields, weight * fields**2]
            alternating += (-1) ** segment * np.array([weight, weight * fields])

    fields = _with_derivatives(estimator.shifts(total))
    if not np.isfinite(fields[0]).any():
        raise InputError(
            f"{cube.name}: nothing could be tracked: no two consecutive frames share a pattern "
            "of good pixels above the threshold"
        )
    report_coverage(cube.name, pairs.observed.sum(), count)
    breaks = away_from_ends(find_breaks(pairs.likeness), pairs.observed)
    warn_of_failures(cube.name, [of_series := check_series(breaks)])
    if method == "unbiased" and (
        pairs.whole_pixels or np.nanmedian(np.hypot(*fields[:2])) > _LINEAR_SHIFT
    ):
        warn(f"{cube.name}: features move too far a frame for this method; use --method flct")
    parts, weight, first_moment, second_moment = np.where(scatter[0] > 1, scatter, np.nan)
    errors = np.sqrt(abs(second_moment / weight - (first_moment / weight) ** 2) / (parts - 1))

    speed = cube.pixel / METRE / cube.cadence
    scales = {"UX": speed, "UY": speed, "DIV": 1 / cube.cadence, "CURL": 1 / cube.cadence}
    images = {}
    for (name, scale), field, error in zip(scales.items(), fields, errors, strict=True):
        images[name] = (scale * field[None]).astype(np.float32)
        images[f"{name}_ERR"] = (scale * (error + 0 * field)[None]).astype(np.float32)
    settings = {"INPUT": cube.name, "PIXEL": cube.pixel, "CADENCE": cube.cadence, "METHOD": method}
    settings |= {"SIGMA": sigma, "THRESH": threshold, "LOWPASS": low_pass or "none"}
    settings |= {"BIASCOR": correct_bias, "FRAMES": count, "COVERAGE": float(pairs.observed.mean())}
    settings |= series_cards(breaks, of_series)
    # The flow cancels between alternate segments, and leaves a sample of the noise.
    noise = (alternating[1] - alternating[0] * first_moment / weight) / (weight * errors + 1e-300)
    table = measured_noise_table(dict(zip(scales, np.nan_to_num(noise), strict=True)), cube.pixel)
    return FlowMaps(
        images,
        np.zeros(1),
        cube.pixel,
        settings=settings,
        place=cube.place,
        tables={"NOISE": table},
    )
