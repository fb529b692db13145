"""Gaps move power from one frequency to another, and must not change the speeds."""

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.spectra.in_time import slow_fill
from known_flows import regression
from support import with_frames

SURFACE = hc.Inversion(heights=[-0.5])


def motions(cadence, slow):
    """Series [frame, wave] of waves, of noise, and of slow motions with `slow` times the power."""
    nu = abs(np.fft.fftfreq(800, cadence))[:, None] * 1e3
    power = np.exp(-(((nu - 3.3) / 0.8) ** 2)) + 10 * slow * np.exp(-((nu / 0.2) ** 2)) + 0.01
    white = np.random.default_rng(1).normal(size=(800, 128)).view(complex)
    return np.fft.ifft(white * np.sqrt(power), axis=0)


def passed(cadence, observed, slow, frequencies):
    """The share of a motion at some `frequencies`, in mHz, that the fill puts into frame 100."""
    weights = slow_fill(motions(cadence, slow) * observed[:, None], observed, cadence)
    assert not weights[observed].any()
    lags = (np.arange(weights.shape[1]) - weights.shape[1] // 2) * cadence
    return weights[100] @ np.exp(2e-3j * np.pi * np.outer(lags, frequencies))


@pytest.mark.parametrize("cadence", [24.0, 45.0, 60.0])
@pytest.mark.parametrize("missing", [1, 2])
def test_a_gap_is_filled_with_the_slow_motions_and_not_the_waves(cadence, missing):
    found = passed(cadence, np.arange(800) % 20 >= missing, 3, [0, 0.2, 2.5, 3, 4])
    np.testing.assert_allclose(found, [1, 1, 0, 0, 0], atol=0.1)


def test_a_long_gap_is_left_empty_in_its_middle():
    assert not passed(45.0, abs(np.arange(800) - 100) > 20, 3, [0, 3]).any()


def test_frames_that_hold_nothing_are_filled_with_nothing():
    observed = np.arange(100) % 10 > 0
    assert np.isfinite(slow_fill(np.zeros((100, 4), "c8"), observed, 45.0)).all()


@pytest.mark.parametrize(("period", "missing"), [(5, 1), (7, 1), (10, 2)])
def test_frequent_gaps_keep_the_speeds_of_convection(outside, period, missing):
    """Its slow motions are strong, and its waves' power is far from HMI's at some frequencies."""
    cube = hc.read_cube(outside("convection_cube.fits"))
    frames = cube.read().copy()
    frames[(np.arange(len(frames)) + missing) % period < missing] = np.nan
    sound, gapped = (hc.infer_flows(c, None, SURFACE) for c in (cube, with_frames(cube, frames)))
    assert gapped.settings["FITCHECK"] == "passed"
    assert regression(gapped.plane("DIV"), sound.plane("DIV"))[1] == pytest.approx(1, abs=0.05)
