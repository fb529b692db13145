import errno
import io
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import heliocouple as hc
from heliocouple import plot
from heliocouple.cli.figures import View, draw
from heliocouple.cli.running import main
from support import QUICK, slow_cases


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, cube_file, small_file):
    """Runs a command in an empty folder, with CUBE for the test cube and SMALL for its corner."""
    files = {"CUBE": str(cube_file), "SMALL": str(small_file)}
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = main([files.get(word, word) for word in line.split()])
        return status, *capsys.readouterr()

    return call


def test_the_steps_of_a_small_cube_are_saved_and_drawn(run, small_maps):
    saves = "--save-couplings c.npz --save-ridges r.npz --save-solution s.npz"
    assert run(f"flows SMALL -o a.fits {' '.join(QUICK)} {saves}")[0] == 0
    assert run("flows c.npz -o b.fits --heights=-0.5")[0] == 0
    for path in ("a.fits", "b.fits"):
        np.testing.assert_array_equal(hc.read_maps(path)["DIV"], small_maps["DIV"])
    for i, source in enumerate(["a.fits", "r.npz", "s.npz"]):
        assert run(f"plot {source} -o {i}.png")[0] == 0
        assert plt.imread(f"{i}.png").std() > 0.05


@pytest.mark.slow
def test_flows_saves_and_inverts_again(run, maps):
    status, out, _ = run(
        "flows CUBE -o a.fits --save-couplings c.npz --save-ridges r.npz --save-solution s.npz"
    )
    assert status == 0
    assert "coverage 100.0%" in out
    np.testing.assert_array_equal(hc.read_maps("a.fits")["DIV"], maps["DIV"])
    assert run("flows c.npz -o b.fits --inversion sola --heights -0.5,-3 --widths 0.7")[0] == 0
    assert hc.read_maps("b.fits").heights.tolist() == [-0.5, -3]
    assert re.search(r"div +100 +0\.9", run("compare b.fits a.fits -o compare.png")[1])
    assert run("stack a.fits -o stack.fits")[0] == 0
    for i, source in enumerate(["a.fits", "stack.fits", "CUBE", "r.npz", "c.npz", "s.npz"]):
        assert run(f"plot {source} -o {i}.png")[0] == 0
        assert plt.imread(f"{i}.png").std() > 0.05


def test_time_steps(run):
    assert run("flows SMALL -o a.fits --time-steps 3 --couplings f-f --heights=-1")[0] == 0
    maps = hc.read_maps("a.fits")
    assert maps["UX"].shape == (3, 1, 48, 48)
    np.testing.assert_allclose(maps.times, [2977.5, 8977.5, 14977.5])


@pytest.mark.parametrize(("size", "frames"), [(48, 160), *slow_cases((80, 400))])
def test_simulate_a_users_flow_and_track_it(run, size, frames):
    Path("flow.py").write_text("def flow(x, y, z, t):\n    return 400, -200\n")
    line = "simulate -o v.fits --truth t.fits --intensity i.fits --flow flow.py --orders 1"
    assert run(f"{line} --size {size} --frames {frames}")[0] == 0
    assert hc.read_cube("v.fits").shape == (frames, size, size)
    assert run("lct i.fits -o l.fits")[0] == 0
    for path in ("t.fits", "l.fits"):
        maps = hc.read_maps(path)
        np.testing.assert_allclose(
            [np.nanmean(maps["UX"]), np.nanmean(maps["UY"])], [400, -200], atol=30
        )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("flows absent.fits -o m.fits", "absent.fits: cannot be read"),
        ("flows CUBE -o nowhere/m.fits", "does not exist"),
        ("flows CUBE -o CUBE --overwrite", "named twice"),
        ("flows CUBE -o m.fits --pixel 0.04", "unit"),
        ("flows CUBE -o m.fits --pixel 2.8Mm", "1.4 Mm"),
        ("flows CUBE -o m.fits --threads 0", "threads"),
        ("flows CUBE -o m.fits --couplings f-g", "no coupling"),
        ("flows CUBE -o m.fits --model CUBE", "cube.fits"),
        ("flows CUBE -o m.fits --mask CUBE", "one image"),
        ("simulate -o m.fits --time-steps 1000000", "time steps"),
        ("simulate -o m.fits --twin t.fits", "--twin needs --physics waves"),
        ("lct CUBE -o m.fits --sigma 0.3", "sigma"),
        ("compare CUBE CUBE", "not a maps file"),
        ("plot CUBE -o m.txt", ".png"),
        ("track CUBE -o m.fits --lon 0 --lat 0", "cube already"),
    ],
)
def test_refusals_are_one_line_and_leave_nothing(run, line, cause):
    status, _, error = run(line)
    assert (status, error.count("\n"), os.listdir()) == (1, 1, [])
    assert cause in error


