import functools
import os
import pickle
import time
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import heliocouple as hc
from heliocouple import _core
from support import SCALES, with_frames

matplotlib.use("Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # The workers share the cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")

SCENE = hc.Scene(seed=5, size=80, frames=960, **SCALES)
WAVES = hc.Scene(
    hc.random_flow(134.4, seed=7),
    sound=hc.random_sound(134.4, seed=7),
    seed=7,
    size=96,
    frames=800,
    **SCALES,
)


@pytest.fixture(params=_core.LEVELS)
def level(request, monkeypatch):
    """Runs a test at each CPU level that this machine has."""
    monkeypatch.setenv("HELIOCOUPLE_CPU", request.param)
    return request.param


@pytest.fixture(scope="session")
def outside():
    """Finds a file of real data, which the project may not hold."""
    folder = Path(
        os.environ.get("HELIOCOUPLE_TEST_DATA") or Path(__file__).parents[2] / "shared/data"
    )

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"the outside file {name} is not at hand; see HELIOCOUPLE_TEST_DATA")
        return folder / name

    return find


def _solved(threads):
    field = hc.simulate_waves(WAVES, threads=threads)
    return field.wavevectors, field.velocity, field.cards


#: The slowest simulations, which nearly every run of the tests needs.
SIMULATIONS = {"cube": lambda threads: hc.simulate(SCENE, threads=threads), "waves": _solved}


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Makes a slow value in one of pytest's workers, for all of them.

    A worker that would have to wait makes another of the SIMULATIONS meanwhile.
    """
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0))
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if workers else folder
    threads = min(max(os.cpu_count() // (2 if workers else 1), 1), 8)

    def attempt(name, make):
        path, lock = folder / f"{name}.pickle", folder / f"{name}.lock"
        try:
            lock.mkdir()
        except FileExistsError:
            return
        try:
            if not path.exists():
                (lock / "part").write_bytes(pickle.dumps(make(threads)))
                (lock / "part").rename(path)
        finally:
            lock.rmdir()

    def made(name, make=None):
        while not (path := folder / f"{name}.pickle").exists():
            for each, maker in ({name: make} | SIMULATIONS).items():
                if not path.exists():
                    attempt(each, maker)
            time.sleep(0.1)
        return pickle.loads(path.read_bytes())

    return made


@pytest.fixture(scope="session")
def scene():
    return SCENE


@pytest.fixture(scope="session")
def cube(once):
    return once("cube")


@pytest.fixture(scope="session")
def truth(scene):
    return hc.true_maps(scene)


@pytest.fixture(scope="session")
def maps(cube, once):
    return once("maps", lambda threads: hc.infer_flows(cube, threads=threads))


@pytest.fixture(scope="session")
def still(once):
    """A cube with no flow."""
    scene = hc.Scene(lambda x, y, z, t: (0, 0), seed=6, size=96, frames=960, **SCALES)
    return once("still", lambda threads: hc.simulate(scene, threads=threads))


class SharedWaves(hc.WaveField):
    """Makes each of the cubes that several tests look at only once."""

    def observe(self, **view):
        if any(isinstance(value, np.ndarray) for value in view.values()):
            return super().observe(**view)
        return self._cube(**{"flow": True} | view)

    @functools.cached_property
    def _cube(self):
        return functools.lru_cache(8)(super().observe)


@pytest.fixture(scope="session")
def waves(once):
    """A solution of the wave equation with a flow and a change of sound speed."""
    return SharedWaves(WAVES, *once("waves"))


@pytest.fixture(scope="session")
def wave_solutions(waves, once):
    """Its solution, and that of its twin at rest."""
    cubes = (waves.observe(flow=flow) for flow in (True, False))
    return once("solutions", lambda threads: [hc.solve_flows(c, threads=threads) for c in cubes])


@pytest.fixture(scope="session")
def wave_maps(wave_solutions):
    return [hc.make_maps(solution) for solution in wave_solutions]


@pytest.fixture(scope="session")
def tiny(still):
    """A spectrum small enough for the literal twins."""
    return hc.compute_spectrum(hc.read_cube(still.read(0, 480)[:, :40, :40], **SCALES))


@pytest.fixture(scope="session")
def couplings(cube):
    spectrum = hc.compute_spectrum(cube)
    return hc.measure_couplings(spectrum, hc.fit_ridges(spectrum))


@pytest.fixture(scope="session")
def kernels(couplings):
    return hc.compute_kernels(couplings)


@pytest.fixture(scope="session")
def solution(couplings, kernels):
    return hc.invert(couplings, kernels)


@pytest.fixture(scope="session")
def small(cube):
    """A corner of the cube, for the tests of commands and batches, which need no accuracy."""
    return with_frames(cube, cube.read(0, 400)[:, :48, :48].copy())


@pytest.fixture(scope="session")
def small_maps(small):
    return hc.infer_flows(small, hc.Measurement(couplings="f-f"), hc.Inversion(heights=[-0.5]))


@pytest.fixture(scope="session")
def small_file(small, tmp_path_factory):
    hc.write_cube(small, path := tmp_path_factory.mktemp("small") / "cube.fits")
    return path


@pytest.fixture(scope="session")
def cube_file(cube, tmp_path_factory):
    hc.write_cube(cube, path := tmp_path_factory.mktemp("cube") / "cube.fits")
    return path
