"""The calling process is left as it was."""

import multiprocessing
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import heliocouple as hc
from heliocouple.base.limits import cgroup_limits

FORKED = """
import multiprocessing, numpy as np, heliocouple as hc
image = np.cos(np.arange(64.0) / 2) * np.sin(np.arange(64.0) / 3)[:, None]
frames = image + 0.01 * np.random.default_rng(0).normal(size=(9, 64, 64))
def track(_):
    cube = hc.read_cube(frames, pixel="1Mm", cadence="45s")
    return np.nansum(hc.track_granules(cube, threads=2)["UX"])
first = track(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(track, [0]).get(30) == [first] == [track(0)]
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_threads_after_a_fork():
    subprocess.run([sys.executable, "-c", FORKED], check=True, timeout=120)


@pytest.mark.skipif(sys.platform == "win32", reason="there, pyFFTW itself must import SciPy")
def test_the_main_job_imports_no_slow_library(cube_file, tmp_path):
    script = "import sys; from heliocouple.cli.running import main; assert main(sys.argv[1:]) == 0"
    script += "; assert not {'scipy', 'astropy', 'matplotlib'} & set(sys.modules)"
    words = ["flows", cube_file, "-o", tmp_path / "maps.fits"]
    subprocess.run([sys.executable, "-c", script, *words], check=True, timeout=300)


def test_runs_on_several_threads_restore_blas_and_warnings(cube):
    with threadpool_limits(2, "blas"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data, before, filters = cube.read(0, 400), threadpool_info(), list(warnings.filters)
        data[100:250] = np.nan
        gapped = hc.read_cube(data, pixel="1.4Mm", cadence="45s")
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(hc.compute_spectrum, [gapped] * 6))
        assert all(library in threadpool_info() for library in before)
        assert warnings.filters == filters
    assert sum("low coverage" in str(warning.message) for warning in caught) == 6


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [("0::/a/b", "", "memory.max"), ("4:cpu,memory:/a/b", "memory", "memory.limit_in_bytes")],
)
def test_a_limit_on_an_outer_control_group(tmp_path, line, folder, name):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(line + "\n")
    (own := tmp_path / "sys/fs/cgroup" / folder / "a/b").mkdir(parents=True)
    (own / name).write_text("max\n")
    (own.parent / name).write_text("1000000\n")
    assert list(cgroup_limits(tmp_path)) == [1000000]
