"""The figures of each step, from the ridges to the flow's power."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..base import MICROHERTZ, SOLAR_RADIUS, Reals, checked, smoothed
from ..couplings import Couplings
from ..inversion import FlowSolution, LCurve, centre_and_width
from ..kernels import Kernels
from ..maps import (
    FlowPower,
)
from ..spectra import Ridges
from .style import SHOWN_UNITS, axes_or_new

#: The rad/s in one mHz.
_MILLIHERTZ = 1000 * MICROHERTZ
_PARTS = ("poloidal", "toroidal")
_DEGREE = r"$qR_\odot$ (dimensionless)"


def _q_label(q: tuple[int, int], step: float) -> str:
    x, y = np.multiply(q, step * SOLAR_RADIUS)
    return rf"$qR_\odot$ = ({x:.0f}, {y:.0f})"


@checked
def ridge_residuals(fitted: Ridges, ax: Axes | None = None) -> Axes:
    """Draw the observed power over the fitted one, a little smoothed. What a filter cut is grey.

    Parameters
    ----------
    fitted : Ridges
        From `fit_ridges`.
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    rings = fitted.rings
    unfiltered = fitted.unfiltered()
    ratio = smoothed((unfiltered.rings.power / unfiltered.fitted_power - 1).astype(float), 2)
    if fitted.transfer is not None:
        ratio[~fitted.transfer.usable] = np.nan
    mesh = ax.pcolormesh(
        rings.degree, rings.frequency / _MILLIHERTZ, 100 * ratio.T, cmap="RdBu_r",
        vmin=-30, vmax=30, rasterized=True,
    )  # fmt: skip
    ax.figure.colorbar(mesh, ax=ax, label="observed power less fitted (%)")
    ax.set(xlabel=r"$kR_\odot$ (dimensionless)", ylabel="frequency (mHz)", facecolor="0.75")
    return ax


@checked
def ridges(fitted: Ridges, ax: Axes | None = None) -> Axes:
    """Draw the power against kR and frequency, with each fitted ridge and its full width.

    Parameters
    ----------
    fitted : Ridges
        From `fit_ridges`.
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    rings = fitted.rings
    mesh = ax.pcolormesh(
        rings.degree, rings.frequency / _MILLIHERTZ, rings.power.T, norm=LogNorm(), cmap="Greys",
        rasterized=True,
    )  # fmt: skip
    ax.figure.colorbar(mesh, ax=ax, label="power (white noise of the cube's rms = 1)")
    for order in np.flatnonzero(fitted.visible.any(axis=1)):
        centre = np.where(fitted.visible[order], fitted.frequency[order] / _MILLIHERTZ, np.nan)
        half = fitted.width[order] / _MILLIHERTZ / 2
        label = f"p{order}" if order else "f"
        ax.plot(fitted.degree, centre, f"C{order}", lw=0.8, label=label)
        ax.fill_between(
            fitted.degree, centre - half, centre + half, color=f"C{order}", alpha=0.25, lw=0
        )
    ax.set(xlabel=r"$kR_\odot$ (dimensionless)", ylabel="frequency (mHz)")
    ax.set(xlim=rings.degree[[0, -1]], ylim=rings.frequency[[0, -1]] / _MILLIHERTZ)
    ax.legend(ncols=2, loc="lower right")
    return ax


@checked
def kernels(
    couplings: Couplings,
    tables: Kernels,
    q: tuple[int, int],
    k: tuple[float, float] = (-853, -157),
    *,
    part: str = "poloidal",
    ax: Axes | None = None,
) -> Axes:
    """Draw each coupling's kernel against height.

    Parameters
    ----------
    couplings : Couplings
        From `measure_couplings`.
    tables : Kernels
        From `compute_kernels`.
    q
        A lattice point.
    k
        The mode nearest this kR (x, y) is drawn.
    part : str
        "poloidal" (the default) or "toroidal".
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    z = np.linspace(max(tables.grid.basis.bottom, -10), tables.grid.model.height[-1], 400)
    unit = couplings.step * SOLAR_RADIUS
    for name in couplings.mode_set.selections:
        pairs = couplings.at(name, q)
        if len(pairs.k):
            nearest = int(np.hypot(*(pairs.k * unit - k).T).argmin())
            values = tables.against_height(pairs, z)[nearest, _PARTS.index(part)]
            kx, ky = pairs.k[nearest] * unit
            ax.plot(z, values * 1e6, label=rf"{name}, $kR_\odot$ = ({kx:.0f}, {ky:.0f})")
    ax.set(xlabel="height (Mm)", ylabel=f"{part} kernel (Mm$^{{-2}}$)")
    ax.set_title(_q_label(q, couplings.step))
    ax.legend(fontsize="small")
    return ax


