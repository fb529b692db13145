"""Solar models, as density and sound speed against height, and the heights that can be mapped."""

import os
import re
from dataclasses import dataclass, field

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    InputError,
    Measure,
    Reals,
    at_home,
    brief_repr,
    checked,
    cubic_through,
    system_error,
    to_array,
    unit_size,
)
from ..formats import read_columns, read_text
from . import coefficients as fit

#: Models are cut off below this height, in Mm. The waves in use have no energy there.
_DEEPEST = -250.0
#: They are cut off above this height, in Mm.
_HIGHEST = 0.5
#: In Mm/s^2.
SOLAR_GRAVITY = 2.74e-4
#: In cgs, as Model S has it.
_GRAVITATION = 6.67232e-8
_COLUMNS = {
    "r/R": (r"r ?/ ?r", r"(r|x|(fractional.)?radius)(\b|_)"),
    "sound speed": (
        r"(ln.?|log(10)?.?)?(sound|speed.of.sound)",
        r"(ln.?|log.?)?c_?s?(\b|_)(?!\^|2)",
    ),
    "density": (r"(ln.?|log(10)?.?)?(rho|\u03c1|(mass.)?dens)",),
}
DEFAULT_HEIGHTS = (0.0, -0.5, -1.0, -2.0, -3.0, -5.0)
#: No wave that is used reaches much above this height, in Mm.
_HIGHEST_MAPPED = 0.4
#: A run maps up to this many heights.
_MOST_HEIGHTS = 100


@dataclass(frozen=True, eq=False)
class SolarModel:
    """A plane-parallel atmosphere with constant gravity, whose top is a free surface.

    Parameters
    ----------
    height : ndarray
        In Mm, increasing.
    density : ndarray
        In g/cm^3.
    sound_speed : ndarray
        In Mm/s.
    gravity : float
        In Mm/s^2; by default the Sun's.
    name : str
        For the maps' header.
    """

    height: Reals
    density: Reals
    sound_speed: Reals
    gravity: float = SOLAR_GRAVITY
    name: str = field(default="custom", compare=False)

    __repr__ = brief_repr

    def __post_init__(self) -> None:
        if not (self.height.ndim == 1 and len(self.height) >= 10 and all(np.diff(self.height) > 0)):
            raise InputError(f"{self.name}: a model needs at least 10 heights, in increasing order")
        for values in (self.density, self.sound_speed):
            if values.shape != self.height.shape or not np.all(np.isfinite(values) & (values > 0)):
                raise InputError(
                    f"{self.name}: density and sound speed must be positive throughout"
                )

    def density_at(self, height: Reals) -> Reals:
        """Density in g/cm^3 at heights in Mm."""
        return np.exp(np.interp(height, self.height, np.log(self.density)))

    def sound_speed_at(self, height: Reals) -> Reals:
        """Sound speed in Mm/s at heights in Mm."""
        return np.interp(height, self.height, self.sound_speed)


def acoustic_grid(model: SolarModel, bottom: float, fractions: Reals) -> Reals:
    """The heights at `fractions` of the sound's travel time from the top down to `bottom`."""
    depth = -model.height[::-1]
    time = np.r_[0, np.cumsum(np.diff(depth) / model.sound_speed[:0:-1])]
    return -np.interp(fractions * np.interp(-bottom, depth, time), time, depth)


