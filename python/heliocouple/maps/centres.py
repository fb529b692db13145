"""The centres on which flows are stacked: found in maps, or listed by the user."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np

from ..base import (
    InputError,
    Measure,
    PathLike,
    Reals,
    at_home,
    centred,
    checked,
    to_array,
    to_positive,
    unit_size,
)
from ..formats import read_table
from ..observations import CARRINGTON_COLUMNS
from .flow_maps import FlowMaps
from .reading import kind_of, read_maps

#: Peaks are sought in the divergence smoothed by a Gaussian of this standard deviation, in Mm.
_SMOOTHING = 3.0
#: A cell's edge is sought at these distances from its centre, in Mm.
_EDGES = np.arange(0, 30.1, 0.5)
#: A mean around a circle is that of these directions.
_DIRECTIONS = np.exp(2j * np.pi * np.arange(32) / 32)
#: The titles of a table of centres in Mm from the middle.
_IN_PATCH: dict[str, tuple[str, ...]] = {"x": (r"x(\b|_)",), "y": (r"y(\b|_)",)}
#: The units that a column's title may end in, by their lower-case names.
_UNITS = {"mm": "Mm", "km": "km", "m": "m", "deg": "deg", "rad": "rad", "arcsec": "arcsec"}
_UNITS |= dict.fromkeys(("px", "pix", "pixel", "pixels"), "pix") | {"radians": "rad"}


def around_circles(images: Reals, pixel: float, centre: Reals, distances: Reals) -> Reals:
    """[..., y, x] on circles about a `centre`, all in Mm, as [..., distance, direction]."""
    import scipy.ndimage

    points = (complex(*centre) + np.outer(distances, _DIRECTIONS)) / pixel
    rows, columns = images.shape[-2:]
    where = [points.imag + (rows - 1) / 2, points.real + (columns - 1) / 2]
    planes = images.reshape(-1, rows, columns)
    sampled = [scipy.ndimage.map_coordinates(each, where, order=1, cval=np.nan) for each in planes]
    return np.reshape(sampled, (*images.shape[:-2], *points.shape))


def outflow_and_swirl(ux: Reals, uy: Reals, pixel: float, centre: Reals, distances: Reals) -> Reals:
    """The mean flow outward and anticlockwise around circles, as [2, ..., distance]."""
    x, y = around_circles(np.array([ux, uy]), pixel, centre, distances)
    mean = np.mean((x + 1j * y) * _DIRECTIONS.conj(), axis=-1)
    return np.array([mean.real, mean.imag])


@checked
def find_supergranules(
    maps: FlowMaps, *, height: Measure = -0.5, separation: Measure = 20.0, inflows: bool = False
) -> Reals:
    """Find the peaks of the smoothed divergence that exceed its rms.

    Parameters
    ----------
    maps : FlowMaps
        `FlowMaps`.
    height : quantity, str or number
        In Mm; by default -0.5.
    separation : quantity, str or number
        The least distance between two peaks, in Mm; by default 20.
    inflows : bool
        Whether to find the peaks of the convergence instead; by default not.

    Returns
    -------
    ndarray
        The centres as [centre, (x, y)], in Mm from the middle, with the strongest first.
    """
    import scipy.ndimage

    apart = to_positive(separation, "Mm", "the separation")
    smooth = scipy.ndimage.gaussian_filter(
        (-1 if inflows else 1) * maps.plane("DIV", height), _SMOOTHING / maps.pixel, truncate=2
    )
    if not np.isfinite(smooth).any():
        return np.empty((0, 2))
    level = np.sqrt(np.nanmean(smooth**2))
    # A slope that runs up into the unmeasured rim is no peak.
    highest = scipy.ndimage.maximum_filter(
        np.nan_to_num(smooth, nan=np.inf), 3, mode="constant", cval=np.inf
    )
    rows, columns = np.nonzero((smooth == highest) & (smooth > level))
    y, x = (centred(count, maps.pixel) for count in smooth.shape)
    centres: list[Reals] = []
    for i in np.argsort(-smooth[rows, columns]):
        centre = np.array([x[columns[i]], y[rows[i]]])
        if all(np.hypot(*(centre - other)) >= apart for other in centres):
            centres.append(centre)
    return np.reshape(centres, (-1, 2))


def cell_diameters(maps: FlowMaps, centres: Reals) -> Reals:
    """Each is that of the first ring on which the divergence is most unlike the centre's, in Mm."""
    divergence = maps.plane("DIV")
    diameters = np.full(len(centres), np.nan)
    for i, centre in enumerate(centres):
        rings = np.ma.masked_invalid(around_circles(divergence, maps.pixel, centre, _EDGES))
        profile = rings.mean(axis=-1).filled(np.nan)
        profile *= np.sign(profile[0])
        if len(turns := np.flatnonzero((profile[:-1] < 0) & (np.diff(profile) > 0))):
            diameters[i] = 2 * _EDGES[turns[0]]
    return diameters


def _world(grid: Any, centres: Reals) -> Reals:
    """The longitudes and latitudes of `centres` in Mm from the middle of maps or of a patch."""
    pixels = centres / grid.pixel + (np.array(grid.shape[:-3:-1]) - 1) / 2
    return np.asarray(grid.place.wcs(grid.shape, grid.pixel).wcs_pix2world(pixels, 0))


