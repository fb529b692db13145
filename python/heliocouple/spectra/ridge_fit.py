"""Fits a cube's power, and reads each ridge's line off the fit."""

from dataclasses import replace

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Mask, PathLike, Reals, checked, engine, serial_blas, side_by_side
from ..sun import ORDERS, ObservedSun, SolarModel, reference_ridges, solar_model
from .lines import Lines
from .patch import Patch
from .rays import RayWindow
from .ridge_table import read_ridge_table
from .ridges import Ridges
from .rings import RingPower, ring_power
from .scale_check import locate_ridges
from .spectrum import Spectrum
from .wave_model import DAMPING, DIRECT, SOURCES, WaveModel
from .whittle import PowerFit, fit_power
from .window import Window

#: The lines are tabulated at this many kR.
_GRID = 500
#: A ridge is visible where it makes this share of the power at its own peak.
_VISIBLE = 0.2
#: A Lorentzian with the same area and the same mean square as the window's own profile has this
#: share of that profile's width.
_WINDOW_SHARE = 0.45
#: No line is narrower than this many frequency bins, or its weights would have too few of them.
_LEAST_BINS = 1.5
#: No line is more asymmetric than this.
_MOST_ASYMMETRY = 0.3


@checked
def fit_ridges(
    spectrum: Spectrum,
    *,
    table: PathLike | None = None,
    asymmetric: bool = True,
    model: SolarModel | None = None,
    threads: int | None = None,
) -> Ridges:
    """Fit the wave equation, through the window, to the power averaged around rings.

    Whatever a filter has done is fitted too, and the bins that it has cut are left out.

    Parameters
    ----------
    spectrum : Spectrum
        From `compute_spectrum`.
    table : path
        A text file of order, kR, frequency and full width in microhertz. Those lines then choose
        the pairs and their weights, in place of the fitted ones.
    asymmetric : bool
        If false, the lines are given as Lorentzians.
    model : SolarModel
        The solar model; by default the built-in fit to Model S.
    threads : int
        By default, every core.

    Returns
    -------
    Ridges
        The f to p9 ridges, with the widths that the window and the flows give them.

    Raises
    ------
    InputError
        If the ridges are not where the Sun's are.
    """
    patch = spectrum.patch
    rows = None if table is None else read_ridge_table(table)
    core = engine(threads)
    with serial_blas():
        rings = ring_power(spectrum, threads)
        sun = patch.sun(model or solar_model())
        stretch, rays, _ = side_by_side(
            core.threads,
            lambda: locate_ridges(rings, patch),
            lambda: RayWindow(patch, spectrum.window, rings.degree[-1]),
            lambda: sun.resonances(rings.degree),  # The fit starts from them, and they are kept.
        )
        fit = fit_power(rings, patch, rays, sun, stretch, core)
        grid = np.linspace(rings.degree[0] - 10, rings.degree[-1] + 25, _GRID)
        lines = _lines_of(fit.model, patch, spectrum.window, grid)
    waves = _along(rings, fit.waves, grid, lines.frequency)
    lines = replace(lines, height=np.minimum(lines.height, waves).clip(1e-12))
    visible = _visible(lines, fit, rings, grid)
    if rows is not None:
        lines, given = _imposed(rows, grid, lines)
        visible &= given
    gain = np.exp(fit.transfer.log_gain)
    return Ridges(
        grid, lines.frequency, lines.width,
        lines.height * fit.transfer.gain_along(grid, lines.frequency),
        lines.asymmetry * asymmetric, visible, rings, "fitted" if table is None else str(table),
        fit.converged, fit.waves * gain, fit.background * gain, fit.transfer, fit.model,
    )  # fmt: skip


def waves_in(
    sun: ObservedSun, ridges: Ridges, patch: Patch, rays: RayWindow, core: _core.Engine
) -> WaveModel:
    """The wave model of some `ridges` in one `sun`.

    That is their own, unless they were fitted in another solar model or were stored before the
    wave model was. Their power is then fitted again.
    """
    if ridges.model is not None and replace(ridges.model.sun, changes=None).key == sun.key:
        return ridges.model
    fit = fit_power(ridges.unfiltered().rings, patch, rays, sun, 1.0, core)
    # The weights know nothing of this fit's transfer function, so its waves must carry that.
    return fit.model.times(fit.transfer)


def _lines_of(model: WaveModel, patch: Patch, window: Window, degree: Reals) -> Lines:
    """Eq. 6: near a resonance the model is one asymmetric line, which the window widens."""
    modes = model.sun.resonances(degree)
    frequency = model.resonant_frequencies(degree)
    values = model.along_ridges(degree, frequency).astype(float)
    damping = values[DAMPING]
    # The window spreads each mode over about 2 pi over the root of its area, and so in frequency.
    spread = 2 * np.pi * SOLAR_RADIUS / (patch.pixel * np.sqrt(window.weight.sum(dtype=float)))
    spread = spread * np.gradient(frequency, degree, axis=1)
    width = np.maximum(damping + _WINDOW_SHARE * spread, _LEAST_BINS * patch.resolution)
    resonant = modes.residue / (frequency * damping)
    peak = values[SOURCES] * resonant**2 * damping / width
    asymmetry = -(values[DIRECT] + _slow_part(model, modes.square, modes.residue)) / resonant
    return Lines(frequency, width, peak, asymmetry.clip(-_MOST_ASYMMETRY, _MOST_ASYMMETRY))


def _slow_part(model: WaveModel, square: Reals, residue: Reals) -> Reals:
    """What the other orders add to psi at each resonance, as [order, degree]."""
    apart = square[None] - square[:, None]
    apart[np.diag_indices(ORDERS)] = np.inf
    return np.sum(residue / apart, axis=1)


def _along(rings: RingPower, power: Reals, degree: Reals, frequency: Reals) -> Reals:
    """`power` [ring, bin] along ridges, whose `frequency` is [order, degree]."""
    at_rings = np.array([np.interp(rings.degree, degree, ridge) for ridge in frequency])
    values = [np.interp(w, rings.frequency, row) for w, row in zip(at_rings.T, power, strict=True)]
    return np.array([np.interp(degree, rings.degree, ridge) for ridge in np.transpose(values)])


def _visible(lines: Lines, fit: PowerFit, rings: RingPower, degree: Reals) -> Mask:
    """Where each ridge stands clear of the others and of the background, inside the band."""
    centre = lines.frequency
    clear = lines.height > _VISIBLE * _along(rings, fit.waves + fit.background, degree, centre)
    low, high = rings.frequency[[0, -1]]
    return clear & (centre > low + lines.width) & (centre < high - lines.width)


def _imposed(rows: Reals, grid: Reals, lines: Lines) -> tuple[Lines, Mask]:
    """The lines with a table's frequencies and widths, and where the table reaches."""
    frequencies = lines.frequency.copy()
    widths = lines.width.copy()
    given = np.zeros(widths.shape, bool)
    for order in np.unique(rows[:, 0]).astype(int):
        _, degree, frequency, width = rows[rows[:, 0] == order].T
        ratio = np.interp(grid, degree, frequency / reference_ridges(degree)[0][order])
        frequencies[order] = reference_ridges(grid)[0][order] * ratio
        widths[order] = np.interp(grid, degree, width)
        given[order] = (grid >= degree[0]) & (grid <= degree[-1])
    return Lines(frequencies, widths, lines.height * lines.width / widths, lines.asymmetry), given