def test_a_full_disk(run, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("m.fits").write_text("precious")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        assert "No space left" in run(f"flows SMALL -o m.fits --overwrite {' '.join(QUICK)}")[2]
    assert (os.listdir(), Path("m.fits").read_text()) == (["m.fits"], "precious")
    usage = shutil.disk_usage(".")._replace(free=200_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "no room" in run("flows CUBE -o n.fits")[2]


def test_simulate_waves_and_their_twin(run):
    line = "simulate -o v.fits --physics waves --twin n.fits --truth t.fits --size 24 --pixel 1.4Mm"
    assert run(line + " --frames 64 --sound-speed 0.01 --angle 30 --azimuth 0 --blur inf")[0] == 0
    cube, twin = hc.read_cube("v.fits"), hc.read_cube("n.fits")
    assert 0.3 < np.corrcoef(cube.read().ravel(), twin.read().ravel())[0, 1] < 0.999
    assert cube.place.value == pytest.approx((210, 0))
    assert hc.read_maps("t.fits").plane("SOUND", -2).std() == pytest.approx(0.01, rel=0.5)


def test_info_names_each_keyword_and_each_refusal(run):
    Path("page.fits").write_text("<html>")
    status, out, _ = run("info CUBE page.fits")
    assert status == 1
    for line in (
        r"pixel +1.4 Mm +\(CDELT1",
        r"cadence +45 s +\(CDELT3",
        "refused .*HTML",
        "flows +960 frames",
        "track +refused: .*cube already",
    ):
        assert re.search(line, out)


def test_strange_names_on_a_narrow_console(run, maps, monkeypatch):
    hc.write_maps(maps, "a$b_$c^.fits")
    assert run("compare a$b_$c^.fits a$b_$c^.fits -o c.png")[0] == 0
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["stack", "a$b_$c^.fits", "-o", "\u592a\u967d.fits"]) == 0
    assert sys.stdout.buffer.getvalue().startswith(rb"\u592a")


def test_info_follows_the_cap(run, level):
    assert f"CPU level: {level} " in run("info")[1]


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to one process")
def test_ctrl_c(cube_file, tmp_path):
    script = (
        "import signal, sys; from heliocouple.cli.running import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "print(flush=True); sys.exit(main())"
    )
    line = [
        "flows",
        cube_file,
        "-o",
        tmp_path / "m.fits",
        "--time-steps",
        "48",
        "--max-degree",
        "900",
    ]
    with subprocess.Popen(
        [sys.executable, "-c", script, *line], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as job:
        job.stdout.readline()
        time.sleep(2)
        job.send_signal(signal.SIGINT)
        assert job.communicate(timeout=60)[1] == b"heliocouple: error: interrupted\n"
    assert (job.returncode, os.listdir(tmp_path)) == (130, [])


def test_every_axis_states_its_unit(couplings, solution, maps, truth):
    values = [(couplings, kind) for kind in ("ridges", "kernels", "lcurve")]
    values += [(solution, kind) for kind in ("averaging", "power", "maps")]
    figures = [draw(value, kind, View(), "") for value, kind in values]
    figures += [
        plot.comparison(maps, truth)[0, 0].figure,
        plot.power_sigma(hc.flow_power(solution)).figure,
    ]
    for ax in (ax for figure in figures for ax in figure.axes):
        assert "(" in ax.get_ylabel()
        assert "(" in ax.get_xlabel() or ax.get_label() == "<colorbar>"
    plt.close("all")
