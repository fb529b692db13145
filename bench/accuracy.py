"""Scores heliocouple on full-size simulations, and prints the tables of docs/accuracy.md.

    python bench/accuracy.py CACHE [SECTION ...]

Each cube takes minutes to simulate and 1.2 GB, and is kept in the folder CACHE for the next run.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc
from heliocouple.maps.compare import _WIDTH, DEGREES

SEEDS = (1, 2, 3)
DAY = 86400.0
HEAD = "| r, divergence | slope | r, vorticity | slope |"


def reversing(seed: int) -> Any:
    """Like the Sun-like flow at the surface, zero at -3 Mm, and strongest backwards near -6 Mm."""
    flow = hc.random_flow(seed=seed, depth=12)
    return lambda x, y, z, t: np.multiply(flow(x, y, z, t), np.cos(np.pi * max(z, -9) / 6))


def swinging(seed: int) -> Any:
    flow = hc.random_flow(seed=seed)
    return lambda x, y, z, t: np.multiply(flow(x, y, z, t), np.sin(2 * np.pi * t / DAY))


#: Each case's flow, and its options for the waves.
CASES: dict[str, tuple[Callable[[int], Any], dict[str, Any]]] = {
    "sun": (lambda seed: hc.random_flow(seed=seed), {}),
    "weak": (lambda s: hc.random_flow(seed=s, poloidal=100, toroidal=100, depth=3), {"damping": 1}),
    "none": (lambda seed: hc.random_flow(poloidal=0, toroidal=0), {}),
    "reversing": (reversing, {}),
    "swinging": (swinging, {}),
    "orders": (lambda seed: hc.random_flow(seed=seed), {"orders": 10}),
    "orders-none": (lambda seed: hc.random_flow(poloidal=0, toroidal=0), {"orders": 10}),
}


class Cubes:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder

    def scene(self, case: str, seed: int) -> hc.Scene:
        # The high orders need no fine pixels, and advecting ten orders on them would take an hour.
        grid = {"size": 120, "pixel": "1.62Mm"} if case.startswith("orders") else {}
        return hc.Scene(CASES[case][0](seed), seed=seed, evolving=case == "swinging", **grid)

    def cube(self, case: str, seed: int) -> hc.Cube:
        if not (path := self.folder / f"{case}{seed}.fits").exists():
            hc.write_cube(
                hc.simulate(self.scene(case, seed), progress=True, **CASES[case][1]), path
            )
        return hc.read_cube(path)

    def scores(self, case: str, seeds: Iterable[int], heights: list[float], *settings: Any) -> Any:
        """The mean r and slope as [height, field and band, 2], and the last seed's maps."""
        results = []
        for seed in seeds:
            maps = hc.infer_flows(self.cube(case, seed), *settings)
            truth = hc.true_maps(self.scene(case, seed), heights=heights)
            results.append([pairs(hc.compare_maps(maps, truth, height=z)) for z in heights])
        return np.mean(results, axis=0), maps


def pairs(scores: list[hc.Score]) -> list[tuple[float, float]]:
    return [(score.r, score.slope) for score in scores]


def row(label: str, scores: Any) -> None:
    cells = [
        " ".join(f"{value:.{3 - column}f}" for value in field[:, column]).replace("nan", "-")
        for field in np.split(np.asarray(scores), 2)
        for column in (0, 1)
    ]
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def table(first: str) -> None:
    print(f"\n| {first} {HEAD}\n|" + "---|" * (5 + first.count("|")))


def headline(cubes: Cubes) -> None:
    table("cube and setting")
    for method in ("rls", "sola"):
        scores, _ = cubes.scores("sun", SEEDS, [-0.5, -3], None, hc.Inversion(method))
        for z, values in zip((-0.5, -3), scores, strict=True):
            row(f"Sun-like, {method.upper()}, {z} Mm", values)
    knee = hc.Inversion(penalty="identity")
    row("Sun-like, identity penalty, -0.5 Mm", cubes.scores("sun", SEEDS, [-0.5], None, knee)[0][0])
    row("weak and shallow, RLS, -0.5 Mm", cubes.scores("weak", SEEDS, [-0.5])[0][0])


def methods(cubes: Cubes) -> None:
    table("couplings | method")
    for couplings in (None, "f-f", "p1-p1", "p2-p2"):
        for method in ("optimal", "paper"):
            measurement = hc.Measurement(method, couplings=couplings)
            scores, _ = cubes.scores("sun", SEEDS, [-0.5], measurement)
            row(f"{couplings or 'default'} | {method}", scores[0])


