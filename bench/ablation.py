"""Switches each of the estimator's corrections off, to show what it gains."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import heliocouple as hc
from accuracy_spectra import wrong_model
from cubes import Cubes, scene_of
from heliocouple.base import centred
from heliocouple.couplings import response_of_rings, sums
from heliocouple.inversion import solving
from heliocouple.jobs import methods, steps
from heliocouple.kernels import born, forward, layout
from heliocouple.spectra import in_middle, transform, whittle
from scoring import cells, heading, number, over_error

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from expectation import speeds_of_high_orders
from known_flows import KnownFlow, regression
from support import carried, with_frames


def _without_gains(mode_set: Any, mean_factor: float) -> Any:
    response = response_of_rings(mode_set, mean_factor)
    return replace(response, gains=np.ones_like(response.gains))


def _at_disc_centre(sun: Any, lean: float, *grid: Any, seen: Any = born._motions_seen) -> Any:
    return seen(sun, 0.0, *grid)


def _no_leak(mode_set: Any, offset: int) -> Any:
    return np.zeros((len(mode_set.shifts), 2, 8), np.float32)


#: Each correction, with the change to the package that leaves it out.
SWITCHES = {
    "the ridges' gains, eq. 11": mock.patch.object(steps, "response_of_rings", _without_gains),
    "the resonant share, eq. 11a": mock.patch.object(forward, "resonant_shares", lambda *_: 1.0),
    "the fit of the model's top, eq. 6a": mock.patch.object(
        whittle, "better_star", lambda *_: None
    ),
    "the inertia, eq. 10a": mock.patch.object(born, "inertia", lambda w, e: np.ones_like(e[0])),
    "the fit of the MTF, eq. 12": mock.patch.object(
        methods, "fit_mtf", lambda couplings, *_: forward.expected_mtf(couplings.mode_set)
    ),
    "the advection of what is seen, eq. 10": mock.patch.object(born, "_advection", lambda *_: 0),
    "the sharpening of the tables": mock.patch.object(layout, "_sharpened", lambda _, each: each),
    "the window's own correlation, eq. 7": mock.patch.object(sums, "_leak", _no_leak),
    "the paper's factor on a fast mean flow, eq. 20": mock.patch.dict(
        methods.METHODS, paper=replace(methods.METHODS["paper"], mean_factor=lambda *_: 1.0)
    ),
    "the taper's false sound speed": mock.patch.object(
        solving, "without_taper", lambda values, *_: values
    ),
    "the line of sight, eq. 15": mock.patch.object(transform, "is_off_centre", lambda *_: False),
    "the motions seen, eq. 15a": mock.patch.object(born, "_motions_seen", _at_disc_centre),
    "the turning of the sight, eq. 15b": mock.patch.object(
        solving, "flow_of_turning_sight", lambda _: np.zeros(2)
    ),
}
#: The others do nothing to the divergence of a cube at disc centre.
_AT_DISC_CENTRE = list(SWITCHES)[:8]


@dataclass(frozen=True)
class World:
    """A `cube` of a known `flow`. The maps of its twin `at_rest`, if it has one, are taken off."""

    cube: Any
    at_rest: Any
    flow: Any
    heights: tuple[float, ...] = (-0.5, -3.0, -5.0)
    model: hc.SolarModel | None = None

    def _compared(self, field: str) -> Iterator[tuple[Any, Any]]:
        """The found and the wanted values in the middle of the patch, at each height."""
        settings = {"inversion": hc.Inversion(heights=self.heights), "model": self.model}
        solution = hc.solve_flows(self.cube, **settings)
        found = hc.make_maps(solution)[field]
        if self.at_rest is not None:
            found = found - hc.infer_flows(self.at_rest, **settings)[field]
        y, x = (centred(count, solution.patch.pixel) for count in solution.patch.shape)
        middle = in_middle(solution.patch, x, y[:, None])
        wanted = hc.predict_maps(solution, self.flow)[field]
        return zip(found[:, middle], wanted[:, middle], strict=True)

    def misses(self) -> str:
        """The percentage by which the divergence is too strong at each height."""
        slopes = (regression(*both)[1] for both in self._compared("DIV"))
        return ", ".join(f"{100 * (slope - 1):+z.1f}" for slope in slopes)

    def residuals(self) -> str:
        """The rms by which the vorticity is off at each height, as a percentage of its own."""
        pairs = self._compared("CURL")
        return ", ".join(f"{100 * np.nanstd(a - b) / np.nanstd(b):.0f}" for a, b in pairs)


def _own_world(cubes: Cubes, **view: float) -> World:
    twins = (cubes.waves(1, flow, **view) for flow in (True, False))
    return World(*twins, scene_of(1).flow)


def ablation(cubes: Cubes) -> None:
    def outside(name: str, at_rest: Path | None = None, **options: Any) -> World:
        flow = KnownFlow.read(cubes.outside(f"{name}_truth.npz"))
        return World(cubes.outside(f"{name}_cube.fits"), at_rest, flow, **options)

    own = _own_world(cubes)
    worlds = {
        "our waves": own,
        "the same, with a wrong model": replace(own, model=wrong_model(0.04)),
        "two layers": outside("two_layers", cubes.outside("two_layers_rest.fits")),
        "convection": outside("convection", heights=(-0.5, -3.0)),
        "SPARC": outside("sparc", heights=(-0.5, -3.0)),
    }
    heading("Left out", *worlds)
    for name in ("nothing", *_AT_DISC_CENTRE):
        with SWITCHES.get(name, contextlib.nullcontext()):
            cells(name, *(world.misses() for world in worlds.values()))


def _mean_flow(cube: hc.Cube, method: str = "optimal") -> Any:
    """That in the middle of the patch, at -0.5 and -3 Mm."""
    middle = slice(cube.shape[-1] // 4, -cube.shape[-1] // 4)
    maps = hc.infer_flows(cube, hc.Measurement(method), hc.Inversion(heights=[-0.5, -3]))
    return maps["UX"][:, middle, middle].mean(axis=(1, 2))


def _sound_beside_a_gap(cube: hc.Cube) -> str:
    frames = cube.read()[:, :100, :100].copy()
    frames[400:700] = np.nan
    small = hc.read_cube(frames, pixel=f"{cube.pixel}Mm", cadence=f"{cube.cadence}s")
    return number(over_error(hc.infer_flows(small, hc.Measurement(time_steps=3)), "SOUND"))


def _over_error_at_rim(cube: hc.Cube, name: str) -> str:
    maps = hc.infer_flows(cube, None, hc.Inversion(heights=[-0.5]))
    rim = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, cube.shape[-1])] * 2)) > 0.75
    return number(np.sqrt(np.nanmean((maps.plane(name) / maps.plane(f"{name}_ERR"))[rim] ** 2)))


def _turning(cubes: Cubes, centre: hc.Cube) -> hc.Cube:
    """A patch that the Sun carries across disc centre at its true rate."""
    count = centre.shape[0]
    duration = (count - 1) * centre.cadence
    angle = 13.2 * duration / 86400 / 2
    views = (cubes.field(1).observe(flow=False, angle=angle, azimuth=a) for a in (180, 0))
    east, west = (view.read(0, count) for view in views)
    share = np.linspace(0, 1, count, dtype="f4")[:, None, None]
    place = replace(centre.place, start=1.2e9, duration=duration, drift=0.0)
    return replace(with_frames(centre, east + share * (west - east)), place=place)


def _special_cases(cubes: Cubes) -> Iterator[tuple[str, str, Callable[[], str]]]:
    """A switch, the case for which that correction is there, and how that case is scored."""
    keys = ("MTF", "tables", "window", "fast", "taper", "line of", "11a", "15a", "15b")
    name = {key: next(name for name in SWITCHES if key in name) for key in keys}
    steep = _own_world(cubes, blur=1250)
    yield name["MTF"], "an MTF twice as steep as HMI's: as above", steep.misses
    aside = _own_world(cubes, angle=60, azimuth=240)
    yield name["line of"], "60\u00b0 from disc centre: the vorticity's residual, %", aside.residuals
    yield name["15a"], "60\u00b0 from disc centre: as above", aside.misses
    yield name["11a"], "the same", aside.misses

    def high_orders() -> str:
        return number(100 * (np.mean([*speeds_of_high_orders().values()]) - 1), 1)

    yield name["tables"], "p3 to p7 with no noise: the mean excess of speed, %", high_orders
    # The simulation is periodic in time, and a shift would part its end from its start.
    still = cubes.waves(1, flow=False).part(0, 1440)
    case = "a Sun at rest, with time steps and a gap: the rms of SOUND over its error"
    yield name["window"], case, lambda: _sound_beside_a_gap(still)
    at_rim = "a Sun at rest: the rms of SOUND over its error, at the rim"
    yield name["taper"], at_rim, lambda: _over_error_at_rim(still, "SOUND")
    at_rest = _mean_flow(still)
    fast = carried(still, 300, axis=2)
    yield (
        name["fast"],
        "`--method paper`, and an imposed 300 m/s: m/s found at -0.5 Mm",
        lambda: number((_mean_flow(fast, "paper") - _mean_flow(still, "paper"))[0], 0),
    )
    turning = _turning(cubes, still)
    case = "a Sun at rest that turns: the false mean flow, m/s"
    yield name["15b"], case, lambda: number((_mean_flow(turning) - at_rest)[0], 1)


def ablation_cases(cubes: Cubes) -> None:
    heading("Correction", "Its own case", "with it", "without it")
    for name, case, score in _special_cases(cubes):
        with SWITCHES[name]:
            without = score()
        cells(name, case, score(), without)


SECTIONS = (ablation, ablation_cases)
