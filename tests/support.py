"""Helpers that several test files share."""

from dataclasses import replace

import numpy as np
from astropy.io import fits

import heliocouple as hc

SCALES = {"pixel": "1.4Mm", "cadence": "45s"}
CARDS = {"CDELT1": 1.4, "CDELT2": 1.4, "CUNIT1": "Mm", "CUNIT2": "Mm", "CDELT3": 45, "CUNIT3": "s"}


def as_cube(data):
    return hc.read_cube(data, **SCALES)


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


def granules(shape, seed=0):
    ky, kx = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    noise = np.fft.fft2(np.random.default_rng(seed).normal(size=shape))
    image = np.fft.ifft2(noise * np.exp(-(kx**2 + ky**2) / 0.04)).real
    return 5e4 + 2e3 * image / image.std()


def middle(image):
    """The central half of [..., y, x]."""
    rows, columns = image.shape[-2:]
    return image[..., rows // 4 : -(rows // 4), columns // 4 : -(columns // 4)]
