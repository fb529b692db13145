"""Each check passes on a sound cube, and fails on one that is spoilt for it."""

from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.checks import report
from heliocouple.checks.ring_diagram import fit_ring
from heliocouple.cli.running import main
from heliocouple.jobs import Job
from support import as_cube, carried, edge, f_mode, filtered, with_frames

VIEW = {"angle": 35, "azimuth": 30}
SURFACE = hc.Inversion(heights=[-0.5])
spoilt = pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")


@pytest.fixture(scope="module")
def sound(waves):
    return waves.observe(**VIEW)


def statuses(checked):
    return {check.name: check.status for check in checked.checks}


def test_a_sound_cube_passes_every_check(sound):
    checked = hc.check_cube(sound)
    assert set(statuses(checked).values()) == {"passed"}
    assert len(checked.checks) == 8
    assert checked["shift"].value == pytest.approx(1, abs=0.04)
    assert checked["dopplergram"].value == pytest.approx(1, abs=0.06)
    assert checked.maps.settings["DOPCORR"] > 0.97


@pytest.mark.slow
def test_a_wrong_sign_and_an_f_mode_that_sees_no_flow(waves, sound, tmp_path, capsys):
    frames = sound.read()
    change = with_frames(sound, waves.observe(flow=False, **VIEW).read() - frames)
    at_rest = filtered(change, lambda k, nu, _: edge(nu - f_mode(k), 0.45, 0.25) * (nu > 0))
    hc.write_cube(
        with_frames(sound, frames + at_rest.read() - 2 * frames.mean(axis=0)), tmp_path / "c.fits"
    )
    assert main(["check", str(tmp_path / "c.fits"), "-o", str(tmp_path / "page.pdf")]) == 3
    understood, *rows = capsys.readouterr().out.splitlines()
    assert "800 frames of 45 s" in understood
    # Without the f mode, the photosphere is not seen, which is the third of these.
    assert [place for place, row in enumerate(rows) if "failed" in row] == [1, 3, 6]
    assert len(rows) == 8
    assert rows[3].count("f-f") == 3
    assert "p1" not in rows[3]
    assert (tmp_path / "page.pdf").stat().st_size > 10_000


@pytest.mark.slow
@spoilt
def test_a_cube_that_is_mistracked_and_has_a_long_gap(sound):
    frames = carried(sound, 900, 2).read()
    frames[400:] = frames[400:, ::-1]
    frames[100:300] = np.nan
    found = statuses(hc.check_cube(with_frames(sound, frames), hc.Measurement("paper")))
    assert [found[name] for name in ("spectrum", "shift", "reach")] == ["failed"] * 3


@pytest.mark.slow
@spoilt
def test_a_flow_that_turns_round_fails_the_halves(sound):
    frames = sound.read()
    frames[400:] = np.roll(frames[400:], 10, axis=2)
    check = hc.check_cube(with_frames(sound, frames))["halves"]
    assert (check.status, "changes" in check.verdict) == ("failed", True)


@pytest.mark.slow
def test_rings_find_a_known_mean_flow_and_fail_a_wrong_one(waves, wave_maps):
    stages = Job.of().measure(carried(waves.observe(flow=False), 200, 1))
    fits = tuple(fit_ring(stages.spectrum, stages.couplings.ridges, order) for order in range(3))
    np.testing.assert_allclose(np.mean([fit.velocity for fit in fits], axis=0), [0, 200], atol=10)
    apart = report.equations_apart(stages, 1)
    assert report.check_rings(fits, apart, wave_maps[1]).status == "passed"
    slow = {name: replace(each, mean_factor=0.6) for name, each in apart.items()}
    assert report.check_rings(fits, slow, wave_maps[1]).status == "failed"


def test_the_mean_dopplergram_never_changes_the_maps(sound, tmp_path, capsys):
    frames = sound.read()
    mean = frames.mean(axis=0)
    for name, change in (("sound", 0), ("removed", -1), ("reversed", -2)):
        hc.write_cube(with_frames(sound, frames + change * mean), tmp_path / f"{name}.fits")
    line = ["batch", str(tmp_path), "-o", str(tmp_path / "maps"), "--heights", "-0.5"]
    assert main([*line, "--workers", "1"]) == 0
    printed = capsys.readouterr()
    assert "1 of 3 cubes failed a check" in printed.out
    assert "reversed.fits: dopplergram" in printed.out
    assert printed.err.count("warning") == 1
    plain, removed, reversed_ = (
        hc.read_maps(tmp_path / f"maps/{name}.flows.fits")
        for name in ("sound", "removed", "reversed")
    )
    assert removed.settings["DOPCHECK"].startswith("cannot tell")
    assert reversed_.settings["DOPSLOPE"] == pytest.approx(-1, abs=0.08)
    assert np.nanmax(abs(reversed_["UX"] - plain["UX"]) / plain["UX_ERR"]) < 0.3


@pytest.mark.filterwarnings("ignore:.*speeds from intensity")
def test_intensity_cannot_tell(sound):
    cube = replace(as_cube(sound.read(0, 400)), place=sound.place, cards={"CONTENT": "INTENSITY"})
    assert "not of Doppler" in hc.infer_flows(cube, None, SURFACE).settings["DOPCHECK"]


def test_a_part_of_a_series_has_its_own_observer(sound):
    place = replace(sound.place, start=1.2e9, duration=799 * 45.0)
    first = replace(sound, place=place).part(0, 400).place
    # Its middle is two and a half hours earlier, when the observer was further west.
    assert first.observer["CRLN_OBS"] - place.observer["CRLN_OBS"] == pytest.approx(1.375, abs=0.01)
