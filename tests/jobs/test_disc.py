"""From frames of a turning Sun, at high latitude and across longitude 0, to one map."""

import os
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

import heliocouple as hc
import turning_sun as sun
from heliocouple.cli.running import main
from heliocouple.jobs import Job, disc_steps
from heliocouple.jobs.batch import Batch
from heliocouple.jobs.disc_steps import Step, track_steps
from heliocouple.observations import TilePlan, read_series
from heliocouple.observations.tracking import Tracker

CENTRES = sun.tile_centres(44)
GRID = {"size": 64, "scale": "1.4Mm"}


@pytest.fixture(scope="module")
def frames(waves, tmp_path_factory):
    cube = hc.read_cube(waves.observe(**sun.VIEW).read(0, 640), pixel="1.4Mm", cadence="45s")
    cut_out = {"CDELT1": 1.1, "CDELT2": 1.1, "CRPIX1": 120.0, "CRPIX2": 810.0}
    return sun.paint(cube, tmp_path_factory.mktemp("frames"), 240, **cut_out)


@pytest.mark.slow
def test_the_disc_command(frames, waves, tmp_path, capsys):
    table, out = tmp_path / "tiles.csv", tmp_path / "disc.fits"
    table.write_text("lat,lon\n" + "".join(f"{y},{x}\n" for x, y in [*CENTRES, (180, 0)]))
    line = ["disc", str(frames[0].parent), "-o", str(out), "--tiles", str(table), "--size", "64"]
    line += ["--scale", "1.4Mm", "--work", str(tmp_path / "work"), "--keep-limb-effect"]
    assert main(line) == 0
    assert "1 tiles lie outside" in capsys.readouterr().err
    assert out.with_suffix(".png").exists()
    maps, truth = hc.read_maps(out), hc.true_maps(waves.scene)
    assert (maps.settings["TILES"], maps.settings["FRAME"]) == (4, "carrington")
    true, x, y = sun.truth_on(maps, truth, "DIV")
    inside = np.hypot(x, y) < 45
    for where in (inside, inside & (np.minimum(abs(x), abs(y)) < 8)):  # All, and the overlaps.
        assert np.corrcoef(maps.plane("DIV")[where], true[where])[0, 1] > 0.88
    # In Carrington's frame the patch drifts east.
    left = maps.plane("UX") - sun.truth_on(maps, truth, "UX")[0]
    assert left[inside].mean() == pytest.approx((sun.RATE - 2.8653) * 696 * 0.5**0.5, abs=20)


def test_tiles_are_the_cubes_that_track_makes(frames, tmp_path):
    paths = hc.track_tiles(frames[:20], tmp_path, CENTRES, **GRID)
    for path, (lon, lat) in zip(paths, np.round(CENTRES, 3), strict=True):
        alone = hc.track_frames(frames[:20], lon=lon, lat=lat, size="89.6Mm", scale="1.4Mm")
        np.testing.assert_allclose(hc.read_cube(path).read(), alone.read(), atol=0.01)
    with pytest.raises(hc.InputError, match="exists"):
        hc.track_tiles(frames[20:40], tmp_path, CENTRES, **GRID)


def test_a_second_run_in_the_same_folder_is_refused(frames, tmp_path, monkeypatch):
    remap, refusals = Tracker.remap, []

    def meanwhile(self, slot, *rest):
        if slot == 5:
            with pytest.raises(hc.InputError, match="another run is tracking there") as refusal:
                hc.track_tiles(frames[:20], tmp_path / "both", CENTRES, **GRID)
            refusals.append(refusal)
        remap(self, slot, *rest)

    alone = hc.track_tiles(frames[:20], tmp_path / "alone", CENTRES, **GRID)
    monkeypatch.setattr(Tracker, "remap", meanwhile)
    both = hc.track_tiles(frames[:20], tmp_path / "both", CENTRES, **GRID)
    assert len(refusals) == 1
    assert [path.read_bytes() for path in both] == [path.read_bytes() for path in alone]


def test_frames_from_a_tar_are_not_sent_to_workers(frames, tmp_path):
    with tarfile.open(tmp_path / "frames.tar", "w") as archive:
        for path in frames[:20]:
            archive.add(path, path.name)
    series = read_series(tmp_path / "frames.tar", False)
    batch = Batch(Job.of(), {}, False, True, False)
    steps = [
        Step(
            TilePlan.of(series, tmp_path / name, CENTRES, *GRID.values(), "snodgrass"),
            tmp_path / name,
            batch,
        )
        for name in "ab"
    ]
    track_steps(steps, "a client that must not be used", 1, False)
    assert [len(list(step.folder.glob("tile*"))) for step in steps] == [4, 4]


def test_tracking_goes_on_after_a_kill(frames, tmp_path, monkeypatch):
    whole = hc.track_tiles(frames[:200], tmp_path / "whole", CENTRES, **GRID)
    remap, asked, limit = Tracker.remap, [], [150]

    def watched(self, slot, *rest):
        asked.append(slot)
        if slot == limit[0]:
            raise KeyboardInterrupt
        remap(self, slot, *rest)

    monkeypatch.setattr(Tracker, "remap", watched)
    with pytest.raises(KeyboardInterrupt):
        hc.track_tiles(frames[:200], tmp_path / "cut", CENTRES, **GRID)
    assert not list((tmp_path / "cut").glob("tile*"))
    asked[:], limit[0] = [], -1
    resumed = hc.track_tiles(frames[:200], tmp_path / "cut", CENTRES, **GRID)
    assert len(asked) < 80
    assert [path.read_bytes() for path in resumed] == [path.read_bytes() for path in whole]


