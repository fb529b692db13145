"""The mean Dopplergram, which is gathered as the frames stream past."""

import numpy as np

from ..base import Mask, unit_size
from ..observations import Cube
from .in_space import SpaceTransform
from .spectrum import MeanDopplergram

#: The mean Dopplergram has pixels of up to about this many Mm, and leaves out any that were bad in
#: more than the second share of the frames.
_MEAN_PIXEL, _MOST_BAD_IN_MEAN = 3.0, 0.1
#: Frames that state no unit are taken to be in m/s if their scatter lies between these.
_LIKELY_SCATTER = (50.0, 2000.0)


def mean_dopplergram(cube: Cube, space: SpaceTransform, masked: Mask) -> MeanDopplergram | None:
    """None unless the cube holds speeds, in a unit that is known."""
    left_out = masked | (space.bad_shares() > _MOST_BAD_IN_MEAN)
    if unit := cube.cards.get("BUNIT"):
        speed = unit_size(unit, "m/s")
    else:
        speed = float(_LIKELY_SCATTER[0] < space.scatter < _LIKELY_SCATTER[1])
    if not speed or cube.cards.get("CONTENT") == "INTENSITY":
        return None
    block = max(int(_MEAN_PIXEL / cube.pixel), 1)
    rows, columns = (side // block for side in left_out.shape)
    images = np.where(left_out, np.nan, space.mean_images())[:, : rows * block, : columns * block]
    means = (
        images.reshape(2, rows, block, -1)
        .mean(axis=2)
        .reshape(2, rows, columns, block)
        .mean(axis=3)
    )
    return MeanDopplergram(means * np.float32(speed), block)
