"""The logits of `kopt_gpu.kernels.softassign`, from sparse products and in one pass."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, load, splat, store
from kopt_cpu.graphs.rows import Pair, entries, layer_starts

Floats = NDArray[np.float32]


@inline
def _times_first_graph(pair: Pair, shares: Floats, row: int, out: Floats) -> None:
    for y in range(len(out)):
        out[y] = 0
    for i in entries(pair.a, row):
        weight = pair.a.weights[i]
        theirs = shares[pair.a.columns[i]]
        for y in range(len(out)):
            out[y] += weight * theirs[y]


@kernel
def add_products(
    pair: Pair, shares: Floats, row: Floats, block: Floats, logits: Floats, first: int, end: int
) -> None:
    """Add the rows from `first` up to `end` of the sum of a[k] @ shares @ b[k].T to the logits.

    WIDTH rows are done at a time, one in each lane, so that the second product needs no gathers.
    `row` and `block` are scratch, of the shapes (n,) and (n + 1, WIDTH).
    """
    n = len(shares)
    for top in range(first, end, WIDTH):
        height = min(WIDTH, end - top)
        for layer in layer_starts(pair):
            for lane in range(height):
                _times_first_graph(pair, shares, layer + top + lane, row)
                for y in range(n):
                    block[y, lane] = row[y]
            for x in range(n):
                total = splat(block, 0)
                for j in entries(pair.b, layer + x):
                    total += load(block, (pair.b.columns[j], 0)) * pair.b.weights[j]
                store(block, (n, 0), total)
                for lane in range(height):
                    logits[top + lane, x] += block[n, lane]
