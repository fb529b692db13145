"""Prints the first table of docs/performance.md: the commands that a user waits for, in one run.

    python bench/speed_frames.py FRAMES LON LAT FOLDER

FRAMES is a folder with a day of HMI's Doppler cut-outs, around Carrington LON and LAT. The cube and
the maps are written into FOLDER.
"""

import argparse
from pathlib import Path

import numpy as np

import heliocouple as hc
from heliocouple.base import thread_count
from scoring import heading
from timing import command, fft_unit, require


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("frames", "lon", "lat"):
        parser.add_argument(name)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    frames = (args.frames, "--lon", args.lon, "--lat", args.lat)
    cube, maps = args.folder / "tracked.fits", args.folder / "maps.fits"
    out, threads = ("--overwrite", "-o", maps), thread_count(None)
    lines = {
        "`flows FRAMES --lon --lat`": ("flows", *frames, *out),
        "`track`": ("track", *frames, "--overwrite", "-o", cube),
        "`flows` on the tracked cube": ("flows", cube, *out),
        "the same on one thread": ("flows", cube, *out, "--threads", "1"),
        "the same with `--couplings all`": ("flows", cube, *out, "--couplings", "all"),
        "`check` on the tracked cube": ("check", cube),
    }
    units, rounds = [], []
    for _ in range(args.rounds):  # A shared machine's speed drifts, so the rivals take turns.
        units.append(fft_unit(threads))
        rounds.append([])
        for words in lines.values():
            rounds[-1].append(command(*words, repeats=1))
            require(hc.read_maps(maps).settings["DOPCORR"] > 0.9, f"the maps of {words}")
    heading(f"U = {min(units):.2f} s on {threads} threads", "seconds", "U", "GB")
    for name, (seconds, memory) in zip(lines, np.min(rounds, axis=0), strict=True):
        print(f"| {name} | {seconds:.1f} | {seconds / min(units):.1f} | {memory:.2f} |")


if __name__ == "__main__":
    main()
