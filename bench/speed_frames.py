"""Times the commands that a user waits for, in one run. It takes a user's own frames too:

    python bench/speed_frames.py FRAMES LON LAT FOLDER

FRAMES is a folder with a day of HMI's Doppler cut-outs, around Carrington LON and LAT. The cube and
the maps are written into FOLDER.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits

import heliocouple as hc
import painting
from cubes import Cubes
from heliocouple.base import thread_count
from scoring import heading, line
from timing import command, fft_unit, import_seconds, require

#: What the main job would have to import, if it did these things by a library.
LIBRARIES = {
    "splines": "scipy.interpolate",
    "smoothing and banded systems": "scipy.ndimage, scipy.linalg",
    "writing FITS": "astropy.io.fits",
}
#: fpack's defaults: Rice-compressed rows, in dithered steps of a quarter of the noise.
FPACK = {"quantize_level": 4, "quantize_method": 1}


def timed(folder: Path, lon: str, lat: str, work: Path, repeats: int) -> None:
    frames = (folder, "--lon", lon, "--lat", lat)
    cube, maps = work / "tracked.fits", work / "maps.fits"
    packed = work / "tracked.fits.fz"
    out, threads = ("--overwrite", "-o", maps), thread_count(None)
    lines = {
        "`flows FRAMES --lon --lat`": ("flows", *frames, *out),
        # A cube that has just been written need not be in the page cache, so this is another.
        "`track`": ("track", *frames, "--overwrite", "-o", work / "written.fits"),
        "`flows` on the tracked cube": ("flows", cube, *out),
        "the same with `--couplings all`": ("flows", cube, *out, "--couplings", "all"),
        "the same cube as `fpack` leaves it": ("flows", packed, *out),
        "`check` on the tracked cube": ("check", cube),
    }
    command("track", *frames, "--overwrite", "-o", cube, repeats=1)
    with fits.open(cube) as hdus:
        compressed = fits.CompImageHDU(hdus[0].data, hdus[0].header, **FPACK)
        compressed.writeto(packed, overwrite=True, checksum=True)
    units, rounds = [], []
    for _ in range(repeats):  # A shared machine's speed drifts, so the rivals take turns.
        units.append(fft_unit(threads))
        rounds.append([])
        for words in lines.values():
            rounds[-1].append(
                [command(*words, "--threads", str(n), repeats=1) for n in (threads, 1)]
            )
            require(hc.read_maps(maps).settings["DOPCORR"] > 0.9, f"the maps of {words}")
    unit, best = min(units), np.min(rounds, axis=0)
    heading(
        f"Command, where U = {unit:.2f} s on {threads} threads",
        "seconds",
        "U",
        "peak memory, GB",
        "one thread's time over all's",
    )
    for name, ((seconds, memory), (alone, _)) in zip(lines, best, strict=True):
        line(name, (seconds, seconds / unit, memory, alone / seconds))

    heading("A library in place of our own code", "its import, s", "% of `flows` on the cube")
    for job, module in LIBRARIES.items():
        line(f"{job}: `{module}`", np.array([1, 100 / best[2, 0, 0]]) * import_seconds(module))


def commands(cubes: Cubes) -> None:
    lon, lat = painting.paint_cut_outs(cubes.full_size(), cubes.folder / "cut-outs")
    timed(cubes.folder / "cut-outs", str(lon), str(lat), cubes.folder, repeats=5)


def serial_share(cubes: Cubes) -> None:
    """It maps the cube that `commands` has tracked."""
    script = Path(__file__).with_name("critical_path.py")
    words = [
        "flows",
        cubes.folder / "tracked.fits",
        "-o",
        cubes.folder / "maps.fits",
        "--overwrite",
    ]
    line_of = [sys.executable, script, *words, "--threads", "1"]
    runs = [subprocess.check_output(line_of).splitlines()[-1].split() for _ in range(3)]
    whole, serial = min(np.array(runs, float).tolist())
    heading("`flows` on one thread", "seconds", "those that no more threads would shorten", "share")
    line("on the tracked cube", (whole, serial, serial / whole))


SECTIONS = (commands, serial_share)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("frames", "lon", "lat"):
        parser.add_argument(name)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    timed(Path(args.frames), args.lon, args.lat, args.folder, args.rounds)


if __name__ == "__main__":
    main()
