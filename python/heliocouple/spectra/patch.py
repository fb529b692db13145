"""The geometry of a cube and of its transform."""

import functools
from dataclasses import dataclass

import numpy as np

from ..base import SOLAR_RADIUS, Indices, Reals
from ..observations import Place, Sight
from ..sun import ObservedSun, SolarModel

#: The height of the wave model's sources, in Mm. The Sun's own lie just below the photosphere.
_SOURCE_HEIGHT = 0.0


@dataclass(frozen=True, eq=False)
class Patch:
    """Where and when a cube lies, and the lattice on which it is transformed.

    Attributes
    ----------
    name
        The cube's, for messages.
    frames, shape
        The number of frames, and the rows and the columns of each.
    pixel, cadence
        In Mm and in seconds.
    size, origin
        The transform has `size` pixels a side, and starts at the pixel `origin` (x, y).
    periodic
        Whether the cube is a whole periodic box, in which waves come back in at the far side.
    curved
        Whether it lies on a sphere.
    """

    name: str
    frames: int
    shape: tuple[int, ...]
    pixel: float
    cadence: float
    size: int
    origin: tuple[int, ...]
    place: Place
    periodic: bool
    curved: bool

    @property
    def step(self) -> float:
        """The lattice's spacing, in rad/Mm."""
        return 2 * np.pi / (self.size * self.pixel)

    @property
    def resolution(self) -> float:
        """The width of a frequency bin, in rad/s."""
        return 2 * np.pi / (self.frames * self.cadence)

    @property
    def axes(self) -> tuple[Reals, Reals]:
        """x and y of the cube's pixels in Mm, from the transform's origin."""
        rows, columns = self.shape
        x, y = np.arange(columns) - self.origin[0], np.arange(rows) - self.origin[1]
        return x * self.pixel, y * self.pixel

    @functools.cached_property
    def sight(self) -> Sight:
        """The line of sight at the middle time."""
        return Sight.of(self.place, self.shape, self.pixel)

    def sun(self, model: SolarModel) -> ObservedSun:
        """The Sun in which the wave model is solved.

        That model is driven and seen at one height, which must be near the real sources. A wave
        that is seen higher up differs from it by a smooth factor, which the fit takes up.
        """
        return ObservedSun(model, self.curved, _SOURCE_HEIGHT)

    def degree(self, points: Indices) -> Reals:
        """kR of lattice points [..., 2]."""
        return np.hypot(points[..., 0], points[..., 1]) * self.step * SOLAR_RADIUS
