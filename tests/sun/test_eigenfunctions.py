import numpy as np
import pytest

import heliocouple as hc
from heliocouple.base.units import MICROHERTZ
from heliocouple.sun import ObservedSun
from heliocouple.sun.hmi_ridges import reference_ridges

DEGREES = np.arange(100.0, 2501, 50)


def test_f_mode_is_a_surface_gravity_wave():
    model = hc.solar_model()
    modes = hc.solve_modes(model, DEGREES)
    np.testing.assert_allclose(modes.frequency[0] ** 2, model.gravity * DEGREES / 696, rtol=1e-4)
    shape = modes.vertical(-1.0)[0] / modes.vertical(0.0)[0]
    np.testing.assert_allclose(shape, np.exp(-DEGREES / 696), rtol=2e-3)


def test_polytrope():
    """With density as depth^m and neutral stratification, w^2 = g k (1 + 2 n / m)."""
    index, gravity, depth = 3.0, 2.74e-4, np.geomspace(250, 1e-4, 4000)
    model = hc.SolarModel(-depth, depth**index, np.sqrt(gravity * depth / index), gravity)
    degree = np.array([100.0, 400, 1000, 2500])
    exact = gravity * degree / 696 * (1 + 2 * np.arange(4)[:, None] / index)
    np.testing.assert_allclose(hc.solve_modes(model, degree, 4).frequency ** 2, exact, rtol=2e-3)


def test_modes_are_orthonormal():
    model, z = hc.solar_model(), np.sort(0.496 - np.geomspace(1e-4, 240, 5000))
    modes = hc.solve_modes(model, DEGREES, 4)
    products = sum(f(z)[:, :, None] * f(z)[:, None] for f in (modes.horizontal, modes.vertical))
    gram = np.trapezoid(products.T * model.density_at(z), z)
    np.testing.assert_allclose(gram, np.broadcast_to(np.eye(4), gram.shape), atol=3e-3)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_observed_frequencies(outside, order):
    table = np.loadtxt(outside("hmi_ridges.csv"), delimiter=",", skiprows=1)
    _, degree, frequency, half_width, _ = table[
        (table[:, 0] == order) & (abs(table[:, 1] - 850) <= 450)
    ].T
    solved = hc.solve_modes(hc.solar_model(), degree).frequency[order]
    np.testing.assert_allclose(solved / MICROHERTZ, frequency, rtol=0.02)
    guess = reference_ridges(degree)
    np.testing.assert_allclose(guess[0][order] / MICROHERTZ, frequency, rtol=0.005)
    np.testing.assert_allclose(guess[1][order] / MICROHERTZ, 2 * half_width, rtol=0.2)


def test_the_columns_resonances_are_the_modes():
    """Two solvers that share only the model: cells with a radiating top, and spline elements."""
    model, degree = hc.solar_model(), np.array([150.0, 300, 600, 900])
    found, modes = ObservedSun(model, False, 0.1).resonances(degree), hc.solve_modes(model, degree)
    np.testing.assert_allclose(found.square[:3] ** 0.5, modes.frequency, rtol=5e-3)
    residue = modes.surface**2 * model.density_at(np.zeros(1))
    np.testing.assert_allclose(found.residue[:3], residue, rtol=0.04)
