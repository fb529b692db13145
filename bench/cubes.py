"""The simulations that the benchmarks share. Each is made once, and kept in a folder."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc
from heliocouple.inversion import solve

SEEDS = (1, 2, 3)
DAY = 86400.0
#: A day of 194.4 Mm. These pixels hold every wave that is used, in a quarter of the bytes of HMI's.
GRID = {"size": 200, "pixel": "0.972Mm"}


def swinging(side: float) -> Any:
    """A random flow that swings to and fro once in 12 hours."""
    flow = hc.random_flow(side, seed=1)
    return lambda x, y, z, t: np.multiply(flow(x, y, z, t), np.sin(4 * np.pi * t / DAY))


def shear(z: Any) -> Any:
    """A rotation in m/s that grows with depth, at first by 4 m/s for each Mm."""
    return 40 * np.tanh(-z / 10)


def sheared(seed: int) -> Any:
    flow = hc.random_flow(seed=seed)

    def with_shear(x: Any, y: Any, z: float, t: float) -> Any:
        ux, uy = flow(x, y, z, t)
        return ux + shear(z), uy

    return with_shear


FLOWS: dict[str, Callable[[int], Any]] = {
    "sun": lambda seed: hc.random_flow(seed=seed),
    "sheared": sheared,
}


def scene_of(seed: int, flow: str = "sun", **grid: Any) -> hc.Scene:
    return hc.Scene(FLOWS[flow](seed), seed=seed, **GRID | grid)


class Cubes:
    """Simulations are kept in `folder`, outside files lie in `data`, and figures go to `images`."""

    def __init__(self, folder: Path, data: Path | None = None, images: Path | None = None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.images = images or folder
        self._data = data
        self._equations: dict[tuple[int, bool], hc.FlowEquations] = {}

    def outside(self, name: str) -> Path:
        if self._data is None or not (self._data / name).exists():
            raise FileNotFoundError(f"it needs the outside file {name}, in the folder of --data")
        return self._data / name

    def kept(self, name: str, make: Callable[[], Any]) -> Path:
        """The file of the cube, or the FITS extension, that `make` gives."""
        if not (path := self.folder / f"{name}.fits").exists():
            made = make()
            hc.write_cube(made, path) if isinstance(made, hc.Cube) else made.writeto(path)
        return path

    def field(self, seed: int, kind: str = "sun", **grid: Any) -> hc.WaveField:
        """The wave equation's solution in one of FLOWS, to be observed on any grid."""
        if not (path := self.folder / f"{kind}{seed}.pickle").exists():
            field = hc.simulate_waves(scene_of(seed, kind), progress=True)
            path.write_bytes(pickle.dumps((field.wavevectors, field.velocity, field.cards)))
        return hc.WaveField(scene_of(seed, kind, **grid), *pickle.loads(path.read_bytes()))

    def waves(self, seed: int, flow: bool = True, kind: str = "sun", **view: float) -> hc.Cube:
        name = f"{kind}{seed}" + "-rest" * (not flow) + "".join(f"-{k}{view[k]}" for k in view)
        path = self.kept(name, lambda: self.field(seed, kind).observe(flow=flow, **view))
        return hc.read_cube(path)

    def equations(self, seed: int, flow: bool = True) -> hc.FlowEquations:
        """Those of one day at disc centre, with the default settings."""
        if (seed, flow) not in self._equations:
            self._equations[seed, flow] = hc.measure_equations(self.waves(seed, flow))
        return self._equations[seed, flow]

    def maps(self, seed: int, flow: bool = True, method: str = "rls") -> hc.FlowMaps:
        return hc.make_maps(solve(self.equations(seed, flow), hc.Inversion(method)))

    def of_modes(self, name: str, flow: Any, seed: int, **scene: Any) -> hc.Cube:
        """Twelve hours of independent modes in a `flow`, which are quick to simulate."""
        coarse = hc.Scene(
            flow, seed=seed, **{"size": 120, "frames": 960, "pixel": "1.62Mm"} | scene
        )
        return hc.read_cube(self.kept(name, lambda: hc.simulate(coarse, orders=1)))

    def still(self) -> list[hc.Cube]:
        """Ten such cubes with no flow."""
        return [self.of_modes(f"still{s}", lambda x, y, z, t: (0, 0), s) for s in range(10)]

    def full_size(self) -> Path:
        """The 400 x 400 x 1920 cube that is timed."""
        return self.kept("full", lambda: self.field(1, size=400, pixel="0.486Mm").observe())
