"""The simulate command."""

import runpy
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

from ..base import InputError, check_output, to_pixel, to_side
from ..maps import write_maps
from ..observations import Cube, write_cube
from ..simulation import (
    Flow,
    Scene,
    Sound,
    checked_background,
    checked_sight,
    random_flow,
    random_sound,
    simulate,
    simulate_intensity,
    simulate_waves,
    true_maps,
)
from .options import check_outputs, given

_WAVES = ("source_height", "source_force", "height")
_TELESCOPE = ("blur", "angle", "azimuth", "delay")


def _user_file(path: str) -> tuple[Flow, Sound | None]:
    try:
        names = runpy.run_path(path)
    except (OSError, SyntaxError, ImportError) as error:
        raise InputError(f"{path}: cannot be run as Python: {error}") from error
    if not callable(flow := names.get("flow")):
        raise InputError(f"{path}: must define a function flow(x, y, z, t) that returns (ux, uy)")
    return flow, sound if callable(sound := names.get("sound")) else None


def _scene(args: Namespace) -> Scene:
    shape = given(args, "poloidal", "toroidal", "depth")
    pixel = to_pixel(args.pixel)
    side = to_side(args.size, pixel) * pixel
    if args.flow and shape:
        raise InputError("--poloidal, --toroidal and --depth shape the random flow, not a --flow")
    options = given(args, "evolving", "seed", "size", "frames", "pixel", "cadence")
    Scene(lambda *_: (0, 0), **options)  # Bad sizes are refused before a flow is made for them.
    flow, sound = (
        _user_file(args.flow) if args.flow else (random_flow(side, seed=args.seed, **shape), None)
    )
    if args.sound_speed:
        sound = random_sound(side, seed=args.seed, change=args.sound_speed)
    return Scene(flow, sound=sound if args.physics == "waves" else None, **options)


def _cubes(args: Namespace, scene: Scene) -> Iterator[tuple[str, Cube]]:
    """Each output's path and its cube, made one at a time."""
    if args.physics == "modes":
        yield (
            args.output,
            simulate(
                scene, progress=True, **given(args, "orders", "damping", "background", "threads")
            ),
        )
    else:
        checked_sight(**given(args, "angle", "azimuth", "blur"))
        waves = simulate_waves(scene, progress=True, **given(args, *_WAVES, "damping", "threads"))
        for path, flow in ((args.output, True), (args.twin, False)):
            if path:
                yield (
                    path,
                    waves.observe(flow=flow, **given(args, *_TELESCOPE, "background", "threads")),
                )
    if args.intensity:
        yield args.intensity, simulate_intensity(scene, progress=True)


def simulate_command(args: Namespace) -> None:
    check_outputs(args, [], args.output, args.truth, args.intensity, args.twin)
    other = (
        ("orders",) if args.physics == "waves" else (*_WAVES, *_TELESCOPE, "twin", "sound_speed")
    )
    if misplaced := given(args, *other):
        physics = "modes" if args.physics == "waves" else "waves"
        raise InputError(f"--{next(iter(misplaced)).replace('_', '-')} needs --physics {physics}")
    if args.background is not None:
        checked_background(args.background)
    scene = _scene(args)
    count = 1 + bool(args.intensity) + bool(args.twin)
    check_output(args.output, args.overwrite, 4.0 * count * scene.frames * scene.size**2)
    truth = true_maps(scene, **given(args, "heights", "time_steps"))
    for path, cube in _cubes(args, scene):
        write_cube(cube, path, overwrite=args.overwrite)
        del cube
    if args.truth:
        made = given(args, "flow", "poloidal", "toroidal", "depth", "orders", "damping", "physics")
        truth = replace(truth, settings=truth.settings | {k.upper(): v for k, v in made.items()})
        write_maps(truth, args.truth, overwrite=args.overwrite)
