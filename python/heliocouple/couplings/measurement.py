"""What to measure: the estimator, the couplings, and their ranges."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    InputError,
    Measure,
    checked,
    disc,
    require_choice,
    to_array,
    to_positive,
)
from .point_spread import PointSpread

DEFAULT_COUPLINGS = "f-f,p1-p1,p2-p2,p3-p3,p1-p2,p2-p3"
#: No order above this has been shown to give true speeds.
HIGHEST_CHECKED = 7
#: What the name "all" stands for: every such ridge with itself, and with the next from p1 up.
_ALL = [
    "f-f",
    *(f"p{n}-p{m}" for n in range(1, 10) for m in (n, n + 1) if m <= HIGHEST_CHECKED),
]
#: Table 1 of Mani, Hanson & Hanasoge (2022): each coupling's ranges of kR, and their separations.
_PAPER_TABLE = {
    "f-f": ((400, 1000, 4.0), (1000, 1500, 1.1), (1500, 2000, 0.4)),
    "p1-p1": ((400, 1000, 4.5), (1000, 1750, 2.0)),
    "p2-p2": ((200, 1000, 3.0), (1000, 1300, 3.0)),
}


@dataclass(frozen=True)
class _Defaults:
    """What a `Measurement` holds under one method, unless it is told otherwise.

    `ranges` are the ranges of kR and the separations that some couplings then have.
    """

    couplings: str
    window: float
    frequencies: tuple[float, float]
    max_degree: float
    ranges: Mapping[str, tuple[tuple[float, float, float], ...]]


_DEFAULTS = {
    # The window spreads a flow over some 30 in qR, so maps that are to be true up to the paper's
    # limit need that much more.
    "optimal": _Defaults(DEFAULT_COUPLINGS, 4.0, (1.2, 6.0), 330.0, {}),
    "paper": _Defaults(",".join(_PAPER_TABLE), 3.0, (2.0, 5.0), 300.0, _PAPER_TABLE),
}


@dataclass(frozen=True)
class Coupling:
    """Pairs of modes from two ridges.

    One name may be given several times, with a separation for each range of kR. A pair then takes
    that of its first mode.

    Parameters
    ----------
    name : str
        Such as "f-f" or "p1-p2".
    degrees
        The range of kR of both modes; by default it follows the fitted ridges.
    separation : float
        Their frequencies differ by at most this many linewidths; by default 4.
    """

    name: str
    degrees: tuple[float, float] | None = None
    separation: float = 4.0

    def __post_init__(self) -> None:
        match = re.fullmatch(r"(f|p[1-9])\s*-\s*(f|p[1-9])", self.name.strip().lower())
        if not match:
            raise InputError(f"{self.name!r} is no coupling; join two of f, p1 ... p9, as in p1-p2")
        object.__setattr__(self, "name", "-".join(sorted(match.groups())))
        if self.degrees is not None and not 0 <= self.degrees[0] < self.degrees[1] < np.inf:
            raise InputError(f"{self.name}: the range of kR must increase, not {self.degrees}")
        if not 0 < self.separation < np.inf:
            raise InputError(f"{self.name}: the separation must be positive")

    @property
    def orders(self) -> tuple[int, int]:
        first, second = (int(part[1:] or 0) for part in self.name.split("-"))
        return first, second

    def __str__(self) -> str:
        if self.degrees is None:
            return self.name if self.separation == 4 else f"{self.name}::{self.separation:g}"
        return f"{self.name}:{self.degrees[0]:g}-{self.degrees[1]:g}:{self.separation:g}"


def _parse(text: str, defaults: _Defaults) -> list[Coupling]:
    """all, NAME, NAME:LOW-HIGH or NAME:LOW-HIGH:SEPARATION."""
    if text.strip().lower() == "all":
        return [coupling for name in _ALL for coupling in _parse(name, defaults)]
    match = re.fullmatch(
        r"([^:]*)(?::(?:(\d+\.?\d*)-(\d+\.?\d*))?(?::(\d*\.?\d+))?)?", text.strip()
    )
    if not match:
        raise InputError(f"{text!r} is no coupling; write f-f, f-f:400-1000 or f-f:400-1000:4")
    degrees = (float(match[2]), float(match[3])) if match[2] else None
    coupling = Coupling(match[1], degrees, float(match[4] or 4))
    if degrees or coupling.name not in defaults.ranges:
        return [coupling]
    return [
        Coupling(coupling.name, (low, high), float(match[4] or separation))
        for low, high, separation in defaults.ranges[coupling.name]
    ]


def _point_spread(
    defaults: _Defaults, flat: float | None, greatest: float | None, resolution: Measure | None
) -> PointSpread:
    if resolution is not None:
        if flat is not None or greatest is not None:
            raise InputError("give the resolution or the greatest qR, and not both")
        return PointSpread.compact(to_positive(resolution, "Mm", "the resolution"))
    if greatest is None:
        greatest = defaults.max_degree
    if flat is None:
        flat = greatest
    if not 0 < greatest <= 1000:
        raise InputError(f"the greatest qR must be above 0 and at most 1000, not {greatest}")
    if not flat >= 0:
        raise InputError(f"the qR from which the maps fade out must be 0 or more, not {flat}")
    return PointSpread(float(min(flat, greatest)), float(greatest))


@dataclass(frozen=True)
class _MeasurementFields:
    """What a `Measurement` holds, once its arguments are checked and converted."""

    method: str
    couplings: tuple[Coupling, ...]
    window: float
    frequencies: tuple[float, float]
    max_degree: float
    flat_degree: float
    time_steps: int | None


class Measurement(_MeasurementFields):
    """How B and G are measured.

    Parameters
    ----------
    method : str
        "optimal" (the default) for maximum-likelihood weights, or "paper" for the published
        estimator. It sets the defaults of the rest.
    couplings
        Text such as "f-f,p1-p1:400-1000:2", or "all" for every order to p7, or a list of names and
        of `Coupling`; by default f to p3.
    window : float
        The full width of the frequencies summed around a mode, in linewidths; by default 4.
    frequencies : quantity, str or number
        The band, in mHz; by default 1.2 to 6.
    max_degree : float
        The flow's greatest qR; by default 330.
    flat_degree : float
        The qR from which the maps fade out towards that; by default they are cut sharply.
    resolution : quantity, str or number
        In place of those two, the full width in Mm of a point-spread function with almost no side
        lobes, from 6 up. The default one is 9.3 Mm wide, and rings around a sharp edge.
    time_steps : int
        How many maps across the cube; by default only its mean.
    """

    @checked
    def __init__(
        self,
        method: str = "optimal",
        *,
        couplings: str | Sequence[str | Coupling] | None = None,
        window: float | None = None,
        frequencies: Measure = None,
        max_degree: float | None = None,
        flat_degree: float | None = None,
        resolution: Measure | None = None,
        time_steps: int | None = None,
    ) -> None:
        require_choice("the method", method, _DEFAULTS)
        defaults = _DEFAULTS[method]
        if couplings is None:
            couplings = defaults.couplings
        items = couplings.split(",") if isinstance(couplings, str) else couplings
        parsed = [c for i in items for c in (_parse(i, defaults) if isinstance(i, str) else [i])]
        if frequencies is None:
            frequencies = defaults.frequencies
        band = to_array(frequencies, "mHz", "frequencies")
        if not parsed or band.shape != (2,) or not 0 <= band[0] < band[1]:
            raise InputError("give at least one coupling, and two increasing frequencies in mHz")
        point_spread = _point_spread(defaults, flat_degree, max_degree, resolution)
        if time_steps is not None and not 1 <= time_steps <= 48:
            raise InputError(f"the time steps must number from 1 to 48, not {time_steps}")
        window = defaults.window if window is None else window
        super().__init__(
            method=method,
            couplings=tuple(dict.fromkeys(parsed)),
            window=to_positive(window, "", "the window"),
            frequencies=tuple(band.tolist()),
            max_degree=point_spread.greatest,
            flat_degree=point_spread.flat,
            time_steps=time_steps,
        )

    @property
    def point_spread(self) -> PointSpread:
        """The maps' point-spread function. Called with qR, it gives the share that they keep."""
        return PointSpread(self.flat_degree, self.max_degree)

    @property
    def names(self) -> tuple[str, ...]:
        """The couplings' names, each once."""
        return tuple(dict.fromkeys(coupling.name for coupling in self.couplings))

    def only(self, names: Collection[str]) -> "Measurement":
        """The same, with those of its couplings that have these `names`."""
        kept = [coupling for coupling in self.couplings if coupling.name in names]
        settings: dict[str, Any] = {**vars(self), "couplings": kept}
        return Measurement(**settings)

    def mode_counts(self, side: Measure) -> list[int]:
        """For each coupling with a range of kR, its wavevectors in a square of `side` (Mm)."""
        unit = 2 * np.pi * SOLAR_RADIUS / to_positive(side, "Mm", "side")
        ranges = [coupling.degrees for coupling in self.couplings if coupling.degrees]
        return [int((np.hypot(*disc(high / unit).T) >= low / unit).sum()) for low, high in ranges]
