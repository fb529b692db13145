import numpy as np
import scipy.interpolate

from heliocouple.base.smoothing import cubic_through, even_splines


def test_our_splines_are_scipys():
    x, knots = np.linspace(2, 5, 41), np.array([2, 2.3, 3, 3.1, 4.2, 5])
    theirs = scipy.interpolate.BSpline(np.pad(np.linspace(2, 5, 9), 3, "edge"), np.eye(11), 3)
    np.testing.assert_allclose(even_splines(x, 2, 5, 11), theirs(x), atol=1e-12)
    theirs = scipy.interpolate.CubicSpline(knots, np.sin(3 * knots))
    np.testing.assert_allclose(cubic_through(knots, np.sin(3 * knots), x), theirs(x), atol=1e-12)
