"""The main job on real solar waves: four hours of AIA's 1600 A images around a sunspot."""

import tarfile

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.cli.running import main
from support import shifted


@pytest.fixture(scope="module")
def spot_cube(outside, tmp_path_factory):
    folder = tmp_path_factory.mktemp("aia")
    with tarfile.open(outside("aia_1600_sunspot.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    frames = map(str, folder.glob("aia_1600/*.fits"))
    place = ["--lon", "216.2", "--lat", "15.3", "--size", "150"]
    assert main(["track", *frames, "-o", str(folder / "cube.fits"), *place]) == 0
    return folder / "cube.fits"


X = (np.arange(150) - 74.5) * 0.4859
#: Mm to the west and the north of the spot's centre.
WEST, NORTH = np.meshgrid(X - 1.2, X + 3.6)
RADIUS = np.hypot(WEST, NORTH)


def test_frames_to_maps(spot_cube, tmp_path, capsys):
    assert main(["flows", str(spot_cube), "-o", str(tmp_path / "maps.fits"), "--check-errors"]) == 0
    assert "strong field" in capsys.readouterr().err
    maps = hc.read_maps(tmp_path / "maps.fits")
    assert (maps.shape, maps.settings["FRAMES"]) == ((6, 150, 150), 600)
    assert maps.settings["COVERAGE"] == pytest.approx(596 / 600)
    assert max(maps.settings["HALVES"], maps.settings["SPLIT"]) < 1.2
    assert np.isnan(maps.plane("UX")[RADIUS < 8]).all()
    outward = (maps.plane("UX") * WEST + maps.plane("UY") * NORTH) / RADIUS
    assert 100 < np.nanmean(outward[(RADIUS > 12) & (RADIUS < 24)]) < 500  # The moat.


@pytest.mark.filterwarnings("ignore:.*strong field")
def test_a_known_shift(spot_cube):
    cube = hc.read_cube(spot_cube)
    # Mirrored, the frames have no edge to wrap round.
    frames = np.pad(cube.read(), ((0, 0), (0, 0), (0, 150)), "symmetric")
    moved = [
        shifted(frame, 24e-4 * (i - 300) / cube.pixel, 0)[:, :150] for i, frame in enumerate(frames)
    ]
    maps = hc.infer_flows(hc.read_cube(np.array(moved), pixel=f"{cube.pixel}Mm", cadence="24s"))
    change = maps.plane("UX") - hc.infer_flows(cube).plane("UX")
    for inner in (10, 20):
        assert np.nanmean(change[abs(RADIUS - inner - 5) < 5]) == pytest.approx(100, abs=15)
