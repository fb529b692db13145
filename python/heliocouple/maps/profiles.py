"""The rotation and the meridional flow of a mosaic, against latitude and height."""

import numpy as np

from ..base import SOLAR_RADIUS, Measure, Reals, hats
from ..observations import drift_at, sidereal_rate
from .flow_maps import FlowMaps, grid_axes

#: The latitudes are this many degrees apart.
_STEP = 5.0
#: Each latitude takes in this many degrees to both sides.
_REACH = 10.0
#: The errors come from the scatter of overlapping blocks this many degrees of longitude apart. So
#: they hold what the supergranules leave in a mean, as well as the noise.
_BLOCK = 12.0
#: An error needs at least this many blocks.
_LEAST_BLOCKS = 3.0
#: Neighbouring blocks overlap, and so scatter less than independent ones by this factor.
_OVERLAP = 1.5
#: The nHz in one microrad/s.
_NANOHERTZ = 1e3 / (2 * np.pi)


def _band_means(image: Reals, weight: Reals, bands: Reals, blocks: Reals) -> tuple[Reals, Reals]:
    """The mean of [height, y, x] in each band, and its error: both as [height, band]."""
    weights = bands @ weight @ blocks
    means = bands @ (weight * np.nan_to_num(image)) @ blocks / (weights + 1e-300)
    shares = weights / (weights.sum(axis=-1, keepdims=True) + 1e-300)
    mean = np.vecdot(shares, means)
    count = 1 / (np.vecdot(shares, shares) + 1e-300)
    count = np.where((count >= _LEAST_BLOCKS) & (count < 1e9), count, np.nan)
    variance = np.vecdot(shares, (means - mean[..., None]) ** 2) * _OVERLAP / (count - _OVERLAP)
    return np.where(weights.any(axis=-1), mean, np.nan), np.sqrt(variance)


def zonal_profiles(mosaic: FlowMaps, rate: Measure) -> dict[str, Reals]:
    """The table PROFILES of a mosaic whose frame turns at `rate`, by height and latitude.

    UX is what is left beside Snodgrass's rate, which is smooth enough to be averaged over a band.
    """
    longitudes, latitudes = grid_axes(mosaic)
    centres = np.arange(-90 + _STEP, 90, _STEP)
    bands = (1 - abs(latitudes - centres[:, None]) / _REACH).clip(0)
    blocks = hats(longitudes, np.arange(longitudes[0], longitudes[-1] + _BLOCK + 1e-9, _BLOCK))
    radius = SOLAR_RADIUS * np.cos(np.radians(latitudes))
    frame = (drift_at(rate, latitudes) - drift_at("snodgrass", latitudes)) * radius
    # The noisy rim counts for less, and the rest alike.
    errors = np.hypot(mosaic["UX_ERR"], mosaic["UY_ERR"], dtype=float)
    measured = np.isfinite(mosaic["UX"])
    typical = np.median(errors[np.isfinite(errors)]) if np.isfinite(errors).any() else 1.0
    weight = measured / (1 + (np.nan_to_num(errors, nan=typical) / (2 * typical)) ** 2)
    ux, ux_error = _band_means(mosaic["UX"] + frame[:, None], weight, bands, blocks)
    uy, uy_error = _band_means(mosaic["UY"], weight, bands, blocks)

    # A band counts if what was measured of it is centred near its own latitude.
    seen = weight.sum(axis=(0, 2))
    used = abs((bands * latitudes) @ seen / (bands @ seen + 1e-300) - centres) < _STEP / 2
    used &= bands @ seen > 0
    snodgrass = sidereal_rate("snodgrass", centres) * _NANOHERTZ
    to_rate = _NANOHERTZ / (SOLAR_RADIUS * np.cos(np.radians(centres)))
    columns = {"HEIGHT": mosaic.heights[:, None], "LATITUDE": centres}
    columns |= {"ROTATION": snodgrass + ux * to_rate, "ROTATION_ERR": ux_error * to_rate}
    columns |= {"SNODGRASS": snodgrass, "UX": ux, "UX_ERR": ux_error, "UY": uy, "UY_ERR": uy_error}
    return {
        name: np.broadcast_to(values, ux.shape)[:, used].ravel() for name, values in columns.items()
    }