def expected_slopes(solution: hc.FlowSolution) -> Any:
    """The share of the surface flow that the averaging kernels see, for each field and band.

    It is NaN where much of the band was not measured.
    """
    z = np.linspace(-20, 0.49, 400)
    kernels = [solution.averaging_kernels(z, tuple(q))[0] for q in solution.wavevectors]
    gains = np.trapezoid(np.array(kernels) * np.exp(-((z / 6) ** 2)), z).T
    degree = solution.patch.degree(solution.wavevectors)
    bands = np.exp(-(((degree[:, None] - DEGREES) / _WIDTH) ** 2))
    bands /= bands.sum(axis=0)
    measured = np.isfinite(solution.variance[0, 0, :2]) @ bands
    return np.where(measured > 0.9, gains @ bands, np.nan).ravel()


def alone(cubes: Cubes) -> None:
    """Each coupling against the flow that its own averaging kernels should see.

    A weak coupling's slope would be mostly noise. So for the slope alone, the maps of the same
    waves with no flow are taken off.
    """
    table("coupling")
    # The Sun-like cubes advect nothing above p3, so they lack p3's scattering into its neighbours.
    low = ("f-f", "p1-p1", "p2-p2", "p1-p2", "p2-p3")
    for name in (*low, "p3-p3", "p4-p4", "p5-p5", "f-p1", "p3-p4", "p4-p5", "p2-p4"):
        cases, seeds = (("sun", "none"), SEEDS) if name in low else (("orders", "orders-none"), [1])
        settings, results = (hc.Measurement(couplings=name), hc.Inversion(heights=[-2])), []
        for seed in seeds:
            solutions = [hc.solve_flows(cubes.cube(case, seed), *settings) for case in cases]
            maps, noise = map(hc.make_maps, solutions)
            signal = replace(maps, images={f: maps[f] - noise[f] for f in ("DIV", "CURL")})
            truth = hc.true_maps(cubes.scene(cases[0], seed), heights=[0])
            r, slope = (np.array(pairs(hc.compare_maps(m, truth))) for m in (maps, signal))
            results.append(np.c_[r[:, 0], slope[:, 1] / expected_slopes(solutions[0])])
        row(name, np.mean(results, axis=0))


def errors(cubes: Cubes) -> None:
    print("\n| no flow: rms of map / error | UX | UY | UZ | DIV | CURL | rim | mean of B^2 / G |")
    print("|---" * 8 + "|")
    radius = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 400)] * 2))
    for method, inversion in (("optimal", "rls"), ("optimal", "sola"), ("paper", "rls")):
        values = []
        for seed in SEEDS:
            settings = hc.Measurement(method), hc.Inversion(inversion)
            solution = hc.solve_flows(cubes.cube("none", seed), *settings)
            maps = hc.make_maps(solution)
            squares = np.array(
                [(maps[f] / maps[f + "_ERR"]) ** 2 for f in ("UX", "UY", "UZ", "DIV", "CURL")]
            )
            rim = np.nanmean(squares[..., radius > 0.8])
            values.append([*np.nanmean(squares, axis=(1, 2, 3)), rim, solution.misfit.mean() ** 2])
        cells = " | ".join(f"{value:.2f}" for value in np.sqrt(np.mean(values, axis=0)))
        print(f"| {method}, {inversion.upper()} | {cells} |", flush=True)


def depth(cubes: Cubes) -> None:
    heights = [0, -0.5, -1, -2, -3, -4, -5, -6, -8]
    scene = cubes.scene("reversing", 1)
    surface, truth = hc.true_maps(scene, heights=[0]), hc.true_maps(scene, heights=heights)
    print("\n| height, Mm | " + " | ".join(map(str, heights)) + " |\n" + "|---" * 10 + "|")

    def line(label: str, values: Iterable[float], digits: int = 2) -> None:
        print(f"| {label} | " + " | ".join(f"{value:.{digits}f}" for value in values) + " |")

    def slopes(maps: hc.FlowMaps) -> list[float]:
        return [hc.compare_maps(maps, surface, height=z, degrees=[100])[0].slope for z in heights]

    line("true divergence, over the surface's", slopes(truth))
    for strength in (1, 0.1):
        inversion = hc.Inversion(heights=heights, strength=strength)
        maps = hc.infer_flows(cubes.cube("reversing", 1), None, inversion)
        line(f"found, strength {strength}", slopes(maps))
        line("kernel's centre, Mm", maps.resolution["CENTRE"], 1)
        line("kernel's width, Mm", maps.resolution["WIDTH"], 1)
        line("UX_ERR, m/s", maps["UX_ERR"][:, 200, 200], 0)


