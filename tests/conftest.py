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
from support import SCALES

matplotlib.use("Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # The workers share the cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")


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


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Makes a slow simulation in one of pytest's workers, on every core, for all of them."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def made(name, make):
        path, lock = folder / f"{name}.pickle", folder / f"{name}.lock"
        while not path.exists():
            try:
                lock.mkdir()
            except FileExistsError:
                time.sleep(0.2)
                continue
            try:
                (lock / "part").write_bytes(pickle.dumps(make(min(os.cpu_count(), 8))))
                (lock / "part").rename(path)
            finally:
                lock.rmdir()
        return pickle.loads(path.read_bytes())

    return made


@pytest.fixture(scope="session")
def scene():
    return hc.Scene(seed=5, size=80, frames=960, **SCALES)


@pytest.fixture(scope="session")
def cube(scene, once):
    return once("cube", lambda threads: hc.simulate(scene, threads=threads))


@pytest.fixture(scope="session")
def truth(scene):
    return hc.true_maps(scene)


@pytest.fixture(scope="session")
def maps(cube):
    return hc.infer_flows(cube)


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
    flow, sound = hc.random_flow(134.4, seed=7), hc.random_sound(134.4, seed=7)
    scene = hc.Scene(flow, sound=sound, seed=7, size=96, frames=800, **SCALES)

    def solved(threads):
        field = hc.simulate_waves(scene, threads=threads)
        return field.wavevectors, field.velocity, field.cards

    return SharedWaves(scene, *once("waves", solved))


@pytest.fixture(scope="session")
def wave_maps(waves):
    """Its maps, and those of its twin at rest."""
    return [hc.infer_flows(waves.observe(flow=flow)) for flow in (True, False)]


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
def cube_file(cube, tmp_path_factory):
    path = tmp_path_factory.mktemp("cube") / "cube.fits"
    hc.write_cube(cube, path)
    return path
