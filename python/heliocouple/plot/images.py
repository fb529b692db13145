"""Maps as images."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ..base import (
    DEGREE,
    InputError,
    Measure,
    Reals,
    centred,
    smoothed,
    to_array,
    to_positive,
)
from ..maps import (
    AMPLITUDE,
    FIELDS,
    PLATE_CARREE,
    UNITS,
    CommonGrid,
    FlowMaps,
    grid_axes,
    regress,
)
from .style import SHOWN_UNITS, TITLES, as_text, axes_or_new

#: On a map wider than this many Mm, arrows would be too sparse to follow the cells.
_WIDEST_WITH_ARROWS = 600.0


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
    scale, unit = SHOWN_UNITS[UNITS.get(field, "")]
    limit = scale * (limit or float(np.quantile(abs(np.nan_to_num(image)), 0.998)) or 1 / scale)
    label = f"{TITLES[field]}{' error' * (name != field)} ({unit})"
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


def smoothed_plane(image: Reals, width: float) -> Reals:
    """Smoothed by a Gaussian of `width` pixels, over those that hold values."""
    known = np.isfinite(image)
    total, weight = smoothed(np.array([np.nan_to_num(image), known], np.float32), width)
    return np.where(known, total / np.maximum(weight, 1e-9), np.nan)


def to_region(region: Measure, unit: str) -> Reals:
    """(x0, x1, y0, y1) in Mm or in degrees."""
    corners = to_array(region, unit, "the region")
    if corners.shape != (4,):
        raise InputError("a region is four numbers: the least and the greatest x, and then y")
    return corners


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
        The standard deviation of a Gaussian, in Mm.
    ax : Axes
        By default, those of a new figure.

    Returns
    -------
    Axes
        The axes.
    """
    ax = axes_or_new(ax)
    mosaic = maps.place.axes == PLATE_CARREE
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
            image = smoothed_plane(
                image, to_positive(smoothing, "Mm", "the smoothing") / maps.pixel
            )
        return image[rows, columns]

    _image(ax, plane(name), pixel, name.upper(), limit, (x.mean(), y.mean()))
    ax.set_title(maps.height_label(name, height), loc="left", fontsize="medium")
    if mosaic:
        ax.set(xlabel="Carrington longitude (deg)", ylabel="latitude (deg)")
        ax.xaxis.set_major_formatter(lambda longitude, _: f"{longitude % 360:g}")
    if max(len(x), len(y)) * maps.pixel > _WIDEST_WITH_ARROWS:
        return ax
    every = max(max(len(x), len(y)) // 36, 1)
    thin = slice(every // 2, None, every)
    ux, uy = (plane(part)[thin, thin] for part in ("UX", "UY"))
    speed = speed or float(f"{np.quantile(np.nan_to_num(np.hypot(ux, uy)), 0.95):.1g}") or 1.0
    arrows = ax.quiver(
        x[thin], y[thin], ux, uy, angles="xy", scale_units="xy", scale=speed / every / pixel
    )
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
            _image(ax, image, first.pixel, name, float(np.nanmax(abs(pair))))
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
