"""The command line's figures: which panels each kind of file gets."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from .. import plot
from ..base import InputError
from ..checks import Report
from ..couplings import Couplings
from ..inversion import FlowSolution, l_curve
from ..jobs import compute_kernels
from ..maps import PLATE_CARREE, FlowMaps, common_fields, flow_power, make_maps
from ..paper import paper_q
from ..plot import panels
from ..spectra import Ridges

#: The figures that each kind of value has. The first is its default.
_KINDS: dict[type, tuple[str, ...]] = {
    FlowMaps: ("maps",),
    Ridges: ("ridges",),
    Couplings: ("kernels", "lcurve", "ridges"),
    FlowSolution: ("averaging", "power", "maps", "section"),
}


def draw_maps(
    maps: FlowMaps,
    height: float,
    region: Sequence[float] | None = None,
    smoothing: float | None = None,
) -> Figure:
    if maps.place.axes == PLATE_CARREE:
        page = Figure(figsize=plot.DISC_PAGE, layout="constrained")
        return plot.disc(maps, height, region=region, smoothing=smoothing, figure=page)
    fields = common_fields(maps, maps)
    figure, axes = panels(2, 2) if len(fields) == 4 else panels(1, len(fields))
    for ax, field in zip(axes.flat, fields, strict=True):
        plot.flow_map(maps, field, height, region=region, smoothing=smoothing, ax=ax)
    return figure


def draw_report(checked: Report) -> Figure:
    return plot.report(checked, Figure(figsize=plot.REPORT_PAGE, layout="constrained"))


def draw(
    value: Any,
    kind: str | None,
    height: float,
    name: str,
    region: Sequence[float] | None = None,
    smoothing: float | None = None,
) -> Figure:
    if not (kinds := _KINDS.get(type(value))):
        raise InputError(f"{name}: equations have no figure; `stack` them, and draw the solution")
    if kind is None and isinstance(value, FlowSolution) and value.settings["METHOD"] == "stack":
        kind = "section"
    if (kind := kind or kinds[0]) not in kinds:
        raise InputError(f"{name}: has no {kind} figure; its kinds are {', '.join(kinds)}")
    if kind == "ridges":
        figure, axes = panels(1, 2, 7)
        plot.ridges(getattr(value, "ridges", value), axes[0])
        plot.ridge_residuals(getattr(value, "ridges", value), axes[1])
        return figure
    if kind == "power":
        figure, axes = panels(2, 2 + (len(value.frequencies) > 1))
        for row, field in zip(axes, ("div", "curl"), strict=True):
            power = flow_power(value, field, height)
            for ax, show in zip(
                row, (plot.power_2d, plot.power_rings, plot.power_sigma), strict=False
            ):
                show(power, ax)
        return figure
    if kind == "section":
        figure, axes = panels(1, 3)
        plot.section(value, axes)
        return figure
    if kind == "lcurve":
        figure, ax = panels(1, 1)
        plot.l_curve(l_curve(value, compute_kernels(value)), ax)
        return figure
    if kind == "maps":
        return draw_maps(
            value if isinstance(value, FlowMaps) else make_maps(value), height, region, smoothing
        )
    tables = compute_kernels(value) if kind == "kernels" else None
    parts = ["poloidal", "toroidal", *["sound"] * (tables is None and value.sound is not None)]
    figure, axes = panels(1, len(parts))
    for ax, part in zip(axes, parts, strict=True):
        if tables is None:
            plot.averaging_kernels(value, part=part, ax=ax)
        else:
            plot.kernels(value, tables, paper_q(value), part=part, ax=ax)
    return figure
