"""The source paper's Table 2, on simulated days."""

import itertools
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc
from cubes import SEEDS, Cubes, scene_of
from heliocouple.base import engine
from heliocouple.jobs import METHODS, Job, Stages
from heliocouple.paper.cases import COUPLINGS
from heliocouple.paper.table import PUBLISHED
from scoring import cells, heading, number, scored, span

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known_flows import KnownFlow


def _outside_truth(cubes: Cubes) -> hc.FlowMaps:
    truth = np.load(cubes.outside("one_layer_truth.npz"))
    fading = np.exp(-((0.5 / truth["depth_Mm"]) ** 2))
    images = {name.upper(): fading * truth[name][None] for name in ("ux", "uy", "div", "curl")}
    return hc.FlowMaps(images, np.array([-0.5]), float(truth["pixel_Mm"]))


def _plain_slopes(result: hc.Reproduction) -> Any:
    """Those of the table's text, as [case, band, field]. SOLA's are NaN."""
    rows = [row.split() for row in str(result).splitlines()[-4 * len(result.scores) :]]
    plain = [[np.nan if row[i] == "-" else float(row[i]) for i in (-6, -1)] for row in rows]
    return np.reshape(plain, (len(result.scores), 4, 2))


def paper(cubes: Cubes) -> None:
    worlds = {
        "our waves": [(cubes.waves(seed), hc.true_maps(scene_of(seed))) for seed in SEEDS],
        "another solver": [(cubes.outside("one_layer_cube.fits"), _outside_truth(cubes))],
    }
    heading(
        "World", "Case", "r, divergence", "slope", "r, vorticity", "slope", "margin", "plain slopes"
    )
    for world, days in worlds.items():
        results = [
            hc.reproduce_paper(*day, cubes.folder / f"paper {world} {i}", overwrite=True)
            for i, day in enumerate(days)
        ]
        plain = np.stack([_plain_slopes(result) for result in results], axis=1)
        for name, slopes in zip(results[0].scores, plain, strict=True):
            scores = [[(each.r, each.slope) for each in result.scores[name]] for result in results]
            r, slope = np.reshape(scores, (len(days), 2, -1, 2)).transpose(3, 1, 0, 2)
            margin = r - np.array(PUBLISHED.get(name, PUBLISHED["f-f"]))[:, None]
            spans = (span(r[0], 3), span(slope[0], 2), span(r[1], 3), span(slope[1], 2))
            as_published = "" if np.isnan(slopes).all() else span(slopes, 2)
            title = name.replace("_sola", " by SOLA")
            cells(world, title, *spans, number(margin.min()), as_published)
    shutil.copy(
        cubes.folder / "paper our waves 0/figure05_maps_100.png", cubes.images / "paper.png"
    )


def _with_both_kernels(job: Job, stages: Stages) -> dict[str, hc.FlowEquations]:
    """The equations of the paper's B with its own kernels, and with the Born kernels of that B."""
    core = engine(job.threads)
    born = METHODS["optimal"].kernels(stages.couplings, job.grid, core)
    return {"paper's": stages.equations, "Born": hc.FlowEquations.of(stages.couplings, born, core)}


def paper_depths(cubes: Cubes) -> None:
    """Each coupling alone, against the true flow as its own averaging kernels see it."""
    outside = KnownFlow.read(cubes.outside("one_layer_truth.npz"))
    worlds = {
        "our waves": [(cubes.waves(seed), scene_of(seed).flow) for seed in SEEDS],
        "another solver": [(cubes.outside("one_layer_cube.fits"), outside)],
    }
    inversion = hc.Inversion(heights=[-0.5], penalty="identity", unit_kernels=True)
    heading("World", "Case", "Kernels", "their centre, Mm", "slope, divergence", "vorticity")
    for (world, days), name in itertools.product(worlds.items(), COUPLINGS):
        job = Job.of(hc.Measurement("paper", couplings=name), inversion)
        centres, slopes = defaultdict(list), defaultdict(list)
        for cube, flow in days:
            stages = job.measure(hc.read_cube(cube), keep_pairs=True)
            for kind, equations in _with_both_kernels(job, stages).items():
                maps = hc.make_maps(solution := job.solve(equations))
                centres[kind].append(maps.resolution["CENTRE"][0])
                slopes[kind].append(scored(maps, hc.predict_maps(solution, flow))[..., 1])
        for kind, found in slopes.items():
            by_field = (span(each, 2) for each in np.swapaxes(found, 0, 1))
            cells(world, name, kind, number(np.mean(centres[kind]), 1), *by_field)


SECTIONS = (paper, paper_depths)
