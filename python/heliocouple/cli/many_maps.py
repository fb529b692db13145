"""The commands that make one result of many maps: stack, statistics and join."""

import functools
import itertools
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..base import InputError, collected_warnings, warn
from ..formats import expand_paths
from ..inversion import FlowSolution
from ..jobs import is_stored, save, stack_inversion, superpose
from ..maps import (
    FlowMaps,
    NoCentreError,
    Selection,
    flow_statistics,
    join_maps,
    kind_of,
    make_maps,
    stack_flows,
    write_maps,
)
from .console import say
from .options import INVERTING, beside, check_outputs, given


def _bins(edges: Sequence[float] | None, word: str) -> dict[str, tuple[float, float] | None]:
    """Each bin's limits, by what it adds to the output's name."""
    if edges is None:
        return {"": None}
    if len(edges) < 2:
        raise InputError(f"--{word}s takes the edges of its bins, so at least two numbers")
    pairs = itertools.pairwise(edges)
    return {f".{word}{low:g}to{high:g}" * (len(edges) > 2): (low, high) for low, high in pairs}


def _stacked(args: Namespace, limits: dict[str, Any]) -> tuple[FlowMaps, FlowSolution | None]:
    paths = expand_paths(args.maps)
    inverting = given(args, *INVERTING) | ({"method": args.inversion} if args.inversion else {})
    centres = args.centres and expand_paths(args.centres)
    centres = centres[0] if centres and len(centres) == 1 else centres
    if stored := list(filter(is_stored, paths)):  # A batch's folder holds their maps too.
        theirs = {path.removesuffix("equations.npz") + "flows.fits" for path in stored}
        if others := [path for path in paths if path not in theirs and kind_of(path) == "maps"]:
            warn(f"{others[0]}: is passed over, since maps cannot be stacked with equations")
        solution = superpose(
            stored,
            centres,
            functools.partial(stack_inversion, **inverting),
            Selection.of(args.inflows, **limits),
            progress=True,
            **given(args, "radius", "scheduler", "workers"),
        )
        return make_maps(solution), solution
    if given(args, "scheduler", "workers"):
        warn("maps are stacked in this process, so --scheduler and --workers have no effect")
    if inverting or args.save_solution:
        raise InputError("maps are inverted already; stack the files of `batch --save-equations`")
    return stack_flows(
        paths, centres, inflows=args.inflows, **limits, **given(args, "radius")
    ), None


def stack(args: Namespace) -> None:
    both = itertools.product(
        _bins(args.sizes, "size").items(), _bins(args.latitudes, "latitude").items()
    )
    bins = {one + two: {"sizes": sizes, "latitudes": lats} for (one, sizes), (two, lats) in both}
    names = {
        tag: [path and beside(path, tag) for path in (args.output, args.save_solution)]
        for tag in bins
    }
    check_outputs(args, [*args.maps, *(args.centres or [])], *itertools.chain(*names.values()))
    results, messages = {}, []
    for tag, limits in bins.items():
        with collected_warnings() as warned:
            try:
                results[tag] = _stacked(args, limits)
            except NoCentreError:
                if len(bins) == 1:
                    raise
                warned.append(f"{names[tag][0]}: is not written, since no cell lies in its bin")
        messages += warned
    if not results:
        raise InputError("no cell lies in any of those bins")
    for message in dict.fromkeys(messages):
        warn(message)
    for tag, (maps, solution) in results.items():
        output, saved = names[tag]
        if saved and solution:
            save(solution, saved, overwrite=args.overwrite)
        write_maps(maps, output, overwrite=args.overwrite)
        cells = "inflows" if args.inflows else "supergranules"
        say(f"{output}: the mean of {maps.settings['CENTRES']} {cells}")


def statistics(args: Namespace) -> None:
    from .. import plot
    from . import figures

    picture = beside(args.output, "", ".png")
    check_outputs(args, args.maps, args.output, picture)
    found = flow_statistics(args.maps, **given(args, "band"))
    figure = figures.draw_moments(found)
    found.write(args.output, overwrite=args.overwrite)
    plot.write_figure(figure, picture, args.overwrite)
    count = len(found["LATITUDE"]) // len(found.heights)
    bands = "one band" if count == 1 else f"{count} bands"
    say(
        f"{args.output}: the moments of {found.settings['NMAPS']} maps in {bands} of "
        f"latitude, which {picture} shows"
    )


def join(args: Namespace) -> None:
    check_outputs(args, args.maps, args.output)
    series = join_maps(args.maps)
    write_maps(series, args.output, overwrite=args.overwrite)
    say(
        f"{args.output}: {series.shape[0]} time steps over {series.place.duration / 86400:.2f} days"
    )
