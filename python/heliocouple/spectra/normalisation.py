"""Gives the waves the same strength everywhere, so that the flow counts the same everywhere.

Magnetic field weakens the waves. The weights of B do not mistake that for a flow, but a flow under
weak waves would count for less. So the cube is divided by the waves' local amplitude. That raises
the background there, and with it the errors. Plage takes more of the short waves than of the long
ones, so that amplitude may depend on kR too.
"""

import numpy as np

from ..base import Reals, resampled, smoothed
from .amplitude import LocalPower, Visibility, local_power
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
#: In quiet Sun, the logarithm of the power changes by up to half of this for each unit of kR.
_QUIET_TILT = 1.3e-4
#: That change is first smoothed over this many Mm.
_TILT_SCALE = 10.0
#: A greater change is undone at these kR, and between them by interpolation.
_DEGREES = np.array([300.0, 800.0, 1300.0, 1800.0])
#: The waves of about this kR tell most about a shallow flow. The field is strong if they are weak.
_TELLING = 1400.0
#: No wave's amplitude is taken to differ by more than this factor from that of the whole band.
_MOST_TILTED = 3.0


def _divide(
    spectrum: Transform, gain: Reals, power: LocalPower, tilt: Reals | None, threads: int
) -> None:
    """Multiply every image, in place, by a `gain` on the grid of `power`, and undo a `tilt`."""
    planes = Planes(spectrum)
    degrees = np.array([power.degree]) if tilt is None else _DEGREES
    gains = gain[None]
    if tilt is not None:
        by_degree = np.exp(np.multiply.outer(power.degree - degrees, tilt) / 2)
        gains = gain * by_degree.clip(1 / _MOST_TILTED, _MOST_TILTED)
    factors = resampled(gains, power.axis, power.axis, planes.axis, planes.axis)
    planes.multiply(factors, degrees, threads)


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
    coarse_tilt = smoothed(power.tilt, _TILT_SCALE / power.axis[1], periodic=True)
    tilted = abs(on_pixels(coarse_tilt)[inside]).max() > _QUIET_TILT
    kept = amplitude
    if tilted or not (quiet and by_limb.std() < _SMALL_LIMB_RMS):
        kept = (amplitude - _DROPPED_AMPLITUDE) / (_STRONG_AMPLITUDE - _DROPPED_AMPLITUDE)
        kept = np.minimum(kept.clip(0, 1), np.sqrt(_MAX_BACKGROUND * waves / background))
        _divide(spectrum, kept / amplitude, power, kept * power.tilt if tilted else None, threads)

    weakest = magnetic
    if tilted:
        weakest = magnetic * on_pixels(
            np.exp(power.tilt.clip(None, 0) * (_TELLING - power.degree) / 2)
        )
    inside &= on_pixels(power.limb[0]) > _STRONG_AMPLITUDE**2
    return Window(
        weight=window.weight * on_pixels(kept) ** 2,
        noise_weight=window.weight * on_pixels(background * (kept / amplitude) ** 2),
        observed=window.observed,
        strong=window.strong | (inside & (weakest < _STRONG_AMPLITUDE)),
        amplitude=np.where(inside, magnetic, np.nan).astype(np.float32),
        mask=window.mask,
    )
