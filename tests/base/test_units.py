"""Every argument that has a dimension takes a quantity, a string or a plain number."""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest

import heliocouple as hc
from heliocouple import plot
from heliocouple.base import in_pixels, to_array, to_positive
from support import granules, shifted


@pytest.mark.parametrize(
    "given", [4, "4", np.float32(4), 4 * u.pix, "4 pixels", "2Mm", 2000 * u.km, 0.164644 * u.deg]
)
def test_a_distance_in_pixels(given):
    assert in_pixels(given, 0.5, "sigma") == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize("given", [2, "2", "2h", "120 min", "7200s", 2 * u.hour, u.day / 12])
def test_hours(given):
    assert to_positive(given, "h", "the hours") == pytest.approx(2)


@pytest.mark.parametrize("given", [3 * u.s, "wide", None, [1, 2], np.nan])
def test_what_is_no_distance_is_refused_by_its_name(given):
    with pytest.raises(hc.InputError, match="sigma"):
        in_pixels(given, 0.5, "sigma")


def test_a_list_may_mix_its_units():
    np.testing.assert_allclose(to_array([1, "2000km", 3 * u.Mm], "Mm", "heights"), [1, 2, 3])


def test_the_side_of_a_scene_the_window_of_lct_and_a_region():
    assert hc.Scene(size=70 * u.Mm, pixel="1.4Mm").size == 50
    first = granules((48, 48))
    cube = hc.read_cube(np.array([first, shifted(first, 0.1, 0)]), pixel="0.5Mm", cadence="45s")
    maps = hc.track_granules(cube, sigma=2.5 * u.Mm)
    np.testing.assert_array_equal(maps["UX"], hc.track_granules(cube, sigma=5)["UX"])
    ax = plot.flow_map(maps, "DIV", 0, region=[-5000, 5000, 0, 8000] * u.km)
    assert ax.images[0].get_extent() == pytest.approx([-5, 5, 0, 8])
    plt.close("all")
