"""Joins the maps of following days into one series in time."""

import os
from dataclasses import replace

import numpy as np

from ..base import InputError, Reals, checked, require_memory, warn
from ..observations import world_and_roll
from .flow_maps import FlowMaps, require_one_band, typical_resolution
from .inputs import Results, each_once
from .joint import joint_cards
from .tile import resampled_images, turn_flow

#: Each map must cover at least this fraction of the first.
_LEAST_OVERLAP = 0.25
#: Two maps may share this fraction of their hours without a warning.
_MOST_SHARED = 0.1
#: Two maps are on the same pixels if no pixel lies further than this from its twin, in pixels.
_SAME_PIXEL = 0.02


def _length(maps: FlowMaps) -> float:
    """The seconds that the maps' cube spans."""
    stated = maps.settings.get("FRAMES", 0) * maps.settings.get("CADENCE", 0)
    return float(stated or maps.place.duration)


def _starts(named: list[tuple[str, FlowMaps]]) -> Reals:
    """The time of each cube's first frame, in seconds."""
    dates = [maps.place.start for _, maps in named]
    if None not in dates:
        return np.array(dates)
    for name, maps in named:
        if maps.place.start is not None or not _length(maps):
            lack = (
                "a date, and others have none" if _length(maps) else "neither a date nor a length"
            )
            raise InputError(f"{name}: has {lack}, so its place in the series is not known")
    order = ", ".join(os.path.basename(name) for name, _ in named)
    warn(
        "the maps state no dates, so each is taken to begin where the one before it ends, in this "
        f"order: {order}"
    )
    return np.cumsum([0, *(_length(maps) for _, maps in named[:-1])], dtype=float)


def _on_pixels_of(first: FlowMaps, maps: FlowMaps, name: str, delay: float) -> dict[str, Reals]:
    """The images of `maps`, which begin `delay` seconds later, on the pixels of `first`."""
    images = {key: maps[key] if maps.times is not None else maps[key][None] for key in first.images}
    places = first.place, maps.place
    if not all(place.frame == "CRLN" for place in places):
        if maps.shape[-2:] != first.shape[-2:] or not np.isclose(maps.pixel, first.pixel):
            raise InputError(
                f"{name}: states no Carrington position, and is not on the first's pixels"
            )
        return images
    ours = first.place.during(delay, maps.place.duration).wcs(first.shape, first.pixel)
    theirs = maps.place.wcs(maps.shape, maps.pixel)
    y, x = np.indices(first.shape[-2:]).reshape(2, -1)
    there = np.array(theirs.wcs_world2pix(*ours.wcs_pix2world(x, y, 0), 0))
    if maps.shape[-2:] == first.shape[-2:] and abs(there - [x, y]).max() < _SAME_PIXEL:
        return images
    inside = ((there >= 0) & (there < np.array(maps.shape[:-3:-1])[:, None] - 1)).all(axis=0)
    if inside.mean() < _LEAST_OVERLAP:
        lon, lat = ours.wcs.crval
        raise InputError(
            f"{name}: is of another part of the Sun; by then the first map's centre lies at "
            f"Carrington longitude {lon % 360:.2f} and latitude {lat:.2f}"
        )
    sampled = resampled_images(images, maps.pixel, *there[:, inside])
    if {"UX", "UY", "UX_ERR", "UY_ERR"} <= sampled.keys():
        rolls = (
            world_and_roll(*each)[2]
            for each in ((theirs, *there[:, inside]), (ours, x[inside], y[inside]))
        )
        turn_flow(sampled, np.subtract(*rolls))
    for key, values in sampled.items():
        images[key] = np.full((*values.shape[:-1], *first.shape[-2:]), np.nan, np.float32)
        images[key][..., y[inside], x[inside]] = values
    return images


@checked
def join_maps(maps: Results) -> FlowMaps:
    """Join the maps of following days into one series in time.

    They are put in the order of their dates, and on the pixels of the earliest, as those go on
    turning at its rate. `flow_power` then gives the series' power against q and frequency.

    Parameters
    ----------
    maps
        `FlowMaps`, solutions, maps' files or a folder of them, all of one part of the Sun. Each may
        have time steps of its own.

    Returns
    -------
    FlowMaps
        The `FlowMaps`, whose `times` count from the first frame of the earliest.
    """
    named = list(each_once(maps))
    if not named:
        raise InputError("there are no maps to join")
    starts = _starts(named)
    order = np.argsort(starts)
    named, starts = [named[i] for i in order], starts[order] - starts.min()
    ends = starts + [(1 - _MOST_SHARED) * _length(each) for _, each in named]
    overlapping = (ends[:-1] > starts[1:]).any()
    first, last = named[0][1], named[-1][1]
    require_memory("the series", 2.0 * len(named) * sum(i.nbytes for i in first.images.values()))
    times: list[float] = []
    parts = []
    for (name, each), start in zip(named, starts, strict=True):
        if not np.array_equal(each.heights, first.heights) or first.images.keys() - each.images:
            raise InputError(f"{name}: its heights or images are not those of the first map")
        require_one_band(name, each, first.settings)
        if not np.isclose(each.place.drift or 0, first.place.drift or 0, atol=1e-3):
            raise InputError(f"{name}: was tracked at another rate than the first; use one --rate")
        middle = (each.place.duration or _length(each)) / 2
        own = start + (np.array([middle]) if each.times is None else each.times)
        if times and own[0] <= times[-1]:
            raise InputError(
                f"{name}: is of the same hours as another map; a series needs later ones"
            )
        times += list(own)
        parts.append(_on_pixels_of(first, each, name, start))
    if overlapping:
        warn("the maps' hours overlap, so the steps of the series share their noise")
    cards = [each.settings for _, each in named]
    shared = {k: v for k, v in first.settings.items() if all(each.get(k) == v for each in cards)}
    shared.pop("FRAMES", None)
    duration = starts[-1] + (last.place.duration or _length(last))
    return replace(
        first,
        images={key: np.concatenate([part[key] for part in parts]) for key in first.images},
        times=np.array(times),
        resolution=typical_resolution([each.resolution for _, each in named]),
        settings=shared | {"NMAPS": len(named), "TSTEPS": len(times)} | joint_cards(cards),
        place=first.place.during(0, duration),
        amplitude=None,
        tables={name: table for name, table in first.tables.items() if name == "NOISE"},
        provenance={},
    )
