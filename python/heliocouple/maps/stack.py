"""Averages flows around many centres, such as supergranules."""

from collections import defaultdict

import numpy as np

from ..base import InputError, Measure, Reals, centred, checked, to_positive, warn
from .centres import CentresLike, NoCentreError, Selection, outflow_and_swirl, paired
from .flow_maps import AMPLITUDE, FLOW_FIELDS, PLATE_CARREE, FlowMaps, typical_resolution
from .inputs import Repeats, Results, fingerprint, listed, opened
from .joint import joint_cards
from .sections import LEAST_CENTRES, section_distances, section_table

#: Centres that are found in a map draw a warning if this fraction of its variance is noise.
_NOISY = 0.25


class _Mean:
    """The mean of one array over the centres, and its error."""

    def __init__(self) -> None:
        self._sums: Reals | float = 0.0

    def add(self, value: Reals, error: Reals | float = np.nan) -> None:
        there = np.isfinite(value)
        self._sums += np.where(there, np.broadcast_arrays(there, value, value**2, error**2), 0)

    def moments(self) -> tuple[Reals, Reals, Reals, Reals]:
        """The count, the mean, and that mean's variance by the scatter and by the stated errors."""
        count, value, square, variance = np.asarray(self._sums)
        mean = value / (count := np.where(count > 0, count, np.nan))
        freedom = np.where(count >= LEAST_CENTRES, count - 1, np.nan)
        return count, mean, (square / count - mean**2).clip(0) / freedom, variance / count**2

    def images(self) -> tuple[Reals, Reals]:
        """The mean and its error. The noise alone gives that, unless the cells clearly differ."""
        count, mean, scatter, noise = self.moments()
        found, stated = (
            np.nansum(v + 0 * scatter, (-2, -1), keepdims=True) for v in (scatter, noise)
        )
        differ = found > stated * (1 + np.sqrt(2 / np.nanmax(count, initial=1)))
        variance = np.where(differ, np.fmax(scatter, noise), noise)
        return mean.astype(np.float32), np.sqrt(variance).astype(np.float32)


def _noise_share(maps: FlowMaps) -> float:
    """That of the divergence in which centres are found."""
    if "DIV_ERR" not in maps.images:
        return 0.0
    noise, total = (np.nansum(maps.plane(name) ** 2, dtype=float) for name in ("DIV_ERR", "DIV"))
    return min(noise / total, 1.0) if total else 0.0


@checked
def stack_flows(
    flows: Results,
    centres: CentresLike = None,
    *,
    radius: Measure = 30.0,
    inflows: bool = False,
    sizes: Measure = None,
    latitudes: Measure = None,
) -> FlowMaps:
    """Shift each flow to each of its centres, and average.

    From three centres up, the errors hold the scatter among the cells as well as the noise. They
    take the cells to be independent, as they are if a supergranule or two days apart.

    Parameters
    ----------
    flows
        Maps, solutions or maps' files. They are taken one at a time, so a generator can stream an
        archive.
    centres
        For each flow, [centre, (x, y)] in Mm from its middle, or a file; or one file for them all.
        A file is a text table of x and y or of Carrington lon and lat, or else maps whose cells are
        taken. By default they are those of `find_supergranules`.
    radius : quantity, str or number
        In Mm; by default 30.
    inflows : bool
        Whether to find centres where the flow converges; by default where it diverges.
    sizes
        The least and the greatest diameter of the cells to take, in Mm.
    latitudes
        The least and the greatest latitude of the cells to take, in degrees.

    Returns
    -------
    FlowMaps
        The mean `FlowMaps`, with the outflow and the swirl against distance in the table SECTION.
    """
    reach = to_positive(radius, "Mm", "the radius")
    selection = Selection.of(inflows, sizes, latitudes)
    distances = section_distances(reach)
    first = None
    total = 0
    cards, depths, noise_shares = [], [], []
    means: dict[str, _Mean] = defaultdict(_Mean)
    section, repeats = _Mean(), Repeats()
    for flow, its_centres in paired(listed(flows), centres, inflows):
        maps = opened(flow)
        first = first or maps
        cards.append(maps.settings)
        depths.append(maps.resolution)
        if maps.shape[:-2] != first.shape[:-2] or (maps.heights != first.heights).any():
            raise InputError("the flows to stack must have the same heights and time steps")
        if maps.place.axes == PLATE_CARREE:
            warn("a mosaic's cells are stretched away from the equator; stack its tiles instead")
        offsets = centred(2 * round(reach / first.pixel) + 1, first.pixel)
        places = selection.centres(maps, its_centres, lambda maps=maps: maps)  # type: ignore[misc]
        # A centre counts once, and only if the stack would take something from around it.
        places = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
        places = places[
            (abs(places) < reach + maps.pixel * np.array(maps.shape[:-3:-1]) / 2).all(1)
        ]
        repeats.note(
            fingerprint(maps[maps.names[0]], places), flow if isinstance(flow, str) else None
        )
        if its_centres is None:
            repeats.note_search(maps.place)
            noise_shares.append(_noise_share(maps))
        names = [name for name in first.names if not name.endswith("_ERR")]
        # Not every method gives the other images.
        if absent := [name for name in names if name in FLOW_FIELDS and name not in maps.names]:
            raise InputError(f"some of the flows to stack have no {absent[0]}")
        horizontal = [maps.mean(name) for name in ("UX", "UY") if name in names]
        for x, y in places:
            total += 1
            for name in filter(maps.names.__contains__, names):
                both = maps[name], maps.images.get(f"{name}_ERR", np.nan * maps[name])
                means[name].add(*(_sample(i, maps.pixel, x + offsets, y + offsets) for i in both))
            if len(horizontal) == 2:
                ux, uy = horizontal
                section.add(outflow_and_swirl(ux, uy, maps.pixel, np.array([x, y]), distances))
    if first is None or not total:
        raise NoCentreError("there is no centre to stack on")
    if noise_shares and (share := np.mean(noise_shares)) > _NOISY:
        warn(
            f"the centres were found in maps that are {share:.0%} noise, which the stack shows as "
            "a flow; stack their equations, or find the centres in other data"
        )
    images = {}
    for name, mean in means.items():
        images[name], images[f"{name}_ERR"] = mean.images()
    amplitude, _ = (images.pop(AMPLITUDE + suffix, None) for suffix in ("", "_ERR"))
    tables = {}
    if {"UX", "UY"} <= images.keys():
        _, flow, variance, _ = section.moments()
        tables["SECTION"] = section_table(first.heights, distances, flow, np.sqrt(variance))
    settings = {"METHOD": "stack", "CENTRES": total, "RADIUS": reach, "PIXEL": first.pixel}
    return FlowMaps(
        images,
        first.heights,
        first.pixel,
        first.times,
        typical_resolution(depths),
        settings | selection.cards() | joint_cards(cards),
        amplitude=amplitude,
        tables=tables,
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
