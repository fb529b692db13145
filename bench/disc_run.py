"""Runs `heliocouple disc` at full size.

The first run simulates a day of waves and paints 640 frames of 4096 pixels, which needs 30 GB. The
section `disc_time` makes the mosaic that `disc_profiles` and `disc_mosaic` score.
"""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.ndimage

import heliocouple as hc
import painting
from cubes import Cubes, scene_of, shear
from heliocouple.base import SOLAR_RADIUS, thread_count
from heliocouple.maps import grid_axes
from scoring import cells, heading, line
from timing import fft_unit, require

SEED = 4
#: The profiles are scored within this many degrees of the equator.
LATITUDES = 55


def _command(folder: Path, name: str, *options: str) -> list[str]:
    files = [str(folder / "frames"), "-o", str(folder / f"{name}.fits"), "--overwrite"]
    return [sys.executable, "-m", "heliocouple", "disc", *files, *options]


def _painted(cubes: Cubes) -> Path:
    """The folder in which the frames lie."""
    frames = cubes.folder / "frames"
    painting.paint_disc(lambda: cubes.field(SEED, "sheared"), frames, thread_count(None))
    return cubes.folder


def _cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _bytes_in(folder: Path) -> int:
    total = 0
    for path in folder.glob("*"):
        with contextlib.suppress(FileNotFoundError):  # The run has just renamed or deleted it.
            total += path.stat().st_size
    return total


def disc_time(cubes: Cubes) -> None:
    """One run from start to end, on a local worker for each core."""
    folder = _painted(cubes)
    threads, tiles = thread_count(None), folder / "disc.fits.tiles"
    shutil.rmtree(tiles, ignore_errors=True)
    unit, start, used = fft_unit(threads), time.perf_counter(), _cpu_seconds()
    words, peak = _command(folder, "disc", "--workers", str(threads)), 0
    with subprocess.Popen(words, stdout=sys.stderr) as run:
        while run.poll() is None:
            peak = max(peak, _bytes_in(tiles))
            time.sleep(0.2)
    require(run.returncode == 0, "the command's status")
    seconds = time.perf_counter() - start
    heading(f"`disc`, where U = {unit:.2f} s on {threads} threads", "measured")
    cells("seconds", f"{seconds:.0f}")
    cells("U", f"{seconds / unit:.0f}")
    cells("CPU-seconds", f"{_cpu_seconds() - used:.0f}")
    cells("the most on the disk", f"{peak / 1e9:.1f} GB")
    cells(
        "the tiles' maps",
        f"{sum(p.stat().st_size for p in tiles.glob('*.flows.fits')) / 1e9:.2f} GB",
    )


def _until(condition: Callable[[], bool], run: subprocess.Popen[bytes]) -> None:
    while not condition():
        require(run.poll() is None, "the command ended before it could be killed")
        time.sleep(0.5)


