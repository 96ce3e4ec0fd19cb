"""Polish the tours of a learned solver, and see how far they then are from near-optimal ones."""

import numpy as np

import kopt_gpu as kopt

points = np.random.default_rng(0).random((200, 50, 2))  # or an array of PyTorch, JAX or CuPy
batch = kopt.TSP.batch(points)

# A stand-in for a model's output: each tour sweeps once around the middle of the square.
x, y = np.moveaxis(points - 0.5, -1, 0)
drafts = np.argsort(np.arctan2(y, x), axis=1)

reference = kopt.solve_many(batch, seed=1)
for kicks in 0, 30, 300:
    polished = kopt.solve_many(batch, kopt.OrOpt(kicks=kicks), initial=drafts, seed=1)
    gap = 100 * np.mean(polished.costs / reference.costs - 1)
    print(f"{kicks:3} kicks: {gap:.2f}% above the reference")
