"""Starts, gain matrices and costs for a batch of permutations."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, store
from kopt_cpu.qap.state import Costs, Indices, Keys, Numbers, Stack, Work, copy, instance_of
from kopt_cpu.qap.table import build_table, gains_from_table


@inline
def random_start(keys: Keys, run: int, draws: NDArray[np.uint32], out: Indices) -> None:
    """Fill a row of `out`. `draws` is a padded row of scratch."""
    rng.shuffle(rng.fold(rng.key_at(keys, run), 0), out.shape[1], draws, out[run])


@kernel
def random_starts(keys: Keys, draws: NDArray[np.uint32], out: Indices) -> None:
    for run in range(len(keys)):
        random_start(keys, run, draws, out)


@kernel
def gain_matrices(stack: Stack, work: Work, permutations: Indices, out: Numbers) -> None:
    """Set out[i, r, s] to the gain of swapping r and s in permutation i, for all r != s."""
    for run in range(len(permutations)):
        qap = instance_of(stack, run)
        copy(permutations[run], work.p, qap.n)
        build_table(qap, work)
        for r in range(qap.n):
            for s in range(0, qap.n, WIDTH):
                store(work.row, s, gains_from_table(qap, work, r, s))
            for s in range(r + 1, qap.n):
                out[run, r, s] = work.row[s]
                out[run, s, r] = work.row[s]


@kernel
def fill_costs(distance: Costs, flow: Costs, solutions: NDArray[np.int64], out: Costs) -> None:
    """From users' own matrices, each of which has one instance, or one for each solution."""
    n = solutions.shape[1]
    for row in range(len(solutions)):
        distances = distance[row if len(distance) > 1 else 0]
        flows = flow[row if len(flow) > 1 else 0]
        items = solutions[row]
        total = 0
        for s in range(n):
            flows_from_s = flows[items[s]]
            for t in range(n):
                total += distances[s, t] * flows_from_s[items[t]]
        out[row] = total
