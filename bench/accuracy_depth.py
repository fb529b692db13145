"""Depth: high orders, stacks, and the Sun's curvature."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc
from cubes import SEEDS, Cubes, scene_of
from heliocouple.base import engine
from heliocouple.inversion import solve
from heliocouple.kernels import Equations
from heliocouple.maps import Selection, radial_section
from heliocouple.maps.superposition import usable_centres
from scoring import cells, heading, line, scored

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from expectation import speeds_of_high_orders
from sphere import column_moments, flat_over_curved, spherical_moments

ALL = hc.Measurement(couplings="all")
#: The stack's outflow is taken this many Mm from its centre, and it reaches this far.
DISTANCE, RADIUS = 6.0, 24.0


def against_kernels(solution: hc.FlowSolution, seed: int, level: int) -> Any:
    """One height's scores, against what the run should map of a seed's flow."""
    wanted = hc.predict_maps(solution, scene_of(seed).flow)
    return scored(hc.make_maps(solution), wanted, height=solution.heights[level])


@dataclass(frozen=True)
class _Twins:
    """A day's patch and its twin at rest, measured with the same weights and kernels."""

    couplings: list[hc.Couplings]
    kernels: hc.Kernels
    flow: Any

    def equations(self, name: str) -> hc.FlowEquations:
        """Those of one coupling, with the noise taken off."""
        moving, still = ([b for b in each.blocks if b.name == name] for each in self.couplings)
        core = engine(None)
        found = hc.FlowEquations.of(replace(self.couplings[0], blocks=moving), self.kernels, core)
        noise = self.kernels.normal_equations(still, core).flow.vector
        return replace(
            found, flow=replace(found.flow, vector=found.flow.vector - noise), sound=None
        )


def _days(cubes: Cubes) -> Iterator[_Twins]:
    """Each seed's usual flow."""
    for seed in SEEDS:
        spectra = [hc.compute_spectrum(cubes.waves(seed, flow)) for flow in (True, False)]
        ridges = hc.fit_ridges(spectra[0])
        couplings = [hc.measure_couplings(spectrum, ridges, ALL) for spectrum in spectra]
        yield _Twins(couplings, hc.compute_kernels(couplings[0]), scene_of(seed).flow)


def _as_if_repeated(equations: hc.FlowEquations, times: float) -> hc.FlowEquations:
    flow = equations.flow
    return replace(
        equations, flow=Equations(*(times * x for x in (flow.matrix, flow.vector, flow.covariance)))
    )


def alone(cubes: Cubes) -> None:
    """Each coupling against what its own averaging kernels should see."""
    # So strong a penalty makes each estimate the one that the coupling measures best.
    inversion, slopes = hc.Inversion(heights=[0], strength=1e3, centred=False), defaultdict(list)
    for patch in _days(cubes):
        for name in patch.kernels.mode_set.selections:
            solution = solve(_as_if_repeated(patch.equations(name), 1e4), inversion)
            wanted = hc.predict_maps(solution, patch.flow)
            slopes[name].append(scored(hc.make_maps(solution), wanted)[..., 1].mean(axis=1))
    heading("Coupling", "slope, divergence", "slope, vorticity")
    for name, own in slopes.items():
        both = zip(np.mean(own, 0), np.std(own, 0) / (len(own) - 1) ** 0.5, strict=True)
        cells(name, *(f"{mean:.2f} \u00b1 {error:.2f}" for mean, error in both))


def high_orders(cubes: Cubes) -> None:
    speeds = speeds_of_high_orders()
    heading("Found speed over true speed", *speeds)
    for part, values in zip(
        ("poloidal", "toroidal"), np.transpose([*speeds.values()]), strict=True
    ):
        line(part, values, 3)


def supergranule(cubes: Cubes) -> None:
    """The three days' stack, with its default settings, against the true flow at its centres."""
    equations = [cubes.equations(seed) for seed in SEEDS]
    solution = hc.stack_equations(equations, radius=RADIUS)
    truths, centres = [], []
    for seed, each in zip(SEEDS, equations, strict=True):
        truths.append(hc.true_maps(scene_of(seed), heights=solution.heights))
        centres.append(usable_centres(each, None, RADIUS, Selection()))
    found, error = (values[0, :, 0] for values in radial_section(solution, np.array([DISTANCE])))
    true = hc.stack_flows(truths, centres).tables["SECTION"]
    heading(f"{solution.settings['CENTRES']} centres, at the height in Mm", *solution.heights)
    line("the true outflow, m/s", true["OUTFLOW"][true["DISTANCE"] == DISTANCE], 0)
    line("found", found, 0)
    line("its error", error, 0)
    line("its kernel's centre, Mm", solution.resolution()[0][:, 0], 1)
    line("its width, Mm", solution.resolution()[1][:, 0], 1)
    cells("marked as seen", *("yes" if seen else "no" for seen in solution.seen))


def stacks(cubes: Cubes) -> None:
    """Ten cubes with no flow: the bias of choosing centres, and the fall of the errors."""
    equations = [hc.measure_equations(cube) for cube in cubes.still()]
    inversion = hc.Inversion(heights=[-0.5])
    found = [hc.find_supergranules(hc.make_maps(solve(e, inversion))) for e in equations]
    heading("A stack on", "centres", "DIV_ERR, 1e-6/s", "DIV over it, at the centre", "its rms")
    cases = {"their own centres, with the bias left in": (10, found), "their own": (10, None)}
    cases |= {f"another cube's centres, in {n} of them": (n, found[::-1][:n]) for n in (1, 3, 10)}
    for label, (count, centres) in cases.items():
        maps = hc.make_maps(hc.stack_equations(equations[:count], centres, inversion))
        error, middle = maps["DIV_ERR"][0], (maps.shape[-1] // 2,) * 2
        ratio = maps["DIV"][0] / error
        values = 1e6 * error[middle], ratio[middle], np.sqrt(np.mean(ratio**2))
        cells(label, maps.settings["CENTRES"], *(f"{value:.2f}" for value in values))


def sphere(cubes: Cubes) -> None:
    """What a flat model with constant gravity costs, and how much of that flattening gives back."""
    heading(
        "kR, and the order",
        "mean depth, Mm",
        "flat over sphere: depth",
        "signal",
        "flat over flattened: depth",
        "signal",
    )
    for degree, order in ((800, 0), (500, 2), (300, 3), (300, 5), (250, 6), (200, 8)):
        ratios = [flat_over_curved(m, degree, order) for m in (spherical_moments, column_moments)]
        line(
            f"{degree}, {order}", [spherical_moments(degree, order, True)[0], *np.ravel(ratios)], 3
        )


SECTIONS = (alone, high_orders, sphere, supergranule, stacks)
