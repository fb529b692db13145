"""The package's own units, and conversion of arguments into them.

Inside, lengths are in Mm, times in s, angular frequencies in rad/s, wavenumbers in rad/Mm and flow
speeds in m/s. A "degree" is a wavenumber times the solar radius: kR or qR.
"""

from typing import Any, TypeAlias

import astropy.units as u
import numpy as np

from .arrays import Reals
from .errors import InputError

#: An astropy quantity, or a string such as "45s". Each function says if it takes bare numbers.
Measure: TypeAlias = Any

SOLAR_RADIUS = 696.0
#: Mm along the surface for one heliographic degree.
DEGREE = SOLAR_RADIUS * np.pi / 180
#: Mm at disc centre for one arcsecond, seen from 1 au.
ARCSECOND = (149597.8707 - SOLAR_RADIUS) * np.pi / 648000
#: rad/s for one microhertz.
MICROHERTZ = 2e-6 * np.pi
#: Mm for one metre.
METRE = 1e-6


def to_array(value: Measure, unit: str, name: str, *, bare: bool = True) -> Reals:
    """Express `value` in `unit`. With `bare`, a plain number is taken to be in that unit."""
    try:
        quantity = u.Quantity(value, dtype=float)
        if bare and quantity.unit == u.dimensionless_unscaled:
            quantity = quantity * u.Unit(unit)
        result = np.asarray(quantity.to_value(unit))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} needs a number and a unit such as {unit}, not {value}") from error
    if not np.isfinite(result).all():
        raise InputError(f"{name} must be finite, not {value}")
    return result


def to_positive(value: Measure, unit: str, name: str, *, bare: bool = True) -> float:
    result = to_array(value, unit, name, bare=bare)
    if result.ndim or result <= 0:
        raise InputError(f"{name} must be one positive value, not {value}")
    return float(result)


def to_pixel(value: Measure) -> float:
    """A pixel's size in Mm, from a length, heliographic degrees, or arcseconds on the sky."""
    try:
        unit = u.Quantity(value).unit
    except (TypeError, ValueError):
        unit = None
    if unit in (u.arcsec, u.arcmin):
        return to_positive(value, "arcsec", "the pixel size") * ARCSECOND
    if unit is not None and unit.is_equivalent(u.deg):
        return to_positive(value, "deg", "the pixel size") * DEGREE
    return to_positive(value, "Mm", "the pixel size", bare=False)
