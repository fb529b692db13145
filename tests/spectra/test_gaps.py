"""Gaps move power from one frequency to another, and must not change the speeds."""

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.spectra.in_time import slow_fill
from known_flows import regression
from support import with_frames

SURFACE = hc.Inversion(heights=[-0.5])


@pytest.mark.parametrize("cadence", [24.0, 45.0, 60.0])
@pytest.mark.parametrize("missing", [1, 2])
def test_a_gap_is_filled_with_the_slow_motions_and_not_the_waves(cadence, missing):
    observed = np.arange(200) % 20 >= missing
    weights = slow_fill(observed, cadence)
    lags = (np.arange(weights.shape[1]) - weights.shape[1] // 2) * cadence
    passed = weights[100] @ np.exp(2e-3j * np.pi * np.outer(lags, [0, 0.2, 2.5, 3, 4, 4.5]))
    np.testing.assert_allclose(passed, [1, 1, 0, 0, 0, 0], atol=0.1)
    assert not weights[observed].any()


def test_a_long_gap_is_left_empty_in_its_middle():
    assert not slow_fill(abs(np.arange(200) - 100) > 20, 45.0)[100].any()


@pytest.mark.parametrize(("period", "missing"), [(5, 1), (7, 1), (10, 2)])
def test_frequent_gaps_keep_the_speeds_of_convection(outside, period, missing):
    """Its slow motions are strong, and its waves' power is far from HMI's at some frequencies."""
    cube = hc.read_cube(outside("convection_cube.fits"))
    frames = cube.read().copy()
    frames[(np.arange(len(frames)) + missing) % period < missing] = np.nan
    sound, gapped = (hc.infer_flows(c, None, SURFACE) for c in (cube, with_frames(cube, frames)))
    assert gapped.settings["FITCHECK"] == "passed"
    assert regression(gapped.plane("DIV"), sound.plane("DIV"))[1] == pytest.approx(1, abs=0.05)
