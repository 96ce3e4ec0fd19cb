"""The placement table: table[x, s] is the cost of item x at location s, with the others unmoved.

It gives any one gain in a few reads, so it suits a search that looks at few gains between swaps.

A swap adds the product of a column and a row to it. Many swaps together are a product of matrices,
which is three times as fast. So a search that seldom reads the table leaves its swaps *pending*.
"""

import numpy as np

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.compiler.lanes import WIDTH, Lanes, gather, load, splat, store
from kopt_cpu.qap.state import MOST_PENDING, Indices, Instance, Numbers, Work, going

# Rows of the table that are summed at once. Either takes 12 of AVX2's 16 registers.
_ROWS_OF_32_BITS = 6
_ROWS_OF_64_BITS = 3


@inline
def read_own(qap: Instance, work: Work) -> None:
    """Bring `starts` and `own` up to date with the solution and its table."""
    for s in range(0, qap.n, WIDTH):
        store(work.starts, s, load(work.p, s) * len(work.table))
    for s in range(qap.n):
        work.own[s] = work.table[work.p[s], s]


@helper
def _add_product(
    qap: Instance, work: Work, base: Numbers, a: Numbers, b: Numbers, rows: Indices
) -> None:
    """table = base + the sum of b[k][rows].T @ a[k][: len(rows)] over the layers.

    The product is made in blocks of a few rows and 16 columns, whose sums stay in registers.
    """
    has_32_bits = isinstance(qap.penalty, (np.float32, np.int32))  # known when compiling
    height = _ROWS_OF_32_BITS if has_32_bits else _ROWS_OF_64_BITS
    for first in range(0, qap.n, height):
        if not going(qap):
            return
        x = min(first, len(work.table) - height)  # the last block may overlap the one before
        for s in range(0, qap.n, WIDTH):
            sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = splat(a, 0)
            for k in range(len(qap.a)):
                for r in range(len(rows)):
                    a_row = load(a, (k, r, s))
                    b_row = b[k, rows[r]]
                    sum0 += a_row * b_row[x]
                    sum1 += a_row * b_row[x + 1]
                    sum2 += a_row * b_row[x + 2]
                    if height == _ROWS_OF_32_BITS:
                        sum3 += a_row * b_row[x + 3]
                        sum4 += a_row * b_row[x + 4]
                        sum5 += a_row * b_row[x + 5]
            sums = (sum0, sum1, sum2, sum3, sum4, sum5)
            for i in range(_ROWS_OF_32_BITS):
                if i < height and first <= x + i < qap.n:
                    store(work.table, (x + i, s), sums[i] + load(base, (x + i, s)))
    read_own(qap, work)


@inline
def build_table(qap: Instance, work: Work) -> None:
    """Make the table anew from the solution."""
    _add_product(qap, work, qap.linear, qap.a, qap.b, work.p[: qap.n])
    work.pending[0] = 0


@inline
def catch_up(qap: Instance, work: Work) -> None:
    """Take the pending swaps into the table."""
    rows = work.pending_rows[: work.pending[0]]
    _add_product(qap, work, work.table, work.pending_a, work.pending_b, rows)
    work.pending[0] = 0


@inline
def swap_pending(qap: Instance, work: Work, u: int, v: int) -> int:
    """Swap the items x at u and y at v, and return the swap's number among the pending ones.

    For each layer, table[z, s] is to rise by (b[y, z] - b[x, z]) * (a[u, s] - a[v, s]).
    """
    if work.pending[0] == MOST_PENDING:
        catch_up(qap, work)
    swap = work.pending[0]
    work.pending[0] = swap + 1
    x = work.p[u]
    y = work.p[v]
    work.p[u] = y
    work.p[v] = x
    for k in range(len(qap.a)):
        for s in range(0, qap.n, WIDTH):
            store(work.pending_a, (k, swap, s), load(qap.a, (k, u, s)) - load(qap.a, (k, v, s)))
            store(work.pending_b, (k, swap, s), load(qap.b, (k, y, s)) - load(qap.b, (k, x, s)))
    return swap


@inline
def row_difference(qap: Instance, work: Work, x: int, y: int) -> None:
    """Set `row` to table[y] - table[x], as it will be with the pending swaps: one or more."""
    count = work.pending[0]
    factor = work.factors
    for s in range(0, qap.n, WIDTH):
        store(work.row, s, load(work.table, (y, s)) - load(work.table, (x, s)))
    for k in range(len(qap.a)):
        a = work.pending_a[k]
        b = work.pending_b[k]
        store(factor, (count - 1) & -WIDTH, 0)  # the last group of four may be incomplete
        for swap in range(count):
            factor[swap] = b[swap, y] - b[swap, x]
        for s in range(0, qap.n, WIDTH):
            difference = load(work.row, s)
            # Groups do not wait for each other, and their sums are small enough to be exact.
            for swap in range(0, count, 4):
                group = load(a, (swap, s)) * factor[swap]
                group += load(a, (swap + 1, s)) * factor[swap + 1]
                group += load(a, (swap + 2, s)) * factor[swap + 2]
                group += load(a, (swap + 3, s)) * factor[swap + 3]
                difference += group
            store(work.row, s, difference)


@inline
def gains_from_table(qap: Instance, work: Work, r: int, s: int) -> Lanes:
    """The gains of swapping r with s, s + 1, ... s + 15.

    With x at r and y at s, a gain is table[x, r] + table[y, s] - table[x, s] - table[y, r]. But
    these count the pair's own edge twice before the swap and never after it. The last term puts
    that right.
    """
    x = work.p[r]
    last_layer = len(qap.a) - 1
    before = load(work.own, s) + work.own[r]
    after = load(work.table, (x, s)) + gather(work.table, (0, r), work.starts, s)
    flow = gather(qap.b, (0, x, 0), work.p, s)
    if last_layer != 0:
        flow += gather(qap.b, (1, x, 0), work.p, s)
    both_ways = load(qap.a, (0, r, s)) + load(qap.a, (last_layer, r, s))
    return before - after - both_ways * flow
