"""Changes to the top of a solar model."""

from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.sun import ObservedSun


@pytest.mark.parametrize("part", [0, 1])
@pytest.mark.parametrize("knots", [slice(0, 4), slice(4, 7), slice(7, None)])
def test_the_sensitivity_is_that_of_the_resonances_themselves(part, knots):
    sun, degree = ObservedSun(hc.solar_model(), False, 0.1), np.array([300.0, 450.0, 600.0])
    modes, sensitivity = sun.resonances(degree), sun.sensitivity(degree)
    changes = np.zeros(sensitivity.shape[2:])
    changes[part, knots] = (0.01, 0.03)[part]
    moved = np.log(replace(sun, changes=changes).resonances(degree).square / modes.square)[:4]
    expected = np.tensordot(sensitivity, changes)[:4]
    assert abs(moved).max() > 1e-3
    np.testing.assert_allclose(expected, moved, atol=0.15 * abs(moved).max())
