"""Joins maps on one Carrington grid of longitude and latitude."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import (
    DEGREE,
    InputError,
    Measure,
    PathLike,
    Reals,
    checked,
    require_memory,
    serial_blas,
    to_pixel,
    warn,
)
from ..formats import utc_text
from ..observations import Place, drift_at, quiet_sunpy
from .centre_to_limb import LimbFit, without_limb
from .flow_maps import AMPLITUDE, PLATE_CARREE, FlowMaps, typical_resolution
from .inputs import Results, listed, opened
from .joint import joint_cards
from .power import mean_power
from .profiles import zonal_profiles
from .tile import Tile, lay_tile, outline

#: A mosaic may have up to this many pixels.
_GREATEST_PIXELS = 2e7
#: This stands for an error that is not known, so that such a map gets almost no weight.
_UNKNOWN = 1e30
#: The mosaic's power is the mean of that of the tiles within this many degrees of disc centre.
_POWER_ANGLE = 60.0


class _Sums:
    """Weighted sums of one image. Maps of the same hours share their noise where they overlap."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.weight, self.value, self.shared, self.variance = np.zeros((4, *shape))

    def add(self, tile: Tile, name: str) -> None:
        value = tile.images[name]
        error = tile.images.get(f"{name}_ERR", np.ones_like(value)).astype(float)
        # A value whose error is unknown gives way to any other. A simulation's truth has none.
        error = np.nan_to_num(error, nan=_UNKNOWN, posinf=_UNKNOWN).clip(1e-30)
        weight = np.where(np.isfinite(value), tile.feather / error**2, 0)
        self.weight[..., *tile.where] += weight
        self.value[..., *tile.where] += weight * np.nan_to_num(value)
        self.shared[..., *tile.where] += weight * error

    def end_epoch(self) -> None:
        self.variance += self.shared**2
        self.shared[:] = 0

    def mean(self) -> tuple[Reals, Reals]:
        weight = np.where(self.weight > 0, self.weight, np.nan)
        error = np.sqrt(self.variance) / weight
        error[error > _UNKNOWN / 1e6] = np.nan
        return (self.value / weight).astype(np.float32), error.astype(np.float32)


def _grid(outlines: list[Reals], scale: float) -> tuple[Reals, Reals]:
    """Longitudes that leave out the widest gap between the maps, and latitudes."""
    longitude, latitude = np.concatenate(outlines, axis=1)
    around = np.sort(longitude[np.isfinite(longitude)] % 360)
    gaps = np.diff(around, append=around[0] + 360)
    east = around[(gaps.argmax() + 1) % len(around)]
    span = 360 - gaps.max()
    if span > 350:
        east = scale / 2
        span = 360 - scale
    south = np.floor(np.nanmin(latitude) / scale)
    north = np.ceil(np.nanmax(latitude) / scale)
    if span / scale * (north - south) > _GREATEST_PIXELS:
        raise InputError(f"a mosaic at {scale:g} deg would be too large; give a coarser --scale")
    latitudes = scale * np.arange(south, north + 1)
    return east + scale * np.arange(round(span / scale) + 1), latitudes[abs(latitudes) < 90]


class _Inputs:
    """What is known of the maps to join. They are opened again whenever their images are needed."""

    def __init__(self, maps: Results, step: int | None) -> None:
        self._given, self._step = list(listed(maps)), step
        if not self._given:
            raise InputError("no maps were named")
        self.first = self._opened(0)
        self.outlines, self.places, self.cards, self.depths, self.powers = [], [], [], [], []
        averaged = 0
        for i, item in enumerate(self._given):
            each = self._opened(i) if i else self.first
            self._require_like_first(each, item if isinstance(item, str) else f"map {i}")
            averaged += each.times is not None and len(each.times) > 1
            self.outlines.append(outline(each))
            self.places.append(each.place)
            self.cards.append(each.settings)
            self.depths.append(each.resolution)
            if "POWER" in each.tables and each.settings.get("ANGLE", 0) <= _POWER_ANGLE:
                self.powers.append(each.tables["POWER"])
        count = len(self._given)
        self.by_date = sorted(range(count), key=lambda i: self.places[i].start or 0)
        if averaged:
            warn(
                f"{averaged} of {count} maps have time steps, and the mosaic holds only their "
                "mean; `mosaic --step` joins one step alone"
            )
        if unknown := sum(place.drift is None for place in self.places):
            warn(f"{unknown} of {count} maps state no rate (ZONALTRK); Carrington's is taken")

    def _opened(self, index: int) -> FlowMaps:
        maps = opened(self._given[index])
        return maps if self._step is None else maps.at_step(self._step)

    def _require_like_first(self, maps: FlowMaps, name: str) -> None:
        if maps.place.frame != "CRLN":
            raise InputError(f"{name}: has no Carrington position; its cube must state one")
        same_heights = np.array_equal(maps.heights, self.first.heights)
        if not (same_heights and {"UX_ERR", "CURL"} <= set(maps.names)):
            raise InputError(f"{name}: its heights or images are not those of the first map")

    def __iter__(self) -> Iterator[FlowMaps]:
        """The maps, by date."""
        return map(self._opened, self.by_date)


def _limb_speeds(inputs: _Inputs, grid: tuple[Reals, Reals]) -> Reals | None:
    """The apparent outflow from disc centre, if the maps can show it."""
    fit = LimbFit()
    for maps in inputs:
        needed = {name: maps[name] for name in ("UX", "UY", "UX_ERR", "UY_ERR", "CURL")}
        fit.add(lay_tile(replace(maps, images=needed, amplitude=None), *grid, "snodgrass"))
    if (speeds := fit.speeds()) is None:
        warn("the maps do not span the equator on both sides, so the centre-to-limb effect stays")
    return speeds


