"""Times the parts of the job. Every ratio is of two times from the same run."""

import json
import os
import platform
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import heliocouple as hc
import numpy_baseline
from cubes import Cubes
from heliocouple.base import cpu_level, engine, serial_blas, thread_count
from heliocouple.couplings import OptimalCorrelator
from heliocouple.inversion import at_surface, check_against_dopplergram, solve
from heliocouple.jobs.steps import kernels_of, plan_couplings, with_pairs_kept
from heliocouple.kernels import DepthGrid
from scoring import cells, heading, line, number
from timing import best, require

THREADS = thread_count(None)
#: What the core does for one bin of one pair: two products, and four that it adds to sums.
FLOPS_OF_A_BIN = 10
#: What each microbenchmark counts.
ITEMS = {
    "list_pairs": "set of eight pairs",
    "line_profiles": "bin of a mode",
    "coupling_sums": "bin of a pair",
    "paper_sums": "bin of a pair",
    "depth_integrals": "node of the table",
    "normal_equations": "set of eight pairs",
    "window_frames": "pixel",
    "detrend_series": "sample",
    "copy_planes": "number",
    "product": "number in the result",
    "born_kernels": "cell of a column",
    "decode_rice": "pixel",
    "gradient_moments": "pixel",
    "flct_shifts": "pixel",
    "flct_boxes": "pixel",
    "remap": "pixel",
    "solve_columns": "cell of a column",
}


class Timed:
    """An engine that adds up the time of each of its jobs, and can show each call to a witness."""

    def __init__(self, threads: int, witness: Callable[..., None] | None = None) -> None:
        self.core, self.threads, self.witness = engine(threads), threads, witness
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


def machine(cubes: Cubes) -> None:
    about = Path("/proc/cpuinfo").read_text() if os.path.exists("/proc/cpuinfo") else ""
    model = re.search(r"model name\s*: (.*)", about)
    heading("Processor", "Threads", "CPU level", "Python", "NumPy", "SciPy")
    versions = platform.python_version(), np.__version__, scipy.__version__
    cells(model[1] if model else platform.machine(), THREADS, cpu_level(), *versions)


def _flops_of_a_set(functions: int) -> int:
    """For the eight images of a pair: their three kernels, and the products of eq. 13."""
    interpolation = (5 * 7 + 8) * functions
    return interpolation + 2 * (3 * 16 * functions + 4 * functions**2)


def core(cubes: Cubes) -> None:
    spectrum = hc.compute_spectrum(hc.read_cube(cubes.full_size()))
    ridges, model = hc.fit_ridges(spectrum), hc.solar_model()
    couplings = plan_couplings(spectrum, ridges, hc.Measurement(), model, engine(None), False)
    mode_set, kernels = couplings.mode_set, hc.compute_kernels(couplings)
    count: dict[str, float] = Counter()
    sums: dict[int, Any] = Counter()

    def run(timed: Any) -> Timed:
        with serial_blas():
            kernels.normal_equations(OptimalCorrelator(spectrum, mode_set, timed), timed)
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
            count["sets"] += len(pairs)
        elif name == "normal_equations":
            # The core adds each block to the sums of its own range of wavenumbers.
            ours = sums[options["flow"].ctypes.data] = (
                sums[options["flow"].ctypes.data] + numpy_baseline.normal_equations(*arrays)[:, 0]
            )
            theirs, functions = options["flow"][:, 0, 16], options["flow"].shape[1] // 2
            count["flops of a set"] = _flops_of_a_set(functions)
            require(np.allclose(ours, theirs, atol=1e-3 * abs(theirs).max()), "NumPy's A and b")
        count[name] += time.perf_counter() - start

    run(Timed(1, repeat_in_numpy))
    rounds = [{n: run(Timed(n)).seconds for n in {1, 2, THREADS}} for _ in range(5)]
    one, two, every = (
        {job: min(times[n][job] for times in rounds) for job in rounds[0][n]}
        for n in (1, 2, THREADS)
    )
    matrix = np.ones((3000, 3000), np.float32)
    peak = 2 * 3000**3 / best(lambda: matrix @ matrix, 5)
    rates = {
        "B and G": FLOPS_OF_A_BIN
        * count["bins"]
        / (every["coupling_sums"] + every["pair_weights"]),
        "kernels and normal equations": count["sets"]
        * count["flops of a set"]
        / every["normal_equations"],
    }
    heading(f"The core, on {count['pairs']:.2g} pairs and {count['bins']:.2g} bins", "measured")
    for what, rate in rates.items():
        cells(f"{what}: share of the peak", f"{rate / peak:.0%} of {peak / 1e9:.0f} Gflop/s")
    cells("two threads over one", f"{sum(one.values()) / sum(two.values()):.2f}")
    for name, what in (
        ("coupling_sums", "B and G"),
        ("normal_equations", "kernels and normal equations"),
    ):
        cells(f"{what}: NumPy's time over the core's, one thread", f"{count[name] / one[name]:.0f}")


def stages(cubes: Cubes) -> None:
    cube, model, fast = hc.read_cube(cubes.full_size()), hc.solar_model(), engine(None)
    heading("Stage", "seconds")

    def stage(name: str, work: Callable[[], Any]) -> Any:
        line(name, [best(work)])
        return work()

    with serial_blas():
        spectrum = stage(
            "reading, transforms and amplitude normalisation", lambda: hc.compute_spectrum(cube)
        )
        ridges = stage("ridge fit", lambda: hc.fit_ridges(spectrum))
        planned = stage(
            "the plan, its checks and the probe of the MTF",
            lambda: plan_couplings(spectrum, ridges, hc.Measurement(), model, fast, False),
        )
        grid = DepthGrid.of(hc.Basis(), model)
        kernels = stage("Born kernels, with the MTF", lambda: kernels_of(planned, grid, fast))
        couplings = stage("B and G", lambda: with_pairs_kept(planned, spectrum, fast))
        equations = stage("normal equations", lambda: hc.FlowEquations.of(couplings, kernels, fast))
        stage(
            "the check against the mean Dopplergram",
            lambda: check_against_dopplergram(at_surface(equations), kernels.mtf),
        )
        solution = stage("inversion", lambda: solve(equations, hc.Inversion(), threads=THREADS))
    out = cubes.folder / "maps.fits"
    stage("maps and their file", lambda: hc.write_maps(hc.make_maps(solution), out, overwrite=True))


def microbenchmarks(cubes: Cubes) -> None:
    """Build bench_core.cpp and run it."""
    build, root = cubes.folder / "microbenchmarks", Path(__file__).parents[1]
    for words in (("-S", root, "-B", build, "-DHELIOCOUPLE_BENCHMARKS=ON"), ("--build", build)):
        subprocess.run(["cmake", *words], check=True, stdout=sys.stderr)
    options = ["--benchmark_format=json", "--benchmark_min_time=0.3"]
    nanoseconds: dict[str, dict[str, float]] = {}
    for run in json.loads(subprocess.check_output([build / "bench_core", *options]))["benchmarks"]:
        kernel, level = run["name"].split("/")
        nanoseconds.setdefault(kernel, {})[level] = 1e9 / run["items_per_second"]
    heading("Kernel", "ns for each", *nanoseconds["remap"])
    for kernel, times in nanoseconds.items():
        cells(f"`{kernel}`", ITEMS[kernel], *map(number, times.values()))


SECTIONS = (machine, stages, core, microbenchmarks)
