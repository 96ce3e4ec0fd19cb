"""Order the strokes of a pen plotter, which may be drawn either way, for the least idle travel."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import kopt_gpu as kopt

random = np.random.default_rng(0)
middles = 200 * random.random((300, 2))
angles = middles.sum(axis=1) / 40
halves = 6 * np.column_stack([np.cos(angles), np.sin(angles)])
ends = np.stack([middles - halves, middles + halves], axis=1).reshape(-1, 2)

# Both ends of a stroke are cities, and a fixed edge joins them.
strokes = np.arange(len(ends)).reshape(-1, 2)
problem = kopt.TSP(ends, fixed_edges=strokes, closed=False)
result = kopt.solve(problem, seed=1)

figure = Figure(figsize=(7, 3.7), layout="constrained")
orders = {"as given": np.arange(len(ends)), "ordered": result.solution}
for ax, (name, order) in zip(figure.subplots(1, 2), orders.items(), strict=True):
    lifts = ends[order[1:-1]].reshape(-1, 2, 2)  # from one stroke's end to the next one's start
    idle = np.linalg.norm(lifts[:, 0] - lifts[:, 1], axis=1).sum()
    print(f"{name}: {idle:,.0f} mm with the pen up")
    ax.add_collection(LineCollection(lifts, color="C3", linewidth=0.5))
    ax.add_collection(LineCollection(ends[strokes], color="black"))
    ax.set(title=f"{name}: {idle:,.0f} mm with the pen up", aspect=1, xticks=[], yticks=[])
    ax.autoscale()
figure.savefig("plotter_strokes.png", dpi=80)
