"""The commands from a date to a map of the disc: fetch, track, mosaic and disc."""

import os
from argparse import Namespace

from ..base import InputError
from ..jobs import map_disc, plan_fetch
from ..maps import FlowMaps, mosaic_maps, write_maps
from ..observations import one_line, track_frames, track_tiles, write_cube
from .console import list_doubtful, report, say
from .options import TRACKING, beside, check_outputs, given, job_settings


def fetch(args: Namespace) -> None:
    email = args.email or os.environ.get("JSOC_EMAIL")
    if not email and not args.dry_run:
        raise InputError(
            "JSOC needs an e-mail address registered with it; give --email or set JSOC_EMAIL"
        )
    plan = plan_fetch(
        args.start, args.output, **given(args, "hours", "series", "lon", "lat", "side", "server")
    )
    say(
        f"{len(plan.missing)} of {len(plan.files)} frames to fetch, about {plan.gigabytes:.2f} GB"
        + f"; {plan.absent} more records hold no usable image" * bool(plan.absent)
    )
    if email and not args.dry_run:
        say(f"{args.output}: {len(plan.download(email, progress=True))} frames")


def track(args: Namespace) -> None:
    if args.tiles and args.lon is None and args.lat is None:
        options = given(args, "size", "scale", "rate", "overwrite", "threads")
        paths = track_tiles(args.frames, args.output, args.tiles, progress=True, **options)
        say(f"{args.output}: {len(paths)} tiles")
        return
    if args.tiles or args.lon is None or args.lat is None:
        raise InputError("give --lon and --lat, or else --tiles")
    check_outputs(args, args.frames, args.output)
    cube = track_frames(args.frames, progress=True, **given(args, *TRACKING))
    say(one_line(cube))
    write_cube(cube, args.output, overwrite=args.overwrite, threads=args.threads, progress=True)
    coverage = cube.cards["COVERAGE"]
    say(f"{args.output}: {cube.shape[0]} frames of {cube.cadence:g} s, coverage {coverage:.1%}")


def _write_mosaic(args: Namespace, maps: FlowMaps) -> None:
    write_maps(maps, args.output, overwrite=args.overwrite)
    rows, columns = maps.shape[-2:]
    tiles = maps.settings["TILES"]
    frame = maps.settings["FRAME"]
    say(f"{args.output}: {tiles} maps on {columns} x {rows} pixels, in the {frame} frame")
    if "LIMBFLOW" in maps.settings:
        say(
            f"the centre-to-limb outflow, taken off at each height: {maps.settings['LIMBFLOW']} m/s"
        )


def mosaic(args: Namespace) -> None:
    check_outputs(args, args.maps, args.output)
    _write_mosaic(
        args, mosaic_maps(args.maps, **given(args, "scale", "rate", "centre_to_limb", "step"))
    )


def disc(args: Namespace) -> int:
    """The status is 1 if a tile failed. Its cube is then kept, for a second run."""
    from .. import plot
    from . import figures

    picture = beside(args.output, "", ".png")
    folder = args.work or f"{args.output}.tiles"
    check_outputs(args, args.frames, args.output, picture)
    options = given(
        args,
        "tiles",
        "size",
        "scale",
        "rate",
        "scheduler",
        "workers",
        "threads",
        "overwrite",
        "check_errors",
        "height_seen",
        "mtf",
        "hours",
    )
    maps, results = map_disc(
        args.frames,
        folder,
        centre_to_limb=not args.keep_limb_effect,
        keep_cubes=None if args.work else False,
        progress=True,
        announce=say,
        **options,
        **job_settings(args),
    )
    plot.write_figure(figures.draw_maps(maps, figures.View()), picture, args.overwrite)
    _write_mosaic(args, maps)
    list_doubtful(results)
    if failed := sum(result.status == "failed" for result in results):
        report("error", f"{failed} of {len(results)} tiles failed; their cubes are in {folder}")
    return int(failed > 0)
