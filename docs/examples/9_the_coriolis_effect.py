"""
The Coriolis effect against latitude
====================================

The outflows of five simulated patches turn clockwise as the sine of their latitude.
`flow_statistics` finds that in the mean product of the divergence and the vorticity. The swirl is
far stronger than the Sun's, so that five hours of each small patch show it.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import heliocouple as hc

SWIRL = 0.4


def patch(seed, latitude):
    cells = hc.random_flow(128, seed=seed, toroidal=40)
    turn = SWIRL * np.sin(np.radians(latitude))

    def flow(x, y, z, t):
        ux, uy = cells(x, y, z, t)
        return ux + turn * uy, uy - turn * ux

    cube = hc.simulate(hc.Scene(flow, seed=seed, size=80, frames=400, pixel="1.6Mm"), orders=1)
    maps = hc.infer_flows(cube, hc.Measurement(couplings="f-f"), hc.Inversion(heights=[-0.5]))
    # A tracked cube's maps know their place. A simulation's must be given one.
    place = replace(maps.place, axes=("CRLN-ARC", "CRLT-ARC"), value=(180, latitude))
    return replace(maps, place=place)


moments = hc.flow_statistics(patch(*each) for each in enumerate([-60, -30, 0, 30, 60]))

ax = plt.subplots(layout="constrained")[1]
ratio, error = (moments[name] / moments["DIVDIV"] for name in ("DIVCURL", "DIVCURL_ERR"))
ax.errorbar(moments["LATITUDE"], ratio, error, fmt="o", label="found")
latitude = np.linspace(-70, 70)
ax.plot(latitude, -SWIRL * np.sin(np.radians(latitude)), "k:", label="simulated")
ax.set(xlabel="latitude (deg)", ylabel="mean of div x curl, over that of div squared")
ax.legend()
