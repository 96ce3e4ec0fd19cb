"""The placement table: table[x, s] is the cost of item x at location s, with the others unmoved."""

from kopt_cpu.jit import helper, inline
from kopt_cpu.qap.state import ITEMS, A, B, Instance, Work, going
from kopt_cpu.simd import WIDTH, Lanes, gather, load, splat, store


@inline
def _read_own(q: Instance, w: Work) -> None:
    for s in range(q.n):
        w.own[s] = w.table[w.p[s], s]


@helper
def build_table(q: Instance, w: Work) -> None:
    """table = linear + the sum of b[k][p].T @ a[k], eight rows at a time to fill the pipeline."""
    for x in range(0, q.n, 8):
        if not going(q):
            return
        for s in range(0, q.n, WIDTH):
            t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = splat(q.a, 0)
            for k in range(len(q.a)):
                for r in range(q.n):
                    a, b = load(q.a, (k, r, s)), q.b[k, w.p[r]]
                    t0, t1, t2 = t0 + a * b[x], t1 + a * b[x + 1], t2 + a * b[x + 2]
                    t3, t4, t5 = t3 + a * b[x + 3], t4 + a * b[x + 4], t5 + a * b[x + 5]
                    t6, t7 = t6 + a * b[x + 6], t7 + a * b[x + 7]
            rows = (t0, t1, t2, t3, t4, t5, t6, t7)
            for i in range(min(8, q.n - x)):
                store(w.table, (x + i, s), rows[i] + load(q.linear, (x + i, s)))
    _read_own(q, w)


@inline
def gains_from_table(q: Instance, w: Work, r: int, s: int) -> Lanes:
    """The gains of swapping r with s, s + 1, ... s + 15.

    The four table entries count the pair's own edge twice before the swap and never after it.
    The last term puts that right.
    """
    x, items, last = w.p[r], load(w.p, s), len(q.a) - 1
    flow = gather(q.b, (0, x, 0), items)
    if last:
        flow += gather(q.b, (1, x, 0), items)
    before = load(w.own, s) + w.own[r]
    after = load(w.table, (x, s)) + gather(w.table, (0, r), items * len(w.table))
    return before - after - (load(q.a, (0, r, s)) + load(q.a, (last, r, s))) * flow


@helper
def swap_in_table(q: Instance, w: Work, u: int, v: int, turn: int) -> None:
    """Swap u and v: a rank-1 update for each layer.

    Rows that do not change are skipped. The others are walked up and down on alternate turns, so
    that a walk starts on the rows that the last one left in the cache.
    """
    x, y, vectors, table = w.p[u], w.p[v], w.vectors, w.table
    w.p[u], w.p[v] = y, x
    for k in range(len(q.a)):
        for s in range(0, q.n, WIDTH):
            store(vectors, (A, s), load(q.a, (k, u, s)) - load(q.a, (k, v, s)))
            store(vectors, (B, s), load(q.b, (k, y, s)) - load(q.b, (k, x, s)))
        count = 0
        for z in range(q.n):
            w.lists[ITEMS, count] = z
            count += vectors[B, z] != 0
        for i in range(count):
            z = w.lists[ITEMS, count - 1 - i if turn & 1 else i]
            factor = vectors[B, z]
            for s in range(0, q.n, WIDTH):
                store(table, (z, s), load(table, (z, s)) + load(vectors, (A, s)) * factor)
    _read_own(q, w)
