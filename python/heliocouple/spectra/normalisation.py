"""Gives the waves the same strength everywhere, so that the flow counts the same everywhere.

Magnetic field weakens the waves. The weights of B do not mistake that for a flow, but a flow under
weak waves would count for less. So the cube is divided by the waves' local amplitude. That raises
the background there, and with it the errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base import Reals, resampled
from .amplitude import Visibility, local_power
from .planes import Planes
from .spectrum import Patch, Spectrum

#: Below the second of these amplitudes the field is strong, and the maps are NaN. From there to the
#: first, the data fade out of the window.
_DROPPED, _STRONG = 0.1, 0.4
#: No place is raised so far that its background passes this multiple of the quiet Sun's power.
_NOISIEST = 4.0
#: Nothing is changed if the logarithm of the amplitude has less than this rms and this extreme.
_LEAST_RMS, _LEAST_EXTREME = 0.01, 0.12
#: The limb's smooth part may have this rms. The footprint then allows for it.
_LEAST_LIMB = 0.03


@dataclass(frozen=True, eq=False)
class Normalisation:
    """The `patch` that a spectrum has once its images are multiplied by `gain`, if there is one.

    That is given on the grid whose x and y are `axis`, in Mm.
    """

    patch: Patch
    gain: Reals | None = None
    axis: Reals | None = None

    def apply(self, spectrum: Spectrum, threads: int) -> None:
        """Change the spectrum's values in place."""
        if self.gain is None or self.axis is None:
            return
        planes = Planes(spectrum)
        factor = resampled(self.gain, self.axis, self.axis, planes.axis, planes.axis)
        scale = (factor / planes.side**2).astype(np.complex64)
        every = range(len(spectrum.bins))
        planes.visit(every, None, lambda _, images: np.multiply(images, scale, out=images), threads)


def plan_normalisation(spectrum: Spectrum, visibility: Visibility, threads: int) -> Normalisation:
    """Measure the waves' amplitude. Only what the limb does not explain counts as magnetic."""
    patch = spectrum.patch
    if (power := local_power(spectrum, visibility, threads)) is None:
        return Normalisation(patch)

    def on_pixels(image: Reals) -> Reals:
        return resampled(image, power.axis, power.axis, *patch.axes).astype(np.float32)

    waves = power.waves * power.limb[0]
    background = power.background * power.limb[1]
    amplitude = np.sqrt(waves)
    inside = patch.weight > patch.weight.max() / 4
    magnetic = on_pixels(np.sqrt(power.waves))
    by_field, by_limb = np.log([magnetic[inside], np.sqrt(on_pixels(power.limb[0])[inside])])
    quiet = by_field.std() < _LEAST_RMS and abs(by_field).max() < _LEAST_EXTREME
    if quiet and by_limb.std() < _LEAST_LIMB:
        kept = amplitude
        gain = None
    else:
        kept = ((amplitude - _DROPPED) / (_STRONG - _DROPPED)).clip(0, 1)
        kept = np.minimum(kept, np.sqrt(_NOISIEST * waves / background))
        gain = kept / amplitude

    inside &= on_pixels(power.limb[0]) > _STRONG**2
    strong = (inside & (magnetic < _STRONG)) | (False if patch.strong is None else patch.strong)
    normalised = replace(
        patch,
        weight=patch.weight * on_pixels(kept) ** 2,
        amplitude=np.where(inside, magnetic, np.nan).astype(np.float32),
        strong=strong,
        noise_weight=patch.weight * on_pixels(background * (1 if gain is None else gain**2)),
    )
    return Normalisation(normalised, gain, power.axis)
