"""Place the 576 processes of a mesh on a 24 by 24 torus, so that their messages make few hops."""

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import Delaunay

import kopt_gpu as kopt

SIDE = 24

# Each process has a piece of the unit square, and talks to the pieces that touch it.
pieces = np.random.default_rng(0).random((SIDE * SIDE, 2))
triangles = Delaunay(pieces).simplices
talks = np.zeros((len(pieces), len(pieces)), int)
talks[triangles[:, :, None], triangles[:, None, :]] = 1
np.fill_diagonal(talks, 0)

nodes = np.indices((SIDE, SIDE)).reshape(2, -1).T
apart = np.abs(nodes[:, None] - nodes)
hops = np.minimum(apart, SIDE - apart).sum(axis=2)

problem = kopt.QAP(hops, talks)
result = kopt.solve(problem, seed=1)
in_order = problem.cost(np.arange(len(pieces)))
print(f"hops in order: {in_order / talks.sum():.1f}; placed: {result.cost / talks.sum():.1f}")

figure = Figure(figsize=(7, 3.8), layout="constrained")
mesh, torus = figure.subplots(1, 2)
colours = np.column_stack([pieces, np.full(len(pieces), 0.5)])
mesh.triplot(*pieces.T, triangles, color="lightgrey", linewidth=0.5)
mesh.scatter(*pieces.T, c=colours, s=14, zorder=2)
torus.imshow(colours[result.solution].reshape(SIDE, SIDE, 3))
for ax, title in (mesh, "the mesh"), (torus, "its processes on the torus"):
    ax.set(title=title, xticks=[], yticks=[], aspect="equal")
figure.savefig("torus.png")
