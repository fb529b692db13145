"""Times the parts of the job, and LCT. Every ratio is of two times from the same run.

    python bench/speed.py CACHE [SECTION ...]

CACHE is a folder for the cubes, shared with accuracy.py.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc
import numpy_baseline
from cubes import Cubes
from heliocouple.base import engine, serial_blas, thread_count
from heliocouple.couplings import Correlator, measure_probe, select_modes
from heliocouple.inversion import solve, with_doppler_check
from heliocouple.kernels import DepthGrid, tabulate_kernels
from scoring import heading
from speed_images import lct, track
from timing import best, report, require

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


def main() -> None:
    sections = {f.__name__: f for f in (core, stages, lct, track)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    args = parser.parse_args()
    for name in args.sections or sections:
        sections[name](Cubes(args.cache))


if __name__ == "__main__":
    main()
