"""Prints the tables of docs/performance.md. Every ratio is of two times from the same run.

    python bench/speed.py CACHE [SECTION ...]

CACHE is a folder for the cubes, shared with accuracy.py. All the sections need 20 GB in it.
"""

import argparse
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

import heliocouple as hc
import numpy_baseline
from cubes import Cubes, scene_of
from heliocouple.base import engine, serial_blas, thread_count
from heliocouple.couplings import Correlator, measure_probe, select_modes
from heliocouple.inversion import solve, with_doppler_check
from heliocouple.kernels import DepthGrid, tabulate_kernels
from scoring import heading, line
from speed_disc import disc, turning
from speed_images import lct, track
from timing import best, command, fft_unit, report, require

THREADS = thread_count(None)


class Timed:
    """An engine that adds up the time of each of its jobs, and can show each call to a witness."""

    def __init__(self, threads: int, witness: Callable[..., None] | None = None) -> None:
        self.core, self.witness = engine(threads), witness
        self.seconds: dict[str, float] = Counter()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arrays: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = getattr(self.core, name)(*arrays, **options)
            self.seconds[name] += time.perf_counter() - start
            if self.witness:
                self.witness(name, *arrays, **options)
            return result

        return call


def whole(cubes: Cubes) -> None:
    cube, out = hc.read_cube(cubes.full_size()), cubes.folder / "maps.fits"
    truth = hc.true_maps(scene_of(1, size=400, pixel="0.486Mm"))

    def flows(path: Any, *options: str) -> tuple[float, float]:
        result = command("flows", path, "-o", out, "--overwrite", *options, repeats=1)
        require(hc.compare_maps(hc.read_maps(out), truth)[0].r > 0.99, f"the maps of {path}")
        return result

    def prime() -> hc.Cube:
        data = np.pad(cube.read(), ((0, 0), (0, 1), (0, 1)), mode="edge")
        return hc.read_cube(data, pixel="0.486Mm", cadence="45s")

    def compressed() -> fits.CompImageHDU:
        stored = np.rint(cube.read() * 2).astype(np.int16)
        hdu = fits.CompImageHDU(stored, fits.getheader(cube.name), tile_shape=(1, 400, 400))
        hdu.header.update(BSCALE=0.5, BZERO=0, BLANK=-32768)
        return hdu

    odd, rice, plain = cubes.kept("prime", prime), cubes.kept("rice", compressed), cube.name
    lines = ((plain,), (plain, "--inversion", "sola"), (odd,), (rice,), (plain, "--threads", "1"))
    # A shared machine's speed drifts, so the rivals take turns.
    rounds = np.array([[flows(*words) for words in lines] for _ in range(3)])
    seconds, sola, prime_size, packed, single = rounds[..., 0].min(axis=0)
    turns = [
        (fft_unit(THREADS), best(lambda: hc.infer_flows(plain), 2), flows(plain)[0])
        for _ in range(3)
    ]
    (unit, further, again), lone_unit = np.min(turns, axis=0), fft_unit(1)
    fastest = min(seconds, again)
    unpacking = best(lambda: fits.getdata(rice, do_not_scale_image_data=True), 1)
    opening = f"import heliocouple.cli, heliocouple as hc; hc.read_cube({plain!r}).read(0, 1)"
    start = best(lambda: subprocess.run([sys.executable, "-c", opening], check=True))
    heading(f"U = {unit:.2f} s on {THREADS} threads", "measured")
    report("the whole `flows` command", f"{fastest / unit:.2f} U ({fastest:.2f} s)")
    report("each further cube in a script", f"{further / unit:.2f} U")
    report("start-up, to the first pixel", f"{start / seconds:.0%} of the command")
    report("peak resident memory", f"{rounds[:, 0, 1].max():.2f} GB")
    report(f"{THREADS} threads over one", f"{single / seconds:.2f}")
    report("the same for U", f"{lone_unit / unit:.2f}")
    report("SOLA over RLS", f"{sola / seconds:.2f}")
    report("401 x 401 over 400 x 400", f"{prime_size / seconds:.2f}")
    report("Rice: time added over astropy's decompression", f"{(packed - seconds) / unpacking:.2f}")