def gauss_nodes(edges: Reals, count: int) -> tuple[Reals, Reals]:
    """Nodes and weights of `count`-point Gauss quadrature on each interval between `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


@checked
def solar_model(path: str | os.PathLike[str] | None = None) -> SolarModel:
    """Give the built-in fit to Model S, or read a model.

    Parameters
    ----------
    path
        An FGONG file, an ADIPLS file, or a text table of r/R, sound speed and density in cgs. FGONG
        and binary ADIPLS files need the ``models`` extra.

    Returns
    -------
    SolarModel
        The `SolarModel`.

    Examples
    --------
    >>> import numpy as np, heliocouple as hc
    >>> round(1e3 * float(hc.solar_model().sound_speed_at(np.array(0.0))))  # in km/s
    8
    """
    if path is None:
        knots = -np.log(1 - np.array(fit.HEIGHTS))
        points = np.linspace(knots[0], knots[-1], 1500)
        logarithms = np.transpose([fit.LOG_SOUND_SPEED, fit.LOG_DENSITY])
        speed, density = np.exp(cubic_through(knots, logarithms, points)).T
        return SolarModel(1 - np.exp(-points), density, speed, name="built-in")

    kind = _kind(path := at_home(path))
    readers = {"table": _read_plain, "ADIPLS text": _read_adipls_text}
    radius, speed, density = readers[kind](path) if kind in readers else _read_stellar(path, kind)
    height, first = np.unique((radius - 1) * SOLAR_RADIUS, return_index=True)
    if not (height[0] < -40 and -0.05 < height[-1] < 70):
        raise InputError(f"{path}: r/R must run from below 0.94 up to the photosphere, at 1")
    keep = (height >= _DEEPEST) & (height <= _HIGHEST)
    model = SolarModel(
        height[keep], density[first][keep], speed[first][keep] * 1e-8, name=os.fspath(path)
    )
    if not 0.004 < model.sound_speed_at(np.zeros(1))[0] < 0.016:
        raise InputError(f"{path}: the photosphere's sound speed is not near 8e5; give it in cm/s")
    return model


def _kind(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise system_error(path, error) from error
    # A Fortran record opens with its length, and FGONG's fifth line holds four integers.
    if len(start) > 4 and int.from_bytes(start[:4], "little") == os.path.getsize(path) - 8:
        return "ADIPLS"
    # ADIPLS's text starts with the model's number and its points, and then the mass in grams.
    if re.match(rb"\s*\d+\s+\d+\s+(\d+\s+)?\d?\.\d+[EeDd]\+0?3[34]", start):
        return "ADIPLS text"
    sizes = b"".join(start.splitlines()[4:5]).split()
    return "FGONG" if len(sizes) == 4 and all(word.isdigit() for word in sizes) else "table"


def _read_plain(path: str | os.PathLike[str]) -> tuple[Reals, Reals, Reals]:
    values, titles = read_columns(path, _COLUMNS)
    for column, title in zip(values.T, titles, strict=True):
        if re.match(r"(ln|log)", title.lower()):
            raise InputError(f"{path}: the column {title} holds logarithms; give the values")
        if unit := re.search(r"\b[ckMm]?m ?/ ?s(ec)?\b|\bkg\b", title):
            column *= 1e-3 if unit[0] == "kg" else unit_size(unit[0], "cm/s") or 1
    radius, speed, density = values.T
    return radius, speed, density


def _read_adipls_text(path: str | os.PathLike[str]) -> tuple[Reals, Reals, Reals]:
    """Eight global numbers, then r/R and five or more variables at each point.

    Those are q / x^3, V_g, Gamma_1, A and U, as in its binary files.
    """
    text = read_text(path).upper().replace("D", "E")
    points = int(text.split(maxsplit=2)[1])
    numbers = np.array(re.findall(r"[-+]?\d?\.\d+E[-+]\d+", text), float)
    if (len(numbers) - 8) % max(points, 1) or len(numbers) < 8 + 6 * points:
        raise InputError(f"{path}: is not a whole ADIPLS model of {points} points")
    mass, radius = numbers[:2]
    rows = numbers[8:].reshape(points, -1)
    x, mean_density, v_g, _, _, u = rows[rows[:, 0] > 0, :6].T
    speed = x * np.sqrt(_GRAVITATION * mass / radius * mean_density / v_g)
    return x, speed, mass / (4 * np.pi * radius**3) * mean_density * u


def _read_stellar(path: str | os.PathLike[str], kind: str) -> tuple[Reals, Reals, Reals]:
    try:
        from tomso import adipls, fgong
    except ImportError as error:
        raise InputError(f"{path}: {kind} files need tomso: pip install tomso") from error
    try:
        star = (fgong.load_fgong if kind == "FGONG" else adipls.load_amdl)(os.path.abspath(path))
        with np.errstate(all="ignore"):
            return star.x, star.cs, star.rho
    except (ValueError, IndexError, OSError) as error:
        raise InputError(f"{path}: is not a whole {kind} file ({error})") from error


def checked_heights(heights: Measure) -> Reals:
    z = to_array(heights, "Mm", "heights").ravel()
    if not 0 < len(z) <= _MOST_HEIGHTS or z.max() > _HIGHEST_MAPPED:
        raise InputError("give 1 to 100 heights in Mm, negative below the photosphere, as -0.5,-3")
    return z
