"""The window in space and time through which the waves are seen."""

from dataclasses import dataclass

import numpy as np

from ..base import Indices, InputError, Mask, Reals, centred, smoothed
from .patch import Patch

#: The apodisation is flat out to this fraction of the half-width.
_FLAT_FRACTION = 0.9
#: The width of a mask's edge in the apodisation, in Mm.
_MASK_EDGE = 1.5
#: A mask must leave at least this fraction of the pixels.
_MIN_UNMASKED_FRACTION = 0.1
#: A sidelobe of the gaps has over this many times the median power of their spectrum.
_ABOVE_EVEN = 10.0
#: A map is divided by the coherence only where that passes this many of its errors.
_COHERENCE_SIGMAS = 5.0
#: The least coherence by which a map is divided lies between these, whatever its error.
_LEAST_COHERENCE = (0.5, 0.75)


@dataclass(frozen=True, eq=False)
class Coherence:
    """An `image` of how well each pixel senses a flow over the mean, and a pixel's `error`.

    The `factors` [range of kR, y, x] give the longer waves that coherence of the short ones. The
    `noise` [y, x] is the factor by which motions on no ridge raise the variance of B.
    """

    image: Reals
    error: float
    factors: Reals
    noise: Reals

    @property
    def least(self) -> float:
        """Below this, too little is sensed for a division to mend the map."""
        return float(np.clip(_COHERENCE_SIGMAS * self.error, *_LEAST_COHERENCE))

    @property
    def divisor(self) -> Reals:
        """The image by which the flow is divided, which is nowhere under the least."""
        return self.image.clip(self.least)


@dataclass(frozen=True, eq=False)
class Window:
    """How much each pixel and each frame counts in a spectrum.

    Attributes
    ----------
    weight
        The waves' power in each pixel over that of quiet Sun. It is the squared apodisation, times
        the fraction of the frames in which the pixel was good, times what is left of the waves'
        local power once that is normalised.
    noise_weight
        The same for the background.
    observed
        Which frames are in use.
    strong
        Which pixels are strong magnetic field, by their weak waves or by the mask.
    amplitude
        The waves' local amplitude over its quiet level, or None if that was not measured.
    mask
        The name of the mask that was given, or None.
    coherence
        It is None until the ridges are known, and if it is uniform.
    """

    weight: Reals
    noise_weight: Reals
    observed: Mask
    strong: Mask
    amplitude: Reals | None
    mask: str | None
    coherence: Coherence | None = None

    @classmethod
    def plain(cls, weight: Reals, observed: Mask) -> "Window":
        """That of quiet Sun with no mask."""
        return cls(weight, weight, observed, np.zeros(weight.shape, bool), None, None)

    @property
    def coverage(self) -> float:
        """The fraction of the frames that were observed."""
        return float(self.observed.mean())

    def sidelobes(self) -> tuple[Indices, Reals]:
        """How many bins above a line the gaps put each sidelobe, and its power over the line's.

        Gaps at random times spread the power evenly, and the fit takes that for background.
        """
        power = abs(np.fft.fft(self.observed)[1:] / self.observed.sum()) ** 2
        lobes = np.flatnonzero(power > _ABOVE_EVEN * np.median(power))
        return lobes + 1, power[lobes]

    @property
    def coherence_rms(self) -> float:
        """How much the coherence changes from place to place."""
        if self.coherence is None:
            return 0.0
        return float(np.sqrt(np.average((self.coherence.image - 1) ** 2, weights=self.weight)))

    @property
    def strong_share(self) -> float:
        """The fraction of the window that is strong field."""
        return float(self.strong.sum() / np.sum(self.strong | (self.weight > 0)))


def apodisation(rows: int, columns: int, square: bool = False) -> Reals:
    """An ellipse that touches the edges, flat inside and ending in a raised cosine.

    The tiles of a mosaic get a `square` one, or there would be holes where four of them meet.
    """

    def taper(radius: Reals) -> Reals:
        return (
            1 + np.cos(np.pi * np.clip((radius - _FLAT_FRACTION) / (1 - _FLAT_FRACTION), 0, 1))
        ) / 2

    y = abs(centred(rows, 2 / rows))[:, None]
    x = abs(centred(columns, 2 / columns))
    return (taper(x) * taper(y) if square else taper(np.hypot(x, y))).astype(np.float32)


def masked_apodisation(patch: Patch, square: bool, masked: Mask) -> Reals:
    """W of eq. 1 on the cube's pixels. It is zero on the `masked` ones, and rises beside them."""
    rows, columns = patch.shape
    x, y = patch.origin
    size = patch.size
    taper = np.zeros(patch.shape, np.float32)
    taper[y : y + size, x : x + size] = apodisation(min(rows, size), min(columns, size), square)
    if masked.any():
        near = smoothed(masked.astype(np.float32), max(_MASK_EDGE / patch.pixel, 0.7))
        taper *= np.where(masked, 0, (1 - 2 * near).clip(0) ** 2).astype(np.float32)
        if np.count_nonzero(taper > 0.5) < _MIN_UNMASKED_FRACTION * taper.size:
            raise InputError(
                f"{patch.name}: the mask leaves almost nothing; it must be zero in quiet Sun"
            )
    return taper
