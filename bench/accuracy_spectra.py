"""Filters, the level of noise, and what the estimator may have wrong."""

import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc
from accuracy_depth import against_kernels
from cubes import SEEDS, Cubes, scene_of
from scoring import cells, heading, number, row, scored, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import edge, f_mode, filtered

SURFACE = hc.Inversion(heights=[-0.5])
FILTERS = {
    "a high-pass at 1.7 mHz": lambda k, nu, _: edge(nu, 1.5, 1.9),
    "a band of 2 to 5.5 mHz": lambda k, nu, _: (nu > 2) & (nu < 5.5),
    "a cut at 7 km/s": lambda k, nu, _: edge(2 * np.pi * nu * 696 / np.maximum(k, 1), 6.5, 7.5),
    "a Gaussian of 1 mHz about 3.5 mHz": lambda k, nu, _: np.exp(-((nu - 3.5) ** 2) / 2),
    "a running difference": lambda k, nu, _: np.exp(2j * np.pi * nu * 0.045) - 1,
    "a low-pass at kR = 1450": lambda k, nu, _: edge(k, 1500, 1400),
    "the f ridge alone": lambda k, nu, _: edge(abs(nu - f_mode(k)), 0.3, 0.2),
}


def filters(cubes: Cubes) -> None:
    heading("Filter", "divergence, %", "vorticity, %", "a warning names a filter")
    cube, truth = cubes.waves(1), hc.true_maps(scene_of(1))
    plain = scored(hc.infer_flows(cube, None, SURFACE), truth)
    for name, gain in FILTERS.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = scored(hc.infer_flows(filtered(cube, gain), None, SURFACE), truth)
        changes = 100 * abs(found - plain)[..., 1].max(axis=1)
        named = "yes" if any("filter" in str(each.message) for each in caught) else "no"
        cells(name, *(number(change, 1) for change in changes), named)


def background(cubes: Cubes) -> None:
    table("Granulation's power over the Sun's, and the method")
    field, truth = cubes.field(1), hc.true_maps(scene_of(1))
    for level in (11, 0.3):
        cube = field.observe(background=level)
        for method in ("optimal", "paper"):
            row(
                f"{level}, {method}",
                scored(hc.infer_flows(cube, hc.Measurement(method), SURFACE), truth),
            )


def wrong_model(change: float) -> hc.SolarModel:
    """In the top 2 Mm its sound speed is off by this fraction, and its density is 15% high."""
    model = hc.solar_model()
    top = np.exp(-((model.height.clip(max=0) / 2) ** 4))
    speed, density = model.sound_speed * (1 + change * top), model.density * (1 + 0.15 * top)
    return replace(model, sound_speed=speed, density=density)


def _furthest(slopes: Any) -> str:
    return number(slopes.flat[np.nanargmax(abs(slopes - 1))])


def mismatches(cubes: Cubes) -> None:
    """Each cell is the slope furthest from 1: of the seeds' mean, and then of any one seed."""
    cases: dict[str, tuple[dict[str, float], dict[str, Any], Any]] = {
        "nothing": ({}, {}, None),
        "the MTF is twice as steep as HMI's": ({"blur": 1250}, {}, None),
        "the height seen is taken as 0.3 Mm, and is 0.1": ({}, {"height_seen": 0.3}, None),
        "the model's top has c 4% high, and rho 15%": ({}, {}, wrong_model(0.04)),
        "the same, with c 4% low": ({}, {}, wrong_model(-0.04)),
    }
    heights = (-0.5, -3.0, -5.0)
    heading("What the estimator has wrong", *(f"{z:g} Mm" for z in heights))
    for name, (view, reading, assumed) in cases.items():
        slopes = []
        for seed in SEEDS:
            moving, still = (
                hc.solve_flows(
                    hc.read_cube(cubes.waves(seed, flow, **view), **reading),
                    None,
                    hc.Inversion(heights=heights),
                    model=assumed,
                )
                for flow in (True, False)
            )
            signal = replace(moving, velocity=moving.velocity - still.velocity)
            slopes.append([against_kernels(signal, seed, level)[..., 1] for level in range(3)])
        by_height = np.swapaxes(slopes, 0, 1)
        cells(name, *(f"{_furthest(s.mean(axis=0))} ({_furthest(s)})" for s in by_height))


SECTIONS = (filters, background, mismatches)
