"""The demonstration: a small simulation, its flow found in two ways, and the truth."""

from pathlib import Path

import numpy as np

from .. import plot
from ..base import PathLike, check_output, make_folder
from ..jobs import infer_flows
from ..lct import track_granules
from ..maps import band_pass, compare_maps, score_table, write_maps
from ..simulation import Scene, simulate_intensity, simulate_waves, true_maps
from .console import say

#: The pixels along a side of the demo's cube.
_SIZE = 192
#: The frames of the demo's cube.
_FRAMES = 480
#: The centre and the width in qR of the picture's band. Unfiltered, the three differ in sharpness.
_BAND = 140, 80
#: In every panel, an arrow of this many m/s reaches to the next.
_ARROW = 300.0


def run_demo(folder: PathLike, *, overwrite: bool, threads: int | None) -> None:
    make_folder(folder)
    paths = [Path(folder, name) for name in ("truth.fits", "flows.fits", "lct.fits", "demo.png")]
    for path in paths:
        check_output(path, overwrite, 2e7)

    scene = Scene(size=_SIZE, frames=_FRAMES)
    hours = scene.frames * scene.cadence / 3600
    side = scene.size * scene.pixel
    say(
        f"Simulating {hours:g} hours of a {side:.0f} Mm patch, which takes most of the time.",
    )
    truth = true_maps(scene)
    waves = simulate_waves(scene, threads=threads, progress=True)
    flows = infer_flows(waves.observe(threads=threads), threads=threads)
    lct = track_granules(simulate_intensity(scene, progress=True), threads=threads)

    figure, axes = plot.panels(2, 3, 5.2)
    figure.suptitle(f"All filtered alike, to $qR_\\odot$ = {_BAND[0]} $\\pm$ {_BAND[1]}")
    results = {"truth": truth, "mode coupling": flows, "LCT": lct}
    shown = {title: band_pass(maps, *_BAND) for title, maps in results.items()}
    for column, (title, maps), path in zip(axes.T, results.items(), paths, strict=False):
        write_maps(maps, path, overwrite=overwrite)
        if maps is not truth:
            say(f"\n{title} against the truth\n{score_table(compare_maps(maps, truth))}")
        for ax, name in zip(column, ("DIV", "CURL"), strict=True):
            limit = float(np.nanmax(abs(shown["truth"].plane(name))))
            plot.flow_map(shown[title], name, limit=limit, speed=_ARROW, ax=ax)
            ax.set_title(f"{title}, {ax.get_title('left')}", loc="left")
    plot.write_figure(figure, paths[-1], overwrite)
    say(f"\nThe maps and {paths[-1].name} are in {folder}")
