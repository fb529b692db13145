"""The second moments of the flow against latitude and height, from any number of maps."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    Indices,
    InputError,
    Measure,
    PathLike,
    Reals,
    checked,
    names_netcdf,
    to_positive,
    warn,
)
from ..observations import world_and_roll
from .flow_maps import FlowMaps, require_one_band, resolution_coordinates, typical_resolution
from .inputs import Results, each_once
from .joint import joint_cards
from .noise_spectrum import noise_fraction, pixel_weights
from .writing import column_unit, primary_cards, table_hdu, write_fits, write_netcdf

#: The version of the format of the file of moments.
STATISTICS_FORMAT = 1
#: Each moment's two factors.
MOMENTS = {
    "UXUX": ("UX", "UX"),
    "UYUY": ("UY", "UY"),
    "UXUY": ("UX", "UY"),
    "DIVDIV": ("DIV", "DIV"),
    "CURLCURL": ("CURL", "CURL"),
    "DIVCURL": ("DIV", "CURL"),
    "UZCURL": ("UZ", "CURL"),
}
_FIELDS = ("UX", "UY", "UZ", "DIV", "CURL")
#: The maps are read at about every this many Mm, which is finer than any of them resolves.
_SPACING = 2.0
#: The large-scale flow is a polynomial that has one degree for each of this many Mm across a map.
_LARGE_SCALE = 220.0
#: The variance of the noise is known within this fraction, however many maps there are.
_NOISE_ACCURACY = 0.15
#: A product of two of the Sun's flows forgets its pattern by e in this many seconds.
_MEMORY = 86400.0
#: No series of maps lasts this many seconds.
_AGE = 1e10
#: Maps see the same piece of the Sun if they share a cell of this many degrees.
_CELL = 2.0


@dataclass(frozen=True, eq=False)
class FlowStatistics:
    """Second moments of the flow, less those of its noise. `statistics["UXUY"]` gives a column.

    Attributes
    ----------
    moments
        The columns of the table MOMENTS, which has a row for each HEIGHT and LATITUDE.
    heights, resolution, settings
        As in `FlowMaps`.
    """

    moments: dict[str, Reals]
    heights: Reals
    resolution: dict[str, Reals]
    settings: dict[str, Any]

    def __getitem__(self, name: str) -> Reals:
        if name.upper() not in self.moments:
            raise InputError(f"the moments hold {', '.join(self.moments)}, and no {name}")
        return self.moments[name.upper()]

    def __repr__(self) -> str:
        latitudes = len(self["LATITUDE"]) // len(self.heights)
        return (
            f"<FlowStatistics of {self.settings['NMAPS']} maps, at {len(self.heights)} heights "
            f"and {latitudes} latitudes>"
        )

    def to_xarray(self) -> Any:
        """The moments in an `xarray.Dataset`, on height and latitude, with their units."""
        import xarray

        grids = {
            name: column.reshape(len(self.heights), -1) for name, column in self.moments.items()
        }
        coordinates = {
            "height": ("height", grids.pop("HEIGHT")[:, 0], {"units": "Mm"}),
            "latitude": ("latitude", grids.pop("LATITUDE")[0], {"units": "deg"}),
        }
        coordinates |= resolution_coordinates(self.resolution)
        variables = {
            name: (("height", "latitude"), grid, {"units": column_unit(name)})
            for name, grid in grids.items()
        }
        return xarray.Dataset(variables, coordinates, dict(self.settings))

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the tables MOMENTS and DEPTHS as FITS, or as netCDF if the name ends in .nc."""
        cards = primary_cards("statistics", STATISTICS_FORMAT, self.settings)
        depths = {"HEIGHT": self.heights} | self.resolution
        if names_netcdf(path):
            write_netcdf(self.to_xarray(), cards, {"DEPTHS": depths}, path, overwrite)
        else:
            tables = [table_hdu("MOMENTS", self.moments), table_hdu("DEPTHS", depths)]
            write_fits(cards, tables, path, overwrite)


