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
from accuracy import Cubes
from heliocouple.base.cpu import engine
from heliocouple.base.runtime import serial_blas, thread_count
from heliocouple.couplings.sums import measure_blocks
from heliocouple.couplings.survey import plan_survey
from heliocouple.inversion.estimators import solve
from heliocouple.inversion.normal_equations import accumulate
from heliocouple.kernels.basis import DepthGrid
from heliocouple.kernels.tables import tabulate_kernels
from speed_images import lct, track
from timing import best, command, fft_unit, heading, report, require

THREADS = thread_count(None)
_IMPORTS = (
    "import sys; sys.modules['dask'] = None; import heliocouple.cli, pyfftw, scipy.interpolate"
)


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


def variant(folder: Path, name: str, make: Callable[[], Any]) -> Path:
    if not (path := folder / name).exists():
        made = make()
        hc.write_cube(made, path) if isinstance(made, hc.Cube) else made.writeto(path)
    return path


def whole(folder: Path) -> None:
    cubes, out = Cubes(folder), folder / "maps.fits"
    cube, truth = cubes.cube("sun", 1), hc.true_maps(cubes.scene("sun", 1))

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

    odd, rice = variant(folder, "prime.fits", prime), variant(folder, "rice.fits", compressed)
    lines = ((cube.name,), (cube.name, "--inversion", "sola"), (odd,), (rice,))
    # A shared machine's speed drifts, so the rivals take turns.
    rounds = np.array([[flows(*line) for line in lines] for _ in range(9)])
    (seconds, sola, prime_size, packed), memory = rounds[..., 0].min(axis=0), rounds[:, 0, 1].max()
    unit = fft_unit(THREADS)
    unpacking = best(lambda: fits.getdata(rice, do_not_scale_image_data=True))
    heading(f"U = {unit:.2f} s on {THREADS} threads")
    report("the whole `flows` command", f"{seconds / unit:.2f} U ({seconds:.2f} s)", "5 U", "3 U")
    report("its peak resident memory", f"{memory:.2f} GB", "1.5 GB", "1 GB")
    report("SOLA over RLS", f"{sola / seconds:.2f}", "1.1", "1.0")
    report("401 x 401 over 400 x 400", f"{prime_size / seconds:.2f}", "1.5", "1.1")
    added = (packed - seconds) / unpacking
    report("Rice: time added over astropy's decompression", f"{added:.2f}", "0.6", "0.3")


