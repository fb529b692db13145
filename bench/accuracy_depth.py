"""The sections of accuracy.py on depth: high orders, deep stacks, and the Sun's curvature."""

import itertools
import sys
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.ndimage

import heliocouple as hc
from cubes import SEEDS, Cubes, returning, scene_of
from heliocouple import plot
from heliocouple.base import engine
from heliocouple.formats import ArrayPixels
from heliocouple.inversion import solve
from heliocouple.jobs import stack_inversion, superpose
from heliocouple.kernels import Equations
from heliocouple.maps import radial_section
from heliocouple.maps.compare import _WIDTH, DEGREES
from heliocouple.spectra import in_middle
from scoring import heading, line, scored

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sphere import column_moments, flat_over_curved, spherical_moments

BASIS = hc.Basis(functions=20, bottom=-40)
ALL = hc.Measurement(couplings="all")
SUPERGRANULES, DISTANCE, RADIUS = 10_000, 6.0, 24.0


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

    def equations(self, names: Container[str], less_twin: bool = True) -> hc.FlowEquations:
        moving, still = (
            self.kernels.normal_equations((b for b in c.blocks if b.name in names), engine(None))
            for c in self.couplings
        )
        flow = replace(moving.flow, vector=moving.flow.vector - less_twin * still.flow.vector)
        return replace(hc.FlowEquations.of(moving, self.kernels), flow=flow, sound=None)


def _patches(cubes: Cubes) -> Iterator[_Twins]:
    """The four quarters of each seed's deep flow."""
    for seed in SEEDS:
        both = [cubes.waves(seed, flow, "deep") for flow in (True, False)]
        frames, truth = (
            [cube.read() for cube in both],
            hc.true_maps(scene_of(seed, "deep"), heights=[0]),
        )
        for own in itertools.product([...], *[np.s_[:100, 100:]] * 2):
            spectra = [
                hc.compute_spectrum(replace(both[0], pixels=ArrayPixels(f[own]))) for f in frames
            ]
            ridges = hc.fit_ridges(spectra[0])
            couplings = [hc.measure_couplings(spectrum, ridges, ALL) for spectrum in spectra]
            part = replace(truth, images={name: image[own] for name, image in truth.images.items()})
            yield _Twins(couplings, hc.compute_kernels(couplings[0], basis=BASIS), part)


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
        for name in patch.kernels.survey.rules:
            solution = solve(_as_if_repeated(patch.equations([name]), 1e4), inversion)
            found = scored(hc.make_maps(solution), patch.truth)[..., 1]
            expected = expected_slopes(solution, falling)
            slopes[name].append(np.nansum(found * expected, 1) / np.nansum(expected**2, 1))
    heading("coupling", "slope, divergence", "its error", "slope, vorticity", "its error")
    for name, own in slopes.items():
        line(name, np.ravel([np.mean(own, 0), np.std(own, 0) / (len(own) - 1) ** 0.5], "F"))


def deep(cubes: Cubes) -> None:
    """Twelve patches less their twins stand in for many, with the information of that many."""
    differences, centres, truths = [], [], []
    for patch in _patches(cubes):
        day = solve(patch.equations(ALL.names, less_twin=False), hc.Inversion(heights=[-0.5]))
        found = hc.find_supergranules(hc.make_maps(day))
        centres.append(found[in_middle(day.patch, *found.T)])
        differences.append(patch.equations(ALL.names))
        truths.append(patch.truth)
    total, truth = (
        superpose(differences, centres, RADIUS),
        hc.stack_flows(truths, centres, radius=RADIUS),
    )
    around = np.array([f(np.arange(64) * np.pi / 32) for f in (np.cos, np.sin)])
    points = around[::-1] * DISTANCE / truth.pixel + truth.shape[-1] // 2
    speeds = [scipy.ndimage.map_coordinates(truth[name][0], points) for name in ("UX", "UY")]
    surface = np.sum(around * speeds, axis=0).mean() / returning(0)

    inversion, daily = stack_inversion(BASIS.bottom), total.settings["CENTRES"] / len(centres)
    z, shown = np.array(inversion.heights), [0, 1, 2, 4, 6, 8, 10, 12, 15, 18, 20]
    heading(f"{daily:.0f} centres a day; height, Mm", *(f"{z:g}" for z in z[shown]))
    for days in (1, 10, 100, SUPERGRANULES / daily):
        solution = solve(_as_if_repeated(total, days / len(centres)), inversion)
        line(f"kernel's centre after {days:.0f} days, Mm", solution.resolution()[0][shown, 0], 1)
    found, error = (values[:, 0] for values in radial_section(solution, np.array([DISTANCE])))
    line(f"true outflow at {DISTANCE:g} Mm, m/s", surface * returning(z[shown]), 0)
    line("found", found[shown], 0)
    line("its error", error[shown], 0)
    below = np.argmax(found < 0)
    reversal = np.interp(0, found[[below, below - 1]], z[[below, below - 1]])
    true = surface * returning(fine := np.linspace(0, -25, 2501))
    print(f"\nreversal {reversal:.1f} Mm, true {fine[np.argmax(true < 0)]:.1f}")
    print(f"return flow {found.min():.0f} m/s at {z[found.argmin()]:g} Mm, true {true.min():.0f}")
    plot.section(solution)[0].figure.savefig(cubes.folder / "section.png", dpi=72)


def stacks(cubes: Cubes) -> None:
    """Ten cubes with no flow: the bias of choosing centres, and the fall of the errors."""
    scenes = (
        hc.Scene(lambda x, y, z, t: (0, 0), size=120, frames=960, pixel="1.62Mm", seed=s)
        for s in range(10)
    )
    paths = [cubes.kept(f"still{s.seed}", lambda s=s: hc.simulate(s, orders=1)) for s in scenes]
    equations, inversion = [hc.measure_equations(p) for p in paths], hc.Inversion(heights=[-0.5])
    found = [hc.find_supergranules(hc.make_maps(solve(e, inversion))) for e in equations]
    heading("no flow", "centres", "DIV_ERR, 1e-6/s", "DIV over it, at the centre", "rms over it")
    cases = {"own centres, bias left in": (10, found), "own centres": (10, None)}
    cases |= {f"{n} cubes, another's centres": (n, found[::-1][:n]) for n in (1, 3, 10)}
    for label, (count, centres) in cases.items():
        maps = hc.make_maps(hc.stack_equations(equations[:count], centres, inversion))
        error, middle = maps["DIV_ERR"][0], (maps.shape[-1] // 2,) * 2
        ratio = maps["DIV"][0] / error
        line(
            label,
            [
                maps.settings["CENTRES"],
                1e6 * error[middle],
                ratio[middle],
                np.sqrt(np.mean(ratio**2)),
            ],
        )


def sphere(cubes: Cubes) -> None:
    """What a flat model with constant gravity costs, and how much of that flattening gives back."""
    heading(
        "kR, order",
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