def test_a_bad_tile_loses_no_other(frames, tmp_path):
    good, bad = hc.track_tiles(frames, tmp_path, CENTRES[:2], **GRID)
    with open(bad, "r+b") as file:
        file.seek(-640 * 64 * 64 * 4, 2)
        file.write(bytes(640 * 64 * 64 * 4))
    options = GRID | {"tiles": CENTRES[:2], "centre_to_limb": False}
    for status in ("done", "skipped"):
        with pytest.warns(hc.DataWarning, match="a tile is left out"):
            maps, results = hc.map_disc(frames, tmp_path, **options)
        assert [result.status for result in results] == [status, "failed"]
        assert maps.settings["TILES"] == 1
    assert good.exists()


def test_a_full_disk_is_found_first(frames, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=20_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(hc.InputError, match="free"):
        hc.map_disc(frames, tmp_path, tiles=CENTRES, **GRID)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("row", ["n/a,15.3", ",15.3", "216.2,NaN"])
def test_a_damaged_first_tile_is_not_skipped(tmp_path, row):
    (table := tmp_path / "tiles.csv").write_text(f"lon,lat\n{row}\n215.5,14\n217,-3\n")
    with pytest.raises(hc.InputError, match="line 2 is not a row"):
        hc.track_tiles([], tmp_path, table)


@pytest.mark.filterwarnings("ignore:the tiles drew", "ignore:.*inputs failed a check")
def test_a_long_series_goes_in_steps_and_resumes(frames, tmp_path, monkeypatch):
    options = GRID | {"tiles": CENTRES[:1], "centre_to_limb": False, "hours": "240min"}
    options["inversion"], said = hc.Inversion(heights=[-0.5]), []
    maps, results = hc.map_disc(frames, tmp_path, announce=said.append, **options)
    assert said[0].startswith("2 x 1 tiles, of 4.0 hours")
    assert np.diff(np.unique(maps.tables["EPOCHS"]["MJD"])) == pytest.approx([1 / 6])
    assert all(Path(each.cube).exists() == bool(each.failed_checks) for each in results)
    monkeypatch.setattr(TilePlan, "write", None)
    again, results = hc.map_disc(frames, tmp_path, **options)
    assert [result.status for result in results] == ["skipped"] * 2
    np.testing.assert_array_equal(again["DIV"], maps["DIV"])
    # A step that an earlier release finished is kept, and no tile is tracked for it.
    step = Path(results[0].output).parent
    shutil.copytree(Path(__file__).parents[1] / "stored/v4-step", step, dirs_exist_ok=True)
    with pytest.raises(hc.InputError, match=r"made by heliocouple 0\.1\.0"):
        hc.map_disc(frames, tmp_path, **options)


@pytest.mark.filterwarnings("ignore:the tiles drew", "ignore:.*inputs failed a check")
def test_only_a_few_cubes_lie_on_the_disk_and_a_killed_run_goes_on(frames, tmp_path, monkeypatch):
    options = GRID | {"tiles": CENTRES[:3], "centre_to_limb": False}
    options["inversion"] = hc.Inversion(heights=[-0.5])
    whole, results = hc.map_disc(frames, tmp_path / "kept", **options)
    assert all(Path(each.cube).exists() for each in results)
    doubtful = {Path(each.cube).name for each in results if each.failed_checks}
    assert len(doubtful) < 3

    monkeypatch.setattr(disc_steps, "_GROUP_BYTES", 2.5 * 640 * 64 * 64 * 4)
    write, tracked, folder = TilePlan.write, [], tmp_path / "cleared"

    def cubes():
        return {path.name for path in folder.glob("tile*.fits") if "flows" not in path.name}

    def watched(self, *rest, **named):
        assert cubes() <= doubtful
        tracked.append(len(self.paths))
        if len(tracked) == 2:
            raise KeyboardInterrupt
        write(self, *rest, **named)

    monkeypatch.setattr(TilePlan, "write", watched)
    with pytest.raises(KeyboardInterrupt):
        hc.map_disc(frames, folder, keep_cubes=False, **options)
    maps, results = hc.map_disc(frames, folder, keep_cubes=False, **options)
    assert tracked == [2, 1, 1]
    assert sorted(each.status for each in results) == ["done", "skipped", "skipped"]
    assert cubes() == doubtful
    np.testing.assert_equal(maps.images, whole.images)

    # A frame that was written again may hold other pixels, so the record no longer vouches for it.
    os.utime(frames[0])
    _, results = hc.map_disc(frames, folder, keep_cubes=False, **options)
    assert tracked[3:] == [2, 1]
    assert [each.status for each in results] == ["skipped"] * 3


def test_a_mistyped_mask_is_refused_before_the_frames_are_read(tmp_path):
    with pytest.raises(hc.InputError, match=r"absent\.fits"):
        hc.map_disc(tmp_path / "no frames", tmp_path, mask=tmp_path / "absent.fits")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the tiles drew", "ignore:.*inputs failed a check")
def test_steps_are_tracked_on_dask_too(frames, tmp_path, monkeypatch):
    options = GRID | {"tiles": CENTRES[:1], "centre_to_limb": False, "hours": 4, "threads": 1}
    options["inversion"] = hc.Inversion(heights=[-0.5])
    here = hc.map_disc(frames, tmp_path / "here", **options)[0]
    monkeypatch.setattr(TilePlan, "write", None)  # The workers have their own.
    monkeypatch.chdir(tmp_path)
    there = hc.map_disc(frames, "there", workers=2, **options)[0]
    np.testing.assert_equal(there.images, here.images)
