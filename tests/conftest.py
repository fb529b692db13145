import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import heliocouple as hc
from heliocouple import _core
from support import SCALES

matplotlib.use("Agg")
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
def scene():
    return hc.Scene(seed=5, size=80, frames=960, **SCALES)


@pytest.fixture(scope="session")
def cube(scene):
    return hc.simulate(scene)


@pytest.fixture(scope="session")
def truth(scene):
    return hc.true_maps(scene)


@pytest.fixture(scope="session")
def maps(cube):
    return hc.infer_flows(cube)


@pytest.fixture(scope="session")
def still():
    """A cube with no flow."""
    return hc.simulate(hc.Scene(lambda x, y, z, t: (0, 0), seed=6, size=96, frames=960, **SCALES))


@pytest.fixture(scope="session")
def waves():
    """A solution of the wave equation with a flow and a change of sound speed."""
    flow, sound = hc.random_flow(134.4, seed=7), hc.random_sound(134.4, seed=7)
    return hc.simulate_waves(hc.Scene(flow, sound=sound, seed=7, size=96, frames=800, **SCALES))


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
