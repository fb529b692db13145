"""Fits every ridge and the background to a cube's own power."""

import math
from dataclasses import astuple

import numpy as np

from ..base import (
    MICROHERTZ,
    SOLAR_RADIUS,
    Mask,
    PathLike,
    Reals,
    engine,
    even_splines,
    serial_blas,
)
from ..sun import ORDERS, reference_ridges
from .lines import Lines
from .ridge_table import read_ridge_table
from .ridges import Ridges, RingPower, background_terms, ring_power
from .scale_check import locate_ridges
from .spectrum import Patch, Spectrum
from .whittle import (
    ASYMMETRY,
    BACKGROUND,
    FREQUENCY,
    HEIGHT,
    LINES,
    SPLINES,
    UNKNOWNS,
    WIDTH,
    WhittleFit,
)

#: The fit is tabulated at this many kR.
_GRID = 500
#: A ridge is visible where it makes this share of the power at its own peak.
_VISIBLE = 1 / 3
#: The orders above p9 make a hump about this wide.
_HIGHER_WIDTH = 500 * MICROHERTZ


def fit_ridges(
    spectrum: Spectrum,
    *,
    table: PathLike | None = None,
    asymmetric: bool = True,
    threads: int | None = None,
) -> Ridges:
    """Fit lines for f to p9, and a background, to the power averaged around rings.

    The window and the flows widen the ridges, and the recovered speed scales with the width, so the
    cube's own widths are the right ones. With `table`, a text file of order, kR, frequency and full
    width (microhertz), those are used as given, and the rest is fitted. Unless `asymmetric`, the
    lines are Lorentzians, as in the paper.

    Raises `InputError` if the ridges are not where the Sun's are.
    """
    with serial_blas():
        rings = ring_power(spectrum, threads)
        grid = np.linspace(rings.degree[0] - 10, rings.degree[-1] + 25, _GRID)
        start = _first_guess(grid * locate_ridges(rings, spectrum.patch), spectrum.patch)
        given = np.zeros((LINES, _GRID), bool)
        if table is not None:
            given = _impose(read_ridge_table(table), grid, start)
        held = np.zeros(UNKNOWNS, bool)
        held[FREQUENCY] = held[WIDTH] = given.any(axis=1)
        held[ASYMMETRY] = not asymmetric

        ends = math.sqrt(grid[0]), math.sqrt(grid[-1])
        at_rings = np.array([np.interp(rings.degree, grid, row) for row in start])
        fit = WhittleFit(
            rings,
            at_rings,
            even_splines(np.sqrt(rings.degree), *ends, SPLINES),
            held,
            engine(threads),
        )
        coefficients, common = fit.solve()
        values = start + coefficients @ even_splines(np.sqrt(grid), *ends, SPLINES).T
        values[HEIGHT] += np.interp(grid, rings.degree, common)

    frequency, width, height = (np.exp(values[rows]) for rows in (FREQUENCY, WIDTH, HEIGHT))
    lines = Lines(frequency, width, height, values[ASYMMETRY] * asymmetric)
    visible = _visible(lines, values[BACKGROUND], rings) & (given | (table is None))
    source = "fitted" if table is None else str(table)
    own, higher = lines[:ORDERS], np.array(astuple(lines[ORDERS]))
    return Ridges(
        grid, own.frequency, own.width, own.height, visible[:ORDERS], rings, source,
        values[BACKGROUND], own.asymmetry, higher,
    )  # fmt: skip


def _first_guess(degree: Reals, patch: Patch) -> Reals:
    """HMI's ridges as this patch would show them, as [unknown, degree]."""
    frequency, width, height = reference_ridges(degree, LINES)
    # The window spreads each mode over about one lattice step, and so over frequency.
    spread = np.gradient(frequency, degree, axis=1) * patch.step * SOLAR_RADIUS
    widened = np.sqrt(width**2 + spread**2 + patch.resolution**2)
    start = np.zeros((UNKNOWNS, len(degree)))
    start[FREQUENCY], start[WIDTH] = np.log(frequency), np.log(widened)
    start[HEIGHT] = np.log(height * width / widened)
    start[WIDTH][ORDERS] = np.log(_HIGHER_WIDTH)
    return start


def _impose(rows: Reals, grid: Reals, start: Reals) -> Mask:
    """Put a table's frequencies and widths into `start`, and mark where the table reaches."""
    given = np.zeros((LINES, len(grid)), bool)
    for order in np.unique(rows[:, 0]).astype(int):
        _, degree, frequency, width = rows[rows[:, 0] == order].T
        ratio = np.interp(grid, degree, frequency / reference_ridges(degree)[0][order])
        start[FREQUENCY][order] = np.log(reference_ridges(grid)[0][order] * ratio)
        start[WIDTH][order] = np.log(np.interp(grid, degree, width))
        given[order] = (grid >= degree[0]) & (grid <= degree[-1])
    return given


def _visible(lines: Lines, background: Reals, rings: RingPower) -> Mask:
    """Where each ridge stands clear of the others and of the background, inside the band."""
    centre = lines.frequency
    floor = np.exp(np.einsum("tk,tnk->nk", background, background_terms(centre)))
    clear = lines.height > _VISIBLE * (lines.power(centre[:, None]).sum(axis=1) + floor)
    low, high = rings.frequency[[0, -1]]
    return clear & (centre > low + lines.width) & (centre < high - lines.width)
