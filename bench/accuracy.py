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
import time_distance
from accuracy_depth import alone, sphere, stacks, supergranule
from accuracy_faults import faults, magnetic
from accuracy_spectra import background, filters, mismatches
from cubes import SEEDS, Cubes, scene_of, swinging
from heliocouple.inversion import solve
from heliocouple.maps.compare import DEGREES
from scoring import heading, line, over_error, row, scored, table

#: Degrees from disc centre, and the direction from west to north, for each seed.
VIEWS = ((60, 240), (69, 45), (45, 110))


def headline(cubes: Cubes) -> None:
    table("cube and setting")
    figure = Figure((8, 5.2), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    equations = [hc.measure_equations(cubes.waves(seed)) for seed in SEEDS]
    solved = {
        method: [hc.make_maps(solve(each, hc.Inversion(method))) for each in equations]
        for method in ("rls", "sola")
    }
    for method, z in (("rls", -0.5), ("rls", -3), ("sola", -0.5), ("sola", -3)):
        maps = solved[method]
        truths = (hc.true_maps(scene_of(seed), heights=[z]) for seed in SEEDS)
        scores = np.array([scored(*both, height=z) for both in zip(maps, truths, strict=True)])
        row(f"{method.upper()}, {z} Mm", scores.mean(axis=0))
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
    paper = hc.infer_flows(cubes.waves(1), hc.Measurement("paper"))
    row("`--method paper`, one seed", scored(paper, truth))
    times = time_distance.correlations(cubes.waves(1), truth)
    row("time-distance travel times, one seed", np.stack([times, np.nan * times], axis=-1))
    row("the default, the same seed", scored(solved["rls"][0], truth))
    heading("height, Mm", *solved["rls"][0].heights)
    line("its kernel's centre", np.mean([maps.resolution["CENTRE"] for maps in solved["rls"]], 0))
    line("its width", np.mean([maps.resolution["WIDTH"] for maps in solved["rls"]], 0))
    line("median error of UX, m/s", np.nanmedian(solved["rls"][0]["UX_ERR"], axis=(1, 2)), 0)


def errors(cubes: Cubes) -> None:
    names = ("UX", "UY", "UZ", "DIV", "CURL", "SOUND")
    heading("no flow: rms of map over error", *names, "UX at the rim")
    rim = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)) > 0.8
    equations = [hc.measure_equations(cubes.waves(seed, False)) for seed in SEEDS]
    for method in ("rls", "sola"):
        values = []
        for each in equations:
            maps = hc.make_maps(solve(each, hc.Inversion(method)))
            values.append([*(over_error(maps, n) for n in names), over_error(maps, "UX", rim)])
        line(method.upper(), np.mean(values, axis=0))
    maps = [hc.make_maps(solve(each, hc.Inversion())) for each in equations]
    heading("the same for RLS, at each height", *maps[0].heights)
    for name in names:
        squares = [np.nanmean((m[name] / m[f"{name}_ERR"]) ** 2, axis=(1, 2)) for m in maps]
        line(name, np.sqrt(np.mean(squares, axis=0)))


def limb(cubes: Cubes) -> None:
    changes = ("slope over the centre's, divergence", "vorticity", "greatest loss in r, divergence")
    heading("from disc centre, direction", *changes, "vorticity", "map over error", "DOPSLOPE")
    for seed, (angle, azimuth) in zip(SEEDS, VIEWS, strict=True):
        scores = []
        for view in ({}, {"angle": angle, "azimuth": azimuth}):
            maps, twin = (hc.infer_flows(cubes.waves(seed, f, **view)) for f in (True, False))
            scores.append(scored(maps, hc.true_maps(scene_of(seed)), twin))
        ratios = (f"{r.min():.3f} to {r.max():.3f}" for r in (scores[1] / scores[0])[..., 1])
        losses = (f"{loss.max():.3f}" for loss in (scores[0] - scores[1])[..., 0])
        cells = (
            f"{angle}, {azimuth}",
            *ratios,
            *losses,
            f"{over_error(twin, 'DIV'):.2f}",
            f"{maps.settings['DOPSLOPE']:.2f}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def time(cubes: Cubes) -> None:
    table("swinging flow, 4 steps")
    scene = hc.Scene(swinging(112.0), seed=1, evolving=True, size=80, pixel="1.4Mm", frames=960)
    path = cubes.kept("swinging", lambda: hc.simulate(scene))
    maps = hc.infer_flows(hc.read_cube(path), hc.Measurement(time_steps=4))
    truth = hc.true_maps(scene, time_steps=4)

    def at(series: hc.FlowMaps, step: int) -> hc.FlowMaps:
        images = {name: image[step] for name, image in series.images.items()}
        return replace(series, images=images, times=None, amplitude=None)

    for step, seconds in enumerate(truth.times):
        row(f"{seconds / 3600:.0f} h", scored(at(maps, step), at(truth, step)))


def lct(cubes: Cubes) -> None:
    table("method")
    scene = hc.Scene(seed=1, frames=960)
    truth = hc.true_maps(scene, heights=[0])
    cube = hc.simulate_intensity(scene, progress=True)
    for method in ("unbiased", "flct"):
        row(method, scored(hc.track_granules(cube, method), truth))


def main() -> None:
    every = (headline, filters, background, mismatches, alone, errors, limb, magnetic, faults)
    every += (supergranule, stacks, sphere, time, lct)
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
