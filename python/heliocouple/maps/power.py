"""Power spectra of a flow."""

from dataclasses import dataclass

import numpy as np

from ..base import METRE, SOLAR_RADIUS, Measure, Reals, index_of, require_choice, to_array
from ..inversion import FlowSolution

#: Each field's part of the solution, and the power of q that multiplies it.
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
    # The window spreads a mode's power, and raises the sum by the mean of the footprint's square.
    inflation = np.sum(abs(solution.footprint[0]) ** 2)
    scale = (length * solution.step * METRE) ** (2 * derivative) / inflation
    variance = solution.variance[:, level, part]
    measured = np.isfinite(variance)
    both = np.stack([abs(solution.velocity[:, level, part]) ** 2, np.where(measured, variance, 0)])
    both = np.where(measured, both * scale, np.nan)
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
