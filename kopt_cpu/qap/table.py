"""The placement table: table[x, s] is the cost of item x at location s, with the others unmoved."""

import numpy as np

from kopt_cpu.compiler.jit import Array, Number, helper, inline
from kopt_cpu.compiler.lanes import WIDTH, Lanes, bits, first_bit, gather, load, splat, store
from kopt_cpu.qap.state import A, B, Instance, Work, going

_BAND = 64  # rows whose changes are marked in the bits of one number


@inline
def _read_own(q: Instance, w: Work) -> None:
    own, table, p = w.own, w.table, w.p
    for s in range(0, q.n, WIDTH):
        store(w.starts, s, load(p, s) * len(table))
    for s in range(q.n):
        own[s] = table[p[s], s]


@helper
def build_table(q: Instance, w: Work) -> None:
    """table = linear + the sum of b[k][p].T @ a[k], in as many rows as fill AVX2's registers."""
    count = 6 if isinstance(q.penalty, (np.float32, np.int32)) else 3
    for first in range(0, q.n, count):
        if not going(q):
            return
        x = min(first, len(w.table) - count)
        for s in range(0, q.n, WIDTH):
            t0 = t1 = t2 = t3 = t4 = t5 = splat(q.a, 0)
            for k in range(len(q.a)):
                for r in range(q.n):
                    a, b = load(q.a, (k, r, s)), q.b[k, w.p[r]]
                    t0, t1, t2 = t0 + a * b[x], t1 + a * b[x + 1], t2 + a * b[x + 2]
                    if count == 6:
                        t3, t4, t5 = t3 + a * b[x + 3], t4 + a * b[x + 4], t5 + a * b[x + 5]
            rows = (t0, t1, t2, t3, t4, t5)
            for i in range(6):
                if i < count and x + i < q.n:
                    store(w.table, (x + i, s), rows[i] + load(q.linear, (x + i, s)))
    _read_own(q, w)


@inline
def gains_from_table(q: Instance, w: Work, r: int, s: int) -> Lanes:
    """The gains of swapping r with s, s + 1, ... s + 15.

    The four table entries count the pair's own edge twice before the swap and never after it.
    The last term puts that right.
    """
    x, last = w.p[r], len(q.a) - 1
    before = load(w.own, s) + w.own[r]
    after = load(w.table, (x, s)) + gather(w.table, (0, r), w.starts, s)
    flow = gather(q.b, (0, x, 0), w.p, s)
    if last:
        flow += gather(q.b, (1, x, 0), w.p, s)
    return before - after - (load(q.a, (0, r, s)) + load(q.a, (last, r, s))) * flow


@inline
def _next_row(factors: Array, first: int, rows: int) -> tuple[int, int, Number]:
    """Take the lowest bit of `rows`, with its row and factor. With none left, the factor is 0."""
    z = first + (first_bit(rows) if rows else 0)
    factor, factors[z] = factors[z], 0
    return rows & (rows - 1), z, factor


@helper
def swap_in_table(q: Instance, w: Work, u: int, v: int, turn: int) -> None:
    """Swap u and v: a rank-1 update for each layer, four rows at a time.

    Rows that do not change are skipped. The others are walked up and down on alternate turns, so
    that a walk starts on the rows that the last one left in the cache.
    """
    x, y, table, factors = w.p[u], w.p[v], w.table, w.vectors[B]
    w.p[u], w.p[v] = y, x
    for k in range(len(q.a)):
        for s in range(0, q.n, WIDTH):
            store(w.vectors, (A, s), load(q.a, (k, u, s)) - load(q.a, (k, v, s)))
            store(factors, s, load(q.b, (k, y, s)) - load(q.b, (k, x, s)))
        for done in range(0, q.n, _BAND):
            first = ((q.n - 1) & -_BAND) - done if turn & 1 else done
            rows = 0
            for s in range(first, min(first + _BAND, q.n), WIDTH):
                rows |= bits(load(factors, s) != 0) << (s - first)
            while rows:
                rows, z0, b0 = _next_row(factors, first, rows)
                rows, z1, b1 = _next_row(factors, first, rows)
                rows, z2, b2 = _next_row(factors, first, rows)
                rows, z3, b3 = _next_row(factors, first, rows)
                for s in range(0, q.n, WIDTH):
                    a = load(w.vectors, (A, s))
                    store(table, (z0, s), load(table, (z0, s)) + a * b0)
                    store(table, (z1, s), load(table, (z1, s)) + a * b1)
                    store(table, (z2, s), load(table, (z2, s)) + a * b2)
                    store(table, (z3, s), load(table, (z3, s)) + a * b3)
    _read_own(q, w)
