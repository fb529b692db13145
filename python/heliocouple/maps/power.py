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


@dataclass(frozen=True, eq=False)
class FlowPower:
    """The power in each Fourier mode of one field, in `unit`. Over all modes it sums to a variance.

    `grid` is [sigma, qy, qx] on the qR values `axis`, with the noise left in. `power` is its mean
    around rings of qR = `degree` as [sigma, ring], less the `noise` that the errors predict, with
    the one-sigma `error` of one realisation. `sigma` is in rad/s, and has both signs: a pattern
    that travels along +q has its power at positive sigma.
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
    """The power of "div", "curl", "poloidal", "toroidal" or "vertical" against q and sigma."""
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