def core(cubes: Cubes) -> None:
    spectrum = hc.compute_spectrum(hc.read_cube(cubes.full_size()))
    ridges, model = hc.fit_ridges(spectrum), hc.solar_model()
    mode_set = select_modes(spectrum, ridges, hc.Measurement(), model)
    kernels = tabulate_kernels(mode_set, None, DepthGrid.of(hc.Basis(), model), engine(None))
    count: dict[str, float] = Counter()

    def run(timed: Any) -> Timed:
        with serial_blas():
            kernels.normal_equations(Correlator(spectrum, mode_set, timed).blocks(False), timed)
        return timed

    field = spectrum.values[:, :, 0] + 1j * spectrum.values[:, :, 1]

    def repeat_in_numpy(name: str, *arrays: Any, **options: Any) -> None:
        start = time.perf_counter()
        if name == "coupling_sums":
            numpy_baseline.coupling_sums(field, *arrays[1:], **options)
            first, second, rows, spans, *_, pairs = arrays[1:]
            bins = spans[rows[first[pairs[:, 0]], second[pairs[:, 1] // 8]], 2]
            count["bins"] += 8 * np.sum(bins / pairs[:, 3])
            count["pairs"] += 8 * np.sum(1 / pairs[:, 3])
        elif name == "normal_equations":
            count["rows"] = count["rows"] + numpy_baseline.normal_equations(*arrays)[:, 0]
            theirs = options["flow"][:, 0, 16]
            require(
                np.allclose(count["rows"], theirs, atol=1e-3 * abs(theirs).max()), "NumPy's A and b"
            )
        count[name] += time.perf_counter() - start

    run(Timed(1, repeat_in_numpy))
    rounds = [{n: run(Timed(n)).seconds for n in {1, 2, THREADS}} for _ in range(5)]
    one, two, every = (
        {job: min(times[n][job] for times in rounds) for job in rounds[0][n]}
        for n in (1, 2, THREADS)
    )
    matrix = np.ones((3000, 3000), np.float32)
    peak = 2 * 3000**3 / best(lambda: matrix @ matrix, 5)
    rate = 16 * count["bins"] / (every["coupling_sums"] + every["pair_weights"])
    heading(f"the core: {count['pairs']:.2g} pairs, {count['bins']:.2g} bins", "measured")
    report("B sums over float32 matrix product", f"{rate / peak:.0%} of {peak / 1e9:.0f} Gflop/s")
    report("two threads over one", f"{sum(one.values()) / sum(two.values()):.2f}")
    for name, what in (
        ("coupling_sums", "B"),
        ("normal_equations", "kernels and normal equations"),
    ):
        report(
            f"{what}: NumPy's time over the core's, one thread", f"{count[name] / one[name]:.0f}"
        )


def stages(cubes: Cubes) -> None:
    cube, model, fast = hc.read_cube(cubes.full_size()), hc.solar_model(), engine(None)
    heading("stage", "seconds")

    def stage(name: str, work: Callable[[], Any]) -> Any:
        print(f"| {name} | {best(work):.2f} |", flush=True)
        return work()

    with serial_blas():
        spectrum = stage(
            "reading, transforms and amplitude normalisation", lambda: hc.compute_spectrum(cube)
        )
        ridges = stage("ridge fit", lambda: hc.fit_ridges(spectrum))
        mode_set = stage("plan", lambda: select_modes(spectrum, ridges, hc.Measurement(), model))
        sums, grid = Correlator(spectrum, mode_set, fast), DepthGrid.of(hc.Basis(), model)
        kernels = stage(
            "Born kernels, with the MTF",
            lambda: tabulate_kernels(mode_set, measure_probe(spectrum, mode_set, fast), grid, fast),
        )
        blocks = stage("B and G", lambda: list(sums.blocks(False)))
        normal = stage("normal equations", lambda: kernels.normal_equations(blocks, fast))
        solution = stage(
            "inversion", lambda: solve(hc.FlowEquations.of(normal, kernels), hc.Inversion())
        )
        equations = hc.FlowEquations.of(normal, kernels)
        stage("the check against the mean Dopplergram", lambda: with_doppler_check(equations))
    out = cubes.folder / "maps.fits"
    stage("maps and their file", lambda: hc.write_maps(hc.make_maps(solution), out, overwrite=True))


def growth(cubes: Cubes) -> None:
    out, paths = cubes.folder / "maps.fits", {}
    for size in (400, 800):
        scene = hc.Scene(lambda x, y, z, t: (0, 0), size=size)
        paths[size] = cubes.kept(f"still{size}x1920", lambda s=scene: hc.simulate(s, orders=1))

    def run(path: Path) -> tuple[float, float]:
        result = command("flows", path, "-o", out, "--overwrite", repeats=2)
        maps = hc.read_maps(out)
        require(0.7 < np.nanstd(maps["DIV"] / maps["DIV_ERR"]) < 1.3, f"the noise of {path}")
        return result

    rounds = np.min([[run(path) for path in paths.values()] for _ in range(3)], axis=0)
    heading("a day with no flow", "seconds", "GB")
    for size, values in zip(paths, rounds, strict=True):
        line(f"{size} x {size}", values)


def main() -> None:
    sections = {f.__name__: f for f in (whole, core, stages, growth, lct, track, disc, turning)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    args = parser.parse_args()
    for name in args.sections or sections:
        sections[name](Cubes(args.cache))


if __name__ == "__main__":
    main()
