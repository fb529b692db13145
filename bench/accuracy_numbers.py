"""From maps to numbers: the forward model, the noise, the moments, stacks and series."""

import itertools
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import heliocouple as hc
from cubes import DAY, SEEDS, Cubes, scene_of
from heliocouple import plot
from heliocouple.maps import MOMENTS
from scoring import cells, heading, line, number

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known_flows import KnownFlow, placed, regression, travelling, twisted

#: The side of a box, in pixels of 0.972 Mm.
BOX = 20
#: The latitudes of the patches that swirl.
LATITUDES = (-50, -20, 20, 50)
#: Their swirl at the pole, and their stress, as in `twisted`.
SWIRL, STRESS = 0.25, 0.1
#: The supergranular waves have this period in seconds, and the prograde ones this much more power.
PERIOD, PROGRADE = 6 * DAY, 3.0


def _worlds(cubes: Cubes) -> dict[str, tuple[Any, Any, Any]]:
    """Each world's cube, its twin at rest, and its flow."""
    own = {f"seed {s}": (cubes.waves(s), cubes.waves(s, False), scene_of(s).flow) for s in SEEDS}
    files = (cubes.outside(f"two_layers_{name}.fits") for name in ("cube", "rest"))
    return own | {"two layers": (*files, KnownFlow.read(cubes.outside("two_layers_truth.npz")))}


def prediction(cubes: Cubes) -> None:
    names = ("UX", "UY", "UZ", "DIV", "CURL")
    scores, chi_squares = {}, {}
    for world, (cube, twin, flow) in _worlds(cubes).items():
        solution, at_rest = hc.solve_flows(cube), hc.solve_flows(twin)
        maps, rest, wanted = (
            hc.make_maps(solution),
            hc.make_maps(at_rest),
            hc.predict_maps(solution, flow),
        )
        middle = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, maps.shape[-1])] * 2)) < 0.75
        scores[world] = [
            [
                (regression(found, true)[0], regression(found - noise, true)[1])
                for found, noise, true in zip(
                    *(m[name][:, middle] for m in (maps, rest, wanted)), strict=True
                )
            ]
            for name in names
        ]
        slow = hc.predict_maps(solution, lambda *at, flow=flow: 0.8 * np.array(flow(*at)))
        still = hc.predict_maps(at_rest, lambda x, y, z, t: (0, 0))
        chi_squares[world] = [
            hc.chi_square(data, model, height=height).reduced
            for data, model in ((rest, still), (maps, wanted), (maps, slow))
            for height in (-0.5, -3)
        ]
    heading("r and the slope, at the height in Mm", *maps.heights)
    two_layers = scores.pop("two layers")
    for world, table in (("two layers", two_layers), ("our waves", np.mean([*scores.values()], 0))):
        for name, row in zip(names, table, strict=True):
            cells(f"{world}, {name}", *(f"{r:.3f}, {slope:.2f}" for r, slope in row))
    cases = ("no flow, on a Sun at rest", "the true flow", "0.8 of it")
    heading("World", *(f"{case}, {z} Mm" for case in cases for z in (-0.5, -3)))
    for world, values in chi_squares.items():
        line(world, values)


def _boxes(maps: hc.FlowMaps, name: str) -> Any:
    """The means of the boxes that lie wholly in a map, as [height, box]."""
    count = maps.shape[-1] // BOX
    means = (
        maps[name]
        .reshape(-1, count, BOX, count, BOX)
        .mean(axis=(2, 4))
        .reshape(len(maps.heights), -1)
    )
    return means[:, np.isfinite(means[0])]


def _correlations(days: list[hc.FlowMaps], first: str, second: str) -> Any:
    """Those of one image at -0.5 Mm with another at each height."""
    a, b = (np.array([m[name] / m[f"{name}_ERR"] for m in days]) for name in (first, second))
    a = a[:, days[0].level(-0.5), None]
    return np.nanmean(a * b, (0, 2, 3)) / np.sqrt(np.nanmean(a * a) * np.nanmean(b * b, (0, 2, 3)))


def noise(cubes: Cubes) -> None:
    solutions = [hc.solve_flows(twin) for _, twin, _ in _worlds(cubes).values()]
    rest = [hc.make_maps(solution) for solution in solutions]
    draws = [draw for i, each in enumerate(solutions) for draw in hc.noise_maps(each, 10, i)]
    heading("At the height in Mm", *rest[0].heights)
    for names in (("UX", "UY"), ("DIV", "CURL")):
        seen, drawn = (
            np.sqrt(np.mean([np.mean(_boxes(m, name) ** 2, 1) for m in days for name in names], 0))
            for days in (rest, draws)
        )
        line(f"the scatter of a box, at rest over drawn: {' and '.join(names)}", seen / drawn)
    half = BOX * rest[0].pixel / 2
    corners = [
        (x, x + 2 * half, y, y + 2 * half)
        for x, y in itertools.product(np.arange(-6, 5, 2) * half, repeat=2)
    ]
    ratios = [
        [
            (mean := hc.region_mean(m, name, box, z)).value / mean.error
            for m in rest
            for name in ("UX", "UY")
            for box in corners
        ]
        for z in rest[0].heights
    ]
    line("the rms at rest of `region_mean` over its error", np.sqrt(np.mean(np.square(ratios), 1)))
    for first, second in (("UX", "UX"), ("CURL", "CURL"), ("DIV", "UZ"), ("SOUND", "SOUND")):
        both = zip(*(_correlations(days, first, second) for days in (rest, draws)), strict=True)
        label = f"{first} at -0.5 Mm with {second}: at rest, and drawn"
        cells(label, *(f"{number(seen)}, {number(drawn)}" for seen, drawn in both))


