"""Numbers from a map, with errors that allow for the noise that its pixels share."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import SOLAR_RADIUS, InputError, Mask, Measure, Reals, centred, checked, to_array
from ..couplings import PointSpread
from .flow_maps import FlowMaps, require_one_band
from .noise_spectrum import noise_shares, shared_error, wavevectors_of

#: A chi-square takes this many pixels to the shortest wavelength in the maps, or a few more.
_SAMPLING = 2.5
#: It leaves out the patterns whose variance is under this fraction of the noisiest one's.
_WEAKEST_PATTERN = 0.1
#: It takes no more than this many pixels, whose patterns are found in some ten seconds.
_MOST_PIXELS = 6000


@dataclass(frozen=True)
class RegionMean:
    """The mean of one image over a region.

    Attributes
    ----------
    value, error : float
        In the image's unit. The error is one sigma.
    pixels : int
        How many of the region's pixels hold a value.
    height : float
        That of the map which was used, in Mm. It is the nearest to the one that was asked for.
    """

    value: float
    error: float
    pixels: int
    height: float


@dataclass(frozen=True)
class ChiSquare:
    """How far a map lies from a model's.

    Attributes
    ----------
    value : float
        The chi-square.
    freedom : int
        Its degrees of freedom: the independent patterns that the map holds.
    """

    value: float
    freedom: int

    @property
    def reduced(self) -> float:
        """The chi-square for each degree of freedom, which is near 1 for the true flow."""
        return self.value / self.freedom

    @property
    def probability(self) -> float:
        """The chance that noise alone gives a greater one."""
        import scipy.special

        return float(scipy.special.chdtrc(self.freedom, self.value))


def to_region(region: Measure, unit: str) -> Reals:
    """(x0, x1, y0, y1) in Mm or in degrees."""
    corners = to_array(region, unit, "the region")
    if corners.shape != (4,):
        raise InputError("a region is four numbers: the least and the greatest x, and then y")
    if unit == "deg" and corners[0] - corners[1] > 180:  # It lies across longitude 0.
        return np.add(corners, [0, 360, 0, 0])
    return corners


def _pixels_of(maps: FlowMaps, region: Measure) -> Mask:
    rows, columns = shape = maps.shape[-2:]
    if region is None:
        return np.ones(shape, bool)
    if isinstance(region, np.ndarray) and region.ndim == 2:
        if region.shape != shape or not np.isin(region, (0, 1)).all():
            raise InputError(f"a region's mask must be {rows} by {columns} values, true or false")
        return region.astype(bool)
    (x0, x1), (y0, y1) = np.sort(to_region(region, "Mm").reshape(2, 2))
    x, y = centred(columns, maps.pixel), centred(rows, maps.pixel)
    return np.outer((y >= y0) & (y <= y1), (x >= x0) & (x <= x1))


def _correlation(maps: FlowMaps, name: str, height: Measure) -> Reals:
    """That of two pixels' noise against their offset (y, x). Negative ones count from the end."""
    shape = tuple(2 * count for count in maps.shape[-2:])
    shares = noise_shares(maps, name, *wavevectors_of(shape, maps.pixel))[maps.level(height)]
    return np.fft.fft2(shares).real


def _known(region: Mask, image: Reals) -> Mask:
    if not (used := region & np.isfinite(image)).any():
        raise InputError("no pixel of that region holds a value; it lies off the map, or is blank")
    return used


@checked
def region_mean(
    maps: FlowMaps,
    name: str,
    region: Measure = None,
    height: Measure = -0.5,
    step: int | None = None,
) -> RegionMean:
    """Give the mean of one image over a region, with its error.

    Parameters
    ----------
    maps : FlowMaps
        Those of one run, of mode coupling or of LCT.
    name : str
        The image, such as "UX".
    region : sequence or ndarray
        (x0, x1, y0, y1) in Mm from the centre, or a mask as [y, x]; by default the whole map.
    height, step
        Which plane, as for `FlowMaps.plane`.

    Returns
    -------
    RegionMean
        The `RegionMean`. Its error is that of the measurement, and not the Sun's own scatter.
    """
    image, error = (maps.plane(each, height, step) for each in (name, f"{name}_ERR"))
    error = shared_error(maps, name.upper(), error, maps.level(height))
    used = _known(_pixels_of(maps, region), image)
    correlation = _correlation(maps, name.upper(), height)
    spectrum = np.fft.fft2(np.where(used, error, 0) / used.sum(), correlation.shape)
    variance = np.sum(np.fft.ifft2(abs(spectrum) ** 2).real * correlation)
    mean, at = float(image[used].mean(dtype=float)), float(maps.heights[maps.level(height)])
    return RegionMean(mean, math.sqrt(variance), int(used.sum()), at)


@checked
def chi_square(
    maps: FlowMaps,
    model: FlowMaps,
    name: str = "DIV",
    region: Measure = None,
    height: Measure = -0.5,
    step: int | None = None,
) -> ChiSquare:
    """Test one image against a model's.

    Parameters
    ----------
    maps : FlowMaps
        Those of one run of mode coupling.
    model : FlowMaps
        The maps that `predict_maps` gives for the model, with the solution of that run.
    name : str
        The image; by default "DIV".
    region : sequence or ndarray
        As for `region_mean`. By default it is the half of the map that has the smaller errors,
        since a prediction misses some of what the rim does to a deep flow.
    height, step
        Which plane, as for `FlowMaps.plane`.

    Returns
    -------
    ChiSquare
        The `ChiSquare`.
    """
    if model.shape[-2:] != maps.shape[-2:] or not math.isclose(
        model.pixel, maps.pixel, rel_tol=1e-4
    ):
        raise InputError("the model's maps must lie on the same pixels; `predict_maps` gives such")
    require_one_band("the model", model, maps.settings)
    ours, theirs = (each.heights[each.level(height)] for each in (maps, model))
    if not math.isclose(ours, theirs, abs_tol=1e-3):
        raise InputError(
            f"the nearest map is at {ours:g} Mm, and the model's at {theirs:g} Mm; give a "
            "height that both have"
        )
    residual = maps.plane(name, height, step) - model.plane(name, height, step)
    # A prediction's errors leave out what the point-spread function does, since it does that too.
    with_errors = model if model.settings.get("METHOD") == "prediction" else maps
    residual = residual / with_errors.plane(f"{name}_ERR", height, step)
    correlation = _correlation(maps, name.upper(), height)
    if "MAXQR" not in maps.settings:
        raise InputError("a chi-square needs maps of mode coupling, which hold few patterns")
    shortest = 2 * math.pi * SOLAR_RADIUS / PointSpread.of(maps.settings).greatest
    every = max(int(shortest / _SAMPLING / maps.pixel), 1)
    used = _known(_pixels_of(maps, region), residual)
    if region is None:
        error = maps.plane(f"{name}_ERR", height, step)
        used &= error <= np.median(error[used])
    rows, columns = np.nonzero(used)
    sampled = (rows % every == rows[0] % every) & (columns % every == columns[0] % every)
    rows, columns = rows[sampled], columns[sampled]
    if len(rows) > _MOST_PIXELS:
        raise InputError("these maps hold too many patterns for one chi-square; give a region")
    matrix = correlation[rows[:, None] - rows, columns[:, None] - columns]
    variances, patterns = np.linalg.eigh(matrix)
    kept = variances > _WEAKEST_PATTERN * variances[-1]
    squares = (residual[rows, columns] @ patterns[:, kept]) ** 2 / variances[kept]
    return ChiSquare(float(squares.sum()), int(kept.sum()))
