"""HMI's later frames are read by the cards that differ, and must come out as if read whole."""

import numpy as np
import pytest
from astropy.io import fits

import heliocouple as hc
from heliocouple.formats import LikeFiles
from heliocouple.observations import read_series
from turning_sun import header

pytestmark = pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
HMI = {"TELESCOP": "SDO/HMI", "BUNIT": "m/s", "OBS_VW": 3e4, "OBS_VN": 0.0, "OBS_VR": 0.0}


def write_series(folder, odd, compressed=True):
    """Six frames whose numbers all drift. The fourth also has the `odd` cards."""
    random = np.random.default_rng(0)
    for slot in range(6):
        drift = {"CRPIX1": 130 + slot / 7, "CROTA2": 179.9 + slot / 50, "OBS_VR": 40.0 * slot}
        cards = header(slot, **HMI | drift) | {"BSCALE": 0.5} | (odd if slot == 3 else {})
        data = random.integers(-(50 << slot), 50 << slot, (256, 256)).astype("i2")
        hdu = (fits.CompImageHDU if compressed else fits.PrimaryHDU)(data)
        hdu.header.update({key: value for key, value in cards.items() if value is not None})
        hdu.writeto(folder / f"{slot}.fits", checksum=True)


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize(
    "odd",
    [
        {},
        {"QUALITY": 0x100},
        {"BSCALE": 2.0},
        {"BUNIT": "km/s"},
        {"CALVER64": 0},
        {"CROTA2": None},
        {"CUNIT1": "deg", "CUNIT2": "deg", "CDELT1": 8 / 3600, "CDELT2": 8 / 3600},
        {"CRLN_OBS": "nan", "OBS_L0": 359.99},
    ],
)
def test_the_cube_is_that_of_whole_headers(tmp_path, monkeypatch, odd, compressed):
    write_series(tmp_path, odd, compressed)
    real, opened = LikeFiles.open, []
    monkeypatch.setattr(LikeFiles, "open", lambda *given: opened.append(real(*given)) or opened[-1])
    quick = hc.track_frames(tmp_path, lon=10, lat=5, size=40, scale="1deg")
    assert sum(map(bool, opened)) >= (3 if odd else 5)
    monkeypatch.setattr(LikeFiles, "open", lambda *given: None)
    whole = hc.track_frames(tmp_path, lon=10, lat=5, size=40, scale="1deg")
    np.testing.assert_array_equal(quick.read(), whole.read())
    assert (quick.place, quick.cards) == (whole.place, whole.cards)


@pytest.mark.parametrize("compressed", [True, False])
def test_a_later_frame_that_is_cut_off_is_named(tmp_path, compressed):
    write_series(tmp_path, {}, compressed)
    (tmp_path / "4.fits").write_bytes((tmp_path / "4.fits").read_bytes()[:-5000])
    with pytest.raises(hc.InputError, match=r"4\.fits: is cut off"):
        read_series(tmp_path, False)
