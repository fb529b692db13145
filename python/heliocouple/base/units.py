"""The package's own units, and conversion of arguments into them.

Inside, lengths are in Mm, times in s, angular frequencies in rad/s, wavenumbers in rad/Mm and flow
speeds in m/s. A "degree" is a wavenumber times the solar radius: kR or qR.
"""

import datetime
import functools
import re
from typing import Any, TypeAlias

import numpy as np

from .arrays import Reals
from .errors import InputError, warn

#: An astropy quantity, or a string such as "45s". Each function says if it takes bare numbers.
Measure: TypeAlias = Any

#: The Sun's radius, in Mm.
SOLAR_RADIUS = 696.0
#: Mm along the surface for one heliographic degree.
DEGREE = SOLAR_RADIUS * np.pi / 180
#: Mm at disc centre for one arcsecond, seen from 1 au.
ARCSECOND = (149597.8707 - SOLAR_RADIUS) * np.pi / 648000
#: rad/s for one microhertz.
MICROHERTZ = 2e-6 * np.pi
#: Mm for one metre.
METRE = 1e-6


#: Spellings that astropy does not know, or knows as something else, by their lower case. No solar
#: pixel is measured in millimetres, so "mm" is megametres.
_SPELLINGS = {
    r"deg(ree)?s?": "deg",
    r"arc[- _]?sec(ond)?s?|asec": "arcsec",
    r"arc[- _]?min(ute)?s?": "arcmin",
    r"rad(ian)?s?": "rad",
    r"mm|megamet(er|re)s?": "Mm",
    r"km|kilomet(er|re)s?": "km",
    r"m|met(er|re)s?": "m",
    r"solrad|r_?sun": f"{SOLAR_RADIUS} Mm",
    r"s|sec(ond)?s?": "s",
    r"min(ute)?s?": "min",
    r"h|hrs?|hours?": "h",
    r"d|days?": "d",
    r"cm|mas|ms": None,
    r"g|gauss": "G",
}
#: The sizes of the usual units in Mm, degrees and seconds. They spare the import of astropy's.
_PLAIN = {
    "Mm": {"Mm": 1.0, "km": 1e-3},
    "deg": {"deg": 1.0, "arcsec": 1 / 3600},
    "s": {"s": 1.0, "min": 60.0},
    "h": {"s": 1 / 3600, "min": 1 / 60},
    "m/s": {"m/s": 1.0},
}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
#: In an image of the sky, an angle below this many degrees is one on the sky and not on the Sun.
_LARGEST_SKY_PIXEL = 0.005
#: No pixel on the Sun is under this many heliographic degrees, which is 6 km.
_FINEST_ON_SUN = 5e-4


def _respelled(word: re.Match[str]) -> str:
    lower = word[0].lower()
    found = (name or lower for key, name in _SPELLINGS.items() if re.fullmatch(key, lower))
    return next(found, word[0])


@functools.lru_cache(256)
def is_usual_unit(word: str) -> bool:
    """Whether a word of prose is a unit. To astropy, many short words are."""
    return any(re.fullmatch(key, word.lower()) for key in _SPELLINGS)


@functools.lru_cache(256)
def unit_size(text: str, target: str) -> float | None:
    """The size in `target` of the unit that a header spells `text`, if they are of one kind."""
    text = re.sub(r"\s*(/|per )\s*(pix(el)?|px|frame)s?$", "", text.strip(), flags=re.IGNORECASE)
    text = re.sub(r"[Aa][Rr][Cc][- _][A-Za-z]+|[A-Za-z_]+", _respelled, text.replace(" per ", "/"))
    if not text or any(text in sizes for sizes in _PLAIN.values()):
        return _PLAIN.get(target, {}).get(text)
    import astropy.units as u

    try:
        return float(u.Unit(text).to(target))
    except (TypeError, ValueError):
        return None


def to_array(value: Measure, unit: str, name: str, *, bare: bool = True) -> Reals:
    """Express `value` in `unit`. With `bare`, a plain number is taken to be in that unit."""
    try:
        if isinstance(value, str) and (parts := re.fullmatch(rf"\s*({_NUMBER})\s*(.*)", value)):
            size = unit_size(parts[2], unit) if parts[2] else 1.0 if bare else None
            result = np.asarray(float(parts[1]) * size) if size else _converted(value, unit, bare)
        elif bare and _is_plain(value):
            result = np.asarray(value, float)
        elif isinstance(value, tuple | list):
            result = np.array([to_array(item, unit, name, bare=bare) for item in value])
        else:
            result = _converted(value, unit, bare)
    except (TypeError, ValueError, AttributeError) as error:
        wanted = f"a number and a unit such as {unit}" if unit else "a number"
        raise InputError(f"{name} needs {wanted}, not {value}") from error
    if not np.isfinite(result).all():
        raise InputError(f"{name} must be finite, not {value}")
    return result


