"""Power spectra of a flow."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    METRE,
    SOLAR_RADIUS,
    Complexes,
    Indices,
    InputError,
    Measure,
    Reals,
    brief_repr,
    centred,
    checked,
    disc,
    fourier_coefficients,
    index_of,
    require_choice,
    smoothed,
    to_number,
    warn,
)
from ..inversion import FlowSolution
from .flow_maps import PLATE_CARREE, FlowMaps, level_near
from .inputs import Repeats, Results, fingerprint, listed, opened
from .noise_spectrum import (
    lacks_noise_spectrum,
    noise_shares,
    typical_noise,
    wavevectors_of,
)

#: Each field's part of the solution, and whether it is that part's derivative.
_FIELDS = {
    "poloidal": (0, 0),
    "toroidal": (1, 0),
    "vertical": (2, 0),
    "div": (0, 1),
    "curl": (1, 1),
}
#: The qR at which a map's power is tabulated.
_DEGREES = np.arange(20.0, 301, 10)
#: Maps fade toward their edges and their blanks over about this many Mm.
_TAPER = 8.0
#: The power of maps that state no greatest qR is given up to this one.
_GREATEST = 400.0
#: Two results are on one lattice if their sides, or their lengths, differ by less than this share.
_SAME_SIDE = 0.005
#: A direction takes the q whose angle from it has at least this cosine.
_SECTOR = math.cos(math.radians(30))


@dataclass(frozen=True, eq=False)
class FlowPower:
    """The power in each Fourier mode of one field. Over all the modes it sums to a variance.

    Attributes
    ----------
    field, unit, height
        What it is the power of, its unit, and the height in Mm.
    sigma : ndarray
        The flow's frequencies in rad/s. A pattern that travels along +q has positive sigma.
    axis, grid
        The values of qR, and the power on them as [sigma, qy, qx], with the noise left in.
    degree, power
        The rings' qR, and the mean around each as [sigma, ring], less the noise.
    noise : ndarray
        That which the errors predict.
    error : ndarray
        The one-sigma error of one realisation.
    direction : float
        The degrees from west to north about which the rings were taken, or None for whole rings.
    """

    field: str
    unit: str
    height: float
    sigma: Reals
    axis: Reals
    grid: Reals
    degree: Reals
    power: Reals
    noise: Reals
    error: Reals
    direction: float | None = None

    __repr__ = brief_repr


def _of_velocity(solution: FlowSolution, level: int, part: int) -> tuple[Reals, Reals, float]:
    """One part's power and its noise as [harmonic, q], and the q for each independent mode."""
    # The window spreads a mode's power, and raises the sum by the mean of the footprint's square.
    inflation = float(np.sum(abs(solution.footprint[0]) ** 2))
    squares = abs(solution.velocity[:, level, part]) ** 2
    return squares / inflation, solution.variance[:, level, part] / inflation, inflation


def _of_derivative(solution: FlowSolution, level: int, part: int) -> tuple[Reals, Reals, float]:
    """The same for the divergence, which is part 0, or for the vorticity.

    The solution is F u, for the footprint F. Its own vorticity would hold some of the much stronger
    divergent flow. But F^2 curl u = F curl (F u) - grad F x (F u) holds none, and likewise for div.
    """
    points = solution.wavevectors
    side = 6 * int(points.max()) + 1  # No product below aliases on this grid.
    slots = (..., points[:, 1], points[:, 0])

    def in_space(values: Complexes) -> Complexes:
        grid = np.zeros((*values.shape[:-1], side, side), complex)
        grid[slots] = values
        return np.fft.ifft2(grid, norm="forward")

    q = points.T * solution.step * METRE
    velocity = solution.cartesian()[0][:, level, :2]
    if part:  # The vorticity is the divergence of the flow turned by a right angle.
        velocity = np.stack([velocity[:, 1], -velocity[:, 0]], axis=1)
    footprint, noise = in_space(solution.footprint).real
    slopes = in_space(1j * q * solution.footprint[0]).real
    field = footprint * in_space(1j * np.sum(q * velocity, axis=1))
    field -= np.sum(slopes * in_space(velocity), axis=1)
    variances = np.nan_to_num(solution.variance[:, level, :2], posinf=0)
    variance = np.sum(q**2, axis=0) * variances[:, part] * np.mean(footprint**2 * noise)
    variance += 4 * variances.mean(axis=1) * np.mean(np.sum(slopes**2, axis=0) * noise)
    scale = np.mean(footprint**4)
    squares = abs(np.fft.fft2(field, norm="forward")[slots]) ** 2
    return (
        squares / scale,
        variance / (scale * noise.mean()),
        float(np.mean(footprint**8) / scale**2),
    )


