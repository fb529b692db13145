"""The command line's figures: which panels each kind of file gets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import plot
from ..base import InputError, warn
from ..checks import Report
from ..couplings import Couplings
from ..inversion import FlowSolution, l_curve
from ..jobs import compute_kernels
from ..maps import (
    AMPLITUDE,
    PLATE_CARREE,
    FlowMaps,
    FlowStatistics,
    common_fields,
    flow_power,
    make_maps,
)
from ..paper import paper_q
from ..plot import panels
from ..spectra import Ridges

#: The figures that each kind of value has. The first is its default.
_KINDS: dict[type, tuple[str, ...]] = {
    FlowMaps: ("maps", "power", "section"),
    Ridges: ("ridges",),
    Couplings: ("kernels", "lcurve", "ridges"),
    FlowSolution: ("averaging", "power", "maps", "section"),
}


@dataclass(frozen=True)
class View:
    """What to show of maps. Without `fields`, the usual ones are."""

    height: float = -0.5
    region: Sequence[float] | None = None
    smoothing: float | None = None
    fields: Sequence[str] | None = None
    step: int | None = None
    over: str | None = None

    def names(self, maps: FlowMaps) -> Sequence[str]:
        return self.fields or common_fields(maps, maps)

    def page(self, maps: FlowMaps) -> tuple[Figure, tuple[int, int]]:
        """An empty figure, and the rows and the columns of its panels."""
        count = len(self.names(maps))
        grid = (2, 2) if count == 4 else (math.ceil(count / 3), min(count, 3))
        figure = panels(*grid)[0]
        figure.clear()
        return figure, grid

    def draw(self, maps: FlowMaps, figure: Figure, grid: tuple[int, int], **scales: Any) -> None:
        """`scales` may give the `speed` of an arrow, and each field's colour `limits`."""
        for number, name in enumerate(self.names(maps), 1):
            plot.flow_map(
                maps, name, self.height, step=self.step, region=self.region,
                smoothing=self.smoothing, over=self.over, speed=scales.get("speed"),
                limit=scales.get("limits", {}).get(name), ax=figure.add_subplot(*grid, number),
            )  # fmt: skip
        if maps.times is not None:
            when = f"the mean of {len(maps.times)} time steps"
            if self.step is not None:
                when = f"{maps.times[self.step] / 3600:.1f} hours from the first frame"
            figure.suptitle(when)


def draw_maps(maps: FlowMaps, view: View) -> Figure:
    if view.step is not None:
        maps.at_step(view.step)  # Refuses a step that the maps do not have.
    if maps.place.axes == PLATE_CARREE and not (view.fields or view.over or view.step is not None):
        page = Figure(figsize=plot.DISC_PAGE, layout="constrained")
        return plot.disc(
            maps, view.height, region=view.region, smoothing=view.smoothing, figure=page
        )
    figure, grid = view.page(maps)
    view.draw(maps, figure, grid)
    return figure


def write_movie(value: Any, view: View, name: str, path: str, overwrite: bool) -> None:
    """Every frame has the colours and the arrows of the whole series."""
    maps = make_maps(value) if isinstance(value, FlowSolution) else value
    if not isinstance(maps, FlowMaps) or maps.times is None:
        raise InputError(
            f"{name}: has no time steps to make a movie of; see --time-steps and `join`"
        )
    steps = range(len(maps.times))

    def limit(field: str) -> float:
        planes = np.array([maps.plane(field, view.height, step) for step in steps])
        return plot.colour_limit(planes - (field == AMPLITUDE))

    limits = {field: limit(field) for field in view.names(maps)}
    speed = float(f"{limit('UX'):.1g}")
    figure, grid = view.page(maps)

    def frame(step: int) -> None:
        replace(view, step=step).draw(maps, figure, grid, limits=limits, speed=speed)

    plot.write_movie(figure, frame, len(steps), path, overwrite)


def draw_moments(found: FlowStatistics) -> Figure:
    return plot.moments(found, figure=Figure(figsize=plot.MOMENTS_PAGE, layout="constrained"))


def draw_report(checked: Report) -> Figure:
    return plot.report(checked, Figure(figsize=plot.REPORT_PAGE, layout="constrained"))


def _draw_power(value: FlowSolution | FlowMaps, height: float) -> Figure:
    powers = {field: flow_power(value, field, height) for field in ("div", "curl")}
    evolving = len(powers["div"].sigma) > 1
    figure, axes = panels(2, 4 if evolving else 2)
    for row, (field, power) in zip(axes, powers.items(), strict=True):
        plot.power_2d(power, row[0])
        plot.power_rings(power, row[1])
        for ax in row[:2] if evolving else ():
            ax.set_title(r"the steady part alone, $\sigma = 0$", fontsize="medium")
        for ax, direction in zip(row[2:], (0, 90), strict=False):
            plot.power_sigma(flow_power(value, field, height, direction=direction), ax)
    return figure


def draw(value: Any, kind: str | None, view: View, name: str) -> Figure:
    if not (kinds := _KINDS.get(type(value))):
        raise InputError(f"{name}: equations have no figure; `stack` them, and draw the solution")
    if kind is None and isinstance(value, FlowSolution):
        kind = "section" if value.settings["METHOD"] == "stack" else None
        kind = "maps" if view != View(view.height) else kind
    if (kind := kind or kinds[0]) not in kinds:
        raise InputError(f"{name}: has no {kind} figure; its kinds are {', '.join(kinds)}")
    if kind != "maps" and view != View(view.height):
        warn(f"--region, --smooth, --field, --step and --over are for maps, and not for {kind}")
    if kind == "ridges":
        figure, axes = panels(1, 2, 7)
        plot.ridges(getattr(value, "ridges", value), axes[0])
        plot.ridge_residuals(getattr(value, "ridges", value), axes[1])
        return figure
    if kind == "power":
        return _draw_power(value, view.height)
    if kind == "section":
        figure, axes = panels(2, 2)
        plot.section(value, axes.flat[[0, 2, 3, 1]])
        return figure
    if kind == "lcurve":
        figure, ax = panels(1, 1)
        plot.l_curve(l_curve(value, compute_kernels(value)), ax)
        return figure
    if kind == "maps":
        return draw_maps(value if isinstance(value, FlowMaps) else make_maps(value), view)
    tables = compute_kernels(value) if kind == "kernels" else None
    parts = ["poloidal", "toroidal", *["sound"] * (tables is None and value.sound is not None)]
    figure, axes = panels(1, len(parts))
    for ax, part in zip(axes, parts, strict=True):
        if tables is None:
            plot.averaging_kernels(value, part=part, ax=ax)
        else:
            plot.kernels(value, tables, paper_q(value), part=part, ax=ax)
    return figure