def _is_plain(value: Measure) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    if isinstance(value, np.timedelta64):
        return False
    return isinstance(value, int | float | np.number) or type(value) is np.ndarray


def _converted(value: Measure, unit: str, bare: bool) -> Reals:
    import astropy.units as u

    if hasattr(value, "to_datetime") and hasattr(value, "sec"):  # astropy's TimeDelta
        value = value.sec * u.s
    elif isinstance(value, datetime.timedelta | np.timedelta64):
        value = np.timedelta64(value) / np.timedelta64(1, "s") * u.s
    elif hasattr(value, "iloc"):  # pandas
        value = value.to_numpy()
    quantity = u.Quantity(value, dtype=float)
    if bare and quantity.unit == u.dimensionless_unscaled:
        quantity = quantity * u.Unit(unit)
    return np.asarray(quantity.to_value(unit))


def to_number(value: Measure, unit: str, name: str) -> float:
    if (result := to_array(value, unit, name)).size != 1:
        raise InputError(f"{name} must be one value, not {value}")
    return float(result.item())


def to_count(value: Measure, name: str) -> int:
    if (number := to_number(value, "", name)) != round(number):
        raise InputError(f"{name} must be a whole number, not {value}")
    return round(number)


def to_heliographic(value: Measure, name: str) -> Reals:
    """Degrees on the Sun. A small angle in arcseconds is one on the sky, and cannot be meant."""
    degrees = to_array(value, "deg", name)
    of_sky = re.search("(?i)arc[- _]?(sec|min)|asec", f"{getattr(value, 'unit', '')} {value}")
    if of_sky and 0 < abs(degrees).max(initial=0) < 1:
        raise InputError(
            f"{name} is in Carrington degrees, and {value} is a place on the sky; SunPy's "
            "transform_to('heliographic_carrington') converts it"
        )
    return degrees


def degrees_on_sky(degrees: float, name: str) -> bool:
    """Whether a pixel of so many `degrees`, on axes that do not say, can only be on the sky."""
    if on_sky := 0 < degrees < _FINEST_ON_SUN:
        warn(f"{name}: {degrees:g} deg is too fine a pixel on the Sun, so it is taken on the sky")
    return on_sky


def to_positive(value: Measure, unit: str, name: str, *, bare: bool = True) -> float:
    result = to_array(value, unit, name, bare=bare)
    if result.ndim or result <= 0:
        raise InputError(f"{name} must be one positive value, not {value}")
    return float(result)


def to_pixel(
    value: Measure,
    sky: float = ARCSECOND * 3600,
    sky_image: bool = False,
    name: str = "the pixel size",
) -> float:
    """A pixel's size, or another distance on the Sun, in Mm. It needs its unit.

    That is a length, heliographic degrees, or arcseconds on the sky. `sky` is the Mm in a degree on
    the sky, and `sky_image` says that the axes are on the sky.
    """
    text = f"{value.value} {value.unit}" if hasattr(value, "unit") else str(value)
    parts = re.fullmatch(rf"\s*{_NUMBER}\s*(.*)", text)
    if not parts or not (angle := unit_size(parts[1], "deg")):
        return to_positive(text, "Mm", name, bare=False)
    degrees = to_positive(text, "deg", name)
    on_sky = angle < 0.5 or (sky_image and degrees < _LARGEST_SKY_PIXEL)
    return degrees * (sky if on_sky or degrees_on_sky(degrees, name) else DEGREE)


def in_pixels(value: Measure, pixel: float, name: str) -> float:
    """A distance in pixels of `pixel` Mm. It is a number of them, or what `to_pixel` takes."""
    if count := re.fullmatch(rf"\s*({_NUMBER})\s*(pix(el)?s?|px)?\s*", str(value)):
        return float(count[1])
    return to_pixel(value, name=name) / pixel


def to_side(value: Measure, pixel: float) -> int:
    """The nearest whole number of pixels along a side."""
    return round(in_pixels(value, pixel, "the size"))
