"""Averages flows around many centres, such as supergranules."""

from collections.abc import Iterable
from itertools import repeat

import numpy as np
import scipy

from ..base import InputError, Measure, Reals, centred, to_array, to_positive
from ..inversion import FlowSolution
from .flow_maps import AMPLITUDE, FLOW_FIELDS, FlowMaps, typical_resolution
from .joint import joint_cards
from .synthesis import make_maps

#: Peaks are sought in the divergence smoothed by a Gaussian of this standard deviation, in Mm.
_SMOOTHING = 3.0


def find_supergranules(
    maps: FlowMaps, *, height: Measure = -0.5, separation: Measure = 20.0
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

    Returns
    -------
    ndarray
        The centres as [centre, (x, y)], in Mm from the middle, with the strongest first.
    """
    apart = to_positive(separation, "Mm", "the separation")
    smooth = scipy.ndimage.gaussian_filter(
        maps.plane("DIV", height), _SMOOTHING / maps.pixel, truncate=2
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


def stack_flows(
    flows: Iterable[FlowMaps | FlowSolution],
    centres: Iterable[Measure] | None = None,
    *,
    radius: Measure = 30.0,
) -> FlowMaps:
    """Shift each flow to each of its centres, and average.

    The errors add as if independent, which they are for centres a supergranule apart.

    Parameters
    ----------
    flows
        Maps or solutions. They are taken one at a time, so a generator can stream an archive.
    centres
        For each flow, [centre, (x, y)] in Mm from its middle; by default those of
        `find_supergranules`.
    radius : quantity, str or number
        In Mm; by default 30.

    Returns
    -------
    FlowMaps
        The mean `FlowMaps`.
    """
    reach = to_positive(radius, "Mm", "the radius")
    first = None
    total = 0
    cards = []
    depths = []
    sums: dict[str, Reals] = {}
    given = repeat(None) if centres is None else centres
    for flow, its_centres in zip(flows, given, strict=centres is not None):
        maps = make_maps(flow) if isinstance(flow, FlowSolution) else flow
        first = first or maps
        cards.append(maps.settings)
        depths.append(maps.resolution)
        if maps.shape[:-2] != first.shape[:-2] or (maps.heights != first.heights).any():
            raise InputError("the flows to stack must have the same heights and time steps")
        offsets = centred(2 * round(reach / first.pixel) + 1, first.pixel)
        places = (
            find_supergranules(maps)
            if its_centres is None
            else to_array(its_centres, "Mm", "centres")
        )
        for x, y in places.reshape(-1, 2):
            total += 1
            for name in (name for name in first.names if not name.endswith("_ERR")):
                if name not in maps.names:
                    if name not in FLOW_FIELDS:  # Not every method gives the others.
                        continue
                    raise InputError(f"some of the flows to stack have no {name}")
                value, error = (
                    _sample(image, maps.pixel, x + offsets, y + offsets)
                    for image in (maps[name], maps.images.get(f"{name}_ERR", np.nan * maps[name]))
                )
                there = np.isfinite(value)
                sums[name] = sums.get(name, 0) + np.where(there, [there, value, error**2], 0)
    if first is None or not total:
        raise InputError("there is no centre to stack on")
    images = {}
    for name, (count, value, variance) in sums.items():
        count = np.where(count > 0, count, np.nan)
        images[name] = (value / count).astype(np.float32)
        images[f"{name}_ERR"] = (np.sqrt(variance) / count).astype(np.float32)
    amplitude = images.pop(AMPLITUDE, None)
    images.pop(f"{AMPLITUDE}_ERR", None)
    settings = {"METHOD": "stack", "CENTRES": total, "RADIUS": reach, "PIXEL": first.pixel}
    return FlowMaps(
        images,
        first.heights,
        first.pixel,
        first.times,
        typical_resolution(depths),
        settings | joint_cards(cards),
        amplitude=amplitude,
    )


def _sample(image: Reals, pixel: float, x: Reals, y: Reals) -> Reals:
    """Interpolate [..., y, x] linearly at positions in Mm from the middle, with NaN outside."""
    for axis, wanted in ((-2, y), (-1, x)):
        count = image.shape[axis]
        position = wanted / pixel + (count - 1) / 2
        below = np.clip(np.floor(position).astype(int), 0, count - 2)
        share = np.where(abs(position - below - 0.5) <= 0.5 + 1e-6, position - below, np.nan)
        share = share[:, None] if axis == -2 else share
        image = image.take(below, axis) * (1 - share) + image.take(below + 1, axis) * share
    return image
