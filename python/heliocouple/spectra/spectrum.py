"""A cube's spectrum, as a value."""

from dataclasses import dataclass

import numpy as np

from ..base import SOLAR_RADIUS, Complexes, Indices, InputError, Mask, Reals, images_of, index_of
from ..observations import Place, Sight
from ..sun import OBSERVING_HEIGHT, ObservedSun, SolarModel

#: The height of the wave model's sources, in Mm. The Sun's own lie just below the photosphere.
_SOURCE_HEIGHT = 0.0


@dataclass(frozen=True, eq=False)
class MeanDopplergram:
    """A cube's mean over each of two halves of its time, in m/s, as `images` [2, y, x].

    Each value is the mean of `block` x `block` pixels, and is NaN where too many of those were bad.
    """

    images: Reals
    block: int


@dataclass(frozen=True, eq=False)
class Patch:
    """What a spectrum was taken of.

    `weight` is the squared window times the share of frames in which each pixel was good. The
    transform has `size` pixels a side and starts at the pixel `origin` (x, y). `observed` marks the
    frames in use.

    If the waves' strength was measured, `amplitude` is it, and `strong` marks strong magnetic
    field. `weight` is then that of the waves after their normalisation, and `noise_weight` the
    background's. Off disc centre the background goes as 1 + `anisotropy` . (cos 2t, sin 2t) with
    the angle t of k. The cube's header says whether the patch is `curved`, and whether it is a
    `periodic` box, in which waves come back in at the far side. The waves are seen at `height`, in
    Mm. If `mtf` is stated, the telescope keeps exp(-kR / `mtf`) of their amplitude. `mask` names
    the mask that was given, and `delay` is the centre-to-limb phase shift that was taken off, in
    seconds. Off disc centre, foreshortening shows the fall of ln M for each kR, which is
    `sky_slope`.
    """

    name: str
    pixel: float
    cadence: float
    size: int
    origin: tuple[int, ...]
    weight: Reals
    observed: Mask
    place: Place
    amplitude: Reals | None = None
    strong: Mask | None = None
    noise_weight: Reals | None = None
    anisotropy: tuple[float, ...] | None = None
    periodic: bool = False
    curved: bool = True
    height: float = OBSERVING_HEIGHT
    mtf: float | None = None
    mean_dopplergram: MeanDopplergram | None = None
    mask: str | None = None
    delay: float = 0.0
    sky_slope: float | None = None

    @property
    def step(self) -> float:
        """The lattice's spacing, in rad/Mm."""
        return 2 * np.pi / (self.size * self.pixel)

    @property
    def resolution(self) -> float:
        """The width of a frequency bin, in rad/s."""
        return 2 * np.pi / (len(self.observed) * self.cadence)

    @property
    def coverage(self) -> float:
        return float(self.observed.mean())

    @property
    def strong_share(self) -> float:
        """The share of the window that is strong field."""
        if self.strong is None:
            return 0.0
        return float(self.strong.sum() / np.sum(self.strong | (self.weight > 0)))

    @property
    def axes(self) -> tuple[Reals, Reals]:
        """x and y of the cube's pixels in Mm, from the transform's origin."""
        rows, columns = self.weight.shape
        x, y = np.arange(columns) - self.origin[0], np.arange(rows) - self.origin[1]
        return x * self.pixel, y * self.pixel

    @property
    def lean(self) -> float:
        """tan(angle from disc centre), if the horizontal motion of the waves is seen; or else 0."""
        if not any(self.anisotropy or ()):
            return 0.0
        return Sight.of(self.place, self.weight.shape, self.pixel).lean

    def sun(self, model: SolarModel) -> ObservedSun:
        """The Sun in which the wave model is solved.

        That model is driven and seen at one height, which must be near the real sources. A wave
        that is seen higher up differs from it by a smooth factor, which the fit takes up.
        """
        return ObservedSun(model, self.curved, _SOURCE_HEIGHT)

    def degree(self, points: Indices) -> Reals:
        """kR of lattice points [..., 2]."""
        return np.hypot(points[..., 0], points[..., 1]) * self.step * SOLAR_RADIUS


@dataclass(frozen=True, eq=False)
class Spectrum:
    """phi(k, w) at positive frequencies. White noise of the cube's rms would have power 1.

    Attributes
    ----------
    frequency
        In rad/s.
    step
        The spacing of the lattice of wavevectors, in rad/Mm.
    coverage
        The share of the frames that were observed.
    """

    patch: Patch
    points: Indices
    bins: Indices
    values: Reals  # [mode, bin, real and imaginary, image]

    @property
    def frequency(self) -> Reals:
        """The angular frequencies, in rad/s."""
        return self.bins * self.patch.resolution

    @property
    def step(self) -> float:
        """The spacing of the lattice of wavevectors, in rad/Mm."""
        return self.patch.step

    @property
    def coverage(self) -> float:
        """The share of the frames that were observed."""
        return self.patch.coverage

    def at(self, kx: int, ky: int) -> Complexes:
        """phi against frequency, at the wavevector `step` * (kx, ky)."""
        found = int(index_of(images_of(self.points).reshape(-1, 2), np.array([kx, ky])))
        if found < 0:
            raise InputError(f"the spectrum does not hold the lattice point ({kx}, {ky})")
        real, imaginary = self.values[found // 8, :, :, found % 8].T
        return real + 1j * imaginary
