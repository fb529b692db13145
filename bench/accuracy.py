"""Scores heliocouple on simulations: prints the tables of docs/accuracy.md, and draws its figures.

    python bench/accuracy.py CACHE [SECTION ...]

Each simulation takes minutes, and is kept in the folder CACHE with the figures.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import heliocouple as hc
from accuracy_depth import alone, deep, expected_slopes, sphere, stacks
from accuracy_faults import faults, magnetic
from cubes import SEEDS, Cubes, scene_of
from heliocouple.maps.compare import DEGREES
from scoring import heading, line, over_error, row, scored, table

#: Degrees from disc centre, and the direction from west to north, for each seed.
VIEWS = ((60, 240), (60, 0), (45, 110))


def headline(cubes: Cubes) -> None:
    table("cube and setting")
    figure = Figure((8, 5.2), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for method, z in (("rls", -0.5), ("rls", -3), ("sola", -0.5), ("sola", -3)):
        maps = (hc.infer_flows(cubes.waves(seed), None, hc.Inversion(method)) for seed in SEEDS)
        truths = (hc.true_maps(scene_of(seed), heights=[z]) for seed in SEEDS)
        scores = np.array([scored(*both, height=z) for both in zip(maps, truths, strict=True)])
        row(f"wave equation, {method.upper()}, {z} Mm", scores.mean(axis=0))
        for i, field in np.ndindex(2, 2) if method == "rls" else ():
            own = scores[:, field, :, i]
            axes[i, field].plot(DEGREES, own.mean(axis=0), "o-", label=f"{z} Mm")
            axes[i, field].fill_between(DEGREES, own.min(axis=0), own.max(axis=0), alpha=0.2)
    for top, bottom, title in zip(*axes, ("divergence", "vorticity"), strict=True):
        top.set_title(title)
        bottom.set_xlabel("scale of the flow, qR")
        bottom.axhline(1, color="0.4", linewidth=0.8)
    axes[0, 0].set_ylabel("correlation with the truth")
    axes[1, 0].set_ylabel("found speed over true speed")
    axes[0, 0].legend(title="height")
    figure.savefig(cubes.folder / "scores.png", dpi=100)
    truth = hc.true_maps(scene_of(1))
    seen = []
    for seed in SEEDS:
        solution = hc.solve_flows(cubes.waves(seed), None, hc.Inversion(heights=[-3]))
        seen.append(scored(hc.make_maps(solution), hc.true_maps(scene_of(seed), heights=[0])))
        seen[-1][..., 1] /= expected_slopes(solution, lambda z: np.exp(-((z / 6) ** 2)))
    row("RLS, -3 Mm, against what its kernel sees", np.mean(seen, axis=0))
    paper = hc.infer_flows(cubes.waves(1), hc.Measurement("paper"))
    row("wave equation, `--method paper`, one seed", scored(paper, truth))
    row("independent modes, one seed", scored(hc.infer_flows(cubes.modes(1)), truth))


def errors(cubes: Cubes) -> None:
    names = ("UX", "UY", "UZ", "DIV", "CURL", "SOUND")
    heading("no flow: rms of map over error", *names, "UX at the rim")
    rim = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)) > 0.8
    for method in ("rls", "sola"):
        values = []
        for seed in SEEDS:
            maps = hc.infer_flows(cubes.waves(seed, False), None, hc.Inversion(method))
            values.append([*(over_error(maps, n) for n in names), over_error(maps, "UX", rim)])
        line(method.upper(), np.mean(values, axis=0))


def limb(cubes: Cubes) -> None:
    changes = ("slope over the centre's, divergence", "vorticity", "greatest loss in r, divergence")
    heading("from disc centre, direction", *changes, "vorticity", "map over error")
    for seed, (angle, azimuth) in zip(SEEDS, VIEWS, strict=True):
        scores = []
        for view in ({}, {"angle": angle, "azimuth": azimuth}):
            maps, twin = (hc.infer_flows(cubes.waves(seed, f, **view)) for f in (True, False))
            scores.append(scored(maps, hc.true_maps(scene_of(seed)), twin))
        ratios = (f"{r.min():.3f} to {r.max():.3f}" for r in (scores[1] / scores[0])[..., 1])
        losses = (f"{loss.max():.3f}" for loss in (scores[0] - scores[1])[..., 0])
        cells = (f"{angle}, {azimuth}", *ratios, *losses, f"{over_error(twin, 'DIV'):.2f}")
        print(f"| {' | '.join(cells)} |", flush=True)


def time(cubes: Cubes) -> None:
    table("swinging flow, 4 steps")
    maps = hc.infer_flows(cubes.modes(1, "swinging"), hc.Measurement(time_steps=4))
    truth = hc.true_maps(scene_of(1, "swinging"), time_steps=4)

    def at(series: hc.FlowMaps, step: int) -> hc.FlowMaps:
        images = {name: image[step] for name, image in series.images.items()}
        return replace(series, images=images, times=None, amplitude=None)

    for step, seconds in enumerate(truth.times):
        row(f"{seconds / 3600:.0f} h", scored(at(maps, step), at(truth, step)))


def lct(cubes: Cubes) -> None:
    table("granules' lifetime in s, noise, method")
    scene = hc.Scene(seed=1, frames=960)
    truth = hc.true_maps(scene, heights=[0])
    for lifetime, noise in ((4000, 0), (4000, 0.3), (400, 0), (400, 0.05), (400, 0.3)):
        cube = hc.simulate_intensity(scene, lifetime=lifetime, noise=noise, progress=True)
        for method in ("unbiased", "flct"):
            row(f"{lifetime}, {noise}, {method}", scored(hc.track_granules(cube, method), truth))


def main() -> None:
    every = (headline, alone, errors, limb, magnetic, faults, deep, stacks, sphere, time, lct)
    sections = {f.__name__: f for f in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    args = parser.parse_args()
    warnings.simplefilter("ignore", hc.DataWarning)
    for name in args.sections or sections:
        sections[name](Cubes(args.cache))


if __name__ == "__main__":
    main()
