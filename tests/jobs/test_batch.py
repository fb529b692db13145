import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.cli.running import main
from support import QUICK, slow_cases, write_fits

distributed = pytest.importorskip("distributed")


SETTINGS = {
    "measurement": hc.Measurement(couplings="f-f"),
    "inversion": hc.Inversion(heights=[-0.5]),
}


def copies(small_file, folder, count):
    return [str(shutil.copy(small_file, folder / f"day{i}.fits")) for i in range(count)]


def test_local_cluster_reports_skips_and_guards(small_file, small_maps, tmp_path, capsys):
    cubes = copies(small_file, tmp_path, 2)
    (tmp_path / "bad.fits").write_text("<html>")
    command = ["batch", str(tmp_path / "bad.fits"), *cubes, "-o", str(tmp_path / "out"), *QUICK]
    assert main(command) == 1
    printed = capsys.readouterr()
    assert "2 done, 0 skipped, 1 failed" in printed.out
    assert "bad.fits: is an HTML page" in printed.err
    np.testing.assert_array_equal(
        hc.read_maps(tmp_path / "out/day1.flows.fits")["UX"], small_maps["UX"]
    )
    assert main([command[0], *command[2:]]) == 0
    assert "0 done, 2 skipped" in capsys.readouterr().out
    other = hc.run_batch(cubes[:1], tmp_path / "out", inversion=hc.Inversion("sola"))
    assert "--overwrite" in other[0].message


def test_two_cubes_of_one_name_are_refused(tmp_path):
    with pytest.raises(hc.InputError, match="rename"):
        hc.run_batch(["a/day.fits", "b/day.fits.gz"], tmp_path)


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(small_file, small_maps, tmp_path):
    cubes, out = copies(small_file, tmp_path, 5), tmp_path / "out"
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]
        workers = {}
        try:
            for name in "ab":
                workers[name] = subprocess.Popen(
                    [*command, "--name", name], stderr=subprocess.DEVNULL
                )
            client.wait_for_workers(2, timeout=120)
            with ThreadPoolExecutor() as pool:
                running = pool.submit(hc.run_batch, cubes, out, scheduler=address, **SETTINGS)
                while not running.done() and not list(out.glob("*.fits")):
                    time.sleep(0.01)
                busy = next(w.name for w in cluster.scheduler.workers.values() if w.processing)
                workers[busy].kill()
                results = running.result(timeout=300)
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert {result.status for result in results} <= {"done", "skipped"}
    assert sorted(os.listdir(out)) == [f"day{i}.flows.fits" for i in range(5)]
    for result in results:
        np.testing.assert_array_equal(hc.read_maps(result.output)["CURL"], small_maps["CURL"])


def test_the_process_is_left_as_it_was_and_warnings_come_back(small, tmp_path):
    data = small.read()
    data[150:250] = np.nan
    environment = dict(os.environ)
    with pytest.warns(hc.DataWarning, match="low coverage"):
        (result,) = hc.run_batch([write_fits(tmp_path / "gaps.fits", data)], tmp_path, **SETTINGS)
    assert (result.status, dict(os.environ)) == ("done", environment)


@pytest.mark.skipif(sys.platform == "win32", reason="there are no process groups")
@pytest.mark.parametrize("idle", [False, *slow_cases(True)])
def test_ctrl_c_in_a_batch(small_file, tmp_path, idle):
    """On local workers, and on a scheduler that has none."""
    script = "import signal, sys; signal.signal(2, signal.default_int_handler); "
    script += "from heliocouple.cli import program; sys.exit(program())"
    command = [
        sys.executable,
        "-c",
        script,
        "batch",
        *copies(small_file, tmp_path, 20),
        "-o",
        tmp_path / "out",
        *QUICK,
    ]
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        command += ["--scheduler", cluster.scheduler_address] * idle
        with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as job:
            if idle:
                assert b"no workers; waiting" in job.stderr.readline()
            while not idle and job.poll() is None and not list(tmp_path.glob("out/*.fits")):
                time.sleep(0.01)
            os.killpg(job.pid, signal.SIGINT)
            assert job.communicate(timeout=60)[1] == b"heliocouple: error: interrupted\n"


def test_a_script_with_no_main_guard_and_a_users_own_client(tmp_path):
    script = """
import os, distributed, heliocouple as hc
print(hc.run_batch(["absent.fits"], "maps", workers=2)[0].message)
del os.environ["DASK_SCHEDULER_ADDRESS"]
import dask; dask.config.refresh()
with distributed.Client(processes=False, dashboard_address=None) as client:
    print(hc.run_batch(["absent.fits"], "maps", scheduler=client)[0].message, client.status)
"""
    (tmp_path / "script.py").write_text(script)
    environment = os.environ | {"DASK_SCHEDULER_ADDRESS": "tcp://127.0.0.1:1"}
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.stdout.count("absent.fits: cannot be read") == 2, done.stderr
    assert done.stdout.strip().endswith("running")
