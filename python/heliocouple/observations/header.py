"""What a header means: the one reading of coordinates, units and times, for cubes and frames alike.

SunPy and astropy are the authorities. Only the headers that are known in full are read without
them, since they are slow to import, and tests hold both ways to the same answers.
"""

import copy
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base import (
    DEGREE,
    unit_size,
)
from ..formats import Keywords
from .by_sunpy import as_sunpy_reads, needs_sunpy
from .clock import cadence_of, start_of
from .header_grid import HeaderGrid, turned
from .instruments import is_intensity, is_plain_hmi, observable, speed_unit
from .place import POSTEL, Place

_OBSERVER = ("CRLN_OBS", "CRLT_OBS", "HGLN_OBS", "HGLT_OBS", "DSUN_OBS")
#: These cards decide how a header is read.
_MEANING = re.compile("TELESCOP|INSTRUME|DETECTOR|CTYPE|CUNIT|BUNIT|CONTENT")


class Header(HeaderGrid):
    """The meaning of `keywords` for an image of the NumPy `shape`: its grid, times and place."""

    def __init__(self, keywords: Keywords, shape: tuple[int, ...], name: str) -> None:
        super().__init__(keywords, shape, name)
        if (self.x, self.y) == (1, 2) and needs_sunpy(self.keywords):
            start = self.start(shape[0], step := self.cadence or 0) if len(shape) == 3 else None
            middle = start and start + (shape[0] - 1) / 2 * step
            self.keywords, changed = as_sunpy_reads(
                keywords, self.keywords, shape[-2:], middle, name
            )
            self._origins |= dict.fromkeys(changed, "SunPy")

    def with_only(self, keys: Sequence[str]) -> "Header":
        """The same, with no other cards than these."""
        brief = copy.copy(self)
        brief.keywords = self.keywords.only(keys)
        return brief

    def of_next_frame(self, changed: Keywords, name: str) -> "Header | None":
        """That of another of HMI's frames, which differs in the `changed` cards.

        There is none if those could give the other cards a new meaning.
        """
        keywords = changed.over(self.keywords)
        if self._origins or any(map(_MEANING.match, changed)) or not is_plain_hmi(keywords):
            return None
        following = copy.copy(self)
        following.keywords = keywords
        following.name = name
        return following

    @cached_property
    def cadence(self) -> float | None:
        """In seconds, and negative if time runs backward."""
        return self._noted("cadence", cadence_of(self.keywords, self.t))

    def start(self, frames: int, cadence: float) -> float | None:
        """The time of the first frame of a cube."""
        return self._noted("date", start_of(self.keywords, self.t, frames, cadence))

    def _noted(self, what: str, found: tuple[float, list[str]] | None) -> float | None:
        if found is None:
            return None
        self._note(what, *found[1])
        return found[0]

    def place(self) -> Place:
        """The coordinates of the grid, once its axes are in order and its `flips` are made."""
        keywords = self.keywords
        axes = (self.x, self.y)
        cards = {key: value for key in _OBSERVER if (value := keywords.number(key)) is not None}
        if "CRLN_OBS" not in cards and (meridian := keywords.number("CMLON")) is not None:
            cards["CRLN_OBS"] = meridian  # mtrack's central meridian
        centre = keywords.number("LONHG")
        west = keywords.number("LONCM")
        if "CRLN_OBS" not in cards and centre is not None and west is not None:
            cards["CRLN_OBS"] = centre - west
        self._note("observer", *_OBSERVER, "CMLON")
        matrix = (
            turned(keywords.number("CROTA2") or 0)
            if self.matrix is None
            else self.matrix * self.flips
        )
        rotation = round(math.degrees(math.atan2(matrix[1, 0], matrix[0, 0])), 9)
        plain = Place(rotation=rotation, observer=cards, drift=keywords.number("ZONALTRK"))
        named = all(
            re.fullmatch(rf"(CR|HG|HP)L{end}-[A-Z]{{3}}", kind)
            for kind, end in zip(self.types, "NT", strict=True)
        )
        default = (
            1 / 3600
            if self.on_sky and self._megametres(f"CDELT{self.x}", self.x) != self.sky_scale
            else 1.0
        )
        sizes = [
            unit_size(unit, "deg") if (unit := self._text("CUNIT", axis)) else default
            for axis in axes
        ]
        values = [keywords.number(f"CRVAL{axis}") for axis in axes]
        if (
            named
            and None not in sizes
            and (values != [None, None] or keywords.number("LONHG") is None)
        ):
            self._note(
                "place", *(f"{stem}{axis}" for stem in ("CTYPE", "CRVAL", "CRPIX") for axis in axes)
            )
            middles = (np.array(self.shape[:-3:-1]) + 1) / 2
            pixels = [
                m if (p := keywords.number(f"CRPIX{a}")) is None else p
                for a, m in zip(axes, middles, strict=True)
            ]
            return replace(
                plain,
                axes=self.types,
                value=tuple((v or 0) * (size or 1) for v, size in zip(values, sizes, strict=True)),
                offset=tuple(((pixels - middles) * self.flips).tolist()),
                scale=1 / (DEGREE if self.on_sun else self.sky_scale),
                observer=cards | self._projection_cards(),
            )
        x = keywords.number("LONHG")
        y = keywords.number("LATHG")
        if x is None or y is None:
            return plain
        self._note("place", "LONHG", "LATHG")
        return replace(plain, axes=self.types if named and self.on_sun else POSTEL, value=(x, y))

    def _projection_cards(self) -> dict[str, float]:
        names = {key: key for key in ("LONPOLE", "LATPOLE")}
        names |= {
            f"PV{i}_{m}": f"PV{a}_{m}" for i, a in ((1, self.x), (2, self.y)) for m in range(4)
        }
        return {
            new: v for new, old in names.items() if (v := self.keywords.number(old)) is not None
        }

    @property
    def speed_unit(self) -> float | None:
        return speed_unit(self.keywords)

    @property
    def is_intensity(self) -> bool:
        return is_intensity(self.keywords)

    @property
    def observable(self) -> str:
        return observable(self.keywords)
