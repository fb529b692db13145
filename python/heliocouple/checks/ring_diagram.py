"""A ring-diagram fit of the patch's mean flow, ridge by ridge (Hill 1988).

A mean flow U moves each line by k.U, so a ring of power is displaced. The fit finds the U that
makes the power likeliest. It uses no coupling between modes, and no kernel.
"""

from dataclasses import dataclass

import numpy as np

from ..base import METRE, MICROHERTZ, Reals, images_of
from ..spectra import INDEPENDENT, Ridges, Spectrum

#: Each line is fitted within this many of its widths.
_REACH_WIDTHS = 2.0
#: Only the lines below this frequency are fitted, in rad/s.
_MAX_FREQUENCY = 5000 * MICROHERTZ
#: Only the lines that are narrower than this fraction of their frequency are fitted.
_MAX_WIDTH_FRACTION = 0.08
#: The fit takes no more steps than this.
_MAX_STEPS = 20
#: The fit ends when a step is under this share of its error.
_SETTLED = 0.05


@dataclass(frozen=True, eq=False)
class RingFit:
    """The mean flow (x, y) in m/s that one `order` sees, and the error of each part."""

    order: int
    velocity: Reals
    error: float


def fit_ring(spectrum: Spectrum, ridges: Ridges, order: int) -> RingFit | None:
    """Maximise Whittle's likelihood for a Lorentzian on a floor. None if the ridge is not seen."""
    degree = spectrum.patch.degree(spectrum.points)
    w = spectrum.frequency
    plain = ridges.unfiltered()
    line = plain.line(order, degree)
    used = ridges.usable(order, degree)
    modes = np.flatnonzero(
        used
        & (line.frequency < _MAX_FREQUENCY)
        & (line.width < _MAX_WIDTH_FRACTION * line.frequency)
    )
    if len(modes) < 10:
        return None
    line = line[modes]
    degree = degree[modes]
    model = plain.power(degree, w)
    beside = abs(abs(w - line.frequency[:, None]) / line.width[:, None] - _REACH_WIDTHS) < 1
    floor = np.min(np.where(beside, model, np.inf), axis=1) / line.height

    # Only the bins near each line are kept, with room for it to move.
    mode, near = np.nonzero(
        abs(w - line.frequency[:, None]) < (_REACH_WIDTHS + 1.5) * line.width[:, None]
    )
    k = images_of(spectrum.points[modes]) * (spectrum.step * METRE) / line.width[:, None, None]
    away = ((w[near] - line.frequency[mode]) / line.width[mode])[:, None].astype(np.float32)
    height = line.height[mode]
    if ridges.transfer is not None:
        height = height * ridges.transfer.gain_at(degree, w)[mode, near]
    real, imaginary = spectrum.values[modes[mode], near].swapaxes(0, 1)
    observed = (real**2 + imaginary**2) / height[:, None].astype(np.float32)
    floor = floor[mode, None].astype(np.float32)
    # The bins of one mode share their wavevectors, so they are summed first.
    present, starts = np.unique(mode, return_index=True)
    waves = k[present].reshape(-1, 2)

    def by_wave(values: Reals) -> Reals:
        return np.add.reduceat(values, starts).ravel()

    velocity = np.zeros(2)
    for _ in range(_MAX_STEPS):
        x = away - (k @ velocity).astype(np.float32)[mode]
        lorentzian = 1 / (1 + 4 * x**2)
        total = lorentzian + floor
        # The window moves with the line and ends smoothly, so the fit is true for any line shape.
        score = 8 * x * lorentzian**2 / total * np.maximum(1 - (x / _REACH_WIDTHS) ** 2, 0)
        terms = score * (observed / total - 1)
        information = waves.T * by_wave(score**2 * observed / total) @ waves
        step = np.linalg.solve(information, by_wave(terms) @ waves)
        velocity += step
        scatter = by_wave(terms**2) @ np.sum(waves**2, axis=1) / 2 / INDEPENDENT
        error = float(np.sqrt(scatter) / information.diagonal().mean())
        if np.hypot(*step) < _SETTLED * error:
            break
    return RingFit(order, velocity, error)
