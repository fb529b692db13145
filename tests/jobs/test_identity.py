"""A result knows what made it, so a resumed run keeps no stale map."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from astropy.io import fits

import heliocouple as hc
from heliocouple.cli.running import main
from heliocouple.jobs import Job, identity
from support import CARDS, write_fits

STORED = Path(__file__).parents[1] / "stored"
#: The settings with which the stored release mapped its own cube.
LINE = ["--couplings", "f-f,p1-p2", "--heights=-0.5", "--max-degree", "200", "--functions", "5"]
MODEL = hc.solar_model()


def identity_of(**settings):
    return Job.of(**settings).identity()


def spot(row, column, side=1200):
    image = np.zeros((side, side), "f4")
    image[row, column] = 1
    return image


def test_every_setting_changes_the_identity():
    exchanged = MODEL.sound_speed.copy()
    exchanged[[10, 11]] = exchanged[[11, 10]]
    settings = [
        {},
        {"measurement": hc.Measurement("paper")},
        {"measurement": hc.Measurement(couplings="f-f:400-1000.0001")},
        {"measurement": hc.Measurement(couplings="f-f:400-1000")},
        {"measurement": hc.Measurement(window=4.5)},
        {"measurement": hc.Measurement(time_steps=1)},
        {"inversion": hc.Inversion(centred=False)},
        {"inversion": hc.Inversion(strength=1)},
        {"inversion": hc.Inversion(penalty="identity")},
        {"inversion": hc.Inversion(penalty="identity", unit_kernels=True)},
        {"basis": hc.Basis(bottom=-21)},
        {"delay": 1},
        {"check_errors": True},
        {"model": replace(MODEL, sound_speed=exchanged)},
        {"model": replace(MODEL, gravity=1.0001 * MODEL.gravity)},
        {"model": replace(MODEL, height=MODEL.height + 1e-6)},
        {"mask": spot(5, 6, 20)},
        {"mask": spot(6, 5, 20)},
    ]
    assert len({identity_of(**each) for each in settings}) == len(settings)
    assert identity_of(threads=1, progress=True) == identity_of(threads=2)


def test_a_mask_and_a_ridge_table_count_by_their_contents(tmp_path):
    def of_mask(name, image, cards=CARDS):
        return identity_of(mask=write_fits(tmp_path / name, image, cards))

    first = of_mask("a.fits", spot(1100, 7))
    assert of_mask("moved.fits", spot(1100, 7)) == first
    assert of_mask("a.fits", spot(1100, 8)) != first
    assert of_mask("a.fits", spot(1100, 7), CARDS | {"CDELT1": 1.5, "CDELT2": 1.5}) != first
    tables = []
    for width in (50, 51):
        np.savetxt(tmp_path / "ridges.txt", [(0, 500, 2240, width), (0, 900, 3000, 90)])
        tables.append(identity_of(ridge_table=tmp_path / "ridges.txt"))
    assert tables[0] != tables[1]


def test_the_version_and_the_sources_count(monkeypatch, tmp_path):
    uncached = identity.code_digest.__wrapped__
    found = [uncached()]
    (tmp_path / "jobs").mkdir()
    monkeypatch.setattr(identity, "__file__", str(tmp_path / "jobs/identity.py"))
    for text in ("x = 1", "x = 2"):
        (tmp_path / "jobs/steps.py").write_text(text)
        found.append(uncached())
    monkeypatch.setattr(identity, "__version__", "9")
    assert len({*found, uncached()}) == 4


def test_a_moved_cube_is_skipped_and_a_changed_one_is_not(tmp_path, capsys):
    def batch(folder, *more):
        main(["batch", str(tmp_path / folder), "-o", str(tmp_path / "maps"), *LINE, *more])
        return "".join(capsys.readouterr())

    (tmp_path / "here").mkdir()
    shutil.copy(STORED / "v4-cube.fits", tmp_path / "here/day.fits")
    assert "1 done" in batch("here")
    (tmp_path / "here").rename(tmp_path / "there")
    assert "1 skipped" in batch("there", "--overwrite")
    with fits.open(tmp_path / "there/day.fits", "update", do_not_scale_image_data=True) as hdus:
        hdus[0].data[-3, 20, 20] += 1
    assert "another cube or other settings" in batch("there")
    assert "1 done" in batch("there", "--overwrite")


def test_every_byte_of_a_large_file_counts(tmp_path):
    data, found = bytearray(5_000_000), set()
    places = [0, 1_500_000, 4_000_000, len(data) - 1]
    for place in places:
        data[place] = 1
        (tmp_path / "cube").write_bytes(data)
        found.add(identity.file_digest(tmp_path / "cube"))
    assert len(found) == len(places)


def test_an_earlier_releases_maps_are_kept_until_overwrite_is_given(tmp_path, capsys):
    kept = Path(shutil.copy(STORED / "v4-cube.flows.fits", tmp_path))
    line = ["batch", str(STORED / "v4-cube.fits"), "-o", str(tmp_path), *LINE]
    assert main(line) == 1
    assert "was made by heliocouple 0.1.0" in capsys.readouterr().err
    assert kept.read_bytes() == (STORED / kept.name).read_bytes()

    assert main([*line, "--overwrite"]) == 0
    provenance = hc.read_maps(kept).provenance
    assert provenance["HCVERS"] == hc.__version__ != "0.1.0"
    assert provenance["COMMAND"].startswith("heliocouple batch ")
    assert provenance["COMMAND"].endswith("--functions 5 --overwrite")
    assert provenance["REFERENC"] == "2022ApJ...926..127M"
    written = datetime.fromisoformat(provenance["DATE"]).replace(tzinfo=UTC)
    assert abs(written.timestamp() - kept.stat().st_mtime) < 60


def test_a_command_stays_text(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["/home/me/run.py", "it's", "\u592a" + "/x" * 80, "END\n"])
    maps = hc.read_maps(STORED / "v4-lct.fits")
    hc.write_maps(maps, tmp_path / "maps.fits")
    again = hc.read_maps(tmp_path / "maps.fits")
    assert again.provenance["COMMAND"].startswith("run.py 'it")
    assert again.provenance["COMMAND"].endswith("/x' 'END\\n'")
    assert again.settings == maps.settings


def test_a_model_counts_by_its_contents_and_not_by_its_name():
    moved = replace(MODEL, name="another folder/model.txt")
    assert Job.of(model=moved).identity() == Job.of(model=MODEL).identity()
