"""The headline figures, the errors, the limb, flows that change, and LCT."""

import contextlib
import io
import shutil
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import heliocouple as hc
import time_distance
from cubes import SEEDS, Cubes, scene_of, swinging
from heliocouple.cli.demo import run_demo
from heliocouple.maps.compare import DEGREES
from scoring import cells, heading, line, number, over_error, row, scored, span, table

#: Degrees from disc centre, and the direction from west to north, for each seed.
VIEWS = ((60, 240), (69, 45), (45, 110))


def headline(cubes: Cubes) -> None:
    table("Inversion and height")
    figure = Figure((8, 5.2), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    solved = {m: [cubes.maps(seed, method=m) for seed in SEEDS] for m in ("rls", "sola")}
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
    figure.savefig(cubes.images / "scores.png", dpi=100)
    truth = hc.true_maps(scene_of(1))
    paper = hc.infer_flows(cubes.waves(1), hc.Measurement("paper"))
    table("Method")
    row("the default", scored(solved["rls"][0], truth))
    row("`--method paper`", scored(paper, truth))
    times = time_distance.correlations(cubes.waves(1), truth)
    row("time-distance travel times", np.stack([times, np.nan * times], axis=-1))
    heading("Height, Mm", *solved["rls"][0].heights)
    line(
        "the averaging kernel's centre, Mm",
        np.mean([maps.resolution["CENTRE"] for maps in solved["rls"]], 0),
    )
    line("its width, Mm", np.mean([maps.resolution["WIDTH"] for maps in solved["rls"]], 0))
    line("the median error of UX, m/s", np.nanmedian(solved["rls"][0]["UX_ERR"], axis=(1, 2)), 0)


def errors(cubes: Cubes) -> None:
    names = ("UX", "UY", "UZ", "DIV", "CURL", "SOUND")
    heading("Inversion", *names, "UX at the rim")
    rim = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)) > 0.8
    solved = {m: [cubes.maps(seed, False, m) for seed in SEEDS] for m in ("rls", "sola")}
    for method, days in solved.items():
        values = [[*(over_error(m, n) for n in names), over_error(m, "UX", rim)] for m in days]
        line(method.upper(), np.mean(values, axis=0))
    heading("RLS, at the height in Mm", *solved["rls"][0].heights)
    for name in names:
        squares = [np.nanmean((m[name] / m[f"{name}_ERR"]) ** 2, (1, 2)) for m in solved["rls"]]
        line(name, np.sqrt(np.mean(squares, axis=0)))


def limb(cubes: Cubes) -> None:
    titles = ("divergence", "vorticity", "greatest loss in r of each", "map over error")
    heading("Angle, and direction from west", *titles, "`DOPSLOPE`")
    for seed, (angle, azimuth) in zip(SEEDS, VIEWS, strict=True):
        truth = hc.true_maps(scene_of(seed))
        centre = scored(cubes.maps(seed), truth, cubes.maps(seed, False))
        maps, twin = (
            hc.infer_flows(cubes.waves(seed, flow, angle=angle, azimuth=azimuth))
            for flow in (True, False)
        )
        aside = scored(maps, truth, twin)
        cells(
            f"{angle}\u00b0, {azimuth}\u00b0",
            *(span(ratios, 3) for ratios in (aside / centre)[..., 1]),
            ", ".join(number(loss.max(), 3) for loss in (centre - aside)[..., 0]),
            number(over_error(twin, "DIV")),
            number(maps.settings.get("DOPSLOPE", np.nan)),
        )


def time(cubes: Cubes) -> None:
    table("The middle of the step")
    scene = hc.Scene(swinging(112.0), seed=1, evolving=True, size=80, pixel="1.4Mm", frames=960)
    path = cubes.kept("swinging", lambda: hc.simulate(scene))
    maps = hc.infer_flows(hc.read_cube(path), hc.Measurement(time_steps=4))
    truth = hc.true_maps(scene, time_steps=4)

    def at(series: hc.FlowMaps, step: int) -> hc.FlowMaps:
        images = {name: image[step] for name, image in series.images.items()}
        return replace(series, images=images, times=None, amplitude=None)

    for step, seconds in enumerate(truth.times):
        row(f"{seconds / 3600:.1f} h", scored(at(maps, step), at(truth, step)))


def lct(cubes: Cubes) -> None:
    table("Method")
    scene = hc.Scene(seed=1, frames=960)
    truth = hc.true_maps(scene, heights=[0])
    cube = hc.simulate_intensity(scene, progress=True)
    for method in ("unbiased", "flct"):
        row(f"`{method}`", scored(hc.track_granules(cube, method), truth))


def demo(cubes: Cubes) -> None:
    """The picture on the front page."""
    with contextlib.redirect_stdout(io.StringIO()):
        run_demo(cubes.folder / "demo", overwrite=True, threads=None)
    shutil.copy(cubes.folder / "demo/demo.png", cubes.images / "demo.png")


SECTIONS = (headline, errors, limb, time, lct, demo)
