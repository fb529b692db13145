"""Makes a spectrum from anywhere on the disc look as it would at disc centre.

At an angle t from there, the line of sight sees V cos t - i H sin t cos(the angle from k to the
limb). The image is also foreshortened, so the MTF weakens that direction more. Dividing both
out gives the eight images of a pair the same signal again.
"""

import math

import numpy as np

from .. import _core
from ..base import (
    MICROHERTZ,
    SOLAR_RADIUS,
    Complexes,
    Reals,
    engine,
    hats,
    images_of,
    warn,
)
from ..observations import HMI_MTF, Mtf, Sight
from ..sun import ColumnSolver, ObservedSun
from .instrument import TYPICAL_HORIZONTAL_RATIO
from .planes import Planes
from .rings import ring_power
from .spectrum import Transform

#: Within this angle of disc centre, in radians, the line of sight is taken to be vertical.
_MIN_ANGLE = math.radians(2)
#: Past this angle from disc centre, in radians, the accuracy has not been measured.
_MAX_ANGLE = math.radians(69.9)
#: Within this angle, in radians, foreshortening takes under 1.5% of a wave and shows no MTF.
_MIN_FORESHORTENED_ANGLE = math.radians(15)
#: The kR of the modes that tell most about a flow.
_TYPICAL_DEGREE = 850.0
#: The slopes of the MTF that are tried: from a perfect telescope to one thrice as bad as HMI.
_SLOPES = np.linspace(0, 3 / HMI_MTF, 31)
#: The range of kR in which foreshortening measures the MTF.
_CLEAR_DEGREES = (400.0, 1400.0)
#: A filter has emptied the rings whose ridges have under this fraction of the greatest power.
_FAINTEST = 3e-3
#: The power is smoothed over this many rad/s to show the ridges.
_FINE = 50 * MICROHERTZ
#: The power is smoothed over this many rad/s to show the level around the ridges.
_COARSE = 400 * MICROHERTZ


def horizontal_share(sun: ObservedSun, degree: Reals, frequency: Reals) -> Reals:
    """H / V where the waves are seen, as [degree, frequency]. It is near g k / w^2."""
    column = sun.column
    seen = sun.seen
    coarse = np.linspace(degree.min(), degree.max() + 1, _core.BLOCK)
    k, w = np.meshgrid(coarse / SOLAR_RADIUS, frequency)
    solver = ColumnSolver(column, k, w**2 * (1 + 0.01j), [seen], 1, engine(1))
    h, v, _ = solver.at_level(solver.push(seen + 2), 0)[:, :, 0].swapaxes(0, 1)
    # No wave travels far below the f mode, and the ratio there means nothing.
    return hats(degree, coarse).astype(np.float32) @ (h / v).real.clip(0, 1.5).T


def _ridge_weights(spectrum: Transform, degree: Reals, threads: int) -> Reals:
    """Positive on the ridges and negative between them, so that a background sums to nothing."""
    rings = ring_power(spectrum, threads)
    w = spectrum.frequency
    power = np.array([np.interp(w, rings.frequency, row) for row in rings.power])
    near = (np.exp(-(((w[:, None] - w) / width) ** 2) / 2) for width in (_FINE, _COARSE))
    fine, coarse = (np.log(np.maximum(power, 1e-30)) @ (k / k.sum(axis=0)) for k in near)
    weights = np.tanh(3 * (fine - coarse)) * ((w > 2300 * MICROHERTZ) & (w < 5000 * MICROHERTZ))
    weights -= (weights != 0) * (weights.sum(axis=1) / np.maximum((weights != 0).sum(axis=1), 1))[
        :, None
    ]
    return weights.astype(np.float32).take(np.searchsorted(rings.degree, degree), 0, mode="clip")


def _mtf_slope(ridges: Reals, extra: Reals) -> float:
    """The slope that leaves the `ridges`' power [mode, image] least dependent on the `extra` kR."""
    restored = ridges * np.exp(2 * _SLOPES[:, None, None] * extra)
    contrast = restored / np.maximum(abs(restored).mean(axis=2, keepdims=True), 1e-30)
    trend = np.sum(contrast * (extra - extra.mean(axis=1, keepdims=True)), axis=(1, 2))
    return float(np.interp(0, np.maximum.accumulate(trend), _SLOPES))


