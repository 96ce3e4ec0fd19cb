"""The arrays that the QAP kernels read and work on. Rows are padded to whole vectors."""

from typing import NamedTuple

import numpy as np

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Array, Number, helper, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    aligned,
    count_from,
    gather,
    load,
    padded,
    splat,
    total,
    where,
)


class Instance(NamedTuple):
    """cost(p) = sum of a[k, s, t] * b[k, p[s], p[t]] over k and s < t, plus linear[p[s], s].

    Either there is one layer k and it is symmetric, or the second is the first's transpose.
    """

    n: int
    a: Array
    b: Array
    linear: Array
    least_gain: Number  # 1 for integer problems; just above rounding noise for the others
    penalty: Number  # more than any two gains differ by
    halt: Array


class Work(NamedTuple):
    """One thread's solution, with what is known about its neighbours."""

    p: Array  # the item at each location
    table: Array  # the placement table
    own: Array  # table[p[s], s]
    starts: Array  # where the table's row p[s] starts in memory
    gains: Array  # the gain matrix, as strips
    chain: Array  # the same, over the free locations of a k-opt chain
    vectors: Array  # rows of scratch, named below
    lists: Array  # rows of int32 scratch, named below
    free: Array  # the locations that a chain or a scan has still to use
    priority: Array  # ties go to the lowest


A, B, ROW, TOP = 0, 2, 4, 5  # rows of `vectors`; A and B have one for each layer
SWAPS, ORDER, ITEMS = range(3)  # rows of `lists`


def new_work(n: int, dtype: np.dtype) -> Work:
    size = padded(n)
    strips = (size * (size + WIDTH) // 2,)
    return Work(
        p=aligned((size,), np.int32),
        table=aligned((size, size), dtype),
        own=aligned((size,), dtype),
        starts=aligned((size,), np.int32),
        gains=aligned(strips, dtype),
        chain=aligned(strips, dtype),
        vectors=aligned((6, size), dtype),
        lists=aligned((3, 2 * size), np.int32),
        free=aligned((size,), np.uint32),
        priority=aligned((size,), np.uint32),
    )


class Stack(NamedTuple):
    """One instance for all the runs of a batch, or one for each."""

    planes: Array  # (instances, a's layers + b's layers + 1, n, padded n)
    limits: Array  # least_gain and penalty, for each instance
    halt: Array


@inline
def instance_of(stack: Stack, run: int) -> Instance:
    which = min(run, len(stack.planes) - 1)
    planes = stack.planes[which]
    layers = len(planes) // 2
    a, b, linear = planes[:layers], planes[layers : 2 * layers], planes[2 * layers]
    least_gain, penalty = stack.limits[which, 0], stack.limits[which, 1]
    return Instance(planes.shape[1], a, b, linear, least_gain, penalty, stack.halt)


@inline
def going(q: Instance) -> bool:
    return not halted(q.halt)


@helper
def copy(source: Array, target: Array, size: int) -> None:
    for i in range(size):
        target[i] = source[i]


@helper
def cost(q: Instance, p: Array) -> Number:
    """The cost of `p`, which must be padded to whole vectors, from the matrices alone."""
    result = 0
    for r in range(q.n):
        row = splat(q.a, 0)
        for k in range(len(q.a)):
            for s in range(r & -WIDTH, q.n, WIDTH):
                term = load(q.a, (k, r, s)) * gather(q.b, (k, p[r], 0), p, s)
                row += where(count_from(s) > r, term, 0)
        result += total(row) + q.linear[p[r], r]
    return result
