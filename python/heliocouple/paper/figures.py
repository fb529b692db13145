"""Each kind of figure that the paper has, in its order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from .. import plot
from ..jobs import Stages
from ..maps import FlowMaps, band_gain, flow_power
from .cases import ALL, COUPLINGS, HEIGHT, SOLA, Case, paper_q

#: The paper shows its filter at this qR.
_SHOWN_BAND = 150
#: The names under which the reference is drawn, by the method that made it.
_REFERENCES = {"truth": "the true flow", "unbiased": "LCT", "flct": "LCT"}


def _dispersion(stages: Stages) -> Figure:
    figure, ax = plot.panels(1, 1, 7)
    ridges, measurement = stages.couplings.ridges, stages.couplings.measurement
    used = np.arange(len(ridges.visible))[:, None] < len(COUPLINGS)
    plot.ridges(replace(ridges, visible=ridges.visible & used), ax)
    degrees = np.array([each.degrees for each in measurement.couplings])
    corner = degrees.min(), measurement.frequencies[0]
    sides = np.ptp(degrees), np.ptp(measurement.frequencies)
    ax.add_patch(Rectangle(corner, *sides, fill=False, color="m", ls="--", label="range in use"))
    ax.legend(loc="lower right", ncols=4, title="line, and its full width")
    return figure


def _rls_kernel(stages: Stages, case: Case) -> Figure:
    figure, (left, right) = plot.panels(1, 2)
    plot.averaging_kernels(case.solution, paper_q(stages.couplings), ax=left)
    assert case.curve is not None
    plot.l_curve(case.curve, right).set_title("all q together")
    figure.suptitle(f"RLS on {case.title}")
    return figure


def _poloidal_power(cases: Sequence[Case]) -> Figure:
    """The rings' panels share one scale, so that the couplings' speeds can be compared."""
    figure, axes = plot.panels(2, len(cases)) if len(cases) > 1 else plot.panels(1, 2)
    grids, rings = axes.reshape(2, -1)
    for case, above, below in zip(cases, grids, rings, strict=True):
        power = flow_power(case.solution, "poloidal", HEIGHT)
        plot.power_2d(power, above).set_title(f"{case.title}, with its noise")
        plot.power_rings(power, below).set_title(r"around rings, less the noise, $\pm 1\sigma$")
    top = max(ax.get_ylim()[1] for ax in rings)
    for ax in rings:
        ax.set_ylim(0, top)
    return figure


def _filtering(case: Case) -> Figure:
    figure, (left, middle, right) = plot.panels(1, 3)
    power = flow_power(case.solution, "div", HEIGHT)
    gain = band_gain(np.hypot(power.axis, power.axis[:, None]), _SHOWN_BAND)
    plot.power_2d(power, left).set_title(case.title)
    figure.colorbar(middle.pcolormesh(power.axis, power.axis, gain), label="share of the flow kept")
    middle.set(xlabel=left.get_xlabel(), ylabel=left.get_ylabel(), aspect="equal")
    middle.set_title(rf"the filter at $qR_\odot$ = {_SHOWN_BAND}")
    plot.power_2d(replace(power, grid=power.grid * gain**2), right).set_title("filtered")
    return figure


def _maps(reference: FlowMaps, shown: Sequence[tuple[Case, float]]) -> Figure:
    """Each case in its band, as two columns."""
    figure, axes = plot.panels(3, 2 * len(shown), 5)
    label = _REFERENCES.get(reference.settings.get("METHOD", ""), "the reference")
    for (case, degree), columns in zip(shown, np.split(axes, len(shown), axis=1), strict=True):
        labels = case.title, label
        plot.comparison(case.maps, reference, degree, HEIGHT, labels=labels, axes=columns)
    return figure


def _kernels(stages: Stages, sola: Case) -> Figure:
    figure, (left, right) = plot.panels(1, 2)
    q = paper_q(stages.couplings)
    plot.kernels(stages.couplings, stages.kernels, q, ax=left)
    plot.averaging_kernels(sola.solution, q, ax=right)
    right.set_title(f"{sola.title}, {right.get_title()}")
    return figure


def draw_figures(
    stages: Stages, cases: Mapping[str, Case], reference: FlowMaps
) -> Iterator[Figure]:
    together = cases[ALL]
    yield _dispersion(stages)
    yield _rls_kernel(stages, together)
    yield _poloidal_power([cases[name] for name in COUPLINGS])
    yield _filtering(together)
    yield _maps(reference, [(together, 100)])
    yield _maps(reference, [(cases["f-f"], 100), (cases["p1-p1"], 150)])
    yield _maps(reference, [(together, 200), (together, 250)])
    yield _kernels(stages, cases[SOLA])
    yield _poloidal_power([cases[SOLA]])
    yield _maps(reference, [(cases[SOLA], 100)])