def _extra_degrees(spectrum: Transform, sight: Sight) -> Reals:
    """How much foreshortening adds to each wave's kR on the sky, as [mode, image]."""
    k = images_of(spectrum.points) * (spectrum.step * SOLAR_RADIUS)
    return sight.on_sky(k[..., 0], k[..., 1]) - np.hypot(k[..., 0], k[..., 1])


def remove_projection(
    spectrum: Transform, sight: Sight, sun: ObservedSun | None, threads: int
) -> Reals:
    """Divide a spectrum, in place, by the line of sight's factor of eq. 15.

    There is no such factor, and no `sun`, unless the spectrum is of Doppler velocity. The result
    is the ridges' power that is then left, as [mode, image].
    """
    degree = spectrum.patch.degree(spectrum.points)
    k = images_of(spectrum.points) * (spectrum.step * SOLAR_RADIUS)
    lean = (k @ sight.outward / degree[:, None] * sight.lean).astype(np.float32, order="C")
    weights = _ridge_weights(spectrum, degree, threads)
    share = horizontal_share(sun, degree, spectrum.frequency) if sun else np.zeros_like(weights)
    ridges = np.empty_like(lean)
    engine(threads).remove_projection(share, lean, weights, field=spectrum.values, power=ridges)
    return ridges


def mtf_by_foreshortening(spectrum: Transform, sight: Sight, ridges: Reals) -> Mtf | None:
    """The MTF that the `ridges` show by weakening toward the limb, if they show any."""
    degree = spectrum.patch.degree(spectrum.points)
    strength = ridges.mean(axis=1)
    clear = (degree > _CLEAR_DEGREES[0]) & (degree < _CLEAR_DEGREES[1])
    clear &= strength > _FAINTEST * strength.max()
    if sight.angle < _MIN_FORESHORTENED_ANGLE or not clear.any():
        return None
    slope = _mtf_slope(ridges[clear], _extra_degrees(spectrum, sight)[clear])
    return Mtf(slope, source="foreshortening")


def remove_foreshortening(spectrum: Transform, sight: Sight, mtf: Mtf) -> None:
    """Give back, in place, what the `mtf` takes from the waves because they are foreshortened."""
    degree = spectrum.patch.degree(spectrum.points)[:, None]
    gain = mtf.ratio(degree + _extra_degrees(spectrum, sight), degree).astype(np.float32)
    np.multiply(spectrum.values, gain[:, None, None], out=spectrum.values)


def log_visibility(sight: Sight, x: Reals, y: Reals, mtf: Mtf, doppler: bool) -> Reals:
    """The logarithm of a typical wave's power at these Mm from a patch's centre, over that there.

    Toward the limb the line of sight sees less of the vertical motion, and the MTF takes more.
    """
    angles = np.linspace(0, np.pi, 8, endpoint=False)
    directions = np.transpose([np.cos(angles), np.sin(angles)])

    def power(to_observer: Reals) -> Reals:
        along = np.tensordot(directions, to_observer[:2], 1)
        up = to_observer[2].clip(0.05)
        projected = up**2 + (TYPICAL_HORIZONTAL_RATIO * along) ** 2 if doppler else 1
        return projected * mtf.ratio(0, _TYPICAL_DEGREE * np.hypot(1, along / up)) ** 2

    centre = np.zeros((1, 1))
    ratio = power(sight.to_observer(x, y)) / power(sight.to_observer(centre, centre))
    return np.log(ratio.mean(axis=0)).clip(-5)


def is_off_centre(name: str, sight: Sight) -> bool:
    """Whether a patch needs these corrections. One too near the limb draws a warning."""
    if sight.angle > _MAX_ANGLE:
        warn(
            f"{name}: lies {math.degrees(sight.angle):.0f} deg from disc centre; speeds and errors "
            "have been checked only to 69 deg"
        )
    return sight.angle >= _MIN_ANGLE


def remove_delay(spectrum: Transform, sight: Sight, delay: float, threads: int) -> None:
    """Take off, in place, a centre-to-limb phase shift of `delay` (s) times 1 - cos(angle)."""
    patch = spectrum.patch
    planes = Planes(spectrum)
    x, y = (planes.axis - axis.mean() for axis in patch.axes)
    late = (delay * (1 - sight.to_observer(x, y[:, None])[2])).astype(np.float32)

    def advance(first: int, images: Complexes) -> Complexes:
        w = spectrum.frequency[first : first + len(images), None, None].astype(np.float32)
        return np.multiply(images, np.exp(-1j * (late * w)) / planes.side**2, out=images)

    planes.visit(range(len(spectrum.bins)), None, advance, threads)
