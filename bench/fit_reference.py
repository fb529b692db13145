"""Fit the built-in solar model and ridge guesses, and print them as ``coefficients.py``.

    python bench/fit_reference.py MODEL_S_TABLE RIDGE_TABLE > python/heliocouple/sun/coefficients.py

MODEL_S_TABLE has the columns r/R, c and rho in cgs. RIDGE_TABLE is a CSV file with the columns
n, kR, frequency_uHz, half_width_uHz and relative_amplitude. The misfits go to standard error.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from heliocouple.sun.hmi_ridges import frequency_terms, shape_terms

HEIGHTS = [-250.0, -200.0, -170.0, -89.0, -25.0, -12.0, -10.0, -5.2, -3.6, -2.2, -1.9]
HEIGHTS += [-0.31, -0.28, -0.15, -0.079, -0.055, -0.02, 0.068, 0.3, 0.42, 0.496]

HEAD = '''"""Fit coefficients, printed by bench/fit_reference.py.

The model is fitted to Model S (Christensen-Dalsgaard et al. 1996, Science 272, 1286). The ridges
are fitted to JSOC's ring fits of SDO/HMI data, as averaged by C. S. Hanson.
"""
'''


def fit(name: str, terms: NDArray, values: NDArray, weight: NDArray | float = 1.0) -> None:
    weight = np.broadcast_to(weight, values.shape)
    coefficients = np.linalg.lstsq(terms * weight[:, None], values * weight)[0].round(5)
    misfit = (terms @ coefficients - values)[weight >= 1]
    print(f"{name}: rms {misfit.std():.4f}, worst {abs(misfit).max():.4f}", file=sys.stderr)
    show(name, coefficients.tolist())


def show(name: str, values: list[float]) -> None:
    rows = (", ".join(map(str, values[i : i + 8])) for i in range(0, len(values), 8))
    print(f"{name} = (\n" + "".join(f"    {row},\n" for row in rows) + ")  # fmt: skip")


def main(model_path: str, ridge_path: str) -> None:
    print(HEAD)
    radius, speed, density = np.loadtxt(model_path, usecols=(0, 1, 2), unpack=True)
    height = (radius - 1) * 696
    outer = height > HEIGHTS[0]
    cardinal = CubicSpline(-np.log(1 - np.array(HEIGHTS)), np.eye(len(HEIGHTS)))
    terms = cardinal(-np.log(1 - height[outer]))
    show("HEIGHTS", HEIGHTS)
    fit("LOG_SOUND_SPEED", terms, np.log(speed[outer] * 1e-8))
    fit("LOG_DENSITY", terms, np.log(density[outer]))

    table = np.loadtxt(ridge_path, delimiter=",", skiprows=1)
    for name, rows in (("F", table[table[:, 0] == 0]), ("P", table[table[:, 0] > 0])):
        order, degree, frequency, half_width, amplitude = rows.T
        # The widths of the weak ends of the ridges, and of p7 and above, are poorly measured.
        poor = (order > 6) | ((order == 0) & (degree < 350)) | ((order > 4) & (degree < 225))
        weight = np.where(poor, 0.1, np.where(order < 3, 2.0, 1.0))
        terms = frequency_terms(order, degree)
        fit(f"{name}_FREQUENCY", terms, np.log(frequency / np.sqrt(degree)), np.sqrt(weight))
        terms = shape_terms(order, frequency)
        fit(f"{name}_WIDTH", terms, np.log(2 * half_width), weight)
        fit(f"{name}_HEIGHT", terms, np.log(amplitude), weight)


if __name__ == "__main__":
    main(*sys.argv[1:])
