"""Cubes that are spoilt, by magnetic field, by an instrument's faults or by their small size."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc
from cubes import GRID, SEEDS, Cubes, scene_of
from heliocouple.formats import ArrayPixels
from scoring import heading, line, scored

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import carried, difference, veiled_at_short_scales


def magnetic(cubes: Cubes) -> None:
    heading("The waves are weakened by", "change of slope, divergence, %", "vorticity, %")
    changes = []
    for seed in SEEDS:
        truth = hc.true_maps(scene_of(seed), heights=[0, -0.5])
        inflow = -truth.plane("DIV", 0) / truth.plane("DIV", 0).std()
        cube = cubes.field(seed).observe(amplitude=1 - 0.1 * inflow.clip(0, 2))
        quiet, network = (scored(m, truth) for m in (cubes.maps(seed), hc.infer_flows(cube)))
        changes.append((network / quiet - 1)[..., 1])
    line("a network of up to 20%", 100 * abs(np.mean(changes, axis=0)).max(axis=1), 1)

    rings = range(10, 70, 10)
    heading("Mm from the centre of", *(f"{r} to {r + 10}" for r in rings))
    radius = np.hypot(*np.meshgrid(*[(np.arange(200) - 99.5) * 0.972] * 2))
    quiet, field = cubes.maps(1), cubes.field(1)
    for name, left, size in (("spot", 0.3, 10), ("plage", 0.7, 25)):
        amplitude = 1 - (1 - left) * (1 - np.tanh((radius - size) / 2)) / 2
        maps = hc.infer_flows(field.observe(amplitude=amplitude))
        squares = ((maps.plane("UX") - quiet.plane("UX")) / maps.plane("UX_ERR")) ** 2
        values = (np.sqrt(np.nanmean(squares[abs(radius - r - 5) < 5])) for r in rings)
        line(f"a {name} that leaves {left} of the amplitude within {size} Mm", values)


def plage(cubes: Cubes) -> None:
    """The slope of the divergence in a plage of radius 40 Mm, against the same Sun without it."""
    outside = np.hypot(*np.meshgrid(*[(np.arange(200) - 99.5) * 0.972] * 2)) - 40
    coherent = 1 - (1 - np.tanh(outside / 2)) / 4
    kinds = {
        "all the waves": lambda field, flow: field.observe(coherent=coherent, flow=flow),
        "the short waves": lambda field, flow: veiled_at_short_scales(field, coherent, flow=flow),
    }
    heights = (0.0, -0.5, -1.0, -2.0, -3.0)
    heading("Half of the power lies on no ridge, for", *(f"{height:g} Mm" for height in heights))
    sums = np.zeros((len(kinds), 2, len(heights)))
    twins = (True, False)
    for field in map(cubes.field, SEEDS):
        quiet = difference(*(hc.infer_flows(field.observe(flow=flow)) for flow in twins))
        for of_kind, observed in zip(sums, kinds.values(), strict=True):
            maps = difference(*(hc.infer_flows(observed(field, flow)) for flow in twins))
            found, wanted = (m["DIV"][: len(heights), outside < -8] for m in (maps, quiet))
            of_kind += np.nansum([found * wanted, (wanted + 0 * found) ** 2], axis=-1)
    for kind, (shared, power) in zip(kinds, sums, strict=True):
        line(kind, shared / power)


def spoil(data: Any, fault: str, random: np.random.Generator) -> None:
    count = len(data)
    if fault == "spacecraft, rotation and supergranules":
        x, t = np.linspace(-1, 1, data.shape[2]), np.linspace(0, 1, count)
        cells = hc.random_flow(poloidal=450)(97 * x[None], 97 * x[:, None], 0, 0)[0]
        for frame, phase in zip(data, t, strict=True):
            frame += 3000 * np.sin(2 * np.pi * phase) + 280 * x + cells * (1 - phase / 2)
    elif fault == "spikes and a patch of NaN":
        data.reshape(-1)[random.integers(data.size, size=500)] = 1e6
        data[400:700, 75:90, 110:125] = np.nan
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
    heading("Fault", "greatest loss in r", "greatest change of slope")
    cube, truth = cubes.waves(1), hc.true_maps(scene_of(1))
    clean = scored(cubes.maps(1), truth)
    kinds, patterns = ("NaN", "zeros", "interpolated", "repeated"), ("scattered", "in one gap")
    names = ["spacecraft, rotation and supergranules", "spikes and a patch of NaN"]
    for fault in names + [f"{kind}, {pattern}" for kind in kinds for pattern in patterns]:
        data = cube.read()
        spoil(data, fault, np.random.default_rng(0))
        maps = hc.infer_flows(hc.read_cube(data, pixel=GRID["pixel"], cadence="45s"))
        scores = scored(maps, truth)
        line(
            fault if fault in names else f"5% of the frames {fault}",
            [(clean - scores)[..., 0].max(), abs(scores / clean - 1)[..., 1].max()],
            3,
        )


def small_patch(cubes: Cubes) -> None:
    """The frames of a Sun at rest are moved to the west and to the east, and then cut to size."""
    heading("Side, Mm", "the middle", "the rim", "the whole map")
    cube = cubes.waves(1, flow=False).part(0, 1440)
    moved = [carried(cube, speed, axis=2).read() for speed in (100, -100)]
    for side in (50, 100):
        kept = slice(100 - side // 2, 100 + side // 2)
        forth, back = (
            hc.infer_flows(replace(cube, pixels=ArrayPixels(frames[:, kept, kept]))).plane("UX")
            for frames in moved
        )
        found = (forth - back) / 200
        radius = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, side)] * 2))
        parts = (radius < 0.5, radius > 0.7, radius >= 0)
        line(f"{side * cube.pixel:.0f}", (np.nanmean(found[part]) for part in parts))


SECTIONS = (magnetic, plage, faults, small_patch)