def disc_killed(cubes: Cubes) -> None:
    """Kill the command as it tracks; then a worker, and the command again, as tiles are mapped."""
    from distributed import Client, LocalCluster

    folder = _painted(cubes)
    tiles = folder / "resumed.fits.tiles"
    shutil.rmtree(tiles, ignore_errors=True)

    def mapped() -> int:
        return len(list(tiles.glob("*.flows.fits")))

    options = {"n_workers": thread_count(None), "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        words = _command(folder, "resumed", "--scheduler", cluster.scheduler_address)
        with subprocess.Popen(words) as run:
            _until(lambda: any(p.stat().st_size > 1.5e8 for p in tiles.glob(".*.part")), run)
            run.kill()
        with subprocess.Popen(words) as run:
            _until(lambda: mapped() >= 4, run)
            os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
            _until(lambda: mapped() >= 10, run)
            run.kill()
        subprocess.run(words, check=True)
    whole, resumed = (hc.read_maps(folder / f"{name}.fits") for name in ("disc", "resumed"))
    same = all(np.array_equal(whole[n], resumed[n], equal_nan=True) for n in whole.names)
    require(same, "the mosaic of a run that was killed three times")


def disc_profiles(cubes: Cubes) -> None:
    maps = hc.read_maps(cubes.folder / "disc.fits")
    table = {key: v.reshape(len(maps.heights), -1) for key, v in maps.tables["PROFILES"].items()}
    table = {key: v[:, abs(table["LATITUDE"][0]) <= LATITUDES] for key, v in table.items()}
    latitude = np.radians(table["LATITUDE"])
    truths = {"UX": painting.zonal_flow(latitude) + shear(table["HEIGHT"])}
    truths["UY"] = painting.meridional_flow(latitude)
    heading("Height, Mm", *maps.heights)
    line("the true shear, m/s", shear(maps.heights), 1)
    line("that in `PROFILES`", np.mean(table["UX"] - painting.zonal_flow(latitude), axis=1), 1)
    patch = hc.infer_flows(cubes.waves(SEED, kind="sheared"))
    line("that of the same waves as one patch", np.nanmean(patch["UX"], axis=(1, 2)), 1)
    shape = truths["UY"] / truths["UY"].max()
    line(
        "the poleward flow's peak, m/s", np.vecdot(table["UY"], shape) / np.vecdot(shape, shape), 1
    )
    for name, truth in truths.items():
        miss, error = table[name] - truth, table[f"{name}_ERR"]
        line(f"the rms miss of `{name}`, m/s", np.sqrt(np.mean(miss**2, axis=1)), 1)
        line("its median stated error", np.median(error, axis=1), 1)
    line("the centre-to-limb outflow, m/s", map(float, maps.settings["LIMBFLOW"].split(",")), 1)


def disc_mosaic(cubes: Cubes) -> None:
    """The divergence at -0.5 Mm, the amplitude and the power."""
    maps, scene = hc.read_maps(cubes.folder / "disc.fits"), scene_of(SEED, "sheared")
    longitude, latitude = np.radians(np.meshgrid(*grid_axes(maps)))
    true = painting.true_divergence(scene, -0.5, longitude, latitude)
    west = painting.from_meridian(longitude)
    angle = np.degrees(np.arccos(painting.to_observer(west, latitude)[2]))
    found, amplitude = maps.plane("DIV"), maps["AMPLITUDE"]
    # The painted waves break where two cells meet, which is no fault of the maps.
    inside = painting.Cells.of(west, latitude).from_edge(west, latitude) > 25 / SOLAR_RADIUS
    smooth = scipy.ndimage.gaussian_filter(amplitude, 2)
    titles = ("r", "slope", "`AMPLITUDE`, least", "greatest")
    heading("Degrees from disc centre", *titles)
    for low, high in ((0, 15), (15, 30), (30, 45), (45, 55), (55, 65), (65, 75)):
        ring = (angle >= low) & (angle < high) & np.isfinite(smooth + found)
        pair = true[ring & inside], found[ring & inside]
        scores = np.corrcoef(*pair)[0, 1], np.polyfit(*pair, 1)[0]
        line(f"{low} to {high}", [*scores, *np.percentile(smooth[ring], [1, 99])], 3)

    power, box = maps.tables["POWER"], scene.box()
    q = box.step * box.points.T
    ux, uy, _ = 1e-6 * box.coefficients(np.array([-0.5]), 0.0)[:, 0]
    edges, level = np.arange(75, 300, 50), power["HEIGHT"] == -0.5
    heading("`POWER` over the truth's, at qR", *(edges[1:] - 25))
    for name, values in (("DIV", q[0] * ux + q[1] * uy), ("CURL", q[0] * uy - q[1] * ux)):
        wanted = np.histogram(np.hypot(*q) * SOLAR_RADIUS, edges, weights=abs(values) ** 2)[0]
        summed = np.histogram(power["DEGREE"][level], edges, weights=10 * power[name][level])[0]
        line(name, summed / wanted)


SECTIONS = (disc_time, disc_profiles, disc_mosaic, disc_killed)
