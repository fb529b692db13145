"""
The whole disc
==============

Tiles are mapped apart and joined on a Carrington grid. Here one simulated patch, seen from
seven places, stands in for the tiles that `map_disc` tracks from real frames.
"""

import heliocouple as hc
from heliocouple import plot

waves = hc.simulate_waves(hc.Scene(size=64, frames=400, pixel="1.4Mm"))
views = [(0, 0)] + [(5.5, 60 * turn) for turn in range(6)]
tiles = [hc.infer_flows(waves.observe(angle=angle, azimuth=azimuth)) for angle, azimuth in views]

plot.flow_map(hc.mosaic_maps(tiles, scale="0.1deg"))
