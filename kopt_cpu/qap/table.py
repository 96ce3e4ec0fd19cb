"""The placement table: table[x, s] is the cost of item x at location s, with the others unmoved.

It gives any one gain in a few reads, so it suits a search that looks at few gains between swaps.

A swap adds the product of a column and a row to it. Many swaps together are a product of matrices,
which is three times as fast. So a search that seldom reads the table leaves its swaps *pending*.
"""

import numpy as np

from kopt_cpu.compiler.cpu import as_written, has_avx512
from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.compiler.lanes import WIDTH, Lanes, gather, load, shaped, splat, store
from kopt_cpu.compiler.permutes import pick
from kopt_cpu.qap.state import MOST_PENDING, Indices, Instance, Numbers, Work, going

_GROUP = 3  # rows of the table that are summed together
_Sums = tuple[Lanes, Lanes, Lanes]


@inline
def subtract(row: Numbers, other: Numbers, out: Numbers) -> None:
    for s in range(0, len(out), WIDTH):
        as_written()
        store(out, s, load(row, s) - load(other, s))


@inline
def read_own(qap: Instance, work: Work) -> None:
    """Bring `starts` and `own` up to date with the solution and its table."""
    for s in range(0, qap.n, WIDTH):
        store(work.starts, s, load(work.p, s) * len(work.table))
    for s in range(qap.n):
        work.own[s] = work.table[work.p[s], s]


@inline
def _groups_at_once(qap: Instance) -> int:
    """As many as stay in registers, and as keep the multipliers busy. It is a constant."""
    has_32_bits = isinstance(qap.penalty, (np.float32, np.int32))
    return 1 + has_32_bits + has_avx512()


@inline
def _plus_products(sums: _Sums, a_row: Lanes, b_row: Numbers, x: int) -> _Sums:
    return (
        sums[0] + a_row * b_row[x],
        sums[1] + a_row * b_row[x + 1],
        sums[2] + a_row * b_row[x + 2],
    )


@helper
def _add_product(
    qap: Instance, work: Work, base: Numbers, a: Numbers, b: Numbers, rows: Indices
) -> None:
    """table = base + the sum of b[k][rows].T @ a[k][: len(rows)] over the layers.

    The product is made in blocks of a few rows and 16 columns, whose sums stay in registers.
    """
    size = len(work.table)
    a = shaped(a, (len(a), a.shape[1], size))
    b = shaped(b, (len(b), b.shape[1], size))
    groups = _groups_at_once(qap)
    height = groups * _GROUP
    for first in range(0, qap.n, height):
        if not going(qap):
            return
        x = min(first, size - height)  # the last block may overlap the one before
        for s in range(0, qap.n, WIDTH):
            zero = splat(a, 0)
            top = middle = bottom = zero, zero, zero
            for k in range(len(qap.a)):
                a_layer, b_layer = a[k], b[k]
                for r in range(len(rows)):
                    a_row = load(a_layer, (r, s))
                    b_row = b_layer[rows[r]]
                    top = _plus_products(top, a_row, b_row, x)
                    if groups > 1:
                        middle = _plus_products(middle, a_row, b_row, x + _GROUP)
                    if groups > 2:
                        bottom = _plus_products(bottom, a_row, b_row, x + 2 * _GROUP)
            sums = top + middle + bottom
            for i in range(len(sums)):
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
        subtract(qap.a[k, u], qap.a[k, v], work.pending_a[k, swap])
        subtract(qap.b[k, y], qap.b[k, x], work.pending_b[k, swap])
    return swap


@inline
def row_difference(qap: Instance, work: Work, x: int, y: int) -> None:
    """Set `row` to table[y] - table[x], as it will be with the pending swaps: one or more."""
    count = work.pending[0]
    factor = work.factors
    subtract(work.table[y], work.table[x], work.row)
    for k in range(len(qap.a)):
        a = work.pending_a[k]
        b = work.pending_b[k]
        store(factor, (count - 1) & -WIDTH, 0)  # the last group of four may be incomplete
        for swap in range(count):
            as_written()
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
    """The gains of swapping r with s, s + 1, ... s + 15."""
    return gains_given(qap, work, r, s, gather(work.table, (0, r), work.starts, s))


@inline
def gains_given(qap: Instance, work: Work, r: int, s: int, moved_to_r: Lanes) -> Lanes:
    """The same, given table[y, r] for each of their items y.

    With x at r and y at s, a gain is table[x, r] + table[y, s] - table[x, s] - table[y, r]. But
    these count the pair's own edge twice before the swap and never after it. The last term puts
    that right.
    """
    x = work.p[r]
    last_layer = len(qap.a) - 1
    before = load(work.own, s) + work.own[r]
    after = load(work.table, (x, s)) + moved_to_r
    flow = pick(qap.b[0, x], work.p, s)
    if last_layer != 0:
        flow += pick(qap.b[1, x], work.p, s)
    both_ways = load(qap.a, (0, r, s)) + load(qap.a, (last_layer, r, s))
    return before - after - both_ways * flow
