"""The figure of a stack: its flow against distance and height."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..inversion import FlowSolution
from ..maps import radial_section


def section(solution: FlowSolution, axes: Any = None) -> Any:
    """Draw the outflow from the patch's middle against distance and height.

    Beside it stand its profile with errors, where it is fastest, and the averaging kernels. Heights
    that the data do not see are left blank.

    Parameters
    ----------
    solution : FlowSolution
        Usually from `stack_equations`.
    axes
        Three of them; by default those of a new figure.

    Returns
    -------
    object
        The axes.
    """
    if axes is None:
        axes = plt.subplots(1, 3, figsize=(15, 4.5), layout="constrained")[1]
    order = np.argsort(solution.heights)
    image, profile, beside = axes
    distance = np.linspace(0, solution.settings.get("RADIUS", 30), 61)
    flow, error = (v[order] for v in radial_section(solution, distance))
    z = solution.heights[order]
    seen = solution.seen[order]
    flow[~seen] = np.nan
    limit = abs(np.nan_to_num(flow)).max() or 1.0
    mesh = image.pcolormesh(distance, z, flow, cmap="RdBu_r", vmin=-limit, vmax=limit)
    image.figure.colorbar(mesh, ax=image, label="outflow (m/s)")
    rows, columns = np.nonzero(abs(flow[:, 1::2]) < 2 * error[:, 1::2])
    image.plot(distance[1::2][columns], z[rows], "k.", ms=1.5)
    image.set(
        xlabel="distance (Mm)",
        ylabel="height (Mm)",
        title="dotted: under two errors; grey: not seen",
    )
    image.set_facecolor("0.85")
    fastest = abs(np.nan_to_num(flow)).max(axis=0).argmax()
    centre = solution.resolution()[0][order, 0]
    profile.errorbar(flow[:, fastest], centre, xerr=error[:, fastest], fmt="o-", ms=3)
    profile.axvline(0, color="k", lw=0.8)
    profile.set(
        xlabel="outflow (m/s)", title=f"at {distance[fastest]:.1f} Mm, against each kernel's centre"
    )
    fine = np.linspace(max(solution.grid.basis.bottom, 1.3 * z[0] - 2), 0.4, 400)
    for n, i in enumerate(order[:: -max(len(z) // 6, 1)]):
        kernel = solution.averaging_kernels(fine)[i, 0]
        beside.plot(kernel / max(abs(kernel).max(), 1e-30), fine, f"C{n}")
        beside.axhline(solution.heights[i], color=f"C{n}", ls=":")
    beside.set(xlabel="averaging kernel, over its peak", title="dotted: its target")
    for ax in axes:
        ax.set_ylim(fine[0], fine[-1])
    return axes
