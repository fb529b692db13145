"""Gaps move power from one frequency to another, and must not change the speeds."""

import warnings

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.spectra.dropouts import report_dropouts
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


@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
@pytest.mark.parametrize("count", [250, 480])
def test_a_short_span_of_frames_gives_a_map(outside, count):
    cube = hc.read_cube(outside("one_layer_cube.fits"))
    frames = cube.read().copy()
    frames[count:] = np.nan
    with pytest.warns(hc.DataWarning, match="low coverage"):
        gapped = hc.infer_flows(with_frames(cube, frames), None, SURFACE)
    sound = hc.infer_flows(cube, None, SURFACE)
    miss = (gapped.plane("DIV") - sound.plane("DIV")) / gapped.plane("DIV_ERR")
    assert np.isfinite(miss).mean() > 0.6
    assert np.nanstd(miss) < 1.1


def test_a_part_that_keeps_dropping_out_draws_advice_that_works(outside):
    cube = hc.read_cube(outside("convection_cube.fits"))
    frames = cube.read().copy()
    frames[3::6, :, 40:] = np.nan
    with pytest.warns(hc.DataWarning, match="50% of the field keeps dropping out.*at frame 3 "):
        hc.infer_flows(with_frames(cube, frames), None, SURFACE)
    frames[3::6] = np.nan
    sound, mended = (hc.infer_flows(c, None, SURFACE) for c in (cube, with_frames(cube, frames)))
    _, slope = regression(mended.plane("DIV")[:, 44:], sound.plane("DIV")[:, 44:])
    assert slope == pytest.approx(1, abs=0.04)


FRAME, ROW, COLUMN = np.ogrid[:600, :96, :96]
RANDOM = np.random.default_rng(2)
TENTH = FRAME % 10 == 3
ANYWHERE = (FRAME % 3 == 0) & (abs(ROW - RANDOM.integers(0, 96, FRAME.shape)) < 3)
HARMFUL = {
    "recurring": TENTH & (ROW > 60),
    "beside a drift": TENTH & (ROW > 60) | (COLUMN < FRAME / 40),
    "rows": TENTH & (ROW % 4 == 0) | (COLUMN < 9),
    "mostly missing": (FRAME % 10 > 3) & (ROW > 60),
    "two parts": TENTH & (ROW > 60) | (FRAME % 8 < 4) & (ROW < 9) & (COLUMN < 9),
}
HARMLESS = {
    "a drift": COLUMN < FRAME / 20,
    "once": (FRAME > 200) & (FRAME < 300) & (ROW > 60),
    "seldom": (FRAME % 100 == 3) & (ROW > 60),
    "tiny": TENTH & (ROW < 9) & (COLUMN < 9),
    "anywhere, beside a drift": ANYWHERE | (COLUMN < FRAME / 20),
    "specks": RANDOM.random((600, 96, 96)) < 0.03 * (FRAME % 3 == 0),
}


@pytest.mark.parametrize("case", HARMFUL | HARMLESS)
def test_only_a_place_that_keeps_dropping_out_draws_a_warning(case):
    noise = np.random.default_rng(3).normal(size=(600, 96, 96))
    frames = np.where((HARMFUL | HARMLESS)[case], np.nan, noise)
    cube = hc.read_cube(frames, pixel="1.4 Mm", cadence="45 s")
    space = SpaceTransform(cube, np.ones((96, 96)), (0, 0), 96, np.array([[3, 4]]))
    space.run(2, None)
    with warnings.catch_warnings(record=True, action="always") as said:
        report_dropouts(cube, space, np.ones((96, 96), bool))
    assert len(said) == (case in HARMFUL)
