"""
Checking the ridges
===================

The fitted lines should lie on the ridges, and the residuals should show no ridge.
"""

import matplotlib.pyplot as plt

import heliocouple as hc
from heliocouple import plot

at_rest = hc.Scene(lambda x, y, z, t: (0, 0), size=128, frames=640, pixel="1.2Mm")
ridges = hc.fit_ridges(hc.compute_spectrum(hc.simulate(at_rest, orders=1)))

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
plot.ridges(ridges, left)
plot.ridge_residuals(ridges, right)
