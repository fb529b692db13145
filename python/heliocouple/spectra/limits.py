"""What a cube must be for its ridges to be seen, and the memory that its spectrum takes."""

import numpy as np

from ..base import MICROHERTZ, SOLAR_RADIUS, InputError
from ..observations import Cube

#: The kR and the frequencies that a spectrum keeps.
DEGREES = (130.0, 2125.0)
BAND = (1200 * MICROHERTZ, 6000 * MICROHERTZ)
#: The slowest cadence that keeps five-minute waves under the Nyquist frequency, and the shortest
#: series that resolves the ridges, in seconds. The least side is in Mm.
_SLOWEST, _SHORTEST, _LEAST_SIDE = 125.0, 5400.0, 25.0


def check_scales(cube: Cube) -> None:
    """Refuse a cube whose size, pixel or cadence cannot show the ridges."""
    frames, rows, columns = cube.shape
    if cube.cadence > _SLOWEST:
        raise InputError(
            f"{cube.name}: a cadence of {cube.cadence:g} s is too slow for five-minute waves; "
            "use 45 s frames, or check --cadence"
        )
    if frames * cube.cadence < _SHORTEST or frames < 64:
        raise InputError(
            f"{cube.name}: {frames} frames of {cube.cadence:g} s are too short a time to resolve "
            "the ridges; use 90 minutes or more, or check --cadence and the axis order "
            "[time, y, x]"
        )
    if (
        min(rows, columns) * cube.pixel < _LEAST_SIDE
        or min(rows, columns) < 16
        or np.pi * SOLAR_RADIUS / cube.pixel < 300
    ):
        raise InputError(
            f"{cube.name}: {columns} x {rows} pixels of {cube.pixel:.4g} Mm cannot hold the "
            "ridges, which need 25 Mm a side and pixels under 7 Mm; check the pixel size (--pixel)"
        )


def spectrum_bytes(cube: Cube, threads: int) -> float:
    """About the memory that mapping a cube takes."""
    frames = cube.shape[0]
    side = max(cube.shape[1:])
    radius = min(DEGREES[1] / SOLAR_RADIUS * cube.pixel / (2 * np.pi), 0.5) * side
    bins = (BAND[1] - BAND[0]) * frames * cube.cadence / (2 * np.pi)
    return np.pi / 8 * radius**2 * (32 * frames + 64 * bins) + 40 * side**2 * threads + 3e8
