"""
A sunspot
=========

A spot weakens the waves. The maps find it, leave it blank, and widen the errors beside it.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import heliocouple as hc
from heliocouple import plot

x = (np.arange(64) - 31.5) * 1.4
amplitude = 0.6 + 0.4 * np.tanh((np.hypot(x, x[:, None]) - 10) / 2)
cube = hc.simulate_waves(hc.Scene(size=64, frames=400, pixel="1.4Mm")).observe(amplitude=amplitude)
with warnings.catch_warnings(record=True) as caught:
    maps = hc.infer_flows(cube)
print(*(warning.message for warning in caught))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
plot.flow_map(maps, "AMPLITUDE", ax=left)
plot.flow_map(maps, "DIV", ax=right)
