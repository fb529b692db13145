"""What was observed, and through which telescope and line of sight."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import Mask, Reals, unit_size
from ..observations import Cube, Mtf, Sight
from .in_space import SpaceTransform
from .steadiness import Steadiness

#: H / V of the modes that tell most about a flow.
TYPICAL_HORIZONTAL_RATIO = 0.75
#: Speeds from intensity can be too slow by this fraction, since its noise follows the sources.
INTENSITY_BIAS = 0.15
#: The largest pixel of the mean Dopplergram, in Mm.
_MEAN_PIXEL = 3.0
#: The mean Dopplergram leaves out a pixel that was bad in more than this fraction of the frames.
_MAX_BAD_FRACTION = 0.5
#: Frames that state no unit are taken to be in m/s if their scatter lies between these.
_LIKELY_SCATTER = (50.0, 2000.0)


@dataclass(frozen=True, eq=False)
class MeanDopplergram:
    """A cube's mean over each of two halves of its time, in m/s, as `images` [2, y, x].

    Each value is the mean of `block` x `block` pixels, and is NaN where too many of those were bad.
    """

    images: Reals
    block: int


@dataclass(frozen=True, eq=False)
class Instrument:
    """How the waves of a spectrum were seen.

    Attributes
    ----------
    doppler
        Whether the cube is of Doppler velocity, and not of intensity.
    height
        The height at which the waves are seen, in Mm.
    mtf
        The telescope's MTF, as far as it is known before the couplings are measured.
    sight
        The line of sight that was divided out of the spectrum. It is vertical if none was.
    delay
        The centre-to-limb phase shift that was taken off, in seconds.
    mean_dopplergram
        The cube's mean over time, if it holds speeds in a known unit.
    steadiness
        How well the frames follow each other, or None if they were not compared.
    """

    doppler: bool
    height: float
    mtf: Mtf
    sight: Sight
    delay: float
    mean_dopplergram: MeanDopplergram | None
    steadiness: Steadiness | None

    @property
    def lean(self) -> float:
        """How much of the waves' horizontal motion is seen, over how much of their vertical."""
        return self.sight.lean * self.doppler

    @property
    def background_anisotropy(self) -> tuple[float, float]:
        """The background's power goes as 1 + this . (cos 2t, sin 2t) with the angle t of k.

        It was the same in all directions until the line of sight was divided out.
        """
        if not self.lean:
            return 0.0, 0.0
        angles = np.linspace(0, np.pi, 32, endpoint=False)
        seen = 1 + (TYPICAL_HORIZONTAL_RATIO * self.lean * np.cos(angles)) ** 2
        size = 2 * np.average(np.cos(2 * angles), weights=1 / seen)
        return size * math.cos(2 * self.sight.azimuth), size * math.sin(2 * self.sight.azimuth)


def mean_dopplergram(cube: Cube, space: SpaceTransform, masked: Mask) -> MeanDopplergram | None:
    """That of a Doppler cube, or None if its unit is not known."""
    left_out = masked | (space.bad_shares() > _MAX_BAD_FRACTION)
    if unit := cube.cards.get("BUNIT"):
        speed = unit_size(unit, "m/s")
    else:
        speed = float(_LIKELY_SCATTER[0] < space.scatter < _LIKELY_SCATTER[1])
    if not speed:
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
