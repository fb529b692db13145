"""Measures a run's checks as a detector: its false alarms, and the wrong maps that it passes."""

import contextlib
import itertools
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import heliocouple as hc
from cubes import SEEDS, Cubes, scene_of
from heliocouple.jobs import Job
from heliocouple.spectra import window
from scoring import cells, heading, line, number, span

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known_flows import KnownFlow
from spoiling import HARMFUL, HARMLESS, trial, with_plage


def _worlds(cubes: Cubes) -> dict[str, tuple[hc.Cube, Any]]:
    own = {f"seed {s}": (cubes.waves(s), scene_of(s).flow) for s in SEEDS}
    return own | {
        name: (
            hc.read_cube(cubes.outside(f"{name}_cube.fits")),
            KnownFlow.read(cubes.outside(f"{name}_truth.npz")),
        )
        for name in ("two_layers", "convection", "sparc")
    }


def detector(cubes: Cubes) -> None:
    worlds = _worlds(cubes)
    seeds = itertools.count(100)

    def table(title: str, changes: Mapping[str, Callable[..., Any]]) -> None:
        heading(title, "cubes", "warned or refused", "wrong, with no warning", "slopes, if silent")
        notes = []
        for name, change in changes.items():
            found = {world: trial(*both, change, next(seeds)) for world, both in worlds.items()}
            silent = [each for each in found.values() if not each.said]
            slopes = [each.slope for each in silent]
            found_slopes = f"{number(np.min(slopes))} to {number(np.max(slopes))}" if silent else ""
            wrong = sum(each.wrong for each in silent)
            cells(name, len(found), len(found) - len(silent), wrong, found_slopes)
            notes += [f"{name}, {w}: {t}" for w, t in found.items() if t.said or t.wrong]
        print("", *notes, sep="\n")

    table("Harmless change", HARMLESS)
    table("Harmful change", HARMFUL)


def narrow_plage(cubes: Cubes) -> None:
    """The slopes of the divergence inside a plage, against the same cube without it."""
    heights = (-0.5, -1.0, -2.0, -3.0)
    heading("Radius, Mm", "cubes", "warned", *(f"{height:g} Mm" for height in heights))
    worlds = [hc.read_cube(cubes.outside(f"{n}_cube.fits")) for n in ("one_layer", "two_layers")]
    inversion = hc.Inversion(heights=heights)
    quiet = [hc.infer_flows(cube, None, inversion)["DIV"] for cube in worlds]
    for radius in (10, 20, 40):
        slopes, warned = [], 0
        for (cube, sound), seed in itertools.product(zip(worlds, quiet, strict=True), range(3)):
            veiled, inside = with_plage(cube, np.random.default_rng(seed), radius, (0.3, 0.5))
            with warnings.catch_warnings(record=True, action="always") as said:
                found = hc.infer_flows(veiled, None, inversion)["DIV"]
            warned += bool(said)
            used = inside & np.isfinite(found[0])
            found, wanted = found[:, used], sound[:, used]
            slopes.append(np.vecdot(found, wanted) / np.vecdot(wanted, wanted))
        cells(radius, len(slopes), warned, *(span(each, 2) for each in np.transpose(slopes)))


def groups(cubes: Cubes) -> None:
    """The box is periodic, so it can be mapped with no window at all."""
    cube = hc.read_cube(cubes.outside("two_layers_cube.fits"))
    no_window = mock.patch.object(window, "apodisation", lambda *shape: np.ones(shape[:2], "f4"))
    heading("Mean gain of the groups", "kR below 700", "700 to 1100", "above 1100")
    for name, context in (("as mapped", contextlib.nullcontext()), ("with no window", no_window)):
        with context:
            gains = Job.of().measure(cube).groups.gains
        parts = ([gain for gain in gains if gain.group.part == part] for part in range(3))
        pairs = (np.array([(gain.value, gain.error**-2) for gain in part]).T for part in parts)
        line(name, (np.average(values, weights=weights) for values, weights in pairs))


SECTIONS = (detector, narrow_plage, groups)
