"""An iterated local search with a kick and an acceptance rule of your own, on many chains at once.

With `import cupy as xp`, the same lines run on a GPU, and no solution leaves it.
"""

import numpy as xp

import kopt_gpu as kopt

KICK_SIZE = 20
WARMTH = 0.002  # a solution that is worse by this share is accepted with a chance of 1/e


def kick(solutions: xp.ndarray, random: xp.random.Generator) -> xp.ndarray:
    """In each chain, move the items of a few random locations round in a cycle."""
    chains = xp.arange(len(solutions))[:, None]
    locations = random.random(solutions.shape).argsort(axis=1)[:, :KICK_SIZE]
    kicked = solutions.copy()
    kicked[chains, locations] = solutions[chains, xp.roll(locations, 1, axis=1)]
    return kicked


def search(distance: xp.ndarray, flow: xp.ndarray, chains: int, kicks: int) -> int:
    """The lowest cost that any chain met."""
    random = xp.random.default_rng(0)
    starts = random.random((chains, len(flow))).argsort(axis=1)
    solutions = kopt.ops.improve_assignments(starts, distance, flow)
    costs = kopt.ops.assignment_costs(solutions, distance, flow)
    lowest = costs.min()
    for _ in range(kicks):
        found = kopt.ops.improve_assignments(kick(solutions, random), distance, flow)
        found_costs = kopt.ops.assignment_costs(found, distance, flow)
        slack = WARMTH * costs * random.standard_exponential(chains)
        accepted = found_costs < costs + slack
        solutions = xp.where(accepted[:, None], found, solutions)
        costs = xp.where(accepted, found_costs, costs)
        lowest = xp.minimum(lowest, costs.min())
    return int(lowest)


if __name__ == "__main__":
    problem = kopt.taillard(50)
    for kicks in 0, 200:
        cost = search(xp.asarray(problem.distance), xp.asarray(problem.flow), 256, kicks)
        print(f"{kicks:3} kicks in each of 256 chains: {cost:,}")
