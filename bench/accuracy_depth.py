"""The sections of accuracy.py on depth: high orders, deep stacks, and the Sun's curvature."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.ndimage

import heliocouple as hc
from cubes import Cubes, returning, scene_of
from heliocouple import plot
from heliocouple.inversion import solve
from heliocouple.jobs import stack_inversion, superpose
from heliocouple.maps import radial_section
from heliocouple.maps.compare import _WIDTH, DEGREES
from scoring import heading, line, row, scored, table

BASIS = hc.Basis(functions=20, bottom=-40)
SUPERGRANULES, DISTANCE = 10_000, 6.0


def expected_slopes(solution: hc.FlowSolution, profile: Callable[[Any], Any]) -> Any:
    """The share of the surface flow that the first height's kernels see, as [field, band].

    It is NaN where much of the band was not measured.
    """
    z = np.linspace(solution.grid.basis.bottom, 0.49, 800)
    gains = np.trapezoid(solution.averaging[0] @ solution.grid.functions(z).T * profile(z), z)
    degree = solution.patch.degree(solution.wavevectors)
    bands = np.exp(-(((degree[:, None] - DEGREES) / _WIDTH) ** 2))
    bands /= bands.sum(axis=0)
    measured = np.isfinite(solution.variance[0, 0, :2]) @ bands
    return np.where(measured > 0.9, gains @ bands, np.nan)


def alone(cubes: Cubes) -> None:
    """Each coupling against what its own averaging kernels should see of the deep flow."""
    table("coupling")
    truth = hc.true_maps(scene_of(1, "deep"), heights=[0])
    spectra = [hc.compute_spectrum(cubes.waves(1, flow, "deep")) for flow in (True, False)]
    fitted = [(spectrum, hc.fit_ridges(spectrum)) for spectrum in spectra]
    # So strong a penalty makes each estimate the one that the coupling measures best.
    inversion = hc.Inversion(heights=[0], strength=1e3)
    for name in hc.Measurement(couplings="all").names:
        try:
            both = [hc.measure_couplings(*own, hc.Measurement(couplings=name)) for own in fitted]
            moving, still = (
                hc.invert(c, hc.compute_kernels(c, basis=BASIS), inversion) for c in both
            )
        except hc.InputError:
            continue
        scores = scored(hc.make_maps(moving), truth, hc.make_maps(still))
        scores[..., 1] /= expected_slopes(moving, returning)
        row(name, scores)


def deep(cubes: Cubes) -> None:
    """One cube less its twin stands in for many, with the information of that many."""
    moving, still = (
        hc.measure_equations(
            cubes.waves(1, flow, "deep"), hc.Measurement(couplings="all"), basis=BASIS
        )
        for flow in (True, False)
    )
    centres = hc.find_supergranules(hc.infer_flows(cubes.waves(1, True, "deep")))
    centres = centres[abs(centres).max(axis=1) < 70]
    one, twin = (superpose([equations], [centres]) for equations in (moving, still))
    truth = hc.stack_flows([hc.true_maps(scene_of(1, "deep"), heights=[0])], [centres])
    around = np.array([f(np.arange(64) * np.pi / 32) for f in (np.cos, np.sin)])
    points = around[::-1] * DISTANCE / truth.pixel + truth.shape[-1] // 2
    speeds = [
        scipy.ndimage.map_coordinates(truth[name][0], points, order=1) for name in ("UX", "UY")
    ]
    surface, inversion = (
        np.sum(around * speeds, axis=0).mean() / returning(0),
        stack_inversion(BASIS.bottom),
    )
    z, shown = np.array(inversion.heights), [2, 4, 6, 8, 10, 12, 15, 18, 20]
    heading(f"{len(centres)} centres a day; height, Mm", *(f"{z:g}" for z in z[shown]))
    for times in (1, 10, 100, SUPERGRANULES / len(centres)):
        flow = replace(one.flow, matrix=times * one.flow.matrix, noise=times * one.flow.noise)
        flow = replace(flow, vector=times * (one.flow.vector - twin.flow.vector))
        solution = solve(replace(one, flow=flow, sound=None), inversion)
        line(f"kernel's centre after {times:.0f} days, Mm", solution.resolution()[0][shown, 0], 1)
    found, error = (values[:, 0] for values in radial_section(solution, np.array([DISTANCE])))
    line(f"true outflow at {DISTANCE:g} Mm, m/s", surface * returning(z[shown]), 0)
    line("found", found[shown], 0)
    line("its error", error[shown], 0)
    below = np.argmax(found < 0)
    reversal = np.interp(0, found[[below, below - 1]], z[[below, below - 1]])
    true = surface * returning(fine := np.linspace(0, -25, 2501))
    print(f"\nreversal {reversal:.1f} Mm, true {fine[np.argmax(true < 0)]:.1f}")
    print(f"return flow {found.min():.0f} m/s, true {true.min():.0f}")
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


def _mode_kernels(degree: float, curved: bool) -> tuple[Any, Any]:
    """Heights, and each order's Doppler shift for a flow there, in the Cowling approximation."""
    model = hc.solar_model()
    faces = 0.3 - 140 * np.linspace(1, 0, 500) ** 2.2
    z, dz = (faces[1:] + faces[:-1]) / 2, np.diff(faces)
    r, cells = 1 + curved * z / 696, np.eye(len(z), len(faces))
    mass, k = model.density_at(z) * r**2 * dz, (degree / 696 / r)[:, None]
    # The unknowns are V on the faces, held still at the bottom, and H in the cells.
    upper, nothing = np.roll(cells, 1, axis=1), np.zeros((len(z), len(z)))
    v = np.c_[((upper + cells) / 2)[:, 1:], nothing]
    h = np.c_[nothing, np.eye(len(z))]
    sideways = 2 * curved / (696 * r[:, None]) * v - k * h
    squeeze = np.c_[((upper - cells) / dz[:, None])[:, 1:], nothing] + sideways
    lift = v.T * (mass * model.gravity / r**2) @ sideways
    stiffness = squeeze.T * (mass * model.sound_speed_at(z) ** 2) @ squeeze - lift - lift.T
    scale = np.r_[(mass + np.r_[mass[1:], 0]) / 2, mass] ** -0.5
    square, modes = scipy.linalg.eigh(stiffness * scale * scale[:, None])
    modes = modes[:, square > 0.9 * model.gravity * degree / 696][:, :10] * scale[:, None]
    return z, (((v @ modes) ** 2 + (h @ modes) ** 2) * (mass / r)[:, None]).T


def sphere(cubes: Cubes) -> None:
    """What the flat model with constant gravity costs, for modes of the same order and kR."""
    heading("kR, order", "mean depth, Mm", "flat over spherical: depth", "signal of a uniform flow")
    for degree, order in ((800, 0), (500, 2), (300, 3), (400, 6), (250, 6), (250, 9)):
        (z, flat), (_, round_) = (_mode_kernels(degree, curved) for curved in (False, True))
        flat, round_ = flat[order], round_[order]
        depths = [-np.average(z, weights=kernel) for kernel in (flat, round_)]
        line(f"{degree}, {order}", [depths[1], depths[0] / depths[1], flat.sum() / round_.sum()], 3)
