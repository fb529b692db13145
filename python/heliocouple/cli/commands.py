"""What each command does with its parsed options."""

import os
import platform
import runpy
import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

from .. import _core
from .._version import __version__
from ..base import InputError, check_output, cpu_level, thread_count, to_pixel
from ..couplings import Couplings, Measurement, measure_couplings
from ..formats import open_pixels
from ..inversion import Inversion, invert
from ..jobs import is_stored, load, run_batch, save, solve_flows
from ..kernels import Basis, compute_kernels
from ..lct import track_granules
from ..maps import (
    FlowMaps,
    compare_maps,
    make_maps,
    read_maps,
    score_table,
    stack_flows,
    write_maps,
)
from ..observations import Cube, read_cube, track_frames, write_cube
from ..simulation import Flow, Scene, random_flow, simulate, simulate_intensity, true_maps
from ..spectra import compute_spectrum, fit_ridges
from ..sun import solar_model


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    """The options that the user set, so that every default stands in one place: its function."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _check_outputs(args: Namespace, inputs: list[str], *outputs: str | None) -> None:
    seen = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        if os.path.realpath(path) in seen:
            raise InputError(
                f"{path}: is named twice, as an output and as another file; rename one"
            )
        seen.add(os.path.realpath(path))
        check_output(path, args.overwrite, 1e5)


def _cube(args: Namespace, paths: list[str]) -> Cube:
    return read_cube(paths, pixel=args.pixel, cadence=args.cadence)


_MEASURING = ("method", "couplings", "window", "frequencies", "max_degree", "time_steps")


def _settings(args: Namespace) -> dict[str, Any]:
    return {
        "measurement": Measurement(**_given(args, *_MEASURING)),
        "inversion": Inversion(
            args.inversion, **_given(args, "heights", "penalty", "strength", "widths")
        ),
        "basis": Basis(**_given(args, "kind", "functions", "bottom")),
        "model": solar_model(args.model),
        "ridge_table": args.ridges,
    }


def _finish(args: Namespace, maps: FlowMaps) -> None:
    write_maps(maps, args.output, overwrite=args.overwrite)
    rows, columns = maps.shape[-2:]
    print(f"{args.output}: {columns} x {rows} maps, coverage {maps.settings['COVERAGE']:.1%}")


def flows(args: Namespace) -> None:
    saves = (args.save_ridges, args.save_couplings, args.save_solution)
    _check_outputs(args, args.cube, args.output, *saves)
    settings = _settings(args)
    running: dict[str, Any] = {"threads": args.threads, "progress": True}
    couplings = None
    if is_stored(args.cube[0]):
        stored = load(args.cube[0])
        if not isinstance(stored, Couplings) or len(args.cube) > 1:
            raise InputError(f"{args.cube[0]}: only one file of couplings can be inverted again")
        if _given(args, *_MEASURING, "pixel", "cadence", "ridges"):
            raise InputError(f"{args.cube[0]}: is measured already; give inversion options alone")
        couplings = stored
    else:
        cube = _cube(args, args.cube)
        planes = len(settings["inversion"].heights) * (args.time_steps or 1)
        check_output(args.output, args.overwrite, 40.0 * planes * cube.shape[1] * cube.shape[2])
        if any(saves[:2]):
            spectrum = compute_spectrum(cube, exact_size=args.method == "paper", **running)
            ridges = fit_ridges(spectrum, table=args.ridges)
            couplings = measure_couplings(
                spectrum, ridges, settings["measurement"], model=settings["model"], **running
            )
        else:
            solution = solve_flows(cube, **settings, **running)
    if couplings is not None:
        kernels = compute_kernels(
            couplings, model=settings["model"], basis=settings["basis"], threads=args.threads
        )
        solution = invert(couplings, kernels, settings["inversion"], threads=args.threads)
    _finish(args, make_maps(solution))
    for path, value in zip(
        saves, (couplings and couplings.ridges, couplings, solution), strict=True
    ):
        if path and value:
            save(value, path, overwrite=args.overwrite)


def lct(args: Namespace) -> None:
    _check_outputs(args, args.cube, args.output)
    options = _given(args, "method", "sigma", "threshold", "low_pass", "correct_bias", "threads")
    _finish(args, track_granules(_cube(args, args.cube), progress=True, **options))


def _user_flow(path: str) -> Flow:
    try:
        flow = runpy.run_path(path).get("flow")
    except (OSError, SyntaxError, ImportError) as error:
        raise InputError(f"{path}: cannot be run as Python: {error}") from error
    if not callable(flow):
        raise InputError(f"{path}: must define a function flow(x, y, z, t) that returns (ux, uy)")
    return flow


def simulate_command(args: Namespace) -> None:
    _check_outputs(args, [], args.output, args.truth, args.intensity)
    shape = _given(args, "poloidal", "toroidal", "depth")
    if args.flow and shape:
        raise InputError("--poloidal, --toroidal and --depth shape the random flow, not a --flow")
    side = args.size * to_pixel(args.pixel)
    options = _given(args, "evolving", "seed", "size", "frames", "pixel", "cadence")
    scene = Scene(
        _user_flow(args.flow) if args.flow else random_flow(side, seed=args.seed, **shape),
        **options,
    )
    check_output(
        args.output, args.overwrite, (8.0 if args.intensity else 4.0) * scene.frames * scene.size**2
    )
    truth = true_maps(scene, **_given(args, "heights", "time_steps"))
    cube = simulate(scene, progress=True, **_given(args, "orders", "damping", "threads"))
    write_cube(cube, args.output, overwrite=args.overwrite)
    del cube
    if args.truth:
        made = _given(args, "flow", "poloidal", "toroidal", "depth", "orders", "damping")
        truth = replace(truth, settings=truth.settings | {k.upper(): v for k, v in made.items()})
        write_maps(truth, args.truth, overwrite=args.overwrite)
    if args.intensity:
        write_cube(
            simulate_intensity(scene, progress=True), args.intensity, overwrite=args.overwrite
        )


def compare(args: Namespace) -> None:
    _check_outputs(args, args.maps, args.output)
    first, second = map(read_maps, args.maps)
    if args.output:
        from .. import plot
        from . import figures

        figures.check_figure(args.output, args.overwrite)
    print(
        score_table(
            compare_maps(first, second, height=args.height, search=args.search), args.search
        )
    )
    if args.output:
        figure, axes = figures.panels(3, 2)
        labels = [os.path.basename(path) for path in args.maps]
        plot.comparison(first, second, args.degree, args.height, labels=labels, axes=axes)
        figures.write_figure(figure, args.output, args.overwrite)


def plot_command(args: Namespace) -> None:
    from . import figures

    _check_outputs(args, [args.file], args.output)
    figures.check_figure(args.output, args.overwrite)
    value: Any
    if is_stored(args.file):
        value = load(args.file)
    elif open_pixels(args.file)[1].text("EXTNAME") in ("UX", "UY", "UZ", "DIV", "CURL"):
        value = read_maps(args.file)
    else:
        value = fit_ridges(compute_spectrum(_cube(args, [args.file]), progress=True))
    figure = figures.draw(value, args.kind, args.height, args.file)
    figures.write_figure(figure, args.output, args.overwrite)


def track(args: Namespace) -> None:
    _check_outputs(args, args.frames, args.output)
    cube = track_frames(
        args.frames, progress=True, **_given(args, "lon", "lat", "size", "scale", "rate")
    )
    write_cube(cube, args.output, overwrite=args.overwrite, threads=args.threads, progress=True)
    coverage = cube.cards["COVERAGE"]
    print(f"{args.output}: {cube.shape[0]} frames of {cube.cadence:g} s, coverage {coverage:.1%}")


def batch(args: Namespace) -> int:
    options = _given(args, "scheduler", "workers", "threads", "pixel", "cadence", "overwrite")
    results = run_batch(args.cubes, args.output, progress=True, **options, **_settings(args))
    for result in results:
        if result.status == "failed":
            print(f"heliocouple: error: {result.message}", file=sys.stderr)
    statuses = [result.status for result in results]
    print(
        ", ".join(f"{statuses.count(status)} {status}" for status in ("done", "skipped", "failed"))
    )
    return int("failed" in statuses)


def stack(args: Namespace) -> None:
    _check_outputs(args, args.maps, args.output)
    maps = stack_flows(map(read_maps, args.maps), **_given(args, "radius"))
    write_maps(maps, args.output, overwrite=args.overwrite)
    print(f"{args.output}: the mean of {maps.settings['CENTRES']} supergranules")


def demo(args: Namespace) -> None:
    from .demo import run_demo

    run_demo(args.output, overwrite=args.overwrite, threads=args.threads)


def info(args: Namespace) -> None:
    print(f"heliocouple {__version__} on Python {platform.python_version()}, {platform.machine()}")
    print(f"CPU level: {cpu_level()} (available: {', '.join(_core.LEVELS)})")
    print(f"threads: {thread_count(None)}")
    print(f"OpenMP: {'yes' if _core.HAS_OPENMP else 'NO, so the core runs on one thread'}")
