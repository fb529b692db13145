"""Helpers that several test files share."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
from astropy.io import fits

import heliocouple as hc
from heliocouple.formats import ArrayPixels
from heliocouple.observations import StrongField

SCALES = {"pixel": "1.4Mm", "cadence": "45s"}
#: Few couplings, or coarse pixels, do not see every default height.
few_heights_seen = pytest.mark.filterwarnings("ignore:.*the averaging kernel for")
#: The options that give the fixture `small_maps`, as quickly as any can.
QUICK = ["--couplings", "f-f", "--heights=-0.5"]
CARDS = {"CDELT1": 1.4, "CDELT2": 1.4, "CUNIT1": "Mm", "CUNIT2": "Mm", "CDELT3": 45, "CUNIT3": "s"}


def slow_cases(*cases):
    """The cases of a sweep that only .ci/slow runs. A tuple holds the values of one case."""
    values = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*each, marks=pytest.mark.slow) for each in values]


def as_cube(data):
    return hc.read_cube(data, **SCALES)


def read_mask(given, cube):
    return StrongField(given).on(cube)


def scores(maps, truth, **options):
    """r and the slope, as [field, band, 2]."""
    found = hc.compare_maps(maps, truth, **options)
    return np.reshape([(score.r, score.slope) for score in found], (2, -1, 2))


def difference(maps, twin):
    """The maps with the noise that they share with their twin taken off."""
    return replace(maps, images={name: maps[name] - twin[name] for name in maps.images})


def over_error(maps, name, where=...):
    return np.sqrt(np.nanmean((maps[name] / maps[f"{name}_ERR"])[:, where] ** 2))


def write_fits(path, data, cards=CARDS):
    fits.PrimaryHDU(data, fits.Header(list(cards.items()))).writeto(path, overwrite=True)
    return path


def shifted(image, dx, dy):
    """A periodic image moved by (dx, dy) pixels."""
    ky, kx = np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij")
    return np.fft.ifft2(np.fft.fft2(image) * np.exp(-2j * np.pi * (kx * dx + ky * dy))).real


def carried(cube, speed, axis):
    """The cube, moved along an axis at `speed` in m/s. Mirrored, it has no edge to wrap round."""
    frames = np.moveaxis(cube.read(), axis, -1)
    count, side = len(frames), frames.shape[-1]
    spectrum = scipy.fft.rfft(np.concatenate([frames, frames[..., ::-1]], axis=-1))
    moved = speed * 1e-6 * cube.cadence * (np.arange(count) - count / 2)
    spectrum *= np.exp(-2j * np.pi * np.outer(moved, np.fft.rfftfreq(2 * side, cube.pixel)))[
        :, None
    ]
    return with_frames(cube, np.moveaxis(scipy.fft.irfft(spectrum)[..., :side], -1, axis))


def shaken(cube, path):
    k = -2j * np.pi * np.fft.fftfreq(cube.shape[1], cube.pixel)
    x, y = path[..., None, None]
    spectrum = scipy.fft.fft2(cube.read()) * np.exp(x * k + y * k[:, None])
    return with_frames(cube, scipy.fft.ifft2(spectrum).real.astype("f4"))


def changed_in_short_waves(cube, changed, degree=1100):
    """A `cube` whose waves past about one kR are those of a `changed` one."""
    frames = cube.read()
    change = with_frames(cube, changed.read() - frames)
    short = filtered(change, lambda k, nu, angle: 1 - np.exp(-((k / degree) ** 2)))
    return with_frames(cube, frames + short.read())


def veiled_at_short_scales(field, coherent, **options):
    """A plage that has the `coherent` share of the short waves' power, and all the long waves."""
    whole, veiled = field.observe(**options), field.observe(coherent=coherent, **options)
    return changed_in_short_waves(whole, veiled)


def with_short_waves_weakened(cube, inside, gain):
    """The waves' amplitude is times gain(kR), as far as each pixel is `inside` a plage."""
    frames, weakened = cube.read(), filtered(cube, lambda k, nu, angle: gain(k)).read()
    return with_frames(cube, np.float32(frames + inside * (weakened - frames)))


def with_frames(cube, frames):
    """The cube's header over other frames."""
    return replace(cube, pixels=ArrayPixels(frames))


def filtered(cube, gain):
    """The cube with its amplitudes times gain(kR, frequency in mHz, angle of k)."""
    count, side = cube.shape[:2]
    x = 2 * np.pi * 696 * np.fft.fftfreq(side, cube.pixel)
    nu = 1e3 * np.fft.rfftfreq(count, cube.cadence)[:, None, None]
    spectrum = scipy.fft.rfftn(cube.read(), axes=(1, 2, 0))
    spectrum *= gain(np.hypot(x, x[:, None]), nu, np.arctan2(x[:, None], x))
    return with_frames(cube, scipy.fft.irfftn(spectrum, (side, side, count), axes=(1, 2, 0)))


def edge(x, off, on):
    """A raised cosine, from 0 at `off` to 1 at `on`."""
    return (1 - np.cos(np.pi * np.clip((x - off) / (on - off), 0, 1))) / 2


def f_mode(degree):
    """Its frequency in mHz."""
    return 1e3 * np.sqrt(274 * degree / 696e6) / (2 * np.pi)


def granules(shape, seed=0):
    ky, kx = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    noise = np.fft.fft2(np.random.default_rng(seed).normal(size=shape))
    image = np.fft.ifft2(noise * np.exp(-(kx**2 + ky**2) / 0.04)).real
    return 5e4 + 2e3 * image / image.std()


def middle(image):
    """The central half of [..., y, x]."""
    rows, columns = image.shape[-2:]
    return image[..., rows // 4 : -(rows // 4), columns // 4 : -(columns // 4)]


def noise_of(solution):
    """Its maps without their flow, whose errors are those of the noise alone."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this stack does not hold the scatter")
        return hc.make_maps(replace(solution, velocity=0 * solution.velocity, subsets=None))
