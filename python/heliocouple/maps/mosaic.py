"""Joins maps on one Carrington grid of longitude and latitude."""

from collections.abc import Iterable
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
    to_pixel,
    warn,
)
from ..formats import utc_text
from ..observations import Place, drift_at, quiet_sunpy
from .centre_to_limb import LimbFit, without_limb
from .flow_maps import AMPLITUDE, PLATE_CARREE, FlowMaps, typical_resolution
from .inputs import listed, opened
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
    given = list(listed(maps))
    drift_at(rate, 0)

    def at_step(i: int) -> FlowMaps:
        return opened(given[i]) if step is None else opened(given[i]).at_step(step)

    outlines = []
    places = []
    powers = []
    cards = []
    depths = []
    first = None
    averaged = 0
    for i, item in enumerate(given):
        one_map = at_step(i)
        name = item if isinstance(item, str) else f"map {i}"
        first = first or one_map
        if one_map.place.frame != "CRLN":
            raise InputError(f"{name}: has no Carrington position; its cube must state one")
        if not np.array_equal(one_map.heights, first.heights) or not {"UX_ERR", "CURL"} <= set(
            one_map.names
        ):
            raise InputError(f"{name}: its heights or images are not those of the first map")
        averaged += one_map.times is not None and len(one_map.times) > 1
        outlines.append(outline(one_map))
        places.append(one_map.place)
        cards.append(one_map.settings)
        depths.append(one_map.resolution)
        if "POWER" in one_map.tables and one_map.settings.get("ANGLE", 0) <= _POWER_ANGLE:
            powers.append(one_map.tables["POWER"])
    if first is None:
        raise InputError("no maps were named")
    if averaged:
        warn(
            f"{averaged} of {len(given)} maps have time steps, and the mosaic holds only their "
            "mean; `mosaic --step` joins one step alone"
        )
    if unknown := sum(place.drift is None for place in places):
        warn(f"{unknown} of {len(places)} maps state no rate (ZONALTRK); Carrington's is taken")
    longitudes, latitudes = _grid(outlines, degrees)
    require_memory("the mosaic", 300.0 * len(first.heights) * longitudes.size * latitudes.size)
    settings: dict[str, Any] = {"METHOD": "mosaic", "TILES": len(given), "FRAME": str(rate)}

    speeds = None
    if centre_to_limb:
        fit = LimbFit()
        for i in range(len(given)):
            whole = at_step(i)
            needed = {name: whole[name] for name in ("UX", "UY", "UX_ERR", "UY_ERR", "CURL")}
            flow = replace(whole, images=needed, amplitude=None)
            fit.add(lay_tile(flow, longitudes, latitudes, "snodgrass"))
        if (speeds := fit.speeds()) is None:
            warn(
                "the maps do not span the equator on both sides, so the centre-to-limb effect stays"
            )
        else:
            settings["LIMBFLOW"] = ",".join(f"{speed:.1f}" for speed in speeds)

    sums: dict[str, _Sums] = {}
    order = sorted(range(len(given)), key=lambda i: places[i].start or 0)
    epoch_end = -np.inf
    for i in order:
        tile = lay_tile(at_step(i), longitudes, latitudes, rate)
        start = places[i].start or 0
        if start > epoch_end:
            for each in sums.values():
                each.end_epoch()
        epoch_end = max(epoch_end, start + places[i].duration / 2)
        if speeds is not None:
            without_limb(tile, speeds)
        for name in (name for name in tile.images if not name.endswith("_ERR")):
            if name not in sums:
                sums[name] = _Sums((*tile.images[name].shape[:-1], len(latitudes), len(longitudes)))
            sums[name].add(tile, name)
    images = {}
    for name, each in sums.items():
        each.end_epoch()
        images[name], images[f"{name}_ERR"] = each.mean()
    amplitude, _ = (images.pop(AMPLITUDE + suffix, None) for suffix in ("", "_ERR"))
    drifts = np.unique(drift_at(rate, latitudes))  # Only a rigid frame has one rate.
    place = _place(
        [places[i] for i in order],
        longitudes,
        latitudes,
        degrees,
        float(drifts[0]) if len(drifts) == 1 else None,
    )
    settings |= {key: first.settings[key] for key in ("MASK", "DELAY") if key in first.settings}
    settings |= joint_cards(cards)
    resolution = typical_resolution(depths)
    mosaic = FlowMaps(
        images, first.heights, degrees * DEGREE, None, resolution, settings, place, amplitude
    )
    tables = {"PROFILES": zonal_profiles(mosaic, rate)}
    return replace(mosaic, tables=tables | ({"POWER": mean_power(powers)} if powers else {}))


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
