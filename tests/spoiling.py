"""Random changes to a cube, harmless or not, and the trial of a run as a detector of them."""

import functools
import warnings
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

import heliocouple as hc
from heliocouple.base import centred
from support import (
    changed_in_short_waves,
    edge,
    f_mode,
    filtered,
    with_frames,
    with_short_waves_weakened,
)

#: A map is wrong if its speeds are off by this fraction, beyond twice the noise of that.
WRONG = 0.1
SURFACE = hc.Inversion(heights=[-0.5])


def phase_speed(degree, nu):
    """In km/s."""
    return 2 * np.pi * nu * 696 / np.maximum(degree, 1)


#: What a random filter is a function of, and the range in which it has its edge or its peak.
COORDINATES = (
    (lambda k, nu, angle: nu, 1.5, 5.5),
    (lambda k, nu, angle: k, 200, 1500),
    (lambda k, nu, angle: np.log(phase_speed(k, nu) + 1e-3), 1.8, 4.2),
    (lambda k, nu, angle: nu - f_mode(k), -1.0, 1.5),
    (lambda k, nu, angle: nu + k / 500, 3.0, 7.0),
    (lambda k, nu, angle: np.cos(2 * angle), -1.0, 1.0),
)
SHAPES = (
    lambda x: edge(x, -1, 1),
    lambda x: edge(x, 1, -1),
    lambda x: np.exp(-((x / 2) ** 2) / 2),
    lambda x: 1 - np.exp(-(x**2) / 2),
)


def random_filter(seed):
    """The product of one or two steps, peaks or notches, from sharp to smooth, and of any depth."""
    random, factors = np.random.default_rng(seed), []
    for _ in range(random.integers(1, 3)):
        coordinate, low, high = COORDINATES[random.integers(len(COORDINATES))]
        width, floor = (
            (high - low) * 10 ** random.uniform(-2, -0.3),
            random.choice([0, 0, 0.1, 0.5]),
        )
        factors.append(
            (
                coordinate,
                SHAPES[random.integers(len(SHAPES))],
                random.uniform(low, high),
                width,
                floor,
            )
        )

    def gain(*axes):
        total = 1
        for coordinate, shape, centre, width, floor in factors:
            total = total * (floor + (1 - floor) * shape((coordinate(*axes) - centre) / width))
        return total

    return gain


