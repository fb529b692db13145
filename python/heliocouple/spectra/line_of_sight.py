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
from ..observations import Sight
from ..sun import HMI_MTF, ColumnSolver, ObservedSun
from .planes import Planes
from .rings import ring_power
from .spectrum import Spectrum

#: Closer to disc centre nothing is done, and past the second angle nothing has been measured.
_LEAST_ANGLE, _GREATEST_ANGLE = math.radians(2), math.radians(69.9)
#: Closer to disc centre, foreshortening takes under 1.5% of a wave, and is too weak to be measured.
_LEAST_FORESHORTENED = math.radians(15)
#: H / V and the kR of the modes that tell most about a flow.
_TYPICAL_SHARE, _TYPICAL_DEGREE = 0.75, 850.0
#: The slopes of the MTF that are tried: from a perfect telescope to one thrice as bad as HMI.
_SLOPES = np.linspace(0, 3 / HMI_MTF, 31)
#: Rings whose ridges have under this share of the strongest one's power were emptied by a filter.
_FAINTEST = 3e-3
#: The ridges are found in the power smoothed over the first of these, against the second.
_FINE, _COARSE = np.array([50, 400]) * MICROHERTZ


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


def _ridge_weights(spectrum: Spectrum, degree: Reals, threads: int) -> Reals:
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


def _extra_degrees(spectrum: Spectrum, sight: Sight) -> Reals:
    """How much foreshortening adds to each wave's kR on the sky, as [mode, image]."""
    k = images_of(spectrum.points) * (spectrum.step * SOLAR_RADIUS)
    return sight.on_sky(k[..., 0], k[..., 1]) - np.hypot(k[..., 0], k[..., 1])


def remove_projection(
    spectrum: Spectrum, sight: Sight, sun: ObservedSun | None, ridges: Reals, threads: int
) -> None:
    """Divide a spectrum, in place, by the line of sight's factor of eq. 15.

    There is no such factor, and no `sun`, unless the spectrum is of Doppler velocity. `ridges`
    [mode, image] is filled with the ridges' power that is then left.
    """
    degree = spectrum.patch.degree(spectrum.points)
    k = images_of(spectrum.points) * (spectrum.step * SOLAR_RADIUS)
    lean = (k @ sight.outward / degree[:, None] * sight.lean).astype(np.float32, order="C")
    weights = _ridge_weights(spectrum, degree, threads)
    share = horizontal_share(sun, degree, spectrum.frequency) if sun else np.zeros_like(weights)
    engine(threads).remove_projection(share, lean, weights, field=spectrum.values, power=ridges)


def mtf_on_sky(spectrum: Spectrum, sight: Sight, ridges: Reals) -> float:
    """The telescope's fall of ln M for each kR, from how the `ridges` weaken toward the limb."""
    degree = spectrum.patch.degree(spectrum.points)
    strength = ridges.mean(axis=1)
    clear = (degree > 400) & (degree < 1400) & (strength > _FAINTEST * strength.max())
    if sight.angle < _LEAST_FORESHORTENED or not clear.any():
        return 1 / (spectrum.patch.mtf or HMI_MTF)
    return _mtf_slope(ridges[clear], _extra_degrees(spectrum, sight)[clear])


def remove_foreshortening(spectrum: Spectrum, sight: Sight, slope: float) -> None:
    """Give back, in place, what an MTF of that `slope` takes from the foreshortened waves."""
    gain = np.exp(slope * _extra_degrees(spectrum, sight), dtype=np.float32)
    np.multiply(spectrum.values, gain[:, None, None], out=spectrum.values)


def background_anisotropy(sight: Sight, doppler: bool) -> tuple[float, float]:
    """The background is the same in all directions until the projection is divided out."""
    angles = np.linspace(0, np.pi, 32, endpoint=False)
    lean = _TYPICAL_SHARE * sight.lean * doppler
    size = 2 * np.average(np.cos(2 * angles), weights=1 / (1 + (lean * np.cos(angles)) ** 2))
    return size * math.cos(2 * sight.azimuth), size * math.sin(2 * sight.azimuth)


def log_visibility(sight: Sight, x: Reals, y: Reals, slope: float, doppler: bool) -> Reals:
    """The logarithm of a typical wave's power at these Mm from a patch's centre, over that there.

    Toward the limb the line of sight sees less of the vertical motion, and the MTF takes more.
    """
    angles = np.linspace(0, np.pi, 8, endpoint=False)
    directions = np.transpose([np.cos(angles), np.sin(angles)])

    def power(to_observer: Reals) -> Reals:
        along = np.tensordot(directions, to_observer[:2], 1)
        up = to_observer[2].clip(0.05)
        projected = up**2 + (_TYPICAL_SHARE * along) ** 2 if doppler else 1
        return projected * np.exp(-2 * slope * _TYPICAL_DEGREE * np.hypot(1, along / up))

    centre = np.zeros((1, 1))
    ratio = power(sight.to_observer(x, y)) / power(sight.to_observer(centre, centre))
    return np.log(ratio.mean(axis=0)).clip(-5)


def is_off_centre(name: str, sight: Sight) -> bool:
    """Whether a patch needs these corrections. One too near the limb draws a warning."""
    if sight.angle > _GREATEST_ANGLE:
        warn(
            f"{name}: lies {math.degrees(sight.angle):.0f} deg from disc centre; speeds and errors "
            "have been checked only to 69 deg"
        )
    return sight.angle >= _LEAST_ANGLE


def remove_delay(spectrum: Spectrum, sight: Sight, delay: float, threads: int) -> None:
    """Take off, in place, a centre-to-limb phase shift of `delay` (s) times 1 - cos(angle)."""
    patch = spectrum.patch
    planes = Planes(spectrum)
    x, y = (planes.axis - axis.mean() for axis in patch.axes)
    late = (delay * (1 - sight.to_observer(x, y[:, None])[2])).astype(np.float32)

    def advance(first: int, images: Complexes) -> Complexes:
        w = spectrum.frequency[first : first + len(images), None, None].astype(np.float32)
        return np.multiply(images, np.exp(-1j * (late * w)) / planes.side**2, out=images)

    planes.visit(range(len(spectrum.bins)), None, advance, threads)