@dataclass(frozen=True, eq=False)
class ListedCentres:
    """Those of a file, as [centre, 2]: in Mm from the middle, in Carrington degrees, or both."""

    name: str
    in_patch: Reals | None
    on_sun: Reals | None

    @classmethod
    def read(cls, path: PathLike, inflows: bool) -> "ListedCentres":
        """From a text table, or the cells of a maps file."""
        name = os.fspath(path)
        if kind_of(path) == "maps":
            found = find_supergranules(maps := read_maps(path), inflows=inflows)
            return cls(name, found, _world(maps, found) if maps.place.frame == "CRLN" else None)
        words = "|".join(p for each in (CARRINGTON_COLUMNS | _IN_PATCH).values() for p in each)
        table = read_table(path, 2, words, 1)
        if not table.titles:
            raise InputError(
                f"{path}: title its columns x and y for Mm, or lon and lat for degrees"
            )
        in_degrees = any(
            re.search(r"(?<![a-z])(hg)?(lat|crlt|hglt)|carr\w*lat", title.lower())
            for title in table.titles
        )
        columns = table.columns(path, CARRINGTON_COLUMNS if in_degrees else _IN_PATCH)
        values = table.values[:, columns]
        for i, title in enumerate(table.titles[column] for column in columns):
            if unit := _UNITS.get(re.findall("[a-z]+", title.lower())[-1]):
                if not (size := unit_size(unit, "deg" if in_degrees else "Mm")):
                    raise InputError(f"{path}: {title} is in neither Mm nor Carrington degrees")
                values[:, i] *= size
        return cls(name, None, values) if in_degrees else cls(name, values, None)

    def within(self, grid: Any) -> Reals:
        """Those that lie in maps or in a patch, in Mm from the middle."""
        middle = (np.array(grid.shape[:-3:-1]) - 1) / 2
        if self.on_sun is not None and grid.place.frame == "CRLN":
            pixels = grid.place.wcs(grid.shape, grid.pixel).wcs_world2pix(self.on_sun, 0)
            places = (np.reshape(pixels, (-1, 2)) - middle) * grid.pixel
        elif self.in_patch is not None:
            places = self.in_patch
        else:
            raise InputError(f"{self.name}: is in degrees, and an input has no Carrington position")
        return places[(abs(places) <= middle * grid.pixel).all(axis=1)]


Centres: TypeAlias = Measure | ListedCentres
CentresLike: TypeAlias = Iterable[Measure | PathLike] | PathLike | None


def paired(
    items: Iterable[Any], centres: CentresLike, inflows: bool
) -> Iterator[tuple[Any, Centres]]:
    """Each input with its centres, or with None. One file of centres serves every input."""
    if centres is None or isinstance(centres, str | os.PathLike):
        shared = centres and ListedCentres.read(centres, inflows)
        yield from zip(items, repeat(shared))
        return
    missing, each = object(), iter(centres)
    for item in items:
        if (own := next(each, missing)) is missing:
            raise InputError("there are more inputs than lists of centres; give one for each")
        is_file = isinstance(own, os.PathLike) or (
            isinstance(own, str) and os.path.exists(at_home(own))
        )
        yield item, ListedCentres.read(own, inflows) if is_file else own  # type: ignore[arg-type]
    if next(each, missing) is not missing:
        raise InputError("there are more lists of centres than inputs; give one for each")


def _limits(given: Measure, unit: str, name: str) -> tuple[float, float] | None:
    if given is None:
        return None
    if (limits := to_array(given, unit, name)).shape != (2,) or not limits[0] < limits[1]:
        raise InputError(f"{name} must be two numbers, the least and then the greatest")
    return float(limits[0]), float(limits[1])


@dataclass(frozen=True)
class Selection:
    """Which cells are stacked: outflows or `inflows`, of some `sizes` and at some `latitudes`."""

    inflows: bool = False
    sizes: tuple[float, float] | None = None
    latitudes: tuple[float, float] | None = None

    @classmethod
    def of(cls, inflows: bool, sizes: Measure, latitudes: Measure) -> "Selection":
        return cls(
            inflows, _limits(sizes, "Mm", "the sizes"), _limits(latitudes, "deg", "the latitudes")
        )

    def centres(self, grid: Any, given: Centres, mapped: Callable[[], FlowMaps]) -> Reals:
        """Those of maps or of a patch. `mapped` gives its divergence, if that is needed."""
        if given is None:
            places = find_supergranules(mapped(), inflows=self.inflows)
        elif isinstance(given, ListedCentres):
            places = given.within(grid)
        else:
            places = to_array(given, "Mm", "centres")
            if places.size % 2 or (places.ndim > 1 and places.shape[-1] != 2):
                raise InputError("each centre must be two numbers: x and y, in Mm from the middle")
            places = places.reshape(-1, 2)
        if self.latitudes and len(places):
            if not grid.place.on_surface:
                raise InputError("to choose centres by latitude, every input must state its place")
            latitude = _world(grid, places)[:, 1]
            places = places[(latitude >= self.latitudes[0]) & (latitude < self.latitudes[1])]
        if self.sizes:
            size = cell_diameters(mapped(), places)
            places = places[(size >= self.sizes[0]) & (size < self.sizes[1])]
        return places

    def cards(self) -> dict[str, Any]:
        ranges = {"SIZES": self.sizes, "LATITUDS": self.latitudes}
        stated = {key: "{:g},{:g}".format(*limits) for key, limits in ranges.items() if limits}
        return {"CELLS": "inflows" if self.inflows else "outflows"} | stated


class NoCentreError(InputError):
    """No input holds a centre of the kind that was asked for."""
