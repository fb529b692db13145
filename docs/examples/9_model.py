"""
A model against the maps
========================

How deep do the cells reach? Each trial depth goes through `predict_maps`, and its chi-square
against the map at -3 Mm picks out the one that was simulated.
"""

import matplotlib.pyplot as plt

import heliocouple as hc
from heliocouple import plot

SIDE, TRUE_DEPTH, HEIGHT = 112, 4, -3


def cells(depth):
    return hc.random_flow(SIDE, seed=2, depth=depth)


scene = hc.Scene(cells(TRUE_DEPTH), seed=2, size=80, frames=800, pixel="1.4Mm")
solution = hc.solve_flows(hc.simulate_waves(scene).observe())
maps = hc.make_maps(solution)

depths = [2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 8]
models = [hc.predict_maps(solution, cells(depth)) for depth in depths]
fits = [hc.chi_square(maps, model, "UX", height=HEIGHT) for model in models]
best = min(range(len(depths)), key=lambda i: fits[i].value)

figure, axes = plt.subplots(1, 3, figsize=(15, 4.4), layout="constrained")
for ax, shown, title in zip(axes, (maps, models[best]), ("mapped", "the best model"), strict=False):
    plot.flow_map(shown, "UX", HEIGHT, limit=400, speed=300, ax=ax)
    ax.set_title(f"{title}, {ax.get_title('left')}", loc="left")
axes[2].plot(depths, [fit.value for fit in fits], "o-")
axes[2].axvline(TRUE_DEPTH, color="k", ls=":", label="the truth")
axes[2].axhline(fits[best].freedom, color="0.5", lw=0.8, label="the degrees of freedom")
axes[2].set(xlabel="the model's depth (Mm)", ylabel="chi-square")
axes[2].legend()
