"""Depth: high orders, stacks, and the Sun's curvature."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.ndimage

import heliocouple as hc
from cubes import SEEDS, Cubes, scene_of
from heliocouple.base import engine
from heliocouple.inversion import solve
from heliocouple.kernels import Equations
from heliocouple.maps import radial_section
from heliocouple.maps.compare import _WIDTH, DEGREES
from heliocouple.maps.superposition import usable_centres
from scoring import cells, heading, line, scored

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from expectation import speeds_of_high_orders
from sphere import column_moments, flat_over_curved, spherical_moments

ALL = hc.Measurement(couplings="all")
#: The stack's outflow is taken this many Mm from its centre, and it reaches this far.
DISTANCE, RADIUS = 6.0, 24.0


def expected_slopes(
    solution: hc.FlowSolution, profile: Callable[[Any], Any], level: int = 0
) -> Any:
    """The share of the surface flow that one height's kernels see, as [field, band].

    It is NaN where much of the band was not measured.
    """
    z = np.linspace(solution.grid.basis.bottom, 0.49, 800)
    gains = np.trapezoid(solution.averaging[level] @ solution.grid.functions(z).T * profile(z), z)
    degree = solution.patch.degree(solution.wavevectors)
    bands = np.exp(-(((degree[:, None] - DEGREES) / _WIDTH) ** 2))
    bands /= bands.sum(axis=0)
    measured = np.isfinite(solution.variance[0, level, :2]) @ bands
    return np.where(measured > 0.9, gains @ bands, np.nan)


def falling(z: Any) -> Any:
    """The usual flow over that at the surface."""
    return np.exp(-((z / 6) ** 2))


def against_kernels(solution: hc.FlowSolution, seed: int, level: int) -> Any:
    """One height's scores, with the slope over that which its averaging kernels should give."""
    height = solution.heights[level]
    truth = replace(hc.true_maps(scene_of(seed), heights=[0]), heights=np.array([height]))
    scores = scored(hc.make_maps(solution), truth, height=height)
    scores[..., 1] /= expected_slopes(solution, falling, level)
    return scores


@dataclass(frozen=True)
class _Twins:
    """A day's patch and its twin at rest, measured with the same weights and kernels."""

    couplings: list[hc.Couplings]
    kernels: hc.Kernels
    truth: hc.FlowMaps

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
        yield _Twins(
            couplings, hc.compute_kernels(couplings[0]), hc.true_maps(scene_of(seed), heights=[0])
        )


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
            found = scored(hc.make_maps(solution), patch.truth)[..., 1]
            expected = expected_slopes(solution, falling)
            slopes[name].append(np.nansum(found * expected, 1) / np.nansum(expected**2, 1))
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


def _outflow(maps: hc.FlowMaps) -> Any:
    """The mean outward speed at DISTANCE from the middle, at each height."""
    around = np.array([f(np.arange(64) * np.pi / 32) for f in (np.cos, np.sin)])
    points = around[::-1] * DISTANCE / maps.pixel + maps.shape[-1] // 2
    speeds = [[scipy.ndimage.map_coordinates(i, points) for i in maps[n]] for n in ("UX", "UY")]
    return np.einsum("ca,cha->h", around, speeds) / around.shape[1]


def supergranule(cubes: Cubes) -> None:
    """The three days' stack, with its default settings, against the true flow at its centres."""
    equations = [cubes.equations(seed) for seed in SEEDS]
    solution = hc.stack_equations(equations, radius=RADIUS)
    truths, centres = [], []
    for seed, each in zip(SEEDS, equations, strict=True):
        truths.append(hc.true_maps(scene_of(seed), heights=solution.heights))
        centres.append(usable_centres(each, None, RADIUS))
    found, error = (values[:, 0] for values in radial_section(solution, np.array([DISTANCE])))
    heading(f"{solution.settings['CENTRES']} centres, at the height in Mm", *solution.heights)
    line("the true outflow, m/s", _outflow(hc.stack_flows(truths, centres)), 0)
    line("found", found, 0)
    line("its error", error, 0)
    line("its kernel's centre, Mm", solution.resolution()[0][:, 0], 1)
    line("its width, Mm", solution.resolution()[1][:, 0], 1)
    cells("marked as seen", *("yes" if seen else "no" for seen in solution.seen))


def stacks(cubes: Cubes) -> None:
    """Ten cubes with no flow: the bias of choosing centres, and the fall of the errors."""
    scenes = (
        hc.Scene(lambda x, y, z, t: (0, 0), size=120, frames=960, pixel="1.62Mm", seed=s)
        for s in range(10)
    )
    paths = [cubes.kept(f"still{s.seed}", lambda s=s: hc.simulate(s, orders=1)) for s in scenes]
    equations, inversion = [hc.measure_equations(p) for p in paths], hc.Inversion(heights=[-0.5])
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
