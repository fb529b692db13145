"""The tiles of a mosaic: maps on few pixels, and those laid on longitude and latitude."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base import METRE, SOLAR_RADIUS, Indices, Measure, Reals, smoothed
from ..inversion import FlowSolution
from ..observations import drift_at, world_and_roll
from .flow_maps import UNITS, FlowMaps
from .power import power_table
from .synthesis import make_maps

#: A map's weight rises from nothing at its edge over about this many Mm, so that no seam shows.
_FEATHER = 12.0
#: On pixels under this many Mm, linear interpolation loses no more than 1% of the shortest wave.
_FINE_PIXEL = 0.75
#: The weights of four neighbours, as polynomials in the place between the middle two.
_KEYS = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]], np.float32) / 2
#: The flow's shortest wave keeps this many pixels. Cubic interpolation then loses 1% of it.
_PIXELS_A_WAVE = 6.0


@dataclass(frozen=True, eq=False)
class Tile:
    """One map on the mosaic's pixels `where` (rows, columns), as [..., pixel], facing north."""

    where: tuple[Indices, Indices]
    latitude: Reals
    feather: Reals
    images: dict[str, Reals]
    #: The unit vector to the observer, as [west, north and up, pixel], if the map names one.
    sight: Reals | None


def _sampled(image: Reals, x: Reals, y: Reals) -> Reals:
    """[..., y, x] interpolated linearly at points inside it."""
    column, row = (
        np.minimum(v.astype(int), n - 2) for v, n in zip((x, y), image.shape[:-3:-1], strict=True)
    )
    across, up = (x - column).astype(np.float32), (y - row).astype(np.float32)
    low, high = (
        image[..., r, column] * (1 - across) + image[..., r, column + 1] * across
        for r in (row, row + 1)
    )
    return low * (1 - up) + high * up


def _sampled_finely(image: Reals, x: Reals, y: Reals) -> Reals:
    """The same by cubic convolution (Keys 1981), wherever all its sixteen pixels hold values."""
    padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(1, 2)] * 2, constant_values=np.nan)
    powers = (np.vander((v % 1).astype(np.float32), 4, increasing=True) for v in (x, y))
    across, up = (_KEYS @ each.T for each in powers)
    flat = padded.reshape(*image.shape[:-2], -1)
    width = padded.shape[-1]
    corner = y.astype(int) * width + x.astype(int)
    cubic = sum(
        flat.take(corner + row * width + column, axis=-1) * (up[row] * across[column])
        for row, column in np.ndindex(4, 4)
    )
    return np.where(np.isfinite(cubic), cubic, _sampled(image, x, y))


def resampled_images(
    images: dict[str, Reals], pixel: float, x: Reals, y: Reals
) -> dict[str, Reals]:
    """Each of a map's `images` at points inside it, as [..., point]."""
    coarse = pixel > _FINE_PIXEL
    return {
        name: (_sampled_finely if coarse and name in UNITS else _sampled)(image, x, y)
        for name, image in images.items()
    }


def turn_flow(images: dict[str, Reals], degrees: Reals) -> None:
    """From the map's own axes to those from which they are turned by some `degrees`."""
    cos = np.cos(np.radians(degrees), dtype=np.float32)
    sin = np.sin(np.radians(degrees), dtype=np.float32)
    x, y, x_error, y_error = (images[name] for name in ("UX", "UY", "UX_ERR", "UY_ERR"))
    images["UX"] = cos * x - sin * y
    images["UY"] = sin * x + cos * y
    images["UX_ERR"] = np.hypot(cos * x_error, sin * y_error)
    images["UY_ERR"] = np.hypot(sin * x_error, cos * y_error)


