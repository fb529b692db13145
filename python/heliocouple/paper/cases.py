"""The inversions of Mani, Hanson & Hanasoge (2022), all from one measurement of a cube."""

from dataclasses import dataclass

import numpy as np

from ..base import SOLAR_RADIUS, collected_warnings, serial_blas, warn
from ..couplings import Couplings
from ..inversion import FlowSolution, Inversion, LCurve, curve_of, solve_without_advice
from ..jobs import Job, Stages
from ..maps import FlowMaps, Score, compare_maps, make_maps

#: The couplings of the paper's Table 1.
COUPLINGS = ("f-f", "p1-p1", "p2-p2")
#: The name of the case that takes them all together.
ALL = "all"
#: The name of the case that inverts f-f by SOLA.
SOLA = "f-f_sola"
#: The maps are made at this height, in Mm.
HEIGHT = -0.5
#: The paper keeps the best of the heights near the surface. These are tried, in Mm.
_SEARCHED = (0.25, 0.0, -0.25, HEIGHT)
#: The qR at which the paper draws its kernels.
_PAPER_Q = np.array([-112, -45])


def paper_q(couplings: Couplings) -> tuple[int, int]:
    """The lattice point that lies nearest the q of the paper's kernels."""
    points = couplings.wavevectors
    x, y = points[np.hypot(*(points * couplings.step * SOLAR_RADIUS - _PAPER_Q).T).argmin()]
    return int(x), int(y)


@dataclass(frozen=True, eq=False)
class Case:
    """One inversion, and its `scores` against the reference.

    `searched` holds the best scores over heights and smoothings, which is what the paper prints.
    RLS has an L-`curve`, and `plain` holds its scores with the averaging kernels as the paper
    leaves them, at whatever integral they have. SOLA has neither.
    """

    title: str
    solution: FlowSolution
    maps: FlowMaps
    curve: LCurve | None
    scores: list[Score]
    searched: list[Score]
    plain: list[Score] | None


def _case(title: str, stages: Stages, method: str, reference: FlowMaps, threads: int) -> Case:
    equations = stages.equations
    curve = curve_of(equations) if method == "rls" else None

    def solved(*heights: float, unit_kernels: bool = True) -> FlowSolution:
        if curve is None:
            return solve_without_advice(equations, Inversion(method, heights=heights))
        at_knee = Inversion(
            heights=heights, penalty="identity", strength=curve.strength, unit_kernels=unit_kernels
        )
        return solve_without_advice(equations, at_knee)

    with collected_warnings() as messages:
        solution = solved(HEIGHT)
    if not solution.seen.all():
        messages.append(f"{solution.misplaced_kernels()}, so its maps show the flow there")
    for message in messages:
        warn(f"{title}: {message}")
    with collected_warnings():  # These maps are only scored.
        near_surface = make_maps(solved(*_SEARCHED), threads=threads)
        searched = compare_maps(near_surface, reference, height=HEIGHT, search=True)
        plain = None
        if curve is not None:
            as_published = make_maps(solved(HEIGHT, unit_kernels=False), threads=threads)
            plain = compare_maps(as_published, reference, height=HEIGHT)
    maps = make_maps(solution, threads=threads)
    scores = compare_maps(maps, reference, height=HEIGHT)
    return Case(title, solution, maps, curve, scores, searched, plain)


def invert_cases(job: Job, together: Stages, reference: FlowMaps) -> dict[str, Case]:
    """RLS on the couplings `together` and on each alone, and SOLA on f-f."""
    with collected_warnings():  # The couplings have drawn these together, and their maps record it.
        alone = {name: job.from_couplings(together.couplings.only(name)) for name in COUPLINGS}
    plans = {ALL: (" + ".join(COUPLINGS), together, "rls")}
    plans |= {name: (name, stages, "rls") for name, stages in alone.items()}
    plans[SOLA] = ("f-f by SOLA", alone["f-f"], "sola")
    with serial_blas():
        return {name: _case(*plan, reference, job.threads) for name, plan in plans.items()}
