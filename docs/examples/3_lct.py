"""
Mode coupling against LCT
=========================

One flow scatters the waves and carries the granules. The two methods share no data.
"""

import heliocouple as hc
from heliocouple import plot

scene = hc.Scene(size=60, frames=400, pixel="1.4Mm", seed=1)
maps = hc.infer_flows(hc.simulate_waves(scene).observe())

fine = hc.Scene(scene.flow, size=168, frames=300, pixel="0.5Mm")
lct = hc.track_granules(hc.simulate_intensity(fine))

plot.comparison(maps, lct, degree=150, labels=("mode coupling", "LCT"))
