"""Maps on no more pixels than they resolve."""

import math
from dataclasses import replace

from ..base import SOLAR_RADIUS
from ..inversion import FlowSolution
from .flow_maps import FlowMaps
from .power import power_table
from .synthesis import make_maps

#: The flow's shortest wave keeps this many pixels. Cubic interpolation then loses 1% of it.
_PIXELS_A_WAVE = 6.0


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
        tables={"POWER": power_table(solution)},
    )
