"""A map is where its label says, or says that it is not."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import heliocouple as hc
from heliocouple import plot
from support import CARDS, few_heights_seen, write_fits


def test_each_default_kernel_is_centred_at_its_height(wave_maps):
    maps = wave_maps[0]
    np.testing.assert_allclose(maps.resolution["CENTRE"][2:], maps.heights[2:], rtol=0.1)
    assert maps.resolution["SEEN"].all()


@pytest.mark.parametrize("height", [-15, 3])
def test_a_far_height_is_not_given_in_silence(maps, height):
    with pytest.warns(hc.DataWarning, match=f"no height near {height}"):
        maps.plane("DIV", height)


def test_kernels_end_at_the_models_top(solution):
    assert solution.averaging_kernels(np.array([0.0])).any()
    assert not solution.averaging_kernels(np.array([0.6, 3.0])).any()


def test_an_unseen_height_is_marked_and_labelled(couplings, kernels, tmp_path):
    with pytest.warns(hc.DataWarning, match="kernel for -15 Mm is centred at"):
        solution = hc.invert(couplings, kernels, hc.Inversion(heights=[-1, -15]))
    hc.write_maps(hc.make_maps(solution), tmp_path / "maps.fits")
    maps = hc.read_maps(tmp_path / "maps.fits")
    assert maps.resolution["SEEN"].tolist() == [1, 0]
    assert "not seen" in plot.flow_map(maps, "DIV", -15).get_title("left")
    plt.close("all")


def test_orders_that_are_not_shown_to_be_right():
    assert not any("p9" in str(each) for each in hc.Measurement(couplings="all").couplings)


@few_heights_seen
def test_the_steps_give_the_paper_methods_maps(small):
    paper, spectrum = hc.Measurement("paper"), hc.compute_spectrum(small)
    couplings = hc.measure_couplings(spectrum, hc.fit_ridges(spectrum), paper)
    by_steps = hc.make_maps(hc.invert(couplings, hc.compute_kernels(couplings)))
    np.testing.assert_array_equal(by_steps["UX"], hc.infer_flows(small, paper)["UX"])


@pytest.mark.parametrize(
    ("cards", "height"),
    [({"TELESCOP": "SOHO", "INSTRUME": "MDI"}, 0.125), ({"HEIGHTOB": 0.2}, 0.2)],
)
def test_the_height_seen_comes_from_the_header(tmp_path, cards, height):
    path = write_fits(tmp_path / "cube.fits", np.zeros((2, 4, 4)), CARDS | cards)
    assert hc.read_cube(path).cards["HEIGHTOB"] == height
    assert hc.read_cube(path, height_seen="300km").cards["HEIGHTOB"] == pytest.approx(0.3)
