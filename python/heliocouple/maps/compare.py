"""Band-pass filters, and the comparison of two sets of maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    InputError,
    Measure,
    Reals,
    centred,
    checked,
    to_array,
    to_number,
    to_positive,
    warn,
)
from .flow_maps import AMPLITUDE, FlowMaps
from .noise_spectrum import (
    lacks_noise_spectrum,
    noise_shares,
    shared_error,
    table_in_band,
    wavevectors_of,
)

DEGREES = (100.0, 150.0, 200.0, 250.0)
FIELDS = ("DIV", "CURL")
#: The taper is 1 inside this fraction of the half-width.
_FLAT = 0.65
#: The taper is 0 beyond this fraction of the half-width.
_EDGE = 0.85
#: The standard deviation of a band, in qR.
_WIDTH = 25.0
#: A band is cut off at this qR, unless it lies higher itself.
_CUT = 300.0
#: The paper's search takes the heights within this many Mm of the surface.
_SEARCH_DEPTH = 0.5
#: It tries these smoothings, in Mm.
_SMOOTHINGS = (0.0, 1.0, 2.0, 3.0, 4.0, 6.0)


@dataclass(frozen=True)
class Score:
    """How one set of maps agrees with another, in one band.

    Attributes
    ----------
    field, degree
        The image, and the band's qR.
    r, slope
        Pearson's coefficient, and the slope of the first maps against the second.
    height : float
        That of the first maps, in Mm.
    smoothing : float
        The standard deviation of the Gaussian that was applied to the second, in Mm.
    """

    field: str
    degree: float
    r: float
    slope: float
    height: float
    smoothing: float


def _radius(shape: tuple[int, ...]) -> Reals:
    return np.hypot(centred(shape[0], 2 / shape[0])[:, None], centred(shape[1], 2 / shape[1]))


def band_gain(degrees: Reals, centre: float, width: float = _WIDTH) -> Reals:
    """The share of the flow at some qR that a band keeps."""
    gain = np.exp(-(((degrees - centre) / width) ** 2) / 2)
    return gain * (degrees <= max(_CUT, centre + 2 * width))


def _taper(shape: tuple[int, ...]) -> Reals:
    return np.cos(np.pi / 2 * np.clip((_radius(shape) - _FLAT) / (_EDGE - _FLAT), 0, 1)) ** 2


def _error_in_band(maps: FlowMaps, name: str, degree: float, width: float) -> Reals:
    """That of one filtered image. Its variance spreads by the square of what filters its noise."""
    shape = maps.shape[-2:]
    x, y = wavevectors_of(shape, maps.pixel)
    # The taper mixes the noise of neighbouring q before the band is cut from it.
    overlap = np.fft.ifft2(abs(np.fft.fft2(taper := _taper(shape))) ** 2).real / np.sum(taper**2)
    shares = np.fft.fft2(np.fft.ifft2(noise_shares(maps, name, x, y)) * overlap).real.clip(0)
    passed = shares * band_gain(np.hypot(x, y), degree, width) ** 2
    spread = np.fft.fft2(np.sqrt(passed)).real ** 2 / x.size / y.size
    errors = maps[f"{name}_ERR"].astype(float)
    for plane in np.ndindex(errors.shape[:-2]):
        errors[plane] = shared_error(maps, name, errors[plane], plane[-1])
    variance = np.nan_to_num(errors * taper) ** 2
    return np.sqrt(np.fft.irfft2(np.fft.rfft2(variance) * np.fft.rfft2(spread), shape).clip(0))


def _filter(image: Reals, pixel: float, degree: float, width: float, smoothing: float = 0) -> Reals:
    """Taper [..., y, x], with NaN as 0, and keep a Gaussian band of qR."""
    shape = image.shape[-2:]
    q = (
        2
        * np.pi
        * np.hypot(np.fft.fftfreq(shape[0], pixel)[:, None], np.fft.rfftfreq(shape[1], pixel))
    )
    band = band_gain(q * SOLAR_RADIUS, degree, width) * np.exp(-((q * smoothing) ** 2) / 2)
    return np.fft.irfft2(np.fft.rfft2(np.nan_to_num(image) * _taper(shape)) * band, shape)


@checked
def band_pass(maps: FlowMaps, degree: float, width: float = _WIDTH) -> FlowMaps:
    """Keep a Gaussian band of the flow's scales.

    The maps are tapered first, and are NaN beyond 0.85 of the half-width.

    Parameters
    ----------
    maps : FlowMaps
        `FlowMaps`.
    degree : float
        The qR at the band's centre.
    width : float
        Its standard deviation in qR; by default 25.

    Returns
    -------
    FlowMaps
        The filtered maps, with the errors of that band.
    """
    degree = to_number(degree, "", "the band's qR")
    width = to_positive(width, "", "the band's width")
    if not 0 <= degree <= (greatest := maps.settings.get("MAXQR", np.inf)):
        warn(f"the band at qR = {degree:g} lies outside these maps' range, 0 to {greatest:g}")
    outside = _radius(maps.shape[-2:]) > _EDGE
    lack, dropped = lacks_noise_spectrum(maps), False
    images = {}
    for name, image in maps.images.items():
        if not name.endswith("_ERR"):
            filtered = _filter(image, maps.pixel, degree, width)
        elif not np.nan_to_num(image).any():  # A simulation's truth has no errors.
            filtered = image
        elif lack:
            dropped = True
            continue
        else:
            filtered = _error_in_band(maps, name.removesuffix("_ERR"), degree, width)
        images[name] = np.where(outside | np.isnan(image), np.nan, filtered).astype(np.float32)
    if dropped:
        warn(f"the band has no errors, because {lack}")
    tables = dict(maps.tables)
    if not lack:
        tables["NOISE"] = table_in_band(maps, band_gain(tables["NOISE"]["DEGREE"], degree, width))
    settings = maps.settings | {"BAND": degree, "BANDWID": width}
    return replace(maps, images=images, settings=settings, tables=tables)


def _positions(maps: FlowMaps, other: FlowMaps) -> Reals:
    """Where the pixels of `maps` lie on the grid of `other`, as [y and x, row, column]."""
    rows, columns = np.indices(maps.shape[-2:])
    frames = {m.place.frame for m in (maps, other)}
    if len(frames) == 1 and "" not in frames:
        ours, theirs = (m.place.wcs(m.shape, m.pixel) for m in (maps, other))
        return np.array(theirs.wcs_world2pix(*ours.wcs_pix2world(columns, rows, 0), 0)[::-1])
    # Without a common frame on the Sun, the two grids share their centre.
    middles = [(np.array(m.shape[-2:])[:, None, None] - 1) / 2 for m in (maps, other)]
    return (np.stack([rows, columns]) - middles[0]) * maps.pixel / other.pixel + middles[1]


class CommonGrid:
    """The pixels of the first maps that the second also cover."""

    def __init__(self, first: FlowMaps, second: FlowMaps) -> None:
        import scipy.ndimage

        self.first, self.second = first, second
        positions = _positions(first, second).round(4)
        limits = np.array(second.shape[-2:])[:, None, None] - 0.5
        covered = np.logical_and(*(positions >= -0.5) & (positions <= limits))
        if covered.sum() < 64:
            raise InputError("the two maps do not overlap on the Sun; check their coordinates")
        self.box = scipy.ndimage.find_objects(covered.astype(np.int8))[0]
        self.positions = positions[:, *self.box]
        self.covered = covered[self.box]

    def planes(self, field: str, height: float, other_height: float) -> Reals:
        """The two images as [2, y, x], both NaN where either is."""
        import scipy.ndimage

        quiet = float(field == AMPLITUDE)  # Its level is no pattern.
        image = self.second.plane(field, other_height) - quiet
        # Averaging first keeps the fine structure of smaller pixels from aliasing.
        if (ratio := self.first.pixel / self.second.pixel) > 1.5:
            image = scipy.ndimage.gaussian_filter(image, 0.3 * ratio)
        values, holes = (
            scipy.ndimage.map_coordinates(
                part, self.positions, order=1, mode="nearest", output=float
            )
            for part in (np.nan_to_num(image), np.isnan(image).astype(float))
        )
        pair = np.stack([self.first.plane(field, height)[self.box] - quiet, values])
        return np.where(self.covered & (holes < 1e-3) & np.isfinite(pair[0]), pair, np.nan)

    def filtered(self, pair: Reals, degree: float, smoothing: float = 0) -> Reals:
        """Both images in one band, NaN outside the circle that is scored."""
        bands = [
            _filter(image, self.first.pixel, degree, _WIDTH, blur)
            for image, blur in zip(pair, (0, smoothing), strict=True)
        ]
        return np.where((_radius(pair.shape[1:]) <= _EDGE) & np.isfinite(pair[0]), bands, np.nan)


def regress(pair: Reals) -> tuple[float, float]:
    """Pearson's r and the slope of pair[0] against pair[1]; NaN if either is constant."""
    values = pair[:, np.isfinite(pair[0])]
    if values.shape[1] < 3:
        raise InputError("the two maps have no measured pixel in common")
    (first, both), (_, second) = np.cov(values)
    if not (first > 0 and second > 0):
        return np.nan, np.nan
    return float(both / np.sqrt(first * second)), float(both / second)


