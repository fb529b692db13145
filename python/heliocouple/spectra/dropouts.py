"""Finds a part of the field that keeps dropping out of the frames.

That part has gaps of its own, with sidelobes that the rest lacks, and the window holds only the
gaps that every place shares. Leaving those frames out whole would mend it, but can cost the rest
of the map far more than that part gains. So the user is told, and chooses.
"""

import numpy as np

from ..base import Mask, warn
from ..observations import Cube
from .in_space import SpaceTransform

#: A place is harmed if it drops out more often than once in this many seconds.
_HARMFUL_INTERVAL = 1000.0
#: A dropout counts if it takes over this many square Mm.
_LEAST_AREA = 300.0
#: No more than this many dropouts are read again, to see where they lie.
_SAMPLES = 48


def report_dropouts(cube: Cube, space: SpaceTransform, mapped: Mask) -> None:
    """Warn if `mapped` pixels keep dropping out of the frames that `space` has read."""
    least = _LEAST_AREA / cube.pixel**2
    frames = np.flatnonzero(space.observed)
    onsets = np.flatnonzero(np.diff(space.lacking[frames]) > least)
    harmless = len(frames) * cube.cadence / _HARMFUL_INTERVAL
    if len(onsets) <= harmless:
        return
    sample = np.random.default_rng(0).permutation(onsets)[:_SAMPLES]
    pairs = frames[sample[:, None] + [0, 1]].tolist()
    lost = sum(space.bad_in(after) & ~space.bad_in(before) for before, after in pairs)
    # Dropouts at random places meet by chance, so one standard deviation is taken off.
    harmed = mapped & ((lost - np.sqrt(lost)) * len(onsets) / len(sample) > harmless)
    if harmed.sum() > least:
        warn(
            f"{cube.name}: {harmed.sum() / mapped.sum():.0%} of the field keeps dropping out of "
            f"the frames, first at frame {frames[onsets[0] + 1]} (counted from 0), so speeds there "
            "can be off by a quarter or more; set those frames to NaN as a whole, or that part in "
            "every frame"
        )
