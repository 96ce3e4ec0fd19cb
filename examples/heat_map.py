"""Order the rows of a heat map, so that each is followed by one that correlates with it."""

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

import kopt_gpu as kopt

# Each of 400 noisy signals peaks at its own time.
random = np.random.default_rng(0)
times = np.linspace(0, 1, 60)
peaks = random.random((400, 1))
rows = np.exp(-(((times - peaks) / 0.1) ** 2)) + 0.15 * random.normal(size=(400, 60))

# A path through all rows. Its cost is the sum of 1 - r over all rows and their next.
problem = kopt.TSP(rows, metric="correlation", closed=False)
tree = hierarchy.linkage(rows, "average", "correlation", optimal_ordering=True)
orders = {
    "as given": np.arange(len(rows)),
    "SciPy's optimal leaf order": hierarchy.leaves_list(tree),
    "kopt": kopt.solve(problem, seed=1).solution,
}

figure = Figure(figsize=(7, 3), layout="constrained")
for ax, (name, order) in zip(figure.subplots(1, 3), orders.items(), strict=True):
    print(f"{name}: {problem.cost(order):.1f}")
    ax.imshow(rows[order], aspect="auto")
    ax.set(title=f"{name}: {problem.cost(order):.1f}", xticks=[], yticks=[])
    ax.title.set_fontsize(9)
figure.savefig("heat_map.png", dpi=80)
