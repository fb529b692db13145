"""Gaps move power from one frequency to another, and must not change the speeds."""

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.spectra.in_space import SpaceTransform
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


@pytest.mark.slow
@pytest.mark.parametrize(("period", "missing"), [(6, 1), (20, 4)])
def test_convection_that_lacks_the_same_part_every_few_frames(outside, period, missing):
    cube = hc.read_cube(outside("convection_cube.fits"))
    frames = cube.read().copy()
    frames[np.arange(len(frames)) % period < missing, :, 40:] = np.nan
    sound, spoilt = (hc.infer_flows(c, None, SURFACE) for c in (cube, with_frames(cube, frames)))
    _, slope = regression(spoilt.plane("DIV")[:, 44:], sound.plane("DIV")[:, 44:])
    assert slope == pytest.approx(1, abs=0.04)


FRAME, ROW, COLUMN = np.ogrid[:600, :64, :64]
RANDOM = np.random.default_rng(2)
EVERY_TENTH = FRAME % 10 == 3


@pytest.mark.parametrize(
    ("lost", "left_out"),
    [
        (EVERY_TENTH & (ROW > 40), EVERY_TENTH),
        (EVERY_TENTH & (ROW > 40) | (COLUMN < FRAME / 40), EVERY_TENTH),
        (EVERY_TENTH & (ROW % 4 == 0) | (COLUMN < 9), EVERY_TENTH),
        (COLUMN < FRAME / 20, False),
        ((FRAME > 200) & (FRAME < 450) & (ROW > 40), False),
        ((FRAME % 100 == 3) & (ROW > 40), False),
        ((FRAME % 3 == 0) & (abs(ROW - RANDOM.integers(0, 64, FRAME.shape)) < 2), False),
        (RANDOM.random((600, 64, 64)) < 0.1, False),
    ],
    ids=["recurring", "beside a drift", "rows", "drift", "lasting", "rare", "anywhere", "specks"],
)
def test_only_frames_that_keep_losing_one_part_are_left_out(lost, left_out):
    noise = np.random.default_rng(3).normal(size=(600, 64, 64))
    cube = hc.read_cube(np.where(lost, np.nan, noise), pixel="1.4 Mm", cadence="45 s")
    space = SpaceTransform(cube, np.ones((64, 64)), (0, 0), 64, np.array([[3, 4]]))
    space.run(2, None)
    np.testing.assert_array_equal(~space.observed, np.ravel(left_out | (FRAME < 0)))
    kept = np.broadcast_to(lost, noise.shape)[space.observed]
    np.testing.assert_allclose(space.bad_shares(), kept.mean(axis=0), atol=1e-6)