def core(folder: Path) -> None:
    cube, unit = Cubes(folder).cube("sun", 1), fft_unit(THREADS)
    spectrum = hc.compute_spectrum(cube)
    ridges, model = hc.fit_ridges(spectrum), hc.solar_model()
    survey = plan_survey(spectrum, ridges, hc.Measurement())
    grid = DepthGrid.of(hc.Basis(), model)
    count: dict[str, float] = Counter()

    def run(timed: Any) -> Timed:
        with serial_blas():
            kernels = tabulate_kernels(survey, grid, timed)
            accumulate(kernels, measure_blocks(spectrum, survey, model, timed, False), timed)
        return timed

    field = spectrum.values[:, :, 0] + 1j * spectrum.values[:, :, 1]

    def repeat_in_numpy(name: str, *arrays: Any, **options: Any) -> None:
        start = time.perf_counter()
        if name == "coupling_sums":
            numpy_baseline.coupling_sums(field, *arrays[1:], **options)
            first, second = arrays[2][arrays[5][:, 0]], arrays[4][arrays[5][:, 1] // 8]
            bins = np.maximum(first, second)[:, 1] - np.minimum(first, second)[:, 0]
            count["bins"] += 8 * np.sum(bins / arrays[5][:, 3])
            count["pairs"] += 8 * np.sum(1 / arrays[5][:, 3])
        elif name == "normal_equations":
            count["rows"] = count["rows"] + numpy_baseline.normal_equations(*arrays)
            theirs = options["matrix"][:, 0, 0]
            require(
                np.allclose(count["rows"], theirs, atol=1e-3 * abs(theirs).max()), "NumPy's A and b"
            )
        count[name] += time.perf_counter() - start

    run(Timed(1, repeat_in_numpy))
    rounds = [{n: run(Timed(n)).seconds for n in {1, 2, THREADS}} for _ in range(15)]
    one, two, every = (
        {job: min(times[n][job] for times in rounds) for job in rounds[0][n]}
        for n in (1, 2, THREADS)
    )
    matrix = np.ones((3000, 3000), np.float32)
    peak = 2 * 3000**3 / best(lambda: matrix @ matrix, 5)
    time.sleep(1)  # BLAS's threads spin for a while.
    paper = best(lambda: hc.measure_couplings(spectrum, ridges, hc.Measurement("paper")), 5)
    rate = 16 * count["bins"] / every["coupling_sums"]
    heading(f"the core: {count['pairs']:.2g} pairs, {count['bins']:.2g} bins")
    report("B and G, `paper` method", f"{paper / unit:.2f} U", "0.3 U", "0.1 U")
    report(
        "B sums over float32 matrix product",
        f"{rate / peak:.0%} of {peak / 1e9:.0f} Gflop/s",
        "30%",
        "60%",
    )
    report("two threads over one", f"{sum(one.values()) / sum(two.values()):.2f}", "1.8", "1.95")
    for name, what in (
        ("coupling_sums", "B and G"),
        ("normal_equations", "kernels and normal equations"),
    ):
        report(
            f"{what}: NumPy's time over the core's, one thread", f"{count[name] / one[name]:.0f}"
        )


def stages(folder: Path) -> None:
    cube = Cubes(folder).cube("sun", 1)
    print("\n| stage | seconds |\n|---|---|")

    def stage(name: str, work: Callable[[], Any]) -> Any:
        print(f"| {name} | {best(work):.2f} |", flush=True)
        return work()

    stage(
        "start-up and imports", lambda: subprocess.run([sys.executable, "-c", _IMPORTS], check=True)
    )
    with serial_blas():
        spectrum = stage("reading and transforms", lambda: hc.compute_spectrum(cube))
        ridges, model = stage("ridge fit", lambda: hc.fit_ridges(spectrum)), hc.solar_model()
        survey, fast = plan_survey(spectrum, ridges, hc.Measurement()), engine(None)
        grid = DepthGrid.of(hc.Basis(), model)
        kernels = stage(
            "eigenfunctions and depth integrals", lambda: tabulate_kernels(survey, grid, fast)
        )
        blocks = stage(
            "B and G", lambda: list(measure_blocks(spectrum, survey, model, fast, False))
        )
        normal = stage("kernels and normal equations", lambda: accumulate(kernels, blocks, fast))
        solution = stage("inversion", lambda: solve(normal, kernels, hc.Inversion()))
    stage(
        "maps and their file",
        lambda: hc.write_maps(hc.make_maps(solution), folder / "maps.fits", overwrite=True),
    )


def growth(folder: Path) -> None:
    print("\n| cube with no flow | seconds | GB |\n|---|---|---|")
    for size, frames in ((200, 1920), (200, 19200), (400, 1920), (800, 1920)):
        scene = hc.Scene(lambda x, y, z, t: (0, 0), size=size, frames=frames)
        path = variant(
            folder, f"still{size}x{frames}.fits", lambda s=scene: hc.simulate(s, orders=1)
        )
        seconds, memory = command("flows", path, "-o", folder / "maps.fits", "--overwrite")
        maps = hc.read_maps(folder / "maps.fits")
        require(0.7 < np.nanstd(maps["DIV"] / maps["DIV_ERR"]) < 1.3, f"the noise of {path}")
        print(f"| {size} x {size} x {frames} | {seconds:.1f} | {memory:.2f} |", flush=True)


def main() -> None:
    sections = {f.__name__: f for f in (whole, core, stages, growth, lct, track)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    for name in args.sections or sections:
        sections[name](args.cache)


if __name__ == "__main__":
    main()
