"""The main job on real solar waves: four hours of AIA's 1600 A images around a sunspot."""

import tarfile

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.cli.parser import main


@pytest.fixture(scope="module")
def spot_cube(outside, tmp_path_factory):
    folder = tmp_path_factory.mktemp("aia")
    with tarfile.open(outside("aia_1600_sunspot.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    frames = map(str, folder.glob("aia_1600/*.fits"))
    place = ["--lon", "216.2", "--lat", "15.3", "--size", "150"]
    assert main(["track", *frames, "-o", str(folder / "cube.fits"), *place]) == 0
    return folder / "cube.fits"


def test_frames_to_maps(spot_cube, tmp_path):
    assert main(["flows", str(spot_cube), "-o", str(tmp_path / "maps.fits")]) == 0
    maps = hc.read_maps(tmp_path / "maps.fits")
    assert maps.shape == (6, 150, 150)
    assert np.isfinite(maps.plane("UX")).mean() > 0.5
    # Supergranules and the moat move at a few hundred m/s, well above the noise.
    assert 100 < np.nanstd(maps.plane("UX")) < 500
    assert np.nanstd(maps.plane("DIV") / maps.plane("DIV_ERR")) > 1.5