def _without_errors(maps: hc.FlowMaps) -> hc.FlowMaps:
    return replace(
        maps, images={k: 0 * v if k.endswith("_ERR") else v for k, v in maps.images.items()}
    )


def moments(cubes: Cubes) -> None:
    heading("At rest: the greatest of each moment over its error", *MOMENTS)
    views = [
        {"angle": 60, "azimuth": 240},
        {"angle": 69, "azimuth": 45},
        {"angle": 45, "azimuth": 110},
    ]
    aside = [cubes.waves(seed, False, **view) for seed, view in zip(SEEDS, views, strict=True)]
    for label, days in (
        ("four days of the wave equation", [twin for _, twin, _ in _worlds(cubes).values()]),
        ("three of them, from 45\u00b0 to 69\u00b0 off disc centre", aside),
        ("ten half days of independent modes", cubes.still()),
    ):
        found = hc.flow_statistics(placed(hc.infer_flows(day), 0) for day in days)
        line(label, (abs(found[name] / found[f"{name}_ERR"]).max() for name in MOMENTS), 1)

    mapped, predicted = [], []
    for seed, latitude in enumerate(LATITUDES, 20):
        flow = twisted(hc.random_flow(168, seed=seed), SWIRL * np.sin(np.radians(latitude)), STRESS)
        scene = hc.Scene(flow, seed=seed, size=120, frames=960, pixel="1.4Mm")
        path = cubes.kept(f"swirling{seed}", lambda s=scene: hc.simulate_waves(s).observe())
        solution = hc.solve_flows(path)
        mapped.append(placed(hc.make_maps(solution), latitude))
        predicted.append(placed(_without_errors(hc.predict_maps(solution, flow)), latitude))
    found, wanted = map(hc.flow_statistics, (mapped, predicted))
    heading("Found over predicted, and the greatest miss over the error", *MOMENTS)
    for height in (-0.5, -3):
        rows = found["HEIGHT"] == height
        columns = ((found[n][rows], wanted[n][rows], found[f"{n}_ERR"][rows]) for n in MOMENTS)
        cells(
            f"{height} Mm",
            *(f"{a @ b / (b @ b):.2f}, {max(abs(a - b) / e):.1f}" for a, b, e in columns),
        )
    figure = Figure(plot.MOMENTS_PAGE, layout="constrained")
    plot.moments(found, heights=[-0.5, -3], figure=figure).savefig(
        cubes.images / "moments.png", dpi=70
    )


def cell_scatter(cubes: Cubes) -> None:
    """The simulated cells have no swirl, so a stack's vorticity is all error."""
    heading("A stack of one day's", "rms of CURL over its error", "the greatest, at the centre")
    inversion = hc.Inversion(heights=[-0.5])
    for label, stack in {
        "maps": lambda seed, **how: hc.stack_flows([cubes.maps(seed)], **how),
        "equations": lambda seed, **how: hc.make_maps(
            hc.stack_equations([cubes.equations(seed)], None, inversion, **how)
        ),
    }.items():
        stacks = [stack(seed, inflows=inflows) for seed in SEEDS for inflows in (False, True)]
        ratios = np.array([each.plane("CURL") / each.plane("CURL_ERR") for each in stacks])
        middle = ratios.shape[-1] // 2
        line(label, [np.sqrt(np.nanmean(ratios**2)), abs(ratios[:, middle, middle]).max()])


def wave_days(cubes: Cubes) -> list[hc.Cube]:
    """Eight hours of each of twelve days."""
    days = []
    for day in range(12):
        flow = travelling(194.4, 1 / PERIOD, PROGRADE, day * DAY)
        cube = cubes.of_modes(f"travelling{day}", flow, 40 + day, frames=640, evolving=True)
        days.append(placed(cube, 0, start=1.2e9 + day * DAY, duration=639 * 45.0))
    return days


def series(cubes: Cubes) -> None:
    inversion = hc.Inversion(heights=[-0.5])
    measurement = hc.Measurement(couplings="f-f")
    found, wanted = [], []
    for day, cube in enumerate(wave_days(cubes)):
        solution = hc.solve_flows(cube, measurement, inversion)
        found.append(hc.make_maps(solution))
        flow = travelling(194.4, 1 / PERIOD, PROGRADE, day * DAY)
        wanted.append(_without_errors(hc.predict_maps(solution, flow)))
    heading(
        "Power of the divergence",
        "period of the peak to the west, days",
        "to the east",
        "west over east",
    )
    for label, days in (("predicted", wanted), ("found", found)):
        power = hc.flow_power(hc.join_maps(days), direction=0)
        total = np.nansum(power.power * power.degree, axis=1)
        peaks = [np.argmax(np.where(sign * power.sigma > 0, total, 0)) for sign in (1, -1)]
        line(
            label, [*(2 * np.pi / abs(power.sigma[peaks]) / DAY), total[peaks[0]] / total[peaks[1]]]
        )


SECTIONS = (prediction, noise, moments, cell_scatter, series)
