"""Spoilt cubes whose maps are over 10% wrong, and draw no warning. method.md states each limit."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import heliocouple as hc
from known_flows import regression
from support import edge, f_mode, filtered, shaken, with_frames

SURFACE = hc.Inversion(heights=[-0.5])


def wandering(cube):
    """The pointing wanders by 2 Mm rms, over hours."""
    path = gaussian_filter1d(np.random.default_rng(1).standard_normal((2, cube.shape[0])), 200)
    path -= path.mean(axis=1, keepdims=True)
    return shaken(cube, 2 * path / path.std()).read()


def broken_in_part_in_a_gap(cube):
    frames = cube.read().copy()
    frames[960:, :, :90] = np.roll(frames[960:, :, :90], 25, axis=1)
    frames[950:960] = np.nan
    return frames


def filtered_with_even_gaps(cube):
    halved = filtered(cube, lambda k, nu, angle: (1 + edge((nu - f_mode(k)) / 0.1, -1, 1)) / 2)
    frames = halved.read().copy()
    frames[np.arange(len(frames)) % 60 < 8] = np.nan
    return frames


@pytest.mark.slow
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the map is wrong, in silence")
@pytest.mark.parametrize("spoil", [wandering, broken_in_part_in_a_gap, filtered_with_even_gaps])
def test_a_map_is_right_or_draws_a_warning(outside, spoil):
    cube = hc.read_cube(outside("one_layer_cube.fits"))
    sound = hc.infer_flows(cube, None, SURFACE)
    with warnings.catch_warnings(record=True, action="always") as said:
        spoilt = hc.infer_flows(with_frames(cube, spoil(cube)), None, SURFACE)
    _, slope = regression(spoilt.plane("DIV"), sound.plane("DIV"))
    assert said or slope == pytest.approx(1, abs=0.1)
