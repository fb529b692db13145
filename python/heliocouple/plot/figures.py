"""The figures of each step, from ridges to maps."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..base import DEGREE, MICROHERTZ, SOLAR_RADIUS, Measure, Reals, centred, smoothed
from ..couplings import Couplings
from ..inversion import FlowSolution, LCurve, centre_and_width
from ..kernels import Kernels
from ..maps import (
    AMPLITUDE,
    FIELDS,
    PLATE_CARREE,
    UNITS,
    CommonGrid,
    FlowMaps,
    FlowPower,
    regress,
)
from ..spectra import Ridges

_MILLIHERTZ = 1000 * MICROHERTZ
#: On a map wider than this many Mm, arrows would be too sparse to follow the cells.
_WIDEST_WITH_ARROWS = 600.0
_PARTS = ("poloidal", "toroidal")
_TITLES = {
    "UX": "$u_x$",
    "UY": "$u_y$",
    "UZ": "$u_z$",
    "DIV": "divergence",
    "CURL": "vorticity",
    "SOUND": "sound-speed change",
    AMPLITUDE: "change of the waves' amplitude",
}
_UNITS = {
    "m/s": (1.0, "m/s"),
    "": (100.0, "%"),
    "s-1": (1e5, "$10^{-5}$ s$^{-1}$"),
    "1/s^2": (1.0, "s$^{-2}$"),
    "m^2/s^2": (1.0, "m$^2$ s$^{-2}$"),
}
_DEGREE = r"$qR_\odot$ (dimensionless)"


def _axes(ax: Axes | None) -> Axes:
    return ax or plt.subplots(layout="constrained")[1]


def as_text(label: str) -> str:
    """A user's words, which matplotlib must not take for mathematics."""
    return label.encode(errors="replace").decode().replace("$", r"\$")


def ridge_residuals(fitted: Ridges, ax: Axes | None = None) -> Axes:
    """The observed power over the fitted one, smoothed over a few rings and bins.

    What a filter has cut is grey.
    """
    ax, rings = _axes(ax), fitted.rings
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


def ridges(fitted: Ridges, ax: Axes | None = None) -> Axes:
    """The power against kR and frequency, with each fitted ridge and its full width."""
    ax, rings = _axes(ax), fitted.rings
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


def kernels(
    couplings: Couplings,
    tables: Kernels,
    q: tuple[int, int],
    k: tuple[float, float] = (-853, -157),
    *,
    part: str = "poloidal",
    ax: Axes | None = None,
) -> Axes:
    """Each coupling's kernel against height, at lattice point `q` and the mode nearest kR = `k`."""
    ax = _axes(ax)
    z = np.linspace(max(tables.grid.basis.bottom, -10), tables.grid.model.height[-1], 400)
    unit = couplings.step * SOLAR_RADIUS
    for name in couplings.survey.rules:
        pairs = couplings.at(name, q)
        if len(pairs.k):
            nearest = int(np.hypot(*(pairs.k * unit - k).T).argmin())
            values = tables.against_height(pairs, z)[nearest, _PARTS.index(part)]
            kx, ky = pairs.k[nearest] * unit
            ax.plot(z, values * 1e6, label=rf"{name}, $kR_\odot$ = ({kx:.0f}, {ky:.0f})")
    ax.set(xlabel="height (Mm)", ylabel=f"{part} kernel (Mm$^{{-2}}$)")
    ax.set_title(rf"$qR_\odot$ = ({q[0] * unit:.0f}, {q[1] * unit:.0f})")
    ax.legend(fontsize="small")
    return ax


