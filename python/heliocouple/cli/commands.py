"""What the commands that measure, draw and compare do with their parsed options."""

import os
from argparse import Namespace
from typing import Any

from ..base import CANNOT_TELL, InputError, check_output, warn_of_failures
from ..checks import check_cube
from ..couplings import Couplings
from ..formats import list_sources
from ..inversion import doppler_summary
from ..jobs import (
    Job,
    Stored,
    is_stored,
    load,
    run_batch,
    save,
    solve_and_check,
)
from ..lct import track_granules
from ..maps import (
    FLOW_FIELDS,
    FlowMaps,
    common_fields,
    compare_maps,
    kind_of,
    make_maps,
    read_maps,
    score_table,
    write_maps,
)
from ..paper import reproduce_paper
from ..spectra import compute_spectrum, fit_ridges
from .console import list_doubtful, report, say
from .options import (
    MEASURING,
    READING,
    TRACKING,
    check_outputs,
    given,
    job_settings,
    open_cube,
    open_or_track,
)

#: The exit status of `check` if a check has failed.
_CHECK_FAILED = 3


def _finish(args: Namespace, maps: FlowMaps) -> None:
    write_maps(maps, args.output, overwrite=args.overwrite)
    rows, columns = maps.shape[-2:]
    say(f"{args.output}: {columns} x {rows} maps, coverage {maps.settings['COVERAGE']:.1%}")
    if "DOPCHECK" in maps.settings:
        say(doppler_summary(maps.settings))
    for key, what in (("FITCHECK", "the ridges"), ("SERCHECK", "the series")):
        if str(verdict := maps.settings.get(key)).startswith(CANNOT_TELL):
            say(f"the check of {what} {verdict}")
    for key, what in (
        ("HALVES", "the first and the second half"),
        ("SPLIT", "alternate frequencies"),
    ):
        if key in maps.settings:
            say(f"{what} differ by {maps.settings[key]:.2f} times the stated error")


def _stored_couplings(args: Namespace) -> Couplings:
    stored = load(args.cube[0])
    if not isinstance(stored, Couplings) or len(args.cube) > 1:
        raise InputError(f"{args.cube[0]}: only one file of couplings can be inverted again")
    options = given(args, *MEASURING, *READING, *TRACKING, "ridges", "mask", "delay")
    if options.keys() - {"couplings"} or args.check_errors:
        raise InputError(
            f"{args.cube[0]}: is measured already; give inversion options alone, or --couplings"
        )
    warn_of_failures(stored.mode_set.patch.name, stored.checks)
    return stored if args.couplings is None else stored.only(args.couplings)


def flows(args: Namespace) -> None:
    saves = (args.save_ridges, args.save_couplings, args.save_solution)
    check_outputs(args, [*args.cube, *filter(None, [args.mask])], args.output, *saves)
    job = Job.of(
        **job_settings(args), check_errors=args.check_errors, threads=args.threads, progress=True
    )
    if is_stored(args.cube[0]):
        stages = job.from_couplings(_stored_couplings(args))
        solution = job.solve(stages.equations)
    else:
        cube = open_or_track(args, args.cube)
        planes = len(job.inversion.heights) * (args.time_steps or 1)
        check_output(args.output, args.overwrite, 48.0 * planes * cube.shape[1] * cube.shape[2])
        stages = job.measure(cube, keep_pairs=bool(args.save_couplings))
        solution = solve_and_check(job, stages)
    _finish(args, make_maps(solution, threads=args.threads))
    saved: tuple[Stored, ...] = (stages.couplings.ridges, stages.couplings, solution)
    for path, value in zip(saves, saved, strict=True):
        if path:
            save(value, path, overwrite=args.overwrite)


def check(args: Namespace) -> int:
    """The status is 3 if a check failed."""
    check_outputs(args, [*args.cube, *filter(None, [args.mask])], args.output)
    if args.output:  # matplotlib is slow to import.
        from .. import plot
        from . import figures

        plot.check_figure(args.output, args.overwrite)
    settings = job_settings(args)
    checked = check_cube(
        open_or_track(args, args.cube), threads=args.threads, progress=True, **settings
    )
    say(str(checked))
    if args.output:
        plot.write_figure(figures.draw_report(checked), args.output, args.overwrite)
    return 0 if checked.passed else _CHECK_FAILED


def lct(args: Namespace) -> None:
    check_outputs(args, args.cube, args.output)
    options = given(args, "method", "sigma", "threshold", "low_pass", "correct_bias", "threads")
    _finish(args, track_granules(open_or_track(args, args.cube), progress=True, **options))


def paper(args: Namespace) -> None:
    options = given(args, "mask", "figure_format", "overwrite", "threads")
    cube = open_or_track(args, args.cube)
    say(str(reproduce_paper(cube, args.against, args.output, progress=True, **options)))
    say(f"The table, the figures and the maps are in {args.output}")


def compare(args: Namespace) -> None:
    check_outputs(args, args.maps, args.output)
    first, second = map(read_maps, args.maps)
    if args.output:
        from .. import plot

        plot.check_figure(args.output, args.overwrite)
    options = {"height": args.height, "search": args.search}
    scores = compare_maps(first, second, fields=common_fields(first, second), **options)
    say(score_table(scores, args.search))
    if args.output:
        figure, axes = plot.panels(3, 2)
        labels = [os.path.basename(path) for path in args.maps]
        plot.comparison(first, second, args.degree, args.height, labels=labels, axes=axes)
        plot.write_figure(figure, args.output, args.overwrite)


def plot_command(args: Namespace) -> None:
    from .. import plot
    from . import figures

    check_outputs(args, [args.file, *filter(None, [args.over])], args.output)
    if not plot.names_movie(args.output):
        plot.check_figure(args.output, args.overwrite)
    value: Any
    if is_stored(args.file):
        value = load(args.file)
    elif kind_of(args.file) in ("maps", "statistics") or (
        list_sources(args.file, args.variable)[0].open()[1].text("EXTNAME") in FLOW_FIELDS
    ):
        value = read_maps(args.file)
    else:
        value = fit_ridges(compute_spectrum(open_cube(args, [args.file]), progress=True))
    view = figures.View(args.height, args.region, args.smooth, args.field, args.step, args.over)
    if plot.names_movie(args.output):
        if args.kind not in (None, "maps") or args.step is not None:
            raise InputError(
                "a movie shows the maps of every time step; leave --kind and --step out"
            )
        figures.write_movie(value, view, args.file, args.output, args.overwrite)
    else:
        figure = figures.draw(value, args.kind, view, args.file)
        plot.write_figure(figure, args.output, args.overwrite)


def batch(args: Namespace) -> int:
    options = given(
        args,
        "scheduler",
        "workers",
        "threads",
        *READING,
        "check_errors",
        "save_equations",
        "overwrite",
    )
    results = run_batch(args.cubes, args.output, progress=True, **options, **job_settings(args))
    for result in results:
        if result.status == "failed":
            report("error", result.message)
        elif result.status == "done":
            say(result.understood)
    statuses = [result.status for result in results]
    say(", ".join(f"{statuses.count(status)} {status}" for status in ("done", "skipped", "failed")))
    list_doubtful(results)
    return int("failed" in statuses)


def demo(args: Namespace) -> None:
    from .demo import run_demo

    run_demo(args.output, overwrite=args.overwrite, threads=args.threads)
