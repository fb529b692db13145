"""Imports the named modules in their order, and then runs the OpenMP threads of each."""

import importlib
import sys

import numpy as np

modules = {name: importlib.import_module(name) for name in sys.argv[1:]}
frames = np.random.default_rng(0).normal(size=(3, 64, 64)) + 10 * np.cos(np.arange(64.0) / 2)
transform = modules["pyfftw"].builders.rfftn(frames.copy(), threads=2)
cube = modules["heliocouple"].read_cube(frames, pixel="1Mm", cadence="45s")
for _ in range(2):
    np.testing.assert_allclose(transform(frames), np.fft.rfftn(frames), atol=1e-6)
    assert np.isfinite(modules["heliocouple"].track_granules(cube, "flct", threads=2)["UX"]).any()
