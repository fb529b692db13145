"""Gives the waves the same strength everywhere, so that the flow counts the same everywhere.

Magnetic field weakens the waves. The weights of B do not mistake that for a flow, but a flow under
weak waves would count for less. So the cube is divided by the waves' local amplitude. That raises
the background there, and with it the errors.
"""

from dataclasses import replace

import numpy as np

from ..base import Mask, Reals, resampled, smoothed
from .amplitude import local_power
from .planes import Planes
from .spectrum import Spectrum

#: Below the second of these amplitudes the field is strong, and the maps are NaN. From there to the
#: first, the data fade out of the window.
_DROPPED, _STRONG = 0.1, 0.4
#: No place is raised so far that its background passes this multiple of the quiet Sun's power.
_NOISIEST = 4.0
#: Levelling is skipped if the logarithm of the amplitude has less than this rms and this extreme.
_LEAST_RMS, _LEAST_EXTREME = 0.01, 0.12
#: A mask's edge in the window is about this wide, in Mm.
_EDGE = 1.5


def window_around(masked: Mask, pixel: float) -> Reals:
    """A window that is zero on the masked pixels, and rises smoothly to 1 beside them."""
    near = smoothed(masked.astype(np.float32), max(_EDGE / pixel, 0.7))
    return np.where(masked, 0, (1 - 2 * near).clip(0) ** 2).astype(np.float32)


def level_waves(spectrum: Spectrum, threads: int) -> Spectrum:
    """Measure the amplitude, and level the spectrum's values in place."""
    patch = spectrum.patch
    if (power := local_power(spectrum, threads)) is None:
        return spectrum

    def on_pixels(image: Reals) -> Reals:
        return resampled(image, power.axis, power.axis, *patch.axes).astype(np.float32)

    amplitude = np.sqrt(power.waves)
    kept = ((amplitude - _DROPPED) / (_STRONG - _DROPPED)).clip(0, 1)
    seen, inside = on_pixels(amplitude), patch.weight > patch.weight.max() / 4
    strong = (inside & (seen < _STRONG)) | (False if patch.strong is None else patch.strong)
    change = np.log(seen[inside])
    if change.std() < _LEAST_RMS and abs(change).max() < _LEAST_EXTREME:
        kept, gain = amplitude, np.ones_like(amplitude)
    else:
        kept = np.minimum(kept, np.sqrt(_NOISIEST * power.waves / power.background))
        planes, gain = Planes(spectrum), kept / amplitude
        factor = resampled(gain, power.axis, power.axis, planes.axis, planes.axis) / planes.side**2
        scale, every = factor.astype(np.complex64), range(len(spectrum.bins))
        planes.visit(every, None, lambda _, images: np.multiply(images, scale, out=images), threads)
    levelled = replace(
        patch,
        weight=patch.weight * on_pixels(kept) ** 2,
        amplitude=np.where(inside, seen, np.nan).astype(np.float32),
        strong=strong,
        noise_weight=patch.weight * on_pixels(power.background * gain**2),
    )
    return replace(spectrum, patch=levelled)
