"""Four hours of AIA's 1600 A cut-outs around a sunspot, from 05:00 UTC on 6 June 2012."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import heliocouple as hc
from cubes import Cubes
from heliocouple import plot
from scoring import heading, line

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import carried

SIZE = 150
#: The speeds of the shifts, in m/s.
SPEEDS = (100.0, 300.0)
#: The spot's centre in the tracked patch, in Mm west and north.
SPOT = 1.2, -3.6
RINGS = (10, 20, 30)


def draw(cube: hc.Cube, maps: hc.FlowMaps, lct: hc.FlowMaps, folder: Path) -> None:
    plot.report(hc.check_cube(cube)).savefig(folder / "aia_report.jpg", dpi=64)
    figure, axes = plt.subplots(1, 3, figsize=(15, 4.4), layout="constrained")
    plot.flow_map(maps, "AMPLITUDE", ax=axes[0])
    for ax, own, title in zip(axes[1:], (maps, lct), ("mode coupling", "LCT"), strict=True):
        plot.flow_map(own, limit=2e-4, speed=600, ax=ax).set_title(title, loc="left")
    figure.savefig(folder / "aia_moat.png", dpi=72)


def _response(cube: hc.Cube, speed: float, axis: int) -> np.ndarray:
    forth, back = (hc.infer_flows(carried(cube, sign * speed, axis)) for sign in (1, -1))
    return np.array([forth.plane(name) - back.plane(name) for name in ("UX", "UY")]) / (2 * speed)


def aia(cubes: Cubes) -> None:
    frames = cubes.outside("aia_1600_sunspot.tar.xz")
    path = cubes.kept("aia", lambda: hc.track_frames(frames, lon=216.2, lat=15.3, size=SIZE))
    cube = hc.read_cube(path)
    maps, lct = hc.infer_flows(cube, check_errors=True), hc.track_granules(cube, sigma=8)
    x, y = np.meshgrid(*((np.arange(SIZE) - SIZE / 2 + 0.5) * cube.pixel - at for at in SPOT))
    radius = np.hypot(x, y)

    def by_ring(image: np.ndarray) -> list[float]:
        return [np.nanmean(image[abs(radius - inner - 5) < 5]) for inner in RINGS]

    heading("Mm from the spot", *(f"{inner} to {inner + 10}" for inner in RINGS))
    for own, title in ((maps, "mode coupling"), (lct, "LCT")):
        line(
            f"outflow, {title}, m/s",
            by_ring((own.plane("UX") * x + own.plane("UY") * y) / radius),
            0,
        )
    # The flow that each shift adds, over its speed, as [speed, shift's axis, UX and UY, y, x].
    shares = np.array([[_response(cube, speed, axis) for axis in (2, 1)] for speed in SPEEDS])
    for speed, both in zip(SPEEDS, shares, strict=True):
        for axis, title in enumerate(("west", "north")):
            label = f"recovered fraction of a flow of {speed:g} m/s to the {title}"
            line(label, by_ring(both[axis, axis]))
    brightness = np.nanmean(cube.read(), axis=0)
    around = (radius > 14) & (np.hypot(x + SPOT[0], y + SPOT[1]) < 32)
    third = np.digitize(brightness, np.quantile(brightness[around], [1 / 3, 2 / 3]))
    thirds = [shares[..., around & (third == place)] for place in range(3)]
    heading("Both directions together", "quietest third", "middle third", "brightest third")
    for index, speed in enumerate(SPEEDS):
        along = (np.nanmean(each[index, [0, 1], [0, 1]]) for each in thirds)
        line(f"recovered fraction of {speed:g} m/s", along)
        across = (np.nanmean(each[index, [0, 1], [1, 0]], axis=1) for each in thirds)
        line("the rms of that across the shift", (np.sqrt(np.mean(each**2)) for each in across))
    line("share that is mapped", (np.isfinite(each[0]).mean() for each in thirds))
    heading("Over the stated error", "the two halves' difference", "that of alternate frequencies")
    line("rms", (maps.settings["HALVES"], maps.settings["SPLIT"]))
    draw(cube, maps, lct, cubes.images)


SECTIONS = (aia,)
