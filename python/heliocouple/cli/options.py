"""From parsed options to the library's arguments."""

import os
from argparse import Namespace
from typing import Any

from ..base import InputError, check_output
from ..couplings import Measurement
from ..formats import SourceLike, expand_paths
from ..inversion import Inversion
from ..kernels import Basis
from ..observations import Cube, one_line, read_cube, telescope_cards, track_frames
from ..sun import solar_model
from .console import say


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """The options that the user set, so that every default stands in one place: its function."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def check_outputs(args: Namespace, inputs: list[str], *outputs: str | None) -> None:
    # Resolving thousands of frames' paths is slow, and only a link or a namesake can be an output.
    names = {os.path.basename(os.path.realpath(path)) for path in filter(None, outputs)}
    seen = {
        os.path.realpath(path)
        for path in expand_paths(inputs)
        if os.path.basename(path) in names or os.path.islink(path)
    }
    for path in filter(None, outputs):
        if os.path.realpath(path) in seen:
            raise InputError(
                f"{path}: is named twice, as an output and as another file; rename one"
            )
        seen.add(os.path.realpath(path))
        check_output(path, args.overwrite, 1e5)


def beside(path: str, tag: str, ending: str | None = None) -> str:
    """A file's name with a `tag` before its ending, or with another `ending`."""
    stem, own = os.path.splitext(path)
    if own.lower() == ".gz":
        stem, inner = os.path.splitext(stem)
        own = inner + own
    return stem + tag + (ending or own)


def open_cube(args: Namespace, paths: SourceLike) -> Cube:
    return read_cube(paths, **given(args, *filter(vars(args).__contains__, READING)))


def open_or_track(args: Namespace, paths: SourceLike) -> Cube:
    """The cube; or with --lon and --lat, that of frames, which are remapped as they are read.

    What was understood of it is printed.
    """
    say(one_line(cube := _open_or_track(args, paths)))
    return cube


def _open_or_track(args: Namespace, paths: SourceLike) -> Cube:
    if not (tracking := given(args, *TRACKING)):
        return open_cube(args, paths)
    if args.lon is None or args.lat is None:
        raise InputError("to track frames, give both --lon and --lat")
    if misplaced := given(args, "pixel", "cadence", "variable"):
        raise InputError(f"--{next(iter(misplaced))} is for a cube; frames state their own")
    telescope_cards(*map(vars(args).get, ("height_seen", "mtf")))
    return open_cube(args, track_frames(paths, progress=True, **tracking))


TRACKING = ("lon", "lat", "size", "scale", "rate")
READING = ("pixel", "cadence", "variable", "height_seen", "mtf")
MEASURING = (
    "method",
    "couplings",
    "window",
    "frequencies",
    "max_degree",
    "resolution",
    "time_steps",
)
INVERTING = ("heights", "penalty", "strength", "widths", "max_error", "centred", "unit_kernels")


def job_settings(args: Namespace) -> dict[str, Any]:
    return {
        "measurement": Measurement(**given(args, *MEASURING)),
        "inversion": Inversion(args.inversion or "rls", **given(args, *INVERTING)),
        "basis": Basis(**given(args, "kind", "functions", "bottom")),
        "model": solar_model(args.model),
        "ridge_table": args.ridges,
        "mask": args.mask,
        "delay": args.delay or 0.0,
    }
