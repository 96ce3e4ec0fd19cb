"""Lay 900 embeddings out on a grid, so that neighbours are alike. Here they are colours."""

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

import kopt_gpu as kopt

SIDE = 30

embeddings = np.random.default_rng(0).random((SIDE * SIDE, 3))
cells = np.indices((SIDE, SIDE)).reshape(2, -1).T
are_neighbours = cdist(cells, cells, "cityblock") == 1

# The cost is the sum, over all neighbouring cells, of how far apart their embeddings are.
problem = kopt.QAP(are_neighbours, kopt.Points(embeddings))
result = kopt.solve(problem, seed=1)
as_given = np.arange(SIDE * SIDE)
print(f"as given: {problem.cost(as_given):.0f}; laid out: {result.cost:.0f}")

figure = Figure(figsize=(7, 3.6), layout="constrained")
for ax, solution in zip(figure.subplots(1, 2), (as_given, result.solution), strict=True):
    ax.imshow(embeddings[solution].reshape(SIDE, SIDE, 3))
    ax.set_axis_off()
figure.savefig("embeddings.png")
