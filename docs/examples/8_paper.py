"""
The paper, on a simulated day
=============================

One flow scatters a day of waves, and carries the granules that LCT tracks. `reproduce_paper` then
repeats the analysis of Mani, Hanson & Hanasoge (2022). This patch has a third of the paper's area,
so p2-p2 alone is noisier than it was there.
"""

import tempfile

import matplotlib.pyplot as plt

import heliocouple as hc

scene = hc.Scene(size=108, frames=1920, pixel="1.05Mm", seed=1)
cube = hc.simulate_waves(scene).observe()

fine = hc.Scene(scene.flow, size=224, frames=1920, pixel="0.50625Mm")
lct = hc.track_granules(hc.simulate_intensity(fine))

with tempfile.TemporaryDirectory() as folder:
    reproduction = hc.reproduce_paper(cube, lct, folder)
    print(reproduction)
    for path in reproduction.figures:
        page = plt.imread(path)
        plt.figure(figsize=(page.shape[1] / 100, page.shape[0] / 100)).figimage(page)
