"""Maps as images."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..base import (
    DEGREE,
    InputError,
    Measure,
    Reals,
    centred,
    checked,
    smoothed,
    to_positive,
    warn,
)
from ..maps import (
    AMPLITUDE,
    FIELDS,
    PLATE_CARREE,
    UNITS,
    CommonGrid,
    FlowMaps,
    grid_axes,
    lacks_noise_spectrum,
    regress,
    smoothed_error,
    to_region,
)
from ..observations import MaskLike, image_on
from .sky import on_axes
from .style import SHOWN_UNITS, TITLES, as_text, axes_or_new

#: On a map wider than this many Mm, arrows would be too sparse to follow the cells.
_WIDEST_WITH_ARROWS = 600.0
#: The axes are called west and north if they are turned by fewer degrees than this.
_UPRIGHT = 3.0
#: On the axes of a SunPy map, arrows are at least this fraction of their height apart.
_LEAST_SPACING = 0.02
#: Over another image, a field is drawn in this many colours.
_LEVELS = 16
#: They hide this fraction of what lies below.
_OPACITY = 0.4


def _coloured(image: Reals, name: str, limit: float | None) -> tuple[Reals, dict[str, Any], str]:
    """An image in the unit that is shown, its colour scale, and that scale's label."""
    if name == AMPLITUDE:  # It is shown as its change from the quiet level.
        image = image - 1
    field = name.removesuffix("_ERR")
    scale, unit = SHOWN_UNITS[UNITS.get(field, "")]
    top = scale * (limit or colour_limit(image) or 1 / scale)
    style = {"cmap": "RdBu_r", "vmin": -top} if name == field else {"cmap": "YlOrBr", "vmin": 0}
    label = f"{TITLES[field]}{' error' * (name != field)} ({unit})"
    return image * scale, style | {"vmax": top}, label


def colour_limit(values: Reals) -> float:
    return float(np.quantile(abs(np.nan_to_num(values)), 0.998))


def _extent(x: Reals, y: Reals, pixel: float) -> tuple[float, float, float, float]:
    return x[0] - pixel / 2, x[-1] + pixel / 2, y[0] - pixel / 2, y[-1] + pixel / 2


