"""The page that says whether a cube's maps can be trusted."""

import math
import os
import textwrap

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base import checked
from ..checks import Report
from ..inversion import DopplerCheck
from .figures import averaging_kernels, ridge_residuals, ridges
from .images import flow_map, show_image
from .style import REPORT_PAGE, as_text

_COLOURS = {"passed": "#cfe8cf", "failed": "#f4b6b6", "cannot tell": "0.9"}
#: A verdict is folded at this many characters.
_FOLD = 115


def _dopplergram(compared: DopplerCheck, axes: list[Axes]) -> None:
    check = compared.check
    assert compared.images is not None
    limit = float(np.nanmax(abs(compared.images)))
    titles = "our surface flow on the line of sight", "the mean Dopplergram"
    for ax, image, title in zip(axes, compared.images, titles, strict=False):
        show_image(ax, image, compared.pixel, limit, "away from the observer (m/s)")
        ax.set_title(title)
    axes[2].plot(compared.images[1].ravel(), compared.images[0].ravel(), ".", ms=2, rasterized=True)
    axes[2].axline((0, 0), slope=1, color="k", lw=0.8)
    axes[2].set(xlabel="the mean Dopplergram (m/s)", ylabel="our flow (m/s)")
    axes[2].set_title(
        rf"slope {check.value:.2f} $\pm$ {check.error:.2f}, r = {compared.correlation:.3f}"
    )


def _table(checked: Report, ax: Axes) -> None:
    ax.set_axis_off()
    rows = [
        (
            f"{check.name}: {quantity}",
            number.replace("+-", "\u00b1"),
            status,
            textwrap.fill(as_text(verdict), _FOLD),
        )
        for check, (quantity, number, status, verdict) in zip(
            checked.checks, checked.rows(), strict=True
        )
    ]
    table = ax.table(
        rows,
        cellColours=[["w", "w", _COLOURS[row[2]], "w"] for row in rows],
        colWidths=[0.26, 0.09, 0.07, 0.58],
        cellLoc="left",
        bbox=ax.dataLim.unit(),
    )
    table.auto_set_font_size(False)
    table.set_fontsize(11)
    for (_, column), cell in table.get_celld().items():
        cell.PAD = 0.01 if column == 3 else 0.04


@checked
def report(checked: Report, figure: Figure | None = None) -> Figure:
    """Draw one page: the checks, the spectrum, the mean Dopplergram, a map and its kernels.

    Parameters
    ----------
    checked : Report
        From `check_cube`.
    figure : Figure
        By default, a new one.

    Returns
    -------
    Figure
        The figure.
    """
    figure = figure or plt.figure(figsize=REPORT_PAGE, layout="constrained")
    grid = figure.add_gridspec(3, 4, height_ratios=[3.5, 4, 3.5])
    failed = sum(check.failed for check in checked.checks)
    verdict = f"{failed} of {len(checked.checks)} checks failed" if failed else "no check failed"
    cards = checked.maps.settings
    if slow := cards.get("SLOWBY"):
        verdict += f"; speeds from intensity may be up to {slow:.0%} too slow"
    if (blank := cards.get("BLANKED", 0)) >= 0.005:
        verdict += f"; field or plage blanks {blank:.0%} of the map"
    figure.suptitle(
        f"{as_text(os.path.basename(checked.solution.patch.name))}: {verdict}", fontsize="x-large"
    )
    _table(checked, figure.add_subplot(grid[0, :]))
    ridges(checked.ridges, figure.add_subplot(grid[1, :2])).set_title(
        "the power, and the fitted ridges"
    )
    residuals = ridge_residuals(checked.ridges, figure.add_subplot(grid[1, 2]))
    residuals.set_title("residuals; grey is cut")
    averaging_kernels(checked.solution, ax=figure.add_subplot(grid[1, 3]))
    axes = [figure.add_subplot(grid[2, i]) for i in range(4)]
    names = ["UX", "UY", "CURL", "DIV"]
    if math.isfinite(checked.dopplergram.check.value):
        _dopplergram(checked.dopplergram, axes[:3])
        names = ["DIV"]
    height = checked.maps.heights[checked.maps.level(-0.5)]
    for name, ax in zip(names, axes[-len(names) :], strict=True):
        flow_map(checked.maps, name, height, ax=ax)
    return figure