def averaging_kernels(
    solution: FlowSolution,
    q: tuple[int, int] | None = None,
    *,
    part: str = "poloidal",
    ax: Axes | None = None,
) -> Axes:
    """The averaging kernel of each height, with its target: a Gaussian for SOLA, a line for RLS.

    `part` is "poloidal", "toroidal" or "sound".
    """
    ax, grid = _axes(ax), solution.grid
    z = np.linspace(
        max(grid.basis.bottom, 2 * solution.heights.min() - 4), grid.model.height[-1], 500
    )
    sound = part == "sound"
    values = (
        solution.sound_kernels(z, q)
        if sound
        else solution.averaging_kernels(z, q)[:, _PARTS.index(part)]
    )
    centres = (
        centre_and_width(solution.sound_kernels, grid)[0]
        if sound
        else solution.resolution()[0][:, _PARTS.index(part)]
    )
    for i, (height, kernel) in enumerate(zip(solution.heights, values, strict=True)):
        ax.plot(z, kernel, f"C{i}", label=f"{height:g} Mm, centred at {centres[i]:.1f}")
        if len(solution.target_widths):
            target = np.exp(-(((z - height) / solution.target_widths[i]) ** 2) / 2)
            ax.plot(z, target / np.trapezoid(target, z), f"C{i}:")
        else:
            ax.axvline(height, color=f"C{i}", ls=":")
    ax.set(xlabel="height (Mm)", ylabel=f"{part} averaging kernel (Mm$^{{-1}}$)")
    ax.legend(title="target (dotted)", fontsize="small", loc="upper left")
    return ax


def l_curve(curve: LCurve, ax: Axes | None = None) -> Axes:
    """The solution's size against its misfit, with the knee marked."""
    ax, knee = _axes(ax), curve.knee
    ax.semilogy(curve.misfit, curve.norm, "k")
    label = rf"knee, $\lambda$ = {curve.strengths[knee]:.2g} s$^2$ m$^{{-2}}$"
    ax.plot(curve.misfit[knee], curve.norm[knee], "D", label=label)
    ax.set(xlabel="misfit (standard deviations)", ylabel="norm of the solution (m/s)")
    ax.legend()
    return ax


def _power_label(power: FlowPower) -> str:
    return f"{power.field} power in a mode ({_UNITS[power.unit][1]})"


