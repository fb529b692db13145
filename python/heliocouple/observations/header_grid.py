"""What a header says of its grid: which axis is which, and the size and the turn of its pixels."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..base import (
    ARCSECOND,
    DEGREE,
    METRE,
    SOLAR_RADIUS,
    InputError,
    Reals,
    degrees_on_sky,
    unit_size,
    warn,
    without_astropy_warnings,
)
from ..formats import FALLING, Keywords
from .clock import TIME_SCALES, stated_units
from .instruments import standardised

_TIME_TYPES = ("TIME", "T", "FRAME", *TIME_SCALES)
_SECOND_TYPES = r"(CR|HG|HP)LT|(SOLAR.?)?Y$|LAT|DEC"
#: A home-made DAXIS1 in this range, with no unit, can only be in Mm.
_LIKELY_MEGAMETRES = (0.15, 7.0)


@cache
def _matrix_cards(axes: tuple[int, int]) -> list[tuple[str, int, tuple[str, str]]]:
    """For two `axes`, each PC and CD card of a plain image, its row, and its names in a header."""
    return [
        (f"{stem}{i + 1}_{j + 1}", i, (f"{stem}{row}_{column}", f"{stem}{row:03}{column:03}"))
        for (i, row), (j, column) in itertools.product(enumerate(axes), repeat=2)
        for stem in ("PC", "CD")
    ]


class HeaderGrid:
    """The grid that `keywords` give an image of the NumPy `shape`.

    `x`, `y` and `t` are the FITS numbers of those axes. `sources` says which keywords each thing
    that has been read came from.
    """

    def __init__(self, keywords: Keywords, shape: tuple[int, ...], name: str) -> None:
        self.keywords, self._origins = standardised(keywords, name)
        self.name = name
        self.sources = dict[str, str]()
        numbers = [1, 2, 3]
        timed = (i for i in numbers[: len(shape)] if self.is_time(i))
        self.t = next(timed, 3) if len(shape) == 3 else 3
        self.x, self.y = (i for i in numbers if i != self.t)
        if self._is_second(self.x) and not self._is_second(self.y):
            self.x, self.y = self.y, self.x
        #: The NumPy axes of the file that are time, if it has that, y and x.
        self.order = (
            tuple(len(shape) - i for i in (self.t, self.y, self.x)[-len(shape) :])
            if len(shape) in (2, 3)
            else tuple(range(len(shape)))
        )
        self.shape = tuple(shape[axis] for axis in self.order)

    def _text(self, stem: str, axis: int) -> str:
        return self.keywords.text(f"{stem}{axis}")

    def is_time(self, axis: int) -> bool:
        kind = self._text("CTYPE", axis).upper()
        return (
            kind.removesuffix("-TAB") in _TIME_TYPES
            or unit_size(self._text("CUNIT", axis), "s") is not None
        )

    def _is_second(self, axis: int) -> bool:
        return bool(re.match(_SECOND_TYPES, self._text("CTYPE", axis).upper()))

    def _note(self, what: str, *keys: str) -> None:
        present = (
            self._origins.get(key, key) for key in keys if self.keywords.value(key) is not None
        )
        self.sources[what] = ", ".join(dict.fromkeys(present))

    @property
    def types(self) -> tuple[str, str]:
        return self._text("CTYPE", self.x).upper(), self._text("CTYPE", self.y).upper()

    @property
    def on_sun(self) -> bool:
        return self.types[0][:4] in ("CRLN", "HGLN")

    @property
    def on_sky(self) -> bool:
        return self.types[0].startswith("HPL")

    @property
    def sky_scale(self) -> float:
        """Mm at disc centre for one degree on the sky."""
        distance = (self.keywords.number("DSUN_OBS") or 0) * METRE
        return math.radians(distance - SOLAR_RADIUS) if distance > 2e4 else ARCSECOND * 3600

    def _unit(self, key: str, axis: int, targets: tuple[str, ...]) -> tuple[str, float] | None:
        """Which target card `key` is in, and its size: by CUNIT, or by the card's own comment."""
        for word, target in itertools.product(stated_units(self.keywords, key, axis), targets):
            if size := unit_size(word, target):
                return target, size
        return None

    def _megametres(self, key: str, axis: int) -> float | None:
        """The Mm in one unit of a spatial axis."""
        unit = self._unit(key, axis, ("Mm", "deg"))
        if unit is None and not self._text("CUNIT", axis) and key.startswith("CD"):
            # FITS's default is degrees; solar images of the sky that omit it mean arcseconds.
            small = abs(self.keywords.number(key) or 0) < 0.01
            unit = (
                ("deg", 1.0)
                if self.on_sun
                else ("deg", 1.0 if small else 1 / 3600)
                if self.on_sky
                else None
            )
        if unit is None or unit[0] == "Mm":
            return unit and unit[1]
        step = unit[1] * abs(self.keywords.number(key) or 0)
        sky = self.on_sky or (
            not self.on_sun and (unit[1] < 0.5 or degrees_on_sky(step, self.name))
        )
        return unit[1] * (self.sky_scale if sky else DEGREE)

    def linear_matrix(self, units: Sequence[float]) -> Reals:
        """The WCS's matrix from pixels (x, y) to the world, whose units have the sizes `units`."""
        keywords = self.keywords
        axes = (self.x, self.y)
        cards: dict[str, Any] = {}
        for i, row in enumerate(axes, 1):
            step = keywords.number(f"CDELT{row}") or abs(keywords.number(f"CDELT{self.x}") or 1)
            cards[f"CDELT{i}"] = step * units[i - 1]
        for standard, row, names in _matrix_cards(axes):
            if (value := keywords.number(*names)) is not None:
                cards[standard] = value * (units[row] if standard.startswith("CD") else 1)
        if roll := keywords.number(f"CROTA{self.y}", "CROTA2"):
            cards["CROTA2"] = roll
        if cards.keys() <= {"CDELT1", "CDELT2", "CROTA2"}:  # As in HMI's frames.
            return turned(roll or 0) * [cards["CDELT1"], cards["CDELT2"]]
        if "CD1_1" in cards and not any(key in cards for key in ("CD2_1", "CD2_2", "CD1_2")):
            cards["CD2_2"] = abs(cards["CD1_1"])
        return _by_astropy(tuple(cards.items()), self.name)

    @cached_property
    def matrix(self) -> Reals | None:
        """The Mm to the west and the north for a step in x and in y, if the header says."""
        keywords = self.keywords
        x, y = (self.x, self.y)
        keys = [f"{stem}{i}_{j}" for stem in ("PC", "CD") for i in (x, y) for j in (x, y)]
        keys += [f"CDELT{x}", f"CDELT{y}", f"CROTA{y}", "CROTA2", f"CUNIT{x}"]
        stated = (f"CD{x}_{x}", f"CD{x}_{y}", f"CDELT{x}", f"PC{x}_{x}", f"PC{x}_{y}")
        if (key := next(filter(keywords.number, stated), None)) and (
            size := self._megametres(key, x)
        ):
            self._note("pixel", *keys)
            return self.linear_matrix([size, self._megametres(f"CDELT{y}", y) or size])
        steps: list[float | None] = [keywords.number("MAPSCALE")] * 2
        if steps[0]:
            self._note("pixel", "MAPSCALE", "CROTA2")
            return turned(keywords.number("CROTA2") or 0) * steps[0] * DEGREE
        steps = [self._home_made(axis) for axis in (x, y)]
        self._note("pixel", f"DAXIS{x}", f"DAXIS{y}")
        return (
            None
            if steps[0] is None
            else turned(keywords.number("CROTA2") or 0) * [steps[0], steps[1] or abs(steps[0])]
        )

    def _home_made(self, axis: int) -> float | None:
        if not (step := self.keywords.number(key := f"DAXIS{axis}")):
            return None
        if size := self._megametres(key, axis):
            return step * size
        if _LIKELY_MEGAMETRES[0] < abs(step) < _LIKELY_MEGAMETRES[1]:
            warn(f"{key} states no unit and is read as Mm; give --pixel if that is wrong")
            return step
        return None

    @property
    def flips(self) -> tuple[int, int]:
        """-1 for x or y if it is to be reversed, so that the Sun is not seen mirrored.

        A grid that a roll angle turns stays as it is. One whose steps both run backward is righted.
        """
        if (matrix := self.matrix) is None:
            x, y = (-1 if f"{FALLING}{axis}" in self.keywords else 1 for axis in (self.x, self.y))
            return x, y
        if np.linalg.det(matrix) < 0:
            return (-1, 1) if matrix[0, 0] < matrix[1, 1] else (1, -1)
        rolled = self.keywords.number(f"CROTA{self.y}", "CROTA2") or matrix[1, 0]
        return (-1, -1) if matrix[0, 0] < 0 and not rolled else (1, 1)


def turned(degrees: float) -> Reals:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


def _by_astropy(cards: tuple[tuple[str, float], ...], name: str) -> Reals:
    from astropy.wcs import WCS

    # wcslib applies CROTA2 only to celestial axes. The matrix does not depend on which they are.
    try:
        with without_astropy_warnings():
            wcs = WCS(dict(cards, CTYPE1="RA---TAN", CTYPE2="DEC--TAN"), fix=False)
            matrix: Reals = wcs.wcs.get_cdelt()[:, None] * wcs.wcs.get_pc()
    except ValueError as error:
        raise InputError(f"{name}: its CDELT, PC or CD cards give pixels of no area") from error
    return matrix
