"""The arrays that the QAP kernels read and work on. Rows are padded to whole vectors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Array, Number, helper, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    aligned,
    count_from,
    load,
    lowest,
    padded,
    splat,
    total,
    where,
)
from kopt_cpu.compiler.permutes import pick

# The problem's own type, which is one of float32, int32, float64 and int64.
Numbers = NDArray[np.float32 | np.int32 | np.float64 | np.int64]
Costs = NDArray[np.float64 | np.int64]  # a whole cost may not fit the problem's type
Indices = NDArray[np.int32]  # locations, items or moves
Keys = NDArray[np.uint32]  # a row of two words for each run

_MOST_LAYERS = 2
# Swaps enter the table so many at a time. More share its loads and stores better, but each makes a
# row of it dearer to read. It is a whole number of vectors.
MOST_PENDING = 32
MOST_PLACED = 12  # the same for FI2LS, which reads the pending swaps for every gain


class Instance(NamedTuple):
    """cost(p) = sum of a[k, s, t] * b[k, p[s], p[t]] over k and s < t, plus linear[p[s], s].

    Either there is one layer k and it is symmetric, or the second is the first's transpose. So the
    last layer is always the transpose of the first. Diagonals are zero.
    """

    n: int
    a: Numbers
    b: Numbers
    linear: Numbers
    least_gain: Number  # 1 for integer problems; just above rounding noise for the others
    penalty: Number  # more than any two gains differ by
    halt: NDArray[np.int8]


class Stack(NamedTuple):
    """One instance for all the runs of a batch, or one for each."""

    planes: Numbers  # (instances, a's layers + b's layers + 1, n, padded n)
    least_gain: Numbers
    penalty: Numbers
    halt: NDArray[np.int8]


class Work(NamedTuple):
    """One thread's solution, with what is known about its neighbours."""

    p: Indices  # the item at each location
    # The placement table: see `table.py`
    table: Numbers
    own: Numbers  # table[p[s], s]
    starts: Indices  # where the table's row p[s] starts in memory
    # The gain matrix: see `gains.py` and `strips.py`
    gains: Numbers
    column_max: Numbers  # of each column, after the last pass over `gains` or `chain`
    priority: NDArray[np.uint32]  # of each column; ties go to the lowest
    # What a swap changes, as two factors with a row for each layer
    a_change: Numbers
    b_change: Numbers
    # The swaps that the table lacks so far, in a search that updates the gains
    pending: NDArray[np.int64]  # one number: how many
    pending_a: Numbers  # [layer, swap, location]
    pending_b: Numbers  # [layer, swap, item]
    pending_rows: Indices  # 0, 1, 2 ...
    placed_b: Numbers  # for FI2LS: `pending_b` of the item at each location
    # A k-opt chain, which keeps its free locations together in the first slots
    chain: Numbers  # the gain matrix of the slots
    free: NDArray[np.uint32]  # the location in each slot. For FI2LS: 1 at those still to visit
    items: Indices  # the item in each slot
    swaps: Indices  # the chain's or a kick's: two locations for each swap
    # A descent, with one number in each
    moves: NDArray[np.int64]
    to_go: Costs  # what it must yet gain to meet its target
    # Scratch
    order: Indices
    factors: Numbers  # of the pending swaps
    row: Numbers
    other_row: Numbers
    block: Numbers


def cost_type(dtype: DTypeLike) -> type[np.float64] | type[np.int64]:
    """That in which the kernels add up the costs of a problem of this type."""
    return np.float64 if np.dtype(dtype).kind == "f" else np.int64


def new_work(n: int, dtype: DTypeLike) -> Work:
    """For a problem of size `n`, whose number type is `dtype`."""
    size = padded(n)
    cells = size * (size + WIDTH) // 2  # the strips of a gain matrix
    return Work(
        p=aligned((size,), np.int32),
        table=aligned((size, size), dtype),
        own=aligned((size,), dtype),
        starts=aligned((size,), np.int32),
        gains=aligned((cells,), dtype),
        column_max=aligned((size,), dtype),
        priority=aligned((size,), np.uint32),
        a_change=aligned((_MOST_LAYERS, size), dtype),
        b_change=aligned((_MOST_LAYERS, size), dtype),
        pending=np.zeros(1, np.int64),
        pending_a=aligned((_MOST_LAYERS, MOST_PENDING, size), dtype),
        pending_b=aligned((_MOST_LAYERS, MOST_PENDING, size), dtype),
        pending_rows=np.arange(MOST_PENDING, dtype=np.int32),
        placed_b=aligned((_MOST_LAYERS, MOST_PLACED, size), dtype),
        chain=aligned((cells,), dtype),
        free=aligned((size,), np.uint32),
        items=aligned((size,), np.int32),
        swaps=np.zeros(2 * size, np.int32),
        moves=np.zeros(1, np.int64),
        to_go=np.zeros(1, cost_type(dtype)),
        order=np.zeros(size, np.int32),
        factors=aligned((MOST_PENDING,), dtype),
        row=aligned((size,), dtype),
        other_row=aligned((size,), dtype),
        block=aligned((WIDTH, WIDTH), dtype),
    )


@inline
def instance_of(stack: Stack, run: int) -> Instance:
    """The instance that a run solves."""
    which = run if len(stack.planes) > 1 else 0
    planes = stack.planes[which]
    layers = len(planes) // 2
    return Instance(
        n=planes.shape[1],
        a=planes[:layers],
        b=planes[layers : 2 * layers],
        linear=planes[2 * layers],
        least_gain=stack.least_gain[which],
        penalty=stack.penalty[which],
        halt=stack.halt,
    )


@inline
def going(qap: Instance) -> bool:
    """Whether the search may go on. After a halt, gains may be stale, but p is a permutation."""
    return not halted(qap.halt)


@inline
def endless(like: Costs) -> Number:
    """More than any descent can gain."""
    return -(lowest(like) + 1)


@inline
def begin_descent(work: Work, to_go: Number) -> None:
    work.moves[0] = 0
    work.to_go[0] = to_go


@inline
def note_move(work: Work, gain: Number) -> None:
    work.moves[0] += 1
    work.to_go[0] -= gain


@inline
def descending(qap: Instance, work: Work) -> bool:
    """Whether a descent may make another move."""
    return work.to_go[0] > 0 and going(qap)


@helper
def copy(source: Array, target: Array, size: int) -> None:
    """target[:size] = source[:size], for which Numba would need to allocate."""
    for i in range(size):
        target[i] = source[i]


@helper
def cost(qap: Instance, p: Indices) -> Number:
    """The cost of `p`, which must be padded to whole vectors, from the matrices alone.

    The problem's number type is sure to hold one row's sum. The rows add up in 64 bits.
    """
    result = 0
    for r in range(qap.n):
        row = splat(qap.a, 0)
        for k in range(len(qap.a)):
            for s in range(r & -WIDTH, qap.n, WIDTH):  # from the vector that holds r
                term = load(qap.a, (k, r, s)) * pick(qap.b[k, p[r]], p, s)
                row += where(count_from(s) > r, term, 0)
        result += total(row) + qap.linear[p[r], r]
    return result
