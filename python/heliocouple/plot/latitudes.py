"""The figure of the flow's second moments against latitude."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..base import Measure, checked, to_array
from ..maps import FlowStatistics
from .style import MOMENTS_PAGE

#: Each panel's moment, the size of the unit in which it is shown, and its label.
_PANELS = {
    "DIVCURL": (1e-10, "Coriolis effect: div $\\times$ curl ($10^{-10}$ s$^{-2}$)"),
    "UXUY": (1e3, "Reynolds stress: $u_x u_y$ ($10^3$ m$^2$ s$^{-2}$)"),
    "UZCURL": (1e-5, "helicity: $u_z \\times$ curl ($10^{-5}$ m s$^{-2}$)"),
    "DIVDIV": (1e-10, "div$^2$ ($10^{-10}$ s$^{-2}$)"),
    "CURLCURL": (1e-10, "curl$^2$ ($10^{-10}$ s$^{-2}$)"),
    "UXUX": (1e3, "$u_x^2$ (dots) and $u_y^2$ (rings) ($10^3$ m$^2$ s$^{-2}$)"),
}
#: The heights' points are drawn this fraction of a band apart, so that their bars do not meet.
_APART = 0.06


@checked
def moments(
    statistics: FlowStatistics, heights: Measure = None, figure: Figure | None = None
) -> Figure:
    """Draw the second moments against latitude, with their errors.

    Parameters
    ----------
    statistics : FlowStatistics
        From `flow_statistics`.
    heights : quantity or sequence
        In Mm; by default up to four, from the shallowest to the deepest that is seen.
    figure : Figure
        By default a new one.

    Returns
    -------
    Figure
        The figure.
    """
    figure = figure or plt.figure(figsize=MOMENTS_PAGE, layout="constrained")
    every = statistics.heights
    if heights is None:
        seen = statistics.resolution.get("SEEN", np.ones(len(every))) > 0
        usable = np.sort(every[seen] if seen.any() else every)[::-1]
        heights = usable[np.unique(np.linspace(0, len(usable) - 1, 4).round().astype(int))]
    chosen = [every[abs(every - z).argmin()] for z in np.ravel(to_array(heights, "Mm", "heights"))]
    apart = _APART * statistics.settings["LATBAND"]
    axes = figure.subplots(2, 3, sharex=True)
    for ax, (name, (unit, label)) in zip(axes.flat, _PANELS.items(), strict=True):
        for n, height in enumerate(chosen):
            rows = statistics["HEIGHT"] == height
            x = np.nan_to_num(statistics["LATITUDE"][rows]) + apart * (n - (len(chosen) - 1) / 2)
            for each, fill in [(name, f"C{n}"), ("UYUY", "w")][: 1 + (name == "UXUX")]:
                y, error = (statistics[key][rows] / unit for key in (each, f"{each}_ERR"))
                title = f"z = {height:g} Mm"
                ax.errorbar(x, y, error, fmt="o-", color=f"C{n}", mfc=fill, ms=4, lw=1, label=title)
        ax.axhline(0, color="k", lw=0.8)
        ax.set_title(label, fontsize="medium")
    unplaced = np.isnan(statistics["LATITUDE"]).any()
    for ax in axes[1]:
        ax.set_xlabel("latitude (deg)" + "; 0 for maps with no place" * bool(unplaced))
    latitudes, band = np.nan_to_num(statistics["LATITUDE"]), statistics.settings["LATBAND"]
    axes[0, 0].set_xlim(latitudes.min() - band, latitudes.max() + band)
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(chosen)
    )
    count = statistics.settings["NMAPS"]
    figure.suptitle(
        f"{count} map{'s' * (count > 1)}, less the noise. The bars are 1 sigma, and "
        "the heights are set a little apart"
    )
    return figure
