"""
Can I publish this?
===================

`check_cube` tests a cube's maps against the cube itself, and `plot.report` draws the answers.
"""

import heliocouple as hc
from heliocouple import plot

waves = hc.simulate_waves(hc.Scene(size=64, frames=400, pixel="1.4Mm"))
checked = hc.check_cube(waves.observe(angle=40), None, hc.Inversion(heights=[-0.5, -1, -2]))
print(checked)

plot.report(checked)