def _mean_images(
    inputs: _Inputs, grid: tuple[Reals, Reals], rate: Measure, limb_speeds: Reals | None
) -> dict[str, Reals]:
    """Each image of the mosaic, and its error."""
    sums: dict[str, _Sums] = {}
    epoch_end = -np.inf
    for maps in inputs:
        tile = lay_tile(maps, *grid, rate)
        start = maps.place.start or 0
        if start > epoch_end:
            for each in sums.values():
                each.end_epoch()
        epoch_end = max(epoch_end, start + maps.place.duration / 2)
        if limb_speeds is not None:
            without_limb(tile, limb_speeds)
        for name in (name for name in tile.images if not name.endswith("_ERR")):
            if name not in sums:
                sums[name] = _Sums((*tile.images[name].shape[:-1], len(grid[1]), len(grid[0])))
            sums[name].add(tile, name)
    images = {}
    for name, each in sums.items():
        each.end_epoch()
        images[name], images[f"{name}_ERR"] = each.mean()
    return images


@checked
def mosaic_maps(
    maps: Iterable[FlowMaps | PathLike] | PathLike,
    *,
    scale: Measure = "0.2deg",
    rate: Measure = "carrington",
    centre_to_limb: bool = False,
    step: int | None = None,
) -> FlowMaps:
    """Join maps on a Carrington plate carree grid, weighted by their errors.

    UX then points truly west and UY north. Maps of different dates make a synoptic map.

    Parameters
    ----------
    maps
        `FlowMaps`, their files, or a folder of them. Files are read one at a time.
    scale : quantity, str or number
        The pixel; by default 0.2 deg.
    rate : quantity, str or number
        The frame in which the flow is given, as for `track_frames`; by default Carrington's.
    centre_to_limb : bool
        Whether to measure the apparent outflow from disc centre along the equator, and take it off;
        by default not.
    step : int
        Of maps that have time steps, the one to join, from 0. By default their mean is taken, with
        a warning.

    Returns
    -------
    FlowMaps
        The mosaic, with the table PROFILES of its rotation and its meridional flow.
    """
    degrees = to_pixel(scale) / DEGREE
    drift_at(rate, 0)
    with serial_blas():
        inputs = _Inputs(maps, step)
        grid = longitudes, latitudes = _grid(inputs.outlines, degrees)
        first = inputs.first
        require_memory("the mosaic", 300.0 * len(first.heights) * longitudes.size * latitudes.size)
        speeds = _limb_speeds(inputs, grid) if centre_to_limb else None
        images = _mean_images(inputs, grid, rate, speeds)

    settings: dict[str, Any] = {"METHOD": "mosaic", "TILES": len(inputs.places), "FRAME": str(rate)}
    if speeds is not None:
        settings["LIMBFLOW"] = ",".join(f"{speed:.1f}" for speed in speeds)
    settings |= {key: first.settings[key] for key in ("MASK", "DELAY") if key in first.settings}
    settings |= joint_cards(inputs.cards)
    amplitude, _ = (images.pop(AMPLITUDE + suffix, None) for suffix in ("", "_ERR"))
    drifts = np.unique(drift_at(rate, latitudes))  # Only a rigid frame has one rate.
    places = [inputs.places[i] for i in inputs.by_date]
    place = _place(places, *grid, degrees, float(drifts[0]) if len(drifts) == 1 else None)
    resolution = typical_resolution(inputs.depths)
    mosaic = FlowMaps(
        images, first.heights, degrees * DEGREE, None, resolution, settings, place, amplitude
    )
    tables = {"PROFILES": zonal_profiles(mosaic, rate)}
    if inputs.powers:
        tables["POWER"] = mean_power(inputs.powers)
    return replace(mosaic, tables=tables)


def _observer_at(place: Place, time: float) -> dict[str, float]:
    """The cards of a map's observer at another time, if that keeps its place beside the Earth."""
    cards = {key: value for key, value in place.observer.items() if key.endswith("_OBS")}
    if place.start is None or abs(time - (then := place.start + place.duration / 2)) < 60:
        return cards
    with quiet_sunpy():
        from sunpy.coordinates import sun

        dates = [utc_text(then), utc_text(time)]
        turn, tilt = (float(np.diff(angle(dates).deg)[0]) for angle in (sun.L0, sun.B0))
        further = float(np.diff(sun.earth_distance(dates).to_value("m"))[0])
    changes = {"CRLN_OBS": turn, "CRLT_OBS": tilt, "HGLT_OBS": tilt, "DSUN_OBS": further}
    cards = {key: value + changes.get(key, 0) for key, value in cards.items()}
    return cards | ({"CRLN_OBS": cards["CRLN_OBS"] % 360} if "CRLN_OBS" in cards else {})


def _place(
    places: list[Place], longitudes: Reals, latitudes: Reals, scale: float, drift: float | None
) -> Place:
    """The reference pixel lies on the equator, or the grid would not be a plain one."""
    dated = [place for place in places if place.start is not None]
    start = dated[0].start if dated else None
    stop = max(((place.start or 0) + place.duration for place in dated), default=0)
    middle = (dated or places)[len(dated or places) // 2]
    return Place(
        PLATE_CARREE,
        (float(longitudes.mean() % 360), 0.0),
        (0.0, float(-latitudes.mean() / scale)),
        start=start,
        duration=stop - (start or 0),
        observer=_observer_at(middle, ((start or 0) + stop) / 2),
        drift=drift,
    )
