"""The maps across the surface: against their point-spread function, and at a cut-out's rim."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import heliocouple as hc
from cubes import Cubes, scene_of
from scoring import cells, heading, line, number, over_error

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known_flows import KnownFlow, regression

SURFACE = hc.Inversion(heights=[-0.5])


def resolution(cubes: Cubes) -> None:
    worlds = {
        "our waves": (cubes.waves(1), scene_of(1).flow),
        "convection": (
            cubes.outside("convection_cube.fits"),
            KnownFlow.read(cubes.outside("convection_truth.npz")),
        ),
    }
    columns = ("r", "slope", "error of UX, m/s", "miss over the error")
    heading("World", "`--resolution`", "full width, Mm", *columns)
    for name, (cube, flow) in worlds.items():
        for width in (None, 13, 9, 6):
            solution = hc.solve_flows(cube, hc.Measurement(resolution=width), SURFACE)
            maps = hc.make_maps(solution)
            everywhere = np.zeros_like(solution.footprint) + ~solution.wavevectors.any(axis=1)
            wanted = hc.predict_maps(replace(solution, footprint=everywhere), flow).plane("DIV")
            miss = np.sqrt(np.nanmean(((maps.plane("DIV") - wanted) / maps.plane("DIV_ERR")) ** 2))
            r, slope = regression(maps.plane("DIV"), wanted)
            error = number(np.nanmedian(maps.plane("UX_ERR")), 0)
            full = number(maps.settings["RESOLUTN"], 1)
            cells(name, width or "default", full, number(r, 3), number(slope), error, number(miss))


def rim(cubes: Cubes) -> None:
    cube = hc.read_cube(cubes.outside("two_layers_cube.fits"))
    inversion = hc.Inversion(heights=[-0.5, -3])
    whole, frames = hc.infer_flows(cube, None, inversion), cube.read()
    names = ("UX", "DIV", "CURL")
    heading("Cut-out", *(f"{name}, {place}" for name in names for place in ("middle", "rim")))
    for side, corners in ((64, [(40, 40), (96, 96), (40, 96)]), (100, [(50, 50), (30, 60)])):
        outer = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, side)] * 2)) > 0.7
        misses = []
        for y, x in corners:
            part = np.s_[:, y : y + side, x : x + side]
            small = hc.read_cube(frames[part], pixel=f"{cube.pixel}Mm", cadence=f"{cube.cadence}s")
            maps = hc.infer_flows(small, None, inversion)
            misses.append(
                [(maps[name] - whole[name][part]) / maps[f"{name}_ERR"] for name in names]
            )
        for height, squares in zip(
            inversion.heights, np.square(misses).swapaxes(0, 2), strict=True
        ):
            rms = (np.sqrt(np.nanmean(of[:, at])) for of in squares for at in (~outer, outer))
            line(f"{side * cube.pixel:.0f} Mm, at {height:g} Mm", rms, 1)


def false_sound(cubes: Cubes) -> None:
    worlds = {f"seed {seed}": cubes.waves(seed) for seed in (1, 2, 3)}
    worlds["two layers"] = hc.read_cube(cubes.outside("two_layers_cube.fits"))
    heading("With a flow alone", *worlds)
    maps = [hc.infer_flows(cube) for cube in worlds.values()]
    line("rms of SOUND over its error", (over_error(each, "SOUND") for each in maps))


SECTIONS = (resolution, rim, false_sound)
