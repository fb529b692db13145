"""The check against the mean Dopplergram fails wrong maps, and no right ones."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import heliocouple as hc
from heliocouple.base import Criterion, collected_warnings
from heliocouple.inversion import at_surface, check_against_dopplergram
from support import filtered, with_frames

SURFACE = hc.Inversion(heights=[-0.5])


@pytest.fixture(scope="module", params=[0, 35])
def surface(request, waves):
    view = {"angle": 35, "azimuth": 30} if request.param else {}
    return at_surface(hc.measure_equations(waves.observe(**view)))


def checked(surface, change):
    """The check of a solution whose mean Dopplergram has been changed."""
    mean = surface.instrument.mean_dopplergram
    instrument = replace(
        surface.instrument, mean_dopplergram=replace(mean, images=change(mean.images))
    )
    with collected_warnings():
        return check_against_dopplergram(replace(surface, instrument=instrument), None).check


def test_the_red_shift_of_plage_fails_no_map(surface):
    def with_plage(images, seed):
        field = gaussian_filter(np.random.default_rng(seed).normal(size=images.shape[1:]), 1.8)
        return images + 250 * (field > np.quantile(field, 0.9))

    found = [checked(surface, lambda images, s=seed: with_plage(images, s)) for seed in range(20)]
    assert not any(check.failed for check in found)


@pytest.mark.parametrize(
    "change",
    [np.negative, lambda images: 1.5 * images, lambda images: 0.6 * images, np.matrix_transpose],
)
def test_a_wrong_sign_factor_or_axis_fails(surface, change):
    assert checked(surface, np.positive).status == "passed"
    assert checked(surface, change).failed


def test_holes_hide_no_wrong_sign(waves):
    cube = waves.observe(angle=35, azimuth=30)
    frames = cube.read()
    frames -= 2 * frames.mean(axis=0)
    frames[np.random.default_rng(0).random(frames.shape) < 0.12] = np.nan
    with pytest.warns(hc.DataWarning, match="times the mean Dopplergram's"):
        maps = hc.infer_flows(with_frames(cube, frames), None, SURFACE)
    assert maps.settings["DOPSLOPE"] == pytest.approx(-1, abs=0.1)


@pytest.mark.slow
def test_a_gaussian_telescope_fails_no_map_near_the_limb(waves):
    def gain(k, nu, angle):
        on_sky = k / 696 * np.hypot(2 * np.cos(angle), np.sin(angle))
        return np.exp(-((on_sky / 2.355) ** 2) / 2)

    with collected_warnings():
        maps = hc.infer_flows(filtered(waves.observe(angle=60, blur=np.inf), gain), None, SURFACE)
    assert maps.settings["DOPCHECK"] != "failed"


@pytest.mark.parametrize(
    ("value", "error", "status"),
    [
        (1.05, 0.05, "passed"),
        (1.52, 0.4, "cannot tell"),
        (np.nan, 0.05, "cannot tell"),
        (3, 0.4, "failed"),
    ],
)
def test_a_check_passes_only_if_it_could_have_failed(value, error, status):
    criterion = Criterion("ratio", "", limit=0.1, ideal=1, sigmas=2, max_error=0.15)
    assert criterion.judge(value, error, fault="", sound="").status == status