def _with_gaps(cube, random):
    frames = cube.read().copy()
    count = len(frames)
    first = random.integers(count // 8, count // 2)
    frames[first : first + int(count * random.uniform(0.02, 0.08))] = np.nan
    frames[random.random(count) < 0.03] = np.nan
    return with_frames(cube, frames), None


def _with_even_gaps(cube, random):
    frames, period = cube.read().copy(), random.integers(8, 100)
    frames[np.arange(len(frames)) % period < period // 8] = np.nan
    return with_frames(cube, frames), None


def _noisier(cube, random):
    frames = cube.read()
    size = np.diff(frames[:100], axis=0).std() * random.uniform(0.2, 0.8)
    return with_frames(cube, frames + size * random.standard_normal(frames.shape, "f4")), None


def _blurred(cube, random):
    scale = random.uniform(1500, 6000)
    return filtered(cube, lambda k, nu, angle: np.exp(-k / scale)), None


def _drifting(cube, random):
    """The observer's own speed changes through the day."""
    frames = cube.read()
    speed = 5 * frames.std() * np.sin(np.linspace(0, 6, len(frames)) + random.uniform(0, 6))
    return with_frames(cube, frames + np.float32(speed)[:, None, None]), None


def _with_bad_pixels(cube, random):
    frames = cube.read()
    bad = random.random(frames.shape, "f4") < random.uniform(0.001, 0.02)
    return with_frames(cube, np.where(bad, np.nan, frames)), None


def _lacking_a_part(cube, random):
    frames = cube.read().copy()
    part = _outside_a_plage(cube, random) < 0
    lacking = np.arange(len(frames)) % random.integers(6, 14) == 0
    frames[lacking[:, None, None] & part] = np.nan
    return with_frames(cube, frames), part


def _outside_a_plage(cube, random, radius=None):
    """Each pixel's Mm outside the edge of a round one, whose `radius` in Mm may be given."""
    x = centred(cube.shape[-1], 1 / cube.shape[-1])
    west, north = random.uniform(-0.15, 0.15, 2)
    side = len(x) * cube.pixel
    radius = radius or random.uniform(0.15, 0.25) * side
    return np.hypot(x - west, x[:, None] - north) * side - radius


def with_plage(cube, random, radius=None, losses=(0.2, 0.7)):
    """Part of the power is spread over some 400 microhertz, in a round patch."""
    frames = cube.read()
    mean = frames.mean(axis=0)
    outside = _outside_a_plage(cube, random, radius)
    lost = random.uniform(*losses) * (1 - np.tanh(outside / 2)) / 2
    wander = gaussian_filter1d(random.standard_normal(len(frames)), 280 / cube.cadence)
    gain = np.sqrt(1 - lost) + np.sqrt(lost) * (wander / wander.std())[:, None, None]
    return with_frames(cube, mean + np.float32(gain) * (frames - mean)), outside < -3


def _with_plage_in_short_waves(cube, random):
    """The same, but the long waves keep their power on the ridges."""
    veiled, inside = with_plage(cube, random)
    return changed_in_short_waves(cube, veiled, random.uniform(800, 1400)), inside


def _shaken(cube, random, lasting=(1, 6), rms=(0.2, 0.7)):
    count, side = cube.shape[:2]
    path = gaussian_filter1d(random.standard_normal((2, count)), random.uniform(*lasting))
    x, y = np.float32(path * random.uniform(*rms) / path.std())[..., None, None]
    kx, ky = (
        np.float32(2 * np.pi * f(side, cube.pixel)) for f in (np.fft.rfftfreq, np.fft.fftfreq)
    )
    spectrum = scipy.fft.rfft2(cube.read()) * np.exp(np.complex64(1j) * (x * kx + y * ky[:, None]))
    return with_frames(cube, scipy.fft.irfft2(spectrum, (side, side))), None


def _shaken_with_gaps(cube, random):
    return _with_gaps(_shaken(cube, random, lasting=(0.1, 2))[0], random)


def _broken(cube, random):
    frames = cube.read().copy()
    rest = frames[int(len(frames) * random.uniform(0.2, 0.85)) :]
    ways = (rest[:, ::-1, ::-1], rest[:, :, ::-1], np.roll(rest, frames.shape[-1] // 5, axis=2))
    rest[:] = ways[random.integers(len(ways))].copy()
    return with_frames(cube, frames), None


def _broken_in_part(cube, random, missing=0):
    frames = cube.read().copy()
    first, side = int(len(frames) * random.uniform(0.3, 0.7)), frames.shape[-1]
    part = frames[first:, :, : int(side * random.uniform(0.33, 0.5))]
    part[:] = np.roll(part, side // 8, axis=1)
    frames[first - missing : first] = np.nan
    return with_frames(cube, frames), None


def _broken_in_a_gap(cube, random):
    frames = cube.read().copy()
    first = int(len(frames) * random.uniform(0.2, 0.8))
    frames[first:] = np.roll(frames[first:], round(random.uniform(5, 20) / cube.pixel), axis=2)
    frames[first - random.integers(1, 10) : first] = np.nan
    return with_frames(cube, frames), None


def _without_short_waves(cube, random):
    """A round plage keeps 0.5 to 0.9 of the amplitude at kR = 1400, and more of longer waves."""
    left = random.uniform(0.5, 0.9)
    outside = _outside_a_plage(cube, random)
    share = np.float32((1 - np.tanh(outside / 2)) / 2)
    return with_short_waves_weakened(cube, share, lambda k: left ** (k / 1400)), outside < -3


def _cut_off(cube, random):
    greatest = random.uniform(900, 1500)
    return filtered(cube, lambda k, nu, angle: k < greatest), None


def _filtered_at_random(cube, random):
    return filtered(cube, random_filter(random.integers(10**6))), None


def _filtered_with_even_gaps(cube, random):
    return _with_even_gaps(_filtered_at_random(cube, random)[0], random)


#: Each gives the changed cube, and the pixels that it concerns if those are not all of them.
HARMLESS = {
    "gaps": _with_gaps,
    "white noise": _noisier,
    "a blur": _blurred,
    "a drift in velocity": _drifting,
    "bad pixels": _with_bad_pixels,
    "gaps at even intervals": _with_even_gaps,
}
HARMFUL = {
    "plage": with_plage,
    "jitter": _shaken,
    "a break": _broken,
    "a sharp low-pass": _cut_off,
    "a random filter": _filtered_at_random,
    "a jump in a gap": _broken_in_a_gap,
    "plage that takes the short waves": _without_short_waves,
    "plage that takes the short waves' coherence": _with_plage_in_short_waves,
    "jitter from frame to frame": functools.partial(_shaken, lasting=(0.1, 0.5)),
    "a jump of a part of the field": _broken_in_part,
    "jitter, with gaps": _shaken_with_gaps,
    "a slow wander": functools.partial(_shaken, lasting=(30, 70), rms=(1, 2.5)),
    "a jump of a part of the field, in a gap": functools.partial(_broken_in_part, missing=4),
    "a random filter, with gaps at even intervals": _filtered_with_even_gaps,
    "a narrow plage": functools.partial(with_plage, radius=12),
    "a part that is missing every few frames": _lacking_a_part,
}


@dataclass(frozen=True)
class Trial:
    """The slope of the divergence that lies furthest from 1, and what the run said."""

    slope: float
    wrong: bool
    said: tuple[str, ...]


def trial(cube, flow, change, seed):
    """Map a `cube` of a known `flow` after a `change`. A refusal counts as a warning."""
    cube, region = change(cube, np.random.default_rng(seed))
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            solution = hc.solve_flows(cube, None, SURFACE)
        except hc.InputError as error:
            return Trial(np.nan, False, (str(error),))
        maps = hc.make_maps(solution)
        wanted = hc.predict_maps(solution, flow).plane("DIV")
    found, error = maps.plane("DIV"), maps.plane("DIV_ERR")
    patches = (cube.pixel / maps.settings["RESOLUTN"]) ** 2
    slopes = []
    for where in (True,) if region is None else (region, ~region):
        if (used := where & np.isfinite(found)).any():
            power = np.sum(wanted[used] ** 2)
            slope = np.sum(found[used] * wanted[used]) / power
            noise = np.sqrt(np.mean(error[used] ** 2) / (power * patches))
            slopes.append((abs(slope - 1) - 2 * noise, slope))
    miss, slope = max(slopes)
    return Trial(slope, miss > WRONG, tuple(str(each.message) for each in caught))
