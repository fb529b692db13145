"""The heights at which flows are mapped."""

from ..base import InputError, Measure, Reals, to_array

DEFAULT_HEIGHTS = (0.0, -0.5, -1.0, -2.0, -3.0, -5.0)
#: No wave that is used reaches much above this height, in Mm.
_HIGHEST_MAPPED = 0.4
#: A run maps up to this many heights.
_MOST_HEIGHTS = 100


def checked_heights(heights: Measure) -> Reals:
    z = to_array(heights, "Mm", "heights").ravel()
    if not 0 < len(z) <= _MOST_HEIGHTS or z.max() > _HIGHEST_MAPPED:
        raise InputError("give 1 to 100 heights in Mm, negative below the photosphere, as -0.5,-3")
    return z
