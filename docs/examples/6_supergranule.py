"""
The average supergranule
========================

The normal equations are stacked on the outflows, and inverted once. One short cube sees only the
top few Mm; give `stack_equations` the files of a batch to see deeper.
"""

import heliocouple as hc
from heliocouple import plot

cube = hc.simulate_waves(hc.Scene(size=80, frames=400, pixel="1.4Mm")).observe()
inversion = hc.Inversion("sola", heights=[0, -0.5, -1, -1.5, -2, -2.5, -3], max_error=40)
average = hc.stack_equations([hc.measure_equations(cube)], None, inversion, radius=20)

plot.section(average)