def show_image(ax: Axes, image: Reals, pixel: float, limit: float, label: str) -> None:
    extent = _extent(centred(image.shape[1], pixel), centred(image.shape[0], pixel), pixel)
    shown = ax.imshow(image, cmap="RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent)
    ax.figure.colorbar(shown, ax=ax, label=label, shrink=0.85)
    ax.set(xlabel="x, west (Mm)", ylabel="y, north (Mm)")


def smoothed_plane(image: Reals, width: float) -> Reals:
    """Smoothed by a Gaussian of `width` pixels, over those that hold values."""
    known = np.isfinite(image)
    total, weight = smoothed(np.array([np.nan_to_num(image), known], np.float32), width)
    return np.where(known, total / np.maximum(weight, 1e-9), np.nan)


def _smoothed_field(
    maps: FlowMaps, name: str, plane: Reals, height: Measure, smoothing: Measure
) -> Reals:
    """An error is not itself smoothed. It becomes the error of the smoothed field."""
    width = to_positive(smoothing, "Mm", "the smoothing")
    if not name.endswith("_ERR"):
        return smoothed_plane(plane, width / maps.pixel)
    if lack := lacks_noise_spectrum(maps):
        warn(f"{name} is that of single pixels, and not of the smoothed field, because {lack}")
        return plane
    return smoothed_error(maps, name.removesuffix("_ERR"), plane, maps.level(height), width)


def _upright(maps: FlowMaps) -> FlowMaps:
    """Maps that are turned by quarters until north is as nearly up as can be, for drawing alone."""
    if not (quarters := round(maps.place.rotation / 90)):
        return maps
    images = {name: np.rot90(image, -quarters, (-2, -1)) for name, image in maps.images.items()}
    if {"UX", "UY"} <= images.keys():
        flow = (images["UX"] + 1j * images["UY"]) * 1j**quarters
        images["UX"], images["UY"] = flow.real, flow.imag
    if quarters % 2 and {"UX_ERR", "UY_ERR"} <= images.keys():
        images["UX_ERR"], images["UY_ERR"] = images["UY_ERR"], images["UX_ERR"]
    return replace(
        maps,
        images=images,
        amplitude=None if maps.amplitude is None else np.rot90(maps.amplitude, -quarters),
        place=replace(maps.place, rotation=maps.place.rotation - 90 * quarters),
    )


def _within(axes: Sequence[Reals], region: Reals | None) -> tuple[slice, slice]:
    """The rows and the columns of a region."""
    if region is None:
        return slice(None), slice(None)
    columns, rows = (
        np.flatnonzero((axis >= min(ends)) & (axis <= max(ends)))
        for axis, ends in zip(axes, (region[:2], region[2:]), strict=True)
    )
    if min(len(rows), len(columns)) < 2:
        x, y = (f"{axis[0]:.0f} to {axis[-1]:.0f}" for axis in axes)
        raise InputError(f"that region lies outside the maps, which span {x} and {y}")
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


@checked
def flow_map(
    maps: FlowMaps,
    name: str = "DIV",
    height: Measure = -0.5,
    *,
    step: int | None = None,
    limit: float | None = None,
    speed: float | None = None,
    region: Measure = None,
    smoothing: Measure = None,
    over: MaskLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one image under arrows of the horizontal flow.

    Parameters
    ----------
    maps : FlowMaps
        Of a patch, or a mosaic.
    name, height, step
        Which plane, as for `FlowMaps.plane`.
    limit : float
        The end of the colour scale, in the image's own unit; by default near its extremes.
    speed : float
        The m/s of an arrow that reaches the next one. Give panels that are compared the same.
    region : quantity or sequence
        (x0, x1, y0, y1) in Mm from the centre, or for a mosaic in Carrington degrees.
    smoothing : quantity, str or number
        The standard deviation of a Gaussian, in Mm. An error is then that of the smoothed field.
    over
        A magnetogram to draw the flow over: a file, a SunPy map, or an array on the maps' pixels.
    ax : Axes
        By default, those of a new figure. On the axes of a SunPy map, the flow is drawn where its
        part of the Sun lies at that map's time.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    name = name.upper()
    mosaic = maps.place.axes == PLATE_CARREE
    if over is None and not hasattr(ax, "wcs"):
        maps = _upright(maps)
    if region is not None:
        region = to_region(region, "deg" if mosaic else "Mm")
    if mosaic:
        pixel = maps.pixel / DEGREE
        x, y = grid_axes(maps)
        if region is not None:
            x = x + 360 * np.rint((np.mean(region[:2]) - x.mean()) / 360)
    else:
        pixel = maps.pixel
        x, y = (centred(count, pixel) for count in maps.shape[:-3:-1])
    rows, columns = _within((x, y), region)
    x, y = x[columns], y[rows]

    def plane(field: str) -> Reals:
        image = maps.plane(field, height, step)
        if smoothing:
            image = _smoothed_field(maps, field, image, height, smoothing)
        return image[rows, columns]

    image, style, label = _coloured(plane(name), name, limit)
    if on_sky := hasattr(ax, "wcs"):
        grid = on_axes(maps, ax)[:, rows, columns]
    else:
        grid = np.array(np.meshgrid(x, y))
    if over is not None:
        if on_sky:
            raise InputError("a SunPy map's axes show their own image; leave `over` out")
        field = image_on(over, maps.place, maps.shape, maps.pixel)[rows, columns]
        strongest = float(np.nanquantile(abs(field), 0.99)) or 1.0
        greys: dict[str, Any] = {"cmap": "gray", "vmin": -strongest, "vmax": strongest}
        ax.imshow(field, origin="lower", extent=_extent(x, y, pixel), **greys)
    if on_sky or over is not None:
        hidden = ~np.isfinite(grid).all(axis=0)
        if hidden.all():
            raise InputError("the maps lie on the far side of the Sun from these axes' observer")
        # Weak values let the image below show through.
        top = _LEVELS / 2 * float(f"{2 * style['vmax'] / _LEVELS:.1g}")
        levels = np.linspace(np.sign(style["vmin"]) * top, top, _LEVELS + 1)
        clear = np.where(abs(levels[1:] + levels[:-1]) < top / 2, 0, _OPACITY)
        colours = plt.get_cmap(style["cmap"])(np.linspace(0, 1, _LEVELS), alpha=clear)
        values = np.where(hidden, np.nan, image.clip(levels[0], levels[-1]))
        shown: Any = ax.contourf(*np.nan_to_num(grid), values, levels, colors=colours)
    else:
        shown = ax.imshow(image, origin="lower", extent=_extent(x, y, pixel), **style)
    ax.figure.colorbar(shown, ax=ax, label=label, shrink=0.85, format="%.3g")
    if not on_sky:
        title = maps.height_label(name, height)
        title += f"; {maps.settings['CENTRES']} cells" if "CENTRES" in maps.settings else ""
        ax.set_title(
            title + "; over a magnetogram" * (over is not None), loc="left", fontsize="medium"
        )
        ax.set(xlabel="x, west (Mm)", ylabel="y, north (Mm)")
        if abs(roll := maps.place.rotation) > _UPRIGHT:
            ax.set(xlabel="x (Mm)", ylabel=f"y (Mm), {roll:.0f} deg anticlockwise from north")
    if mosaic and not on_sky:
        ax.set(xlabel="Carrington longitude (deg)", ylabel="latitude (deg)")
        ax.xaxis.set_major_formatter(lambda longitude, _: f"{longitude % 360:g}")
    if max(len(x), len(y)) * maps.pixel <= _WIDEST_WITH_ARROWS and {"UX", "UY"} <= {*maps.names}:
        _arrows(ax, grid, np.array([plane("UX"), plane("UY")]), speed, on_sky or over is not None)
    return ax


def _arrows(ax: Axes, grid: Reals, flow: Reals, speed: float | None, on_image: bool) -> None:
    """`grid` is each pixel's place on the axes, and `flow` lies along the maps' own x and y."""
    every = max(max(grid.shape) // 36, min(max(grid.shape) // 16, 3), 1)
    if hasattr(ax, "wcs"):  # The maps may be a small part of what such axes show.
        pixel = np.nanmax(np.hypot(*np.diff(grid, axis=1))) / np.ptp(ax.get_ylim())
        every = int(np.clip(_LEAST_SPACING / pixel, every, max(min(grid.shape[1:]) // 3, every)))
    thin = (..., slice(every // 2, None, every), slice(every // 2, None, every))
    north, west = np.asarray(np.gradient(grid, axis=(1, 2)))[thin]
    ux, uy = flow[thin]
    speed = speed or float(f"{np.quantile(np.nan_to_num(np.hypot(ux, uy)), 0.95):.1g}") or 1.0
    length = float(np.nanmax(np.hypot(*north)))
    arrows = ax.quiver(
        *np.nan_to_num(grid[thin]), *(ux * west + uy * north) / length,
        angles="xy", scale_units="xy", scale=speed / every / length,
        color="gold" if on_image else "k",
    )  # fmt: skip
    # The key stands inside the frame, where no layout can clip it.
    ax.add_patch(
        Rectangle(
            (0.76, 0), 0.24, 0.06, transform=ax.transAxes, color="w", alpha=0.85, lw=0, zorder=3
        )
    )
    ax.quiverkey(
        arrows, 0.95, 0.03, speed, f"{speed:g} m/s", labelpos="W", labelsep=0.04,
        color="goldenrod" if on_image else "k",
        fontproperties={"size": "x-small"}, zorder=4,
    )  # fmt: skip


@checked
def comparison(
    first: FlowMaps,
    second: FlowMaps,
    degree: float = 100,
    height: Measure = -0.5,
    *,
    labels: Sequence[str] = ("first", "second"),
    axes: Any = None,
) -> Any:
    """Draw two maps' band-passed divergence and vorticity above their scatter plots.

    Parameters
    ----------
    first, second
        `FlowMaps`.
    degree : float
        The band's qR; by default 100.
    height : quantity, str or number
        In Mm; by default -0.5.
    labels
        The two sets' names.
    axes
        3 x 2 of them; by default those of a new figure.

    Returns
    -------
    object
        The axes.
    """
    if axes is None:
        axes = plt.subplots(3, 2, figsize=(10, 12), layout="constrained")[1]
    grid = CommonGrid(first, second)
    for (*above, below), name in zip(np.transpose(axes), FIELDS, strict=True):
        pair = grid.filtered(grid.planes(name, height, height), degree)
        r, slope = regress(pair)
        for ax, image, label, maps in zip(above, pair, labels, (first, second), strict=True):
            shown, style, title = _coloured(image, name, float(np.nanmax(abs(pair))))
            show_image(ax, shown, first.pixel, style["vmax"], title)
            band = rf"{as_text(label)}, $qR_\odot$ = {degree:g}"
            ax.set_title(f"{band}\n{maps.height_label(name, height)}")
        scale, unit = SHOWN_UNITS[UNITS[name]]
        y, x = scale * pair[:, ::3, ::3].reshape(2, -1)
        below.plot(x, y, ".", ms=1, alpha=0.4, rasterized=True)
        below.axline((0, 0), slope=1, color="k", lw=0.8, label="equal speeds")
        if np.isfinite(slope):
            below.axline((0, 0), slope=slope, color="C1", lw=0.8, ls="--", label="best fit")
        below.legend(loc="upper left")
        below.set(xlabel=f"{as_text(labels[1])} ({unit})", ylabel=f"{as_text(labels[0])} ({unit})")
        below.set_title(f"r = {r:.3f}, slope = {slope:.2f}")
    return axes