@checked
def compare_maps(
    first: FlowMaps,
    second: FlowMaps,
    *,
    height: Measure = -0.5,
    degrees: Sequence[float] = DEGREES,
    search: bool = False,
    fields: Sequence[str] = FIELDS,
) -> list[Score]:
    """Score one set of maps against another, in bands of qR.

    Both are tapered alike, and filtered by a Gaussian of standard deviation 25 in qR.

    Parameters
    ----------
    first : FlowMaps
        The `FlowMaps` to score.
    second : FlowMaps
        The reference, which is resampled if its grid differs.
    height : quantity, str or number
        In Mm; by default -0.5. Each set gives its nearest map.
    degrees
        The bands' centres; by default qR = 100, 150, 200 and 250.
    search : bool
        Whether to give the best score over the first maps' heights within 0.5 Mm of the surface,
        and over smoothings of the second, as the paper does. That flatters r, and the smoothing
        raises the slope.
    fields
        The images to score; by default DIV and CURL.

    Returns
    -------
    list[Score]
        A `Score` for each field and band.
    """
    grid = CommonGrid(first, second)
    across = _EDGE * min(grid.covered.shape) * first.pixel
    if unheld := [f"{each:g}" for each in degrees if each * across < 2 * np.pi * SOLAR_RADIUS]:
        warn(
            f"the two maps share only {across:.0f} Mm, which is less than one wavelength at qR = "
            f"{', '.join(unheld)}, so the scores there mean little"
        )
    wanted = float(to_array(height, "Mm", "the height"))
    heights = [float(first.heights[first.level(wanted)])]
    if search:
        heights = first.heights[abs(first.heights) <= _SEARCH_DEPTH].tolist() or heights
    scores = []
    for field in (name.upper() for name in fields):
        planes = {z: grid.planes(field, z, wanted) for z in heights}
        for degree in degrees:
            tried = [
                Score(field, degree, *regress(grid.filtered(pair, degree, blur)), z, blur)
                for z, pair in planes.items()
                for blur in (_SMOOTHINGS if search else (0.0,))
            ]
            scores.append(max(tried, key=lambda score: score.r))
    return scores


def common_fields(first: FlowMaps, second: FlowMaps) -> list[str]:
    """Divergence and vorticity, and whatever else is worth scoring that both maps hold."""
    extra = (
        n
        for n in ("SOUND", AMPLITUDE)
        if all(n in m.names and np.isfinite(m[n]).any() for m in (first, second))
    )
    return [*FIELDS, *extra]


def score_table(scores: Sequence[Score], search: bool = False) -> str:
    lines = ["field        qR       r   slope  height/Mm" + "  smoothing/Mm" * search]
    for s in scores:
        row = f"{s.field.lower():9} {s.degree:5g} {s.r:7.3f} {s.slope:7.3f} {s.height:10g}"
        lines.append(row + f" {s.smoothing:13g}" * search)
    if search:
        lines.append("Each row is the best r of a search over height and smoothing.")
    return "\n".join(lines)