def _reframe(images: dict[str, Reals], drift: float, rate: Measure, latitude: Reals) -> None:
    """From the frame in which the map was tracked to that of `rate`."""

    def westward(at: Reals) -> Reals:
        return (drift - drift_at(rate, at)) * SOLAR_RADIUS * np.cos(np.radians(at))

    step = 0.01
    north, south = (
        westward(at) * np.cos(np.radians(at)) for at in (latitude + step, latitude - step)
    )
    images["UX"] += westward(latitude)
    images["CURL"] -= (
        (north - south) / np.radians(2 * step) / np.cos(np.radians(latitude)) * METRE / SOLAR_RADIUS
    )


def outline(maps: FlowMaps) -> Reals:
    """The longitudes and latitudes of a coarse grid over a map."""
    y, x = np.meshgrid(*(np.linspace(0, n - 1, 33) for n in maps.shape[-2:]))
    return np.array(maps.place.wcs(maps.shape, maps.pixel).wcs_pix2world(x.ravel(), y.ravel(), 0))


def lay_tile(maps: FlowMaps, longitudes: Reals, latitudes: Reals, rate: Measure) -> Tile:
    wcs = maps.place.wcs(maps.shape, maps.pixel)
    lon, lat = outline(maps)
    turned = [(v - lon[len(lon) // 2] + 180) % 360 for v in (longitudes, lon)]
    columns = np.flatnonzero((turned[0] > turned[1].min() - 1) & (turned[0] < turned[1].max() + 1))
    rows = np.flatnonzero((latitudes > lat.min() - 1) & (latitudes < lat.max() + 1))
    row, column = (index.ravel() for index in np.meshgrid(rows, columns))
    x, y = wcs.wcs_world2pix(longitudes[column], latitudes[row], 0)
    inside = (x >= 0) & (x <= maps.shape[-1] - 1) & (y >= 0) & (y <= maps.shape[-2] - 1)
    row = row[inside]
    column = column[inside]
    x = x[inside]
    y = y[inside]
    images = resampled_images({name: maps.mean(name) for name in maps.names}, maps.pixel, x, y)
    turn_flow(images, world_and_roll(wcs, x, y)[2])
    _reframe(images, maps.place.drift or 0.0, rate, latitudes[row])
    measured = np.isfinite(maps.plane("UX")).astype(np.float32)
    feather = (2 * _sampled(smoothed(measured, _FEATHER / maps.pixel), x, y) - 1).clip(0.02) ** 3
    sight = None
    observer = maps.place.observer
    if "CRLN_OBS" in observer:
        west = np.radians(longitudes[column] - observer["CRLN_OBS"])
        b = np.radians(latitudes[row])
        b0 = math.radians(observer.get("CRLT_OBS", 0))
        sight = np.array([
            -np.sin(west) * math.cos(b0),
            np.cos(b) * math.sin(b0) - np.sin(b) * math.cos(b0) * np.cos(west),
            np.sin(b) * math.sin(b0) + np.cos(b) * math.cos(b0) * np.cos(west),
        ])  # fmt: skip
    return Tile((row, column), latitudes[row], feather, images, sight)


def tile_maps(solution: FlowSolution, threads: int | None) -> FlowMaps:
    """Maps for a mosaic: every few pixels of the cube's, and the table of their power."""
    maps = make_maps(solution, threads=threads)
    shortest = 2 * math.pi * SOLAR_RADIUS / solution.settings["MAXQR"]
    every = max(int(shortest / _PIXELS_A_WAVE / maps.pixel), 1)
    kept = [range((count - 1) % every // 2, count, every) for count in maps.shape[-2:]]
    rows, columns = (slice(part.start, None, every) for part in kept)
    offset = (
        (old + (count - 1) / 2 - (part[0] + part[-1]) / 2) / every
        for old, count, part in zip(maps.place.offset, maps.shape[:-3:-1], kept[::-1], strict=True)
    )
    return replace(
        maps,
        images={name: image[..., rows, columns] for name, image in maps.images.items()},
        amplitude=None if maps.amplitude is None else maps.amplitude[rows, columns],
        pixel=maps.pixel * every,
        place=replace(maps.place, offset=tuple(offset)),
        tables=maps.tables | {"POWER": power_table(solution)},
    )
