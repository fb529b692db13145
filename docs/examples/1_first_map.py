"""
A first map
===========

Waves cross a known flow for five hours. The maps find it from the Doppler images alone.
"""

import matplotlib.pyplot as plt

import heliocouple as hc
from heliocouple import plot

scene = hc.Scene(size=64, frames=400, pixel="1.4Mm")
maps = hc.infer_flows(hc.simulate_waves(scene).observe())

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
plot.flow_map(hc.true_maps(scene), limit=3e-4, ax=left).set_title("truth")
plot.flow_map(maps, limit=3e-4, ax=right).set_title("found")