@checked
def averaging_kernels(
    solution: FlowSolution,
    q: tuple[int, int] | None = None,
    *,
    part: str = "poloidal",
    ax: Axes | None = None,
) -> Axes:
    """Draw the averaging kernel of each height, with its target.

    Parameters
    ----------
    solution : FlowSolution
        A `FlowSolution`.
    q
        A lattice point; by default the mean over all.
    part : str
        "poloidal" (the default), "toroidal" or "sound".
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    grid = solution.grid
    z = np.linspace(
        max(grid.basis.bottom, 2 * solution.heights.min() - 4), grid.model.height[-1], 500
    )

    def kernels_at(heights: Reals) -> Reals:
        if part == "sound":
            return solution.sound_kernels(heights, q)
        return solution.averaging_kernels(heights, q)[:, _PARTS.index(part)]

    centres = centre_and_width(kernels_at, grid)[0]
    for i, (height, kernel) in enumerate(zip(solution.heights, kernels_at(z), strict=True)):
        ax.plot(z, kernel, f"C{i}", label=f"{height:g} Mm, centred at {centres[i]:.1f}")
        if len(solution.target_widths):
            target = np.exp(-(((z - height) / solution.target_widths[i]) ** 2) / 2)
            ax.plot(z, target / np.trapezoid(target, z), f"C{i}:")
        else:
            ax.axvline(height, color=f"C{i}", ls=":")
    ax.set(xlabel="height (Mm)", ylabel=f"{part} averaging kernel (Mm$^{{-1}}$)")
    if q is not None:
        ax.set_title(_q_label(q, solution.step))
    ax.plot([], [], "k:", label="target")
    ax.legend(fontsize="small", loc="upper left")
    return ax


@checked
def l_curve(curve: LCurve, ax: Axes | None = None) -> Axes:
    """Draw the solution's size against its misfit, with the knee marked.

    Parameters
    ----------
    curve : LCurve
        From `l_curve`.
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    knee = curve.knee
    ax.semilogy(curve.misfit, curve.norm, "k")
    label = rf"knee, $\lambda$ = {curve.strength:.2g} s$^2$ m$^{{-2}}$"
    ax.plot(curve.misfit[knee], curve.norm[knee], "D", label=label)
    ax.set(xlabel="misfit (standard deviations)", ylabel="norm of the solution (m/s)")
    ax.legend()
    return ax


def _power_label(power: FlowPower) -> str:
    return f"{power.field} power in a mode ({SHOWN_UNITS[power.unit][1]})"


@checked
def power_2d(power: FlowPower, ax: Axes | None = None) -> Axes:
    """Draw the steady flow's power against q.

    Parameters
    ----------
    power : FlowPower
        From `flow_power`.
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    mesh = ax.pcolormesh(power.axis, power.axis, power.grid[len(power.sigma) // 2])
    ax.figure.colorbar(mesh, ax=ax, label=_power_label(power))
    ax.set(xlabel=_DEGREE.replace("q", "q_x"), ylabel=_DEGREE.replace("q", "q_y"), aspect="equal")
    return ax


@checked
def power_rings(power: FlowPower, ax: Axes | None = None) -> Axes:
    """Draw the steady flow's power around rings, with its error and the noise taken off it.

    Parameters
    ----------
    power : FlowPower
        From `flow_power`.
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    mean, error, noise = (v[len(power.sigma) // 2] for v in (power.power, power.error, power.noise))
    colour = ax.plot(power.degree, mean, label=f"{power.height:g} Mm")[0].get_color()
    ax.fill_between(power.degree, mean - error, mean + error, color=colour, alpha=0.3, lw=0)
    ax.plot(power.degree, noise, ":", color=colour, label="noise")
    ax.set(xlabel=_DEGREE, ylabel=_power_label(power))
    ax.legend()
    return ax


@checked
def power_sigma(power: FlowPower, ax: Axes | None = None) -> Axes:
    """Draw the power against the length of q and the flow's frequency.

    Parameters
    ----------
    power : FlowPower
        From `flow_power`.
    ax : Axes
        The axes to draw on; by default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    mesh = ax.pcolormesh(power.degree, power.sigma / MICROHERTZ, power.power)
    ax.figure.colorbar(mesh, ax=ax, label=_power_label(power))
    ax.set(xlabel=_DEGREE, ylabel=r"$\sigma / 2\pi$ ($\mu$Hz)")
    if power.direction is not None:
        ways = {0: "west (prograde)", 90: "north", 180: "east (retrograde)", 270: "south"}
        way = ways.get(round(power.direction) % 360, f"at {power.direction:g} deg from west")
        ax.set_title(rf"patterns with $\sigma > 0$ travel {way}", fontsize="medium")
    return ax