@dataclass(frozen=True, eq=False)
class _Modes:
    """One result's `power` and `noise` as [sigma, q], with NaN where nothing was measured.

    The lattice's `points` are `unit` apart in qR, and `inflation` of them are one independent mode.
    """

    height: float
    sigma: Reals
    points: Indices
    unit: float
    power: Reals
    noise: Reals
    inflation: float


def _of_solution(solution: FlowSolution, field: str, height: Measure) -> _Modes:
    part, derivative = _FIELDS[field]
    level = level_near(solution.heights, height)
    points = solution.wavevectors
    squares, variance, inflation = (_of_derivative if derivative else _of_velocity)(
        solution, level, part
    )
    both = np.where(np.isfinite(solution.variance[:, level, part]), [squares, variance], np.nan)
    power, noise = np.concatenate([both[:, :0:-1][..., index_of(points, -points)], both], axis=1)
    sigma = np.r_[-solution.frequencies[:0:-1], solution.frequencies]
    unit = solution.step * SOLAR_RADIUS
    return _Modes(float(solution.heights[level]), sigma, points, unit, power, noise, inflation)


def _of_maps(maps: FlowMaps, field: str, height: Measure) -> _Modes:
    """The maps are tapered, and transformed over their own times, which need not be even."""
    part, derivative = _FIELDS[field]
    name = ("DIV", "CURL", "UZ")[part]
    if maps.place.axes == PLATE_CARREE:
        raise InputError("a mosaic is not flat; take the power of its tiles, or its table POWER")
    steps = [None] if maps.times is None else range(len(maps.times))
    images, errors = (
        np.array([maps.plane(each, height, step) for step in steps], float)
        for each in (name, f"{name}_ERR")
    )
    known = np.isfinite(images)
    taper = known * (2 * smoothed(known.astype(float), _TAPER / maps.pixel) - 1).clip(0) ** 2
    if not taper.any():
        raise InputError(f"the maps hold too little of {name} to give its power")
    times = np.zeros(1) if maps.times is None else maps.times
    gap = np.median(np.diff(times)) if len(times) > 1 else 1.0
    count = round(np.ptp(times) / gap) + 1
    sigma = 2 * np.pi / (count * gap) * np.arange(-((count - 1) // 2), (count + 1) // 2)

    side = max(maps.shape[-2:])
    step = 2 * np.pi / (side * maps.pixel)
    unit = step * SOLAR_RADIUS
    points = disc(min(maps.settings.get("MAXQR", _GREATEST) / unit, side / 2 - 1))
    y, x = (centred(each, maps.pixel) for each in maps.shape[-2:])
    values = fourier_coefficients(np.nan_to_num(images) * taper, points, step, x, y)
    weight = np.sum(taper**2)
    power = abs(np.exp(1j * np.outer(sigma, times)) @ values) ** 2 / (weight * side**2 * count)
    noise = np.zeros_like(power)
    if variance := typical_noise(maps, name, errors, maps.level(height)):
        if lack := lacks_noise_spectrum(maps):
            warn(f"the noise is left in the power, because {lack}")
        else:
            shares = noise_shares(maps, name, *wavevectors_of((side, side), maps.pixel))
            noise += shares[maps.level(height), points[:, 1], points[:, 0]] * variance / count
    if part < 2 and not derivative:
        square = np.sum(points**2, axis=1) * (step * METRE) ** 2
        power, noise = np.array([power, noise]) / np.where(square > 0, square, np.nan)
    inflation = float(np.sum(taper**4) * side**2 * count / weight**2)
    return _Modes(
        float(maps.heights[maps.level(height)]), sigma, points, unit, power, noise, inflation
    )


def _each(results: Results, field: str, height: Measure) -> Iterator[_Modes]:
    repeats = Repeats()
    for item in listed(results):
        if isinstance(item, FlowSolution):
            modes = _of_solution(item, field, height)
        else:
            modes = _of_maps(opened(item), field, height)
        repeats.note(fingerprint(modes.power), item if isinstance(item, str) else None)
        yield modes


def _mean(results: Iterator[_Modes]) -> tuple[_Modes, Reals]:
    """The mean of results on one lattice, and the independent modes in each of its values."""
    if (first := next(results, None)) is None:
        raise InputError("there is no result to take the power of")
    sums = np.zeros((4, *first.power.shape))
    for each in itertools.chain([first], results):
        if not (
            each.power.shape == first.power.shape
            and math.isclose(each.unit, first.unit, rel_tol=_SAME_SIDE)
            and np.allclose(each.sigma, first.sigma, rtol=_SAME_SIDE, atol=0)
            and each.height == first.height
        ):
            raise InputError(
                "results share a spectrum only if of one side, greatest qR, height and time step"
            )
        there = np.isfinite(each.power)
        sums += np.where(there, [there, each.power, each.noise, there / each.inflation], 0)
    power, noise = sums[1:3] / np.where(sums[0] > 0, sums[0], np.nan)
    return replace(first, power=power, noise=noise), sums[3]


@checked
def flow_power(
    solution: Results, field: str = "div", height: Measure = -0.5, *, direction: Measure = None
) -> FlowPower:
    """Give the power of one part of a flow against q and the flow's frequency.

    Parameters
    ----------
    solution
        A `FlowSolution`, or maps such as the series that `join_maps` makes. Of many, which must be
        alike in their side and their time steps, the mean power is given.
    field : str
        "div" (the default), "curl", "poloidal", "toroidal" or "vertical".
    height : quantity, str or number
        In Mm; by default -0.5.
    direction : quantity, str or number
        If given, each ring takes only the q within 30 degrees of this angle from west to north. So
        with 0, prograde patterns lie at positive sigma and retrograde ones at negative sigma. A
        whole ring has the same power at both.

    Returns
    -------
    FlowPower
        The `FlowPower`, with the noise that the errors predict.
    """
    require_choice("the field", field := str(field).lower(), _FIELDS)
    modes, independent = _mean(_each(solution, field, height))
    points, sigma = modes.points, modes.sigma
    reach = int(points.max())
    grid = np.full((len(sigma), 2 * reach + 1, 2 * reach + 1), np.nan)
    grid[:, points[:, 1] + reach, points[:, 0] + reach] = modes.power

    length = np.hypot(*points.T)
    rings = np.rint(length)[:, None] == np.unique(np.rint(length))
    if direction is None:
        independent /= np.where(sigma == 0, 2, 1)[:, None]  # There, q and -q are one mode.
    else:
        direction = to_number(direction, "deg", "the direction")
        angle = math.radians(direction)
        rings &= (points @ [math.cos(angle), math.sin(angle)] > _SECTOR * length)[:, None]
        rings = rings[:, rings.any(axis=0)]
    count = np.isfinite(modes.power).astype(float) @ rings
    count[count == 0] = np.nan
    mean, floor = np.nan_to_num([modes.power, modes.noise]) @ rings / count
    return FlowPower(
        field,
        "1/s^2" if _FIELDS[field][1] else "m^2/s^2",
        modes.height,
        sigma,
        np.arange(-reach, reach + 1) * modes.unit,
        grid,
        length @ rings / rings.sum(axis=0) * modes.unit,
        mean - floor,
        floor,
        np.maximum(mean, floor) / np.sqrt(independent @ rings + 0 * count),
        direction,
    )


def power_table(solution: FlowSolution) -> dict[str, Reals]:
    """The table POWER: that of the steady divergence and vorticity for each unit of qR.

    It has a row for each height and degree, and does not depend on the patch's size.
    """
    unit = solution.step * SOLAR_RADIUS
    columns: dict[str, list[Reals]] = {}
    for height in solution.heights:
        rows = {"HEIGHT": np.full(len(_DEGREES), height), "DEGREE": _DEGREES}
        for field in ("div", "curl"):
            power = flow_power(solution, field, height)
            for suffix, values in (
                ("", power.power),
                ("_ERR", power.error),
                ("_NOISE", power.noise),
            ):
                a_degree = values[len(power.sigma) // 2] * 2 * np.pi * power.degree / unit**2
                rows[field.upper() + suffix] = np.interp(
                    _DEGREES, power.degree, a_degree, right=np.nan
                )
        for name, values in rows.items():
            columns.setdefault(name, []).append(values)
    return {name: np.concatenate(parts) for name, parts in columns.items()}


def mean_power(tables: list[dict[str, Reals]]) -> dict[str, Reals]:
    """The mean of independent patches' tables."""
    mean = {name: np.mean([table[name] for table in tables], axis=0) for name in tables[0]}
    for name in ("DIV_ERR", "CURL_ERR"):
        mean[name] = np.linalg.norm([table[name] for table in tables], axis=0) / len(tables)
    return mean