@dataclass(frozen=True, eq=False)
class _Pixels:
    """Every few pixels of a map: where each lies, how it is turned, and its area in Mm^2."""

    part: tuple[slice, slice]
    longitude: Reals
    latitude: Reals
    roll: Reals
    area: Reals
    polynomials: Reals  # [y, x, term]

    @classmethod
    def of(cls, maps: FlowMaps) -> "_Pixels":
        every = max(int(_SPACING / maps.pixel), 1)
        part = (slice(every // 2, None, every),) * 2
        y, x = (index[part] for index in np.indices(maps.shape[-2:]))
        area = np.full(x.shape, (every * maps.pixel) ** 2)
        longitude = latitude = np.full(x.shape, np.nan)
        roll = np.zeros(x.shape)
        if maps.place.on_surface:
            longitude, latitude, roll = world_and_roll(maps.place.wcs(maps.shape, maps.pixel), x, y)
            area *= np.cos(np.radians(latitude)) if maps.place.axes[0].endswith("CAR") else 1
        degrees = [math.ceil(count * maps.pixel / _LARGE_SCALE) for count in maps.shape[-2:]]
        terms = np.polynomial.legendre.legvander2d(
            2 * y / y.max() - 1, 2 * x / x.max() - 1, degrees
        )
        orders = np.add.outer(*(np.arange(degree + 1) for degree in degrees)).ravel()
        return cls(
            part, longitude, latitude, np.radians(roll), area, terms[..., orders <= max(degrees)]
        )

    def without_large_scales(self, images: Reals, weight: Reals) -> Reals:
        """[image, y, x], less the rotation, the meridional flow and the centre-to-limb effect."""
        terms = self.polynomials.reshape(weight.size, -1)
        weighted = terms.T * weight.ravel()
        fit = np.linalg.lstsq(weighted @ terms, weighted @ images.reshape(len(images), -1).T)[0]
        return images - (terms @ fit).T.reshape(images.shape)


def _products(maps: FlowMaps, pixels: _Pixels, level: int) -> tuple[Reals, Reals, Reals]:
    """What one height of a map adds to the moments, with its flow turned to west and north.

    Returns
    -------
    weight
        Each pixel's, as [y, x].
    images
        Each moment's product, and then the noise's part of that, as [2, moment, y, x].
    scatter
        Each moment's variance for a unit of summed squared weight, and then the fraction of that
        which is the Sun's own, as [2, moment]. They follow from the two factors' power.
    """
    blank = np.full(pixels.area.shape, np.nan)

    def image(name: str) -> Reals:
        return maps[name][level][pixels.part].astype(float) if name in maps.images else blank

    errors = {name: image(f"{name}_ERR") for name in _FIELDS}
    weight = (
        pixel_weights(errors["UX"] ** 2 + errors["UY"] ** 2)
        * pixels.area
        * np.isfinite(image("UX"))
    )
    values = np.nan_to_num([image(name) for name in _FIELDS])
    fields = dict(zip(_FIELDS, pixels.without_large_scales(values, weight), strict=True))
    noise = {
        name: np.nan_to_num(error**2) * noise_fraction(maps, name, level)
        for name, error in errors.items()
    }

    turned = (fields["UX"] + 1j * fields["UY"]) * np.exp(1j * pixels.roll)
    fields["UX"], fields["UY"] = turned.real, turned.imag
    mean = (noise["UX"] + noise["UY"]) / 2
    excess = noise["UX"] - mean + 1j * mean * maps.settings.get("NOISEXY", 0)
    excess *= np.exp(2j * pixels.roll)
    biases = {(name, name): variance for name, variance in noise.items()}
    biases |= {("UX", "UX"): mean + excess.real, ("UY", "UY"): mean - excess.real}
    biases["UX", "UY"] = excess.imag

    total = max(weight.sum(), 1e-300)
    power = {name: abs(np.fft.fft2(v * np.sqrt(weight))) ** 2 / total for name, v in fields.items()}
    solar = {
        name: 1 - min(np.sum(weight * noise[name]) / total / (power[name].mean() + 1e-300), 1)
        for name in _FIELDS
    }
    images, scatter = [], []
    for a, b in MOMENTS.values():
        present = 1.0 if a in maps.images else np.nan
        images.append([present * fields[a] * fields[b], biases.get((a, b), 0 * weight)])
        scatter.append([present * np.mean(power[a] * power[b]), solar[a] * solar[b]])
    return weight, np.swapaxes(images, 0, 1), np.transpose(scatter)


@dataclass(frozen=True, eq=False)
class _Strip:
    """What one map adds to one band of latitude. The sums are over its pixels, with their weights.

    `deviation` [the Sun's and the noise's, height, moment] is that of the sum of a moment. The
    squares of `shares` say how much of its variance lies in each of the Sun's `cells`.
    """

    latitude: float
    weight: Reals  # [height]
    sums: Reals  # [with the noise and of it, height, moment]
    deviation: Reals
    cells: Indices
    shares: Reals
    time: float | None
    duration: float


def _strips(maps: FlowMaps, band: float, time: float | None) -> Iterator[_Strip]:
    """A map is cut into equal strips that are at least a `band` wide, so a patch stays whole."""
    pixels = _Pixels.of(maps)
    planes = [_products(maps, pixels, level) for level in range(len(maps.heights))]
    weight, products, scatter = map(np.array, zip(*planes, strict=True))
    variance, solar = scatter.swapaxes(0, 1)
    if not (used := weight[0] > 0).any():
        return
    latitude = np.nan_to_num(pixels.latitude)
    south, span = latitude[used].min(), np.ptp(latitude[used])
    strip = ((latitude - south) / (span + 1e-9) * max(int(span / band), 1)).astype(int)
    # Rows of cells are numbered far enough apart that no two cells share a number.
    cell = np.nan_to_num(pixels.longitude % 360 // _CELL + 1000 * (latitude // _CELL)).astype(int)
    for number in np.unique(strip[used]):
        inside = used & (strip == number)
        own = weight[:, inside]
        cells, members = np.unique(cell[inside], return_inverse=True)
        squares = np.bincount(members, own[0] ** 2)
        of_sum = variance * np.sum(own**2, axis=1)[:, None]
        yield _Strip(
            float(np.average(pixels.latitude[inside], weights=own[0])),
            own.sum(axis=1),
            np.einsum("hp,hkmp->khm", own, products[..., inside]),
            np.sqrt([solar * of_sum, (1 - solar) * of_sum]),
            cells,
            np.sqrt(squares / squares.sum()),
            time,
            maps.place.duration,
        )


def _steps(maps: FlowMaps, number: int) -> Iterator[tuple[FlowMaps, float | None]]:
    """Each time step with its time. Those of undated maps get an age of their own, long ago."""
    place = maps.place
    start = place.start if place.on_surface else None
    if maps.times is None:
        yield maps, None if start is None else start + place.duration / 2
        return
    for step, time in enumerate(maps.times.tolist()):
        yield maps.at_step(step), time + (-_AGE * (number + 1) if start is None else start)


def _variance(strips: list[_Strip]) -> Reals:
    """That of the strips' sum, as [height, moment].

    Where two maps overlap on the Sun, they share its flows for about a day, and their noise if they
    are of the same hours. Maps that state no date or no place are independent.
    """
    variance = np.sum([strip.deviation**2 for strip in strips], axis=(0, 1))
    dated = sorted((s for s in strips if s.time is not None), key=lambda s: s.time or 0)
    if not dated:
        return variance
    cells = np.unique(np.concatenate([strip.cells for strip in dated]))
    earlier = np.zeros((len(cells), *dated[0].deviation.shape))
    for last, strip in zip([dated[0], *dated], dated, strict=False):
        memories = np.array([_MEMORY, max(strip.duration / 4, 1)])[:, None, None]
        earlier *= np.exp(((last.time or 0) - (strip.time or 0)) / memories)
        own = np.multiply.outer(strip.shares, strip.deviation)
        where = np.searchsorted(cells, strip.cells)
        variance += 2 * np.sum(own * earlier[where], axis=(0, 1))
        earlier[where] += own
    return variance


def _rows(strips: list[_Strip]) -> dict[str, Reals]:
    """One band's columns, each as [height]."""
    weight = np.sum([strip.weight for strip in strips], axis=0)
    divisor = np.where(weight > 0, weight, np.nan)[:, None]
    total, noise = np.sum([strip.sums for strip in strips], axis=0) / divisor
    error = np.hypot(np.sqrt(_variance(strips)) / divisor, _NOISE_ACCURACY * noise)
    latitude = np.average([s.latitude for s in strips], weights=[s.weight[0] for s in strips])
    columns = {"LATITUDE": np.full(len(weight), round(latitude, 1)), "AREA": weight}
    for name, *three in zip(MOMENTS, (total - noise).T, error.T, noise.T, strict=True):
        columns |= dict(zip((name, f"{name}_ERR", f"{name}_NOISE"), three, strict=True))
    return columns


def _require_alike(name: str, maps: FlowMaps, heights: Reals) -> None:
    needed = [field + suffix for field in ("UX", "UY", "DIV", "CURL") for suffix in ("", "_ERR")]
    if absent := [each for each in needed if each not in maps.images]:
        raise InputError(f"{name}: has no {absent[0]}; the moments need the flow and its errors")
    if maps.settings.get("METHOD") == "stack":
        raise InputError(f"{name}: is a stack; the moments are those of the maps that went into it")
    if not np.array_equal(maps.heights, heights):
        raise InputError(f"{name}: its heights are not those of the first map")


def _warn_of_unseen(heights: Reals, depths: list[dict[str, Reals]]) -> None:
    unseen = np.array([each.get("SEEN", np.ones(len(heights))) == 0 for each in depths])
    if unseen.any():
        missed = ", ".join(f"{height:g}" for height in heights[unseen.any(axis=0)])
        warn(
            f"{unseen.any(axis=1).sum()} of {len(depths)} maps have an averaging kernel that is "
            f"not at its height, so the moments at {missed} Mm hold the flow of other heights"
        )


@checked
def flow_statistics(maps: Results, *, band: Measure = 10.0) -> FlowStatistics:
    """Give the second moments of the flow against latitude and height.

    UXUY is the Reynolds stress, DIVCURL shows the Coriolis effect, and UZCURL is the vertical part
    of the kinetic helicity. Each map's large-scale flow is taken off first, and the noise's own
    moments afterwards. The errors hold the Sun's own scatter as well as the noise.

    Parameters
    ----------
    maps
        `FlowMaps`, solutions, maps' files or folders of them: patches, tiles or mosaics, of any
        dates. They are taken one at a time.
    band : quantity, str or number
        The width of a band of latitude, in degrees; by default 10.

    Returns
    -------
    FlowStatistics
        The `FlowStatistics`.
    """
    width = to_positive(band, "deg", "the band")
    bands: dict[float, list[_Strip]] = defaultdict(list)
    cards, depths, heights = [], [], None
    for name, each in each_once(maps):
        heights = each.heights if heights is None else heights
        _require_alike(name, each, heights)
        cards.append(each.settings)
        depths.append(each.resolution)
        require_one_band(name, each, cards[0])
        steps = _steps(each, len(cards))
        for strip in (strip for step, time in steps for strip in _strips(step, width, time)):
            # A patch that was centred on the edge of two bands always goes to the same one.
            number = np.floor(np.round(strip.latitude) / width + 0.5)
            bands[number if np.isfinite(number) else np.inf].append(strip)
    if heights is None or not bands:
        raise InputError("there is no map to take the moments of")
    if np.inf in bands:
        warn("some of the maps state no place on the Sun, so their rows have a LATITUDE of NaN")
    _warn_of_unseen(heights, depths)
    aside = (each for each in cards if each.get("ANGLE") or each.get("METHOD") == "mosaic")
    if unknown := sum("NOISEXY" not in each for each in aside):
        warn(
            f"{unknown} of {len(cards)} maps are mosaics or are of an older release, and do not "
            "say how the noise of UX goes with that of UY; away from disc centre that biases UXUY"
        )
    rows = [_rows(bands[key]) for key in sorted(bands)]
    moments = {"HEIGHT": np.repeat(heights, len(rows))}
    moments |= {name: np.transpose([row[name] for row in rows]).ravel() for name in rows[0]}
    settings = {"METHOD": "statistics", "NMAPS": len(cards), "LATBAND": width}
    return FlowStatistics(
        moments, heights, typical_resolution(depths), settings | joint_cards(cards)
    )
