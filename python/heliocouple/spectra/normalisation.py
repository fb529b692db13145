"""Gives the waves the same strength everywhere, so that the flow counts the same everywhere.

Magnetic field weakens the waves. The weights of B do not mistake that for a flow, but a flow under
weak waves would count for less. So the cube is divided by the waves' local amplitude. That raises
the background there, and with it the errors.
"""

import numpy as np

from ..base import Reals, resampled
from .amplitude import Visibility, local_power
from .planes import Planes
from .spectrum import Transform
from .window import Window

#: Where the waves have less than this fraction of their amplitude, the field is strong. The maps
#: are NaN there, and the data start to fade out of the window.
_STRONG_AMPLITUDE = 0.4
#: Where the waves have less than this fraction of their amplitude, the data are left out.
_DROPPED_AMPLITUDE = 0.1
#: No place is raised so far that its background passes this multiple of the quiet Sun's power.
_MAX_BACKGROUND = 4.0
#: In quiet Sun, the logarithm of the amplitude has less than this rms.
_QUIET_RMS = 0.01
#: In quiet Sun, the logarithm of the amplitude nowhere passes this.
_QUIET_EXTREME = 0.12
#: The logarithm of the limb's smooth factor is left to the footprint if it has less than this rms.
_SMALL_LIMB_RMS = 0.03


def _multiply_images(spectrum: Transform, gain: Reals, axis: Reals, threads: int) -> None:
    """Multiply every image, in place, by a `gain` on the grid whose x and y are `axis`, in Mm."""
    planes = Planes(spectrum)
    factor = resampled(gain, axis, axis, planes.axis, planes.axis)
    scale = (factor / planes.side**2).astype(np.complex64)
    every = range(len(spectrum.bins))
    planes.visit(every, None, lambda _, images: np.multiply(images, scale, out=images), threads)


def normalise(spectrum: Transform, window: Window, visibility: Visibility, threads: int) -> Window:
    """Divide a spectrum, in place, by the waves' amplitude, and give the window that it then has.

    Only what the limb does not explain counts as magnetic.
    """
    patch = spectrum.patch
    if (power := local_power(spectrum, window.weight, visibility, threads)) is None:
        return window

    def on_pixels(image: Reals) -> Reals:
        return resampled(image, power.axis, power.axis, *patch.axes).astype(np.float32)

    waves = power.waves * power.limb[0]
    background = power.background * power.limb[1]
    amplitude = np.sqrt(waves)
    inside = window.weight > window.weight.max() / 4
    magnetic = on_pixels(np.sqrt(power.waves))
    by_field, by_limb = np.log([magnetic[inside], np.sqrt(on_pixels(power.limb[0])[inside])])
    quiet = by_field.std() < _QUIET_RMS and abs(by_field).max() < _QUIET_EXTREME
    kept = amplitude
    if not (quiet and by_limb.std() < _SMALL_LIMB_RMS):
        kept = (amplitude - _DROPPED_AMPLITUDE) / (_STRONG_AMPLITUDE - _DROPPED_AMPLITUDE)
        kept = np.minimum(kept.clip(0, 1), np.sqrt(_MAX_BACKGROUND * waves / background))
        _multiply_images(spectrum, kept / amplitude, power.axis, threads)

    inside &= on_pixels(power.limb[0]) > _STRONG_AMPLITUDE**2
    return Window(
        weight=window.weight * on_pixels(kept) ** 2,
        noise_weight=window.weight * on_pixels(background * (kept / amplitude) ** 2),
        observed=window.observed,
        strong=window.strong | (inside & (magnetic < _STRONG_AMPLITUDE)),
        amplitude=np.where(inside, magnetic, np.nan).astype(np.float32),
        mask=window.mask,
    )
