"""The simulations that the benchmarks share. Each is made once, and kept in a folder."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import heliocouple as hc

SEEDS = (1, 2, 3)
DAY = 86400.0
#: A day of 194.4 Mm. These pixels hold every wave that is used, in a quarter of the bytes of HMI's.
GRID = {"size": 200, "pixel": "0.972Mm"}


def reversing(seed: int) -> Any:
    """Like the Sun-like flow at the surface, zero at -3 Mm, and strongest backwards near -6 Mm."""
    flow = hc.random_flow(seed=seed, depth=12)
    return lambda x, y, z, t: np.multiply(flow(x, y, z, t), np.cos(np.pi * max(z, -9) / 6))


def swinging(seed: int) -> Any:
    flow = hc.random_flow(seed=seed)
    return lambda x, y, z, t: np.multiply(flow(x, y, z, t), np.sin(2 * np.pi * t / DAY))


FLOWS: dict[str, Callable[[int], Any]] = {
    "sun": lambda seed: hc.random_flow(seed=seed),
    "reversing": reversing,
    "swinging": swinging,
}


def scene_of(seed: int, flow: str = "sun", **grid: Any) -> hc.Scene:
    return hc.Scene(FLOWS[flow](seed), seed=seed, evolving=flow == "swinging", **GRID | grid)


class Cubes:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder

    def kept(self, name: str, make: Callable[[], Any]) -> Path:
        """The file of the cube, or the FITS extension, that `make` gives."""
        if not (path := self.folder / f"{name}.fits").exists():
            made = make()
            hc.write_cube(made, path) if isinstance(made, hc.Cube) else made.writeto(path)
        return path

    def field(self, seed: int, **grid: Any) -> hc.WaveField:
        """The wave equation's solution in a Sun-like flow, to be observed on any grid."""
        if not (path := self.folder / f"waves{seed}.pickle").exists():
            field = hc.simulate_waves(scene_of(seed), progress=True)
            path.write_bytes(pickle.dumps((field.wavevectors, field.velocity, field.cards)))
        return hc.WaveField(scene_of(seed, **grid), *pickle.loads(path.read_bytes()))

    def waves(self, seed: int, flow: bool = True, **view: float) -> hc.Cube:
        name = f"waves{seed}" + "-rest" * (not flow) + "".join(f"-{k}{view[k]}" for k in view)
        return hc.read_cube(self.kept(name, lambda: self.field(seed).observe(flow=flow, **view)))

    def modes(self, seed: int, flow: str = "sun") -> hc.Cube:
        path = self.kept(f"modes-{flow}{seed}", lambda: hc.simulate(scene_of(seed, flow)))
        return hc.read_cube(path)

    def full_size(self) -> Path:
        """The 400 x 400 x 1920 cube that is timed."""
        return self.kept("full", lambda: self.field(1, size=400, pixel="0.486Mm").observe())
