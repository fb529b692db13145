"""The f and p modes of a plane-parallel model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..base import SOLAR_RADIUS, InputError, Reals, brief_repr, checked
from .model import SolarModel, acoustic_grid, gauss_nodes

if TYPE_CHECKING:
    import scipy.interpolate

#: Where the Doppler signal forms, in Mm.
OBSERVING_HEIGHT = 0.1
#: The modes are solved for on this many finite elements.
_ELEMENTS = 36
#: They are splines of this degree.
_SPLINE_DEGREE = 4
#: Beyond this many wavenumbers, the modes are solved at this many and interpolated.
_SOLVED = 28


@dataclass(frozen=True, eq=False)
class Eigenfunctions:
    """Modes xi = i khat H(z) + e_z V(z), with the integral of rho (H^2 + V^2) dz equal to 1.

    Attributes
    ----------
    degree : ndarray
        Their kR.
    frequency : ndarray
        In rad/s, as [order, degree].
    horizontal, vertical
        H and V as splines. Called with heights in Mm, they give [height, order, degree]. V is
        positive at the top.
    """

    degree: Reals
    frequency: Reals
    horizontal: "scipy.interpolate.BSpline"
    vertical: "scipy.interpolate.BSpline"

    __repr__ = brief_repr

    @property
    def surface(self) -> Reals:
        """V at the observing height, as [order, degree]."""
        return np.asarray(self.vertical(min(OBSERVING_HEIGHT, self.vertical.t[-1])))


@checked
def solve_modes(model: SolarModel, degree: Reals, orders: int = 3) -> Eigenfunctions:
    """Solve for the lowest modes of a plane-parallel model.

    In the Cowling approximation, with a free surface, the modes make stationary w^2 = integral of
    rho [c^2 (V' - k H)^2 + 2 g k H V] / integral of rho (H^2 + V^2), which needs no derivative of
    the model. V is a spline and H a spline of one degree less, so that V' - k H can vanish exactly,
    as it must for the f mode.

    Parameters
    ----------
    model : SolarModel
        A `SolarModel`.
    degree : ndarray
        One kR or several.
    orders : int
        How many of f, p1 and so on; by default 3.

    Returns
    -------
    Eigenfunctions
        The `Eigenfunctions`.
    """
    import scipy.interpolate

    degree = np.atleast_1d(np.asarray(degree, dtype=float))
    if degree.min() < 20 or degree.max() > 3500 or not 1 <= orders <= 14:
        raise InputError("modes can be solved for kR from 20 to 3500, and for 1 to 14 orders")
    edges = acoustic_grid(model, model.height[0], np.linspace(1, 0, _ELEMENTS + 1) ** 1.7)
    knots = np.pad(edges, _SPLINE_DEGREE, mode="edge")
    count = _ELEMENTS + _SPLINE_DEGREE

    z, weight = gauss_nodes(edges, 8)
    mass = weight * model.density_at(z)
    stiffness = mass * model.sound_speed_at(z) ** 2
    v_spline = scipy.interpolate.BSpline(knots, np.eye(count), _SPLINE_DEGREE)
    h_spline = scipy.interpolate.BSpline(knots[1:-1], np.eye(count - 1), _SPLINE_DEGREE - 1)
    to_v, to_h = (_orthonormaliser(spline(z), mass) for spline in (v_spline, h_spline))
    v = v_spline(z) @ to_v
    slope = v_spline(z, 1) @ to_v
    h = h_spline(z) @ to_h

    solved = degree
    if len(degree) > _SOLVED and degree.max() > degree.min():
        solved = np.linspace(degree.min() ** 0.25, degree.max() ** 0.25, _SOLVED) ** 4
    k = (solved / SOLAR_RADIUS)[:, None, None]
    matrix = np.zeros((len(solved), 2 * count - 1, 2 * count - 1))
    matrix[:, :count, :count] = slope.T * stiffness @ slope
    matrix[:, count:, :count] = k * (h.T * mass * model.gravity @ v - h.T * stiffness @ slope)
    matrix[:, count:, count:] = k**2 * (h.T * stiffness @ h)
    squares, vectors = np.linalg.eigh(matrix, UPLO="L")

    # Gravity and convective modes lie below the f mode, and the p modes above it.
    f_mode = np.abs(squares - model.gravity * k[:, 0]).argmin(axis=1)
    wanted = f_mode[:, None] + np.arange(orders)
    frequency = np.sqrt(np.take_along_axis(squares, wanted, axis=1)).T
    vectors = np.take_along_axis(vectors, wanted[:, None, :], axis=2)
    vertical = to_v @ vectors[:, :count]
    horizontal = to_h @ vectors[:, count:]
    sign = np.sign(vertical[:, -1:])
    vertical, horizontal = (np.moveaxis(part * sign, 0, -1) for part in (vertical, horizontal))
    if solved is not degree:
        frequency, vertical, horizontal = (
            scipy.interpolate.CubicSpline(np.log(solved), part, axis=-1)(np.log(degree))
            for part in (frequency, vertical, horizontal)
        )
    return Eigenfunctions(
        degree,
        frequency,
        scipy.interpolate.BSpline(h_spline.t, horizontal, h_spline.k),
        scipy.interpolate.BSpline(knots, vertical, v_spline.k),
    )


def _orthonormaliser(functions: Reals, mass: Reals) -> Reals:
    """The matrix that mixes `functions` [node, function] into ones orthonormal under `mass`."""
    gram = functions.T * mass @ functions
    scale = np.diag(gram) ** -0.5
    return scale[:, None] * np.linalg.inv(np.linalg.cholesky(gram * scale * scale[:, None])).T