def power_2d(power: FlowPower, ax: Axes | None = None) -> Axes:
    """The steady flow's power against q."""
    ax = _axes(ax)
    mesh = ax.pcolormesh(power.axis, power.axis, power.grid[len(power.sigma) // 2])
    ax.figure.colorbar(mesh, ax=ax, label=_power_label(power))
    ax.set(xlabel=_DEGREE.replace("q", "q_x"), ylabel=_DEGREE.replace("q", "q_y"), aspect="equal")
    return ax


def power_rings(power: FlowPower, ax: Axes | None = None) -> Axes:
    """The steady flow's power averaged over azimuth, with its error and the noise taken off it."""
    ax = _axes(ax)
    mean, error, noise = (v[len(power.sigma) // 2] for v in (power.power, power.error, power.noise))
    colour = ax.plot(power.degree, mean, label=f"{power.height:g} Mm")[0].get_color()
    ax.fill_between(power.degree, mean - error, mean + error, color=colour, alpha=0.3, lw=0)
    ax.plot(power.degree, noise, ":", color=colour, label="noise")
    ax.set(xlabel=_DEGREE, ylabel=_power_label(power))
    ax.legend()
    return ax


def power_sigma(power: FlowPower, ax: Axes | None = None) -> Axes:
    """The power against |q| and the flow's frequency."""
    ax = _axes(ax)
    mesh = ax.pcolormesh(power.degree, power.sigma / MICROHERTZ, power.power)
    ax.figure.colorbar(mesh, ax=ax, label=_power_label(power))
    ax.set(xlabel=_DEGREE, ylabel=r"$\sigma / 2\pi$ ($\mu$Hz)")
    return ax


def _image(
    ax: Axes,
    image: Reals,
    pixel: float,
    name: str,
    limit: float | None = None,
    centre: tuple[float, float] = (0, 0),
) -> None:
    if name == AMPLITUDE:  # It is shown as its change from the quiet level.
        image = image - 1
    field = name.removesuffix("_ERR")
    scale, unit = _UNITS[UNITS.get(field, "")]
    limit = scale * (limit or float(np.quantile(abs(np.nan_to_num(image)), 0.998)) or 1 / scale)
    label = f"{_TITLES[field]}{' error' * (name != field)} ({unit})"
    show_image(ax, image * scale, pixel, limit, label, centre)


def show_image(
    ax: Axes,
    image: Reals,
    pixel: float,
    limit: float,
    label: str,
    centre: tuple[float, float] = (0, 0),
) -> None:
    height, width = (count * pixel / 2 for count in image.shape)
    shown = ax.imshow(
        image, cmap="RdBu_r", vmin=-limit, vmax=limit, origin="lower",
        extent=(centre[0] - width, centre[0] + width, centre[1] - height, centre[1] + height),
    )  # fmt: skip
    ax.figure.colorbar(shown, ax=ax, label=label, shrink=0.85)
    ax.set(xlabel="x, west (Mm)", ylabel="y, north (Mm)")


def flow_map(
    maps: FlowMaps,
    name: str = "DIV",
    height: Measure = -0.5,
    *,
    step: int | None = None,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One image under arrows of the horizontal flow. `limit` is the end of the colour scale."""
    ax = _axes(ax)
    plain = maps.place.axes != PLATE_CARREE
    pixel = maps.pixel if plain else maps.pixel / DEGREE
    centre = (
        (0.0, 0.0)
        if plain
        else (maps.place.value[0], maps.place.value[1] - maps.place.offset[1] * pixel)
    )
    _image(ax, maps.plane(name, height, step), pixel, name.upper(), limit, centre)
    ax.set_title(maps.height_label(name, height), loc="left", fontsize="medium")
    if not plain:
        ax.set(xlabel="Carrington longitude (deg)", ylabel="latitude (deg)")
    if max(maps.shape[-2:]) * maps.pixel > _WIDEST_WITH_ARROWS:
        return ax
    every = max(max(maps.shape[-2:]) // 36, 1)
    thin = slice(every // 2, None, every)
    ux, uy = (maps.plane(part, height, step)[thin, thin] for part in ("UX", "UY"))
    y, x = (
        centred(count, pixel)[thin] + at
        for count, at in zip(maps.shape[-2:], centre[::-1], strict=True)
    )
    speed = float(f"{np.quantile(np.nan_to_num(np.hypot(ux, uy)), 0.95):.1g}") or 1.0
    arrows = ax.quiver(x, y, ux, uy, angles="xy", scale_units="xy", scale=speed / every / pixel)
    ax.quiverkey(
        arrows, 0.95, -0.1, speed, f"{speed:g} m/s", labelpos="S", fontproperties={"size": "small"}
    )
    return ax


def comparison(
    first: FlowMaps,
    second: FlowMaps,
    degree: float = 100,
    height: Measure = -0.5,
    *,
    labels: Sequence[str] = ("first", "second"),
    axes: Any = None,
) -> Any:
    """Two maps' band-passed divergence and vorticity above scatter plots, on 3 x 2 `axes`."""
    if axes is None:
        axes = plt.subplots(3, 2, figsize=(10, 12), layout="constrained")[1]
    grid = CommonGrid(first, second)
    for (*above, below), name in zip(np.transpose(axes), FIELDS, strict=True):
        pair = grid.filtered(grid.planes(name, height, height), degree)
        r, slope = regress(pair)
        for ax, image, label, maps in zip(above, pair, labels, (first, second), strict=True):
            _image(ax, image, first.pixel, name, float(np.nanmax(abs(pair))))
            band = rf"{as_text(label)}, $qR_\odot$ = {degree:g}"
            ax.set_title(f"{band}\n{maps.height_label(name, height)}")
        scale, unit = _UNITS[UNITS[name]]
        y, x = scale * pair[:, ::3, ::3].reshape(2, -1)
        below.plot(x, y, ".", ms=1, alpha=0.4, rasterized=True)
        below.axline((0, 0), slope=1, color="k", lw=0.8)
        below.set(xlabel=f"{as_text(labels[1])} ({unit})", ylabel=f"{as_text(labels[0])} ({unit})")
        below.set_title(f"r = {r:.3f}, slope = {slope:.2f}")
    return axes
