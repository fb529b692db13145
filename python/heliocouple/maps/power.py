"""Power spectra of a flow."""

from dataclasses import dataclass

import numpy as np

from ..base import (
    METRE,
    SOLAR_RADIUS,
    Complexes,
    Measure,
    Reals,
    index_of,
    require_choice,
    to_array,
)
from ..inversion import FlowSolution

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


def flow_power(solution: FlowSolution, field: str = "div", height: Measure = -0.5) -> FlowPower:
    """Give the power of one part of a flow against q and the flow's frequency.

    Parameters
    ----------
    solution : FlowSolution
        A `FlowSolution`.
    field : str
        "div" (the default), "curl", "poloidal", "toroidal" or "vertical".
    height : quantity, str or number
        In Mm; by default -0.5.

    Returns
    -------
    FlowPower
        The `FlowPower`, with the noise that the errors predict.
    """
    require_choice("the field", field, _FIELDS)
    part, derivative = _FIELDS[field]
    level = int(abs(solution.heights - to_array(height, "Mm", "the height")).argmin())
    points = solution.wavevectors
    length = np.hypot(*points.T)
    measured = np.isfinite(solution.variance[:, level, part])
    squares, variance, inflation = (_of_derivative if derivative else _of_velocity)(
        solution, level, part
    )
    both = np.where(measured, [squares, variance], np.nan)
    total, noise = np.concatenate([both[:, :0:-1][..., index_of(points, -points)], both], axis=1)
    sigma = np.r_[-solution.frequencies[:0:-1], solution.frequencies]

    reach = int(points.max())
    grid = np.full((len(sigma), 2 * reach + 1, 2 * reach + 1), np.nan)
    grid[:, points[:, 1] + reach, points[:, 0] + reach] = total
    rings = np.rint(length)[:, None] == np.unique(np.rint(length))
    count = np.isfinite(total).astype(float) @ rings
    count[count == 0] = np.nan
    mean, floor = np.nan_to_num([total, noise]) @ rings / count
    # At sigma = 0, q and -q are one mode.
    independent = count / inflation / np.where(sigma == 0, 2, 1)[:, None]
    unit = solution.step * SOLAR_RADIUS
    return FlowPower(
        field,
        "1/s^2" if derivative else "m^2/s^2",
        float(solution.heights[level]),
        sigma,
        np.arange(-reach, reach + 1) * unit,
        grid,
        length @ rings / rings.sum(axis=0) * unit,
        mean - floor,
        floor,
        np.maximum(mean, floor) / np.sqrt(independent),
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
