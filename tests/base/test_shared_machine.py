"""Containers, batch schedulers, other runs, kills, and homes that are not what they seem."""

import gzip
import os
import pickle
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import heliocouple as hc
from heliocouple._openmp import unbound
from heliocouple.base import limits, memory_limit, thread_count, whole_file
from heliocouple.cli.running import main
from heliocouple.formats import list_sources
from heliocouple.jobs.cluster import connected, run_tasks
from support import QUICK

TESTS = Path(__file__).parents[1]
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX's signals or devices")


def python(*words, **options):
    options["env"] = os.environ | options.get("env", {})
    return subprocess.run([sys.executable, *map(str, words)], text=True, **options)


def test_the_memory_is_known_without_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert 0 < memory_limit() <= psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}),
        (
            "3:cpu,cpuacct:/a",
            {
                "cpu/a/cpu.cfs_quota_us": "-1",
                "cpu/a/cpu.cfs_period_us": "100000",
                "cpu/cpu.cfs_quota_us": "75000",
                "cpu/cpu.cfs_period_us": "50000",
            },
        ),
    ],
)
def test_a_containers_quota_of_cpus(tmp_path, monkeypatch, line, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    quota = limits.cpu_quota(tmp_path)
    monkeypatch.setattr(limits, "cpu_quota", lambda: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (quota, thread_count(None)) == (1.5, 2)


BOUND = """
import os
before = os.sched_getaffinity(0)
import numpy as np, heliocouple as hc
frames = np.random.default_rng(0).normal(size=(3, 64, 64)) + 10 * np.cos(np.arange(64.0) / 2)
hc.track_granules(hc.read_cube(frames, pixel="1Mm", cadence="45s"), "flct", threads=2)
hc.base.plan(*hc.base.aligned_zeros((2, 8)), (0,), 1)()
assert all(os.sched_getaffinity(int(t)) == before for t in os.listdir("/proc/self/task"))
assert os.environ["OMP_PROC_BIND"] == "true"
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells each thread's cores")
def test_no_thread_is_pinned_to_one_core():
    python("-c", BOUND, env={"OMP_PROC_BIND": "true", "OMP_PLACES": "cores"}, check=True)


@pytest.mark.parametrize(("stated", "seen"), [(None, "passive"), ("active", "active")])
def test_idle_threads_sleep_unless_the_user_says_otherwise(monkeypatch, stated, seen):
    monkeypatch.delenv("OMP_WAIT_POLICY", raising=False)
    if stated:
        monkeypatch.setenv("OMP_WAIT_POLICY", stated)
    with unbound():
        assert os.environ["OMP_WAIT_POLICY"] == seen
    assert os.environ.get("OMP_WAIT_POLICY") == stated


REUSING = """
import resource, numpy as np
from heliocouple.base import keep_freed_memory
keep_freed_memory()
def new_pages():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    np.ones(100_000_000, np.uint8)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
first, second = new_pages(), new_pages()
assert second < first / 10, (first, second)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is told to keep memory")
def test_a_large_array_takes_the_pages_of_one_that_was_freed():
    python("-c", REUSING, check=True)


@pytest.mark.parametrize("order", [("pyfftw", "heliocouple"), ("heliocouple", "pyfftw")])
def test_two_openmp_runtimes_in_either_order(order):
    python(TESTS / "both_orders.py", *order, check=True)


def test_local_workers_keep_blas_to_one_thread_and_an_interrupt_cancels_tasks(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def blas_threads():
        import threadpoolctl

        np.linalg.inv(np.eye(2))
        return {each["num_threads"] for each in threadpoolctl.threadpool_info()}

    with connected(None, 2) as client:
        assert list(client.run(blas_threads).values()) == [{1}, {1}]
        ended = run_tasks(time.sleep, [0.2] * 500, client, "", False)
        next(ended)
        with pytest.raises(KeyboardInterrupt) as interrupt:  # Its traceback keeps the futures.
            ended.throw(KeyboardInterrupt)
        for _ in range(100):  # Tasks that were not cancelled would take five times as long.
            left = client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            if not left:
                break
            time.sleep(0.1)
        assert interrupt.traceback
        assert left == 0


def test_a_frame_can_be_opened_from_another_folder(small_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cube.fits.gz").write_bytes(gzip.compress(small_file.read_bytes(), 1))
    sent = pickle.dumps(list_sources("cube.fits.gz"))
    monkeypatch.chdir(tmp_path.parent)
    assert pickle.loads(sent)[0].open()[0].shape == (400, 48, 48)


KILLED = """
import os, signal, heliocouple as hc
cube = hc.read_cube("cube.fits.gz")
with hc.base.whole_file("maps.fits", False) as file:
    file.write(bytes(100_000))
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
"""


def test_the_next_run_removes_what_a_killed_one_left(small_file, tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    (tmp_path / "cube.fits.gz").write_bytes(gzip.compress(small_file.read_bytes(), 1))
    place = {"cwd": tmp_path, "env": {"TMPDIR": str(scratch)}}
    python("-c", KILLED, **place)
    left = list(tmp_path.glob(".*.part")), list(scratch.glob("*/*"))
    assert tuple(map(len, left)) == (1, 2), left
    with whole_file(tmp_path / "alive", False) as file:
        file.write(bytes(100_000))
        python(
            "-m", "heliocouple", "flows", small_file, "-o", "new.fits", *QUICK, check=True, **place
        )
    assert sorted(os.listdir(tmp_path)) == ["alive", "cube.fits.gz", "new.fits", "tmp"]
    assert not os.listdir(scratch)


@posix
def test_a_hang_up_leaves_nothing(tmp_path):
    script = (
        "import os, signal, sys; from heliocouple.cli import program; "
        "signal.signal(signal.SIGHUP, signal.SIG_DFL); "
        "os.fsync = lambda _: signal.raise_signal(signal.SIGHUP); sys.exit(program())"
    )
    line = ["mosaic", TESTS / "stored/v4-cube.flows.fits", "-o", "m.fits"]
    assert python("-c", script, *line, cwd=tmp_path).returncode == 128 + signal.SIGHUP
    assert not os.listdir(tmp_path)


@posix
def test_standard_output_that_is_closed_or_full():
    reader, writer = os.pipe()
    os.close(reader)
    closed = python("-m", "heliocouple", "info", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (closed.returncode, closed.stderr) == (0, "")
    if os.path.exists("/dev/full"):
        with open("/dev/full", "w") as full:
            ran = python("-m", "heliocouple", "info", stdout=full, stderr=subprocess.PIPE)
        assert (ran.returncode, ran.stderr.count("\n")) == (1, 1)
        assert "No space left" in ran.stderr


@posix
def test_a_home_that_cannot_be_written(tmp_path):
    (home := tmp_path / "home").write_text("a file, so that not even root can write under it")
    folders = dict.fromkeys(("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"), "")
    script = "import sys, heliocouple as hc; hc.read_maps(sys.argv[1]).to_sunpy('DIV')"
    python(
        "-c", script, TESTS / "stored/v4-mosaic.fits", env=folders | {"HOME": str(home)}, check=True
    )


def test_a_tilde_is_the_home(small, small_maps, solution, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    (work := tmp_path / "work").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.chdir(work)
    hc.write_cube(small, "~/cube.fits")
    hc.write_maps(small_maps, Path("~/maps.fits"))
    hc.save(solution, "~/solution.npz")
    model = hc.solar_model()
    rows = np.c_[1 + model.height / 696, model.sound_speed * 1e8, model.density]
    np.savetxt(home / "model.txt", rows, header="r/R  c(cm/s)  rho(g/cm^3)")
    assert hc.solar_model("~/model.txt").density_at(-1) == pytest.approx(
        model.density_at(-1), rel=0.01
    )
    assert hc.read_cube("~/cube.fits").shape == small.shape
    assert hc.read_maps("~/maps.fits").shape == small_maps.shape
    assert hc.load("~/solution.npz").step == solution.step
    quick = {
        "measurement": hc.Measurement(couplings="f-f"),
        "inversion": hc.Inversion(heights=[-0.5]),
    }
    assert hc.run_batch(["~/cube.fits"], "~/results", workers=1, **quick)[0].status == "done"
    assert main(["batch", "~/cube.fits", "--output=~/results", "--workers", "1", *QUICK]) == 0
    assert (os.listdir(home / "results"), os.listdir(work)) == (["cube.flows.fits"], [])