def time(cubes: Cubes) -> None:
    table("swinging flow, 4 steps")
    maps = hc.infer_flows(cubes.cube("swinging", 1), hc.Measurement(time_steps=4))
    truth = hc.true_maps(cubes.scene("swinging", 1), time_steps=4)

    def at(series: hc.FlowMaps, step: int) -> hc.FlowMaps:
        return replace(series, images={k: v[step] for k, v in series.images.items()}, times=None)

    for step, seconds in enumerate(truth.times):
        row(f"{seconds / 3600:.0f} h", pairs(hc.compare_maps(at(maps, step), at(truth, step))))


def spoil(data: Any, fault: str, random: np.random.Generator) -> None:
    count = len(data)
    if fault == "spacecraft, rotation and supergranules":
        x, t = np.linspace(-1, 1, data.shape[2]), np.linspace(0, 1, count)
        cells = hc.random_flow(poloidal=450)(97 * x[None], 97 * x[:, None], 0, 0)[0]
        for frame, phase in zip(data, t, strict=True):
            frame += 3000 * np.sin(2 * np.pi * phase) + 280 * x + cells * (1 - phase / 2)
    elif fault == "spikes and a patch of NaN":
        data.reshape(-1)[random.integers(data.size, size=2000)] = 1e6
        data[400:700, 150:180, 220:250] = np.nan
    else:
        kind, pattern = fault.split(", ")
        gap = (
            np.arange(900, 996)
            if pattern == "in one gap"
            else random.permutation(count - 2)[:96] + 1
        )
        kept = np.setdiff1d(np.arange(count), gap)
        for i in gap:
            before, after = kept[np.searchsorted(kept, i) + np.array([-1, 0])]
            share = (i - before) / (after - before) if kind == "interpolated" else 0
            data[i] = {"NaN": np.nan, "zeros": 0}.get(
                kind, data[before] * (1 - share) + data[after] * share
            )


def faults(cubes: Cubes) -> None:
    print("\n| fault | worst loss in r | worst change of slope |\n|---|---|---|")
    cube, truth = cubes.cube("sun", 1), hc.true_maps(cubes.scene("sun", 1))
    clean = np.array(pairs(hc.compare_maps(hc.infer_flows(cube), truth)))
    kinds, patterns = ("NaN", "zeros", "interpolated", "repeated"), ("scattered", "in one gap")
    names = ["spacecraft, rotation and supergranules", "spikes and a patch of NaN"]
    for fault in names + [f"{kind}, {pattern}" for kind in kinds for pattern in patterns]:
        data = cube.read()
        spoil(data, fault, np.random.default_rng(0))
        maps = hc.infer_flows(hc.read_cube(data, pixel="0.486Mm", cadence="45s"))
        scores = np.array(pairs(hc.compare_maps(maps, truth)))
        loss, change = (clean - scores)[:, 0].max(), abs(scores / clean - 1)[:, 1].max()
        print(f"| {fault} | {loss:.3f} | {change:.1%} |", flush=True)


def lct(cubes: Cubes) -> None:
    table("granules' lifetime, s | noise | method")
    scene = hc.Scene(seed=1, frames=960)
    truth = hc.true_maps(scene, heights=[0])
    for lifetime, noise in ((4000, 0), (4000, 0.3), (400, 0), (400, 0.05), (400, 0.3)):
        cube = hc.simulate_intensity(scene, lifetime=lifetime, noise=noise, progress=True)
        for method in ("unbiased", "flct"):
            scores = hc.compare_maps(hc.track_granules(cube, method), truth)
            row(f"{lifetime} | {noise} | {method}", pairs(scores))


def main() -> None:
    sections = {f.__name__: f for f in (headline, methods, alone, errors, depth, time, faults, lct)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    args = parser.parse_args()
    warnings.simplefilter("ignore", hc.DataWarning)
    for name in args.sections or sections:
        sections[name](Cubes(args.cache))


if __name__ == "__main__":
    main()
