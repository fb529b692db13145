"""Spoilt cubes whose maps are over 10% wrong. method.md states the limits that they show."""

import warnings

import numpy as np
import pytest

import heliocouple as hc
from known_flows import regression
from support import edge, f_mode, filtered, shaken, with_frames

SURFACE = hc.Inversion(heights=[-0.5])
SILENT = pytest.mark.xfail(strict=True, raises=AssertionError, reason="wrong, and in silence")


def drifting(cube):
    """The pointing drifts steadily by 8 Mm, as a uniform flow would carry the waves."""
    return shaken(cube, np.outer([8, 4], np.linspace(-0.5, 0.5, cube.shape[0]))).read()


def broken_in_part_in_a_gap(cube):
    frames = cube.read().copy()
    frames[960:, :, :90] = np.roll(frames[960:, :, :90], 25, axis=1)
    frames[950:960] = np.nan
    return frames


def filtered_with_even_gaps(cube, period=60, missing=8):
    halved = filtered(cube, lambda k, nu, angle: (1 + edge((nu - f_mode(k)) / 0.1, -1, 1)) / 2)
    frames = halved.read().copy()
    frames[np.arange(len(frames)) % period < missing] = np.nan
    return frames


def filtered_with_frequent_gaps(cube):
    return filtered_with_even_gaps(cube, 20, 3)


def filtered_with_gaps_at_the_waves_period(cube):
    return filtered_with_even_gaps(cube, 7, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(drifting, marks=SILENT),
        pytest.param(filtered_with_gaps_at_the_waves_period, marks=SILENT),
        filtered_with_frequent_gaps,
        broken_in_part_in_a_gap,
        filtered_with_even_gaps,
    ],
)
def test_a_map_is_right_or_draws_a_warning(outside, spoil):
    cube = hc.read_cube(outside("one_layer_cube.fits"))
    sound = hc.infer_flows(cube, None, SURFACE)
    with warnings.catch_warnings(record=True, action="always") as said:
        spoilt = hc.infer_flows(with_frames(cube, spoil(cube)), None, SURFACE)
    _, slope = regression(spoilt.plane("DIV"), sound.plane("DIV"))
    assert said or slope == pytest.approx(1, abs=0.1)
