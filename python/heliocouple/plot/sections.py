"""The figure of a stack: its flow against distance and height."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ..base import InputError, Reals, checked
from ..inversion import FlowSolution
from ..maps import FlowMaps, radial_section, section_distances, section_table

_TITLES = {"OUTFLOW": "outflow", "SWIRL": "anticlockwise swirl"}


def _image(ax: Axes, columns: dict[str, Reals], name: str) -> None:
    distance, z, flow = columns["DISTANCE"][0], columns["HEIGHT"][:, 0], columns[name]
    limit = abs(np.nan_to_num(flow)).max() or 1.0
    mesh = ax.pcolormesh(distance, z, flow, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.figure.colorbar(mesh, ax=ax, label=f"{_TITLES[name]} (m/s)")
    significant = abs(flow) > 2 * columns[f"{name}_ERR"]
    rows, places = np.nonzero((np.isfinite(flow) & ~significant)[:, 1::2])
    ax.plot(distance[1::2][places], z[rows], "k.", ms=1.5)
    ax.set(xlabel="distance (Mm)", ylabel="height (Mm)", facecolor="0.85")
    ax.set_title("dotted: within 2 sigma of 0; grey: not seen", fontsize="medium")


def _kernels(ax: Axes, solution: FlowSolution, z: Reals) -> None:
    order = np.argsort(solution.heights)
    for n, i in enumerate(order[:: -max(len(order) // 6, 1)]):
        kernel = solution.averaging_kernels(z)[i, 0]
        ax.plot(kernel / max(abs(kernel).max(), 1e-30), z, f"C{n}")
        ax.axhline(solution.heights[i], color=f"C{n}", ls=":")
    ax.set(xlabel="averaging kernel, over its peak", ylim=(z[0], z[-1]))
    ax.set_title("dotted: its target", fontsize="medium")


def _against_distance(ax: Axes, columns: dict[str, Reals]) -> None:
    row = abs(columns["HEIGHT"][:, 0] + 0.5).argmin()
    for name, title in _TITLES.items():
        distance, flow, error = (columns[key][row] for key in ("DISTANCE", name, f"{name}_ERR"))
        ax.plot(distance, flow, label=title)
        ax.fill_between(distance, flow - error, flow + error, alpha=0.3, lw=0)
    ax.axhline(0, color="k", lw=0.8)
    ax.set(xlabel="distance (Mm)", ylabel="m/s")
    ax.set_title(f"z = {columns['HEIGHT'][row, 0]:g} Mm, with 1 sigma", fontsize="medium")


@checked
def section(solution: FlowSolution | FlowMaps, axes: Any = None) -> Any:
    """Draw the outflow and the swirl about the middle, against distance and height.

    The panels are the outflow; both against height with their errors, where the outflow is fastest;
    the averaging kernels, or for maps both against distance; and the swirl. Heights that the data
    do not see are left blank.

    Parameters
    ----------
    solution
        Usually that of `stack_equations`, or the maps of a stack.
    axes
        Four of them, or three to leave the last out; by default those of a new figure.

    Returns
    -------
    object
        The axes.
    """
    heights = solution.heights
    if isinstance(solution, FlowSolution):
        distances = section_distances(solution.settings.get("RADIUS", 30))
        table = section_table(heights, distances, *radial_section(solution, distances))
        seen, centres = solution.seen, solution.resolution()[0][:, 0]
    elif "SECTION" in solution.tables:
        table = solution.tables["SECTION"]
        seen = solution.resolution.get("SEEN", np.ones(len(heights))) > 0
        centres = solution.resolution.get("CENTRE", heights)
    else:
        raise InputError("these maps hold no section; only a stack of this release has one")
    if axes is None:
        axes = plt.subplots(1, 4, figsize=(19, 4.5), layout="constrained")[1]
    outflow, profile, beside, *swirl = np.ravel(axes)
    order = np.argsort(heights)
    columns = {name: values.reshape(len(heights), -1)[order] for name, values in table.items()}
    for name in _TITLES:
        columns[name][~seen[order]] = np.nan
    for ax, name in zip([outflow, *swirl], _TITLES, strict=False):
        _image(ax, columns, name)
    fastest = abs(np.nan_to_num(columns["OUTFLOW"])).max(axis=0).argmax()
    for name, title in _TITLES.items():
        flow, error = (columns[key][:, fastest] for key in (name, f"{name}_ERR"))
        profile.errorbar(flow, centres[order], xerr=error, fmt="o-", ms=3, label=title)
    profile.axvline(0, color="k", lw=0.8)
    profile.set(xlabel="m/s", ylabel="the averaging kernel's centre (Mm)")
    profile.set_title(
        f"at {columns['DISTANCE'][0, fastest]:.1f} Mm, with 1 sigma", fontsize="medium"
    )
    profile.legend(title="too few centres for errors" * bool(np.isnan(columns["SWIRL_ERR"]).all()))
    z = np.linspace(1.3 * heights.min() - 2, 0.4, 400)
    for ax in (outflow, profile, *swirl):
        ax.set_ylim(z[0], z[-1])
    if isinstance(solution, FlowSolution):
        _kernels(beside, solution, z)
    else:
        _against_distance(beside, columns)
    return axes
