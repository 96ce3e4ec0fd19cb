"""Costs and full swap-gain matrices for a batch of permutations, and their incremental update."""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays


class Instances(NamedTuple):
    """One QAP for a whole batch, or several. Each run names its own in an array called `which`.

    cost(p) = sum of a[k, s, t] * b[k, p[s], p[t]] over k and s < t, plus linear[p[s], s].
    Either there is one layer k and it is symmetric, or the second is the first's transpose.
    """

    a: Array
    b: Array
    linear: Array
    least_gain: Array  # 1 for integer problems; just above rounding noise for the others
    penalty: Array  # more than any two gains differ by


def _of_runs(array: Array, which: Array) -> Array:
    return array if len(array) == 1 else array[which]


def _placed_flows(q: Instances, which: Array, p: Array, k: int) -> Array:
    return q.b[which[:, None, None], k, p[:, :, None], p[:, None, :]]


def costs(ops: Arrays, q: Instances, which: Array, p: Array) -> Array:
    xp = ops.xp
    wide = np.float64 if q.a.dtype.kind == "f" else np.int64
    total = q.linear[which[:, None], p, xp.arange(p.shape[1])].astype(wide).sum(axis=1)
    for k in range(q.a.shape[1]):
        terms = _of_runs(xp.triu(q.a[:, k]), which) * _placed_flows(q, which, p, k)
        total = total + terms.sum(axis=2).astype(wide).sum(axis=1)
    return total


def gain_matrices(ops: Arrays, q: Instances, which: Array, p: Array) -> Array:
    """gains[i, r, s] is what run i saves by swapping the items at r and s.

    table[r, s] is the cost of r's item at location s. A gain is four entries of it, which count the
    pair's own edge twice before the swap and never after it; the last term puts that right.
    """
    table, flows = q.linear[which[:, None], p], 0
    for k in range(q.a.shape[1]):
        placed = _placed_flows(q, which, p, k)
        table = table + ops.matmul(placed.swapaxes(1, 2), _of_runs(q.a[:, k], which))
        flows = flows + placed
    diagonal = ops.xp.arange(p.shape[1])
    saved = table[:, diagonal, diagonal][:, :, None] - table
    return saved + saved.swapaxes(1, 2) - _of_runs(q.a[:, 0] + q.a[:, -1], which) * flows


def exchange(ops: Arrays, p: Array, u: Array, v: Array) -> Array:
    """Each row of p with its entries u and v exchanged."""
    runs = ops.xp.arange(len(p))
    return ops.put(ops.put(p.copy(), (runs, u), p[runs, v]), (runs, v), p[runs, u])


def swap(
    ops: Arrays, q: Instances, which: Array, p: Array, gains: Array, pair: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Swap a pair (u, v) in each run and update all its gains. With u == v nothing changes.

    Every pair changes by (a[r] - a[s]) * (b[r] - b[s]). A pair (u, s) also changes because u now
    holds y instead of x: by d[u] - d[s], less the pair's own edge, where d[s] is what y costs more
    than x at s. Row v mirrors row u. All of that is one sum of outer products.
    """
    xp, (u, v) = ops.xp, pair
    runs, s, layers = xp.arange(len(p)), xp.arange(p.shape[1]), q.a.shape[1]
    x, y = p[runs, u], p[runs, v]
    d = q.linear[which, y] - q.linear[which, x]
    product, flow, own_pair = 0, 0, -2 * gains[runs, u, v]
    columns, rows = [], []
    for k in range(layers):
        a = q.a[which, k, u] - q.a[which, k, v]
        b = (q.b[which, k, y] - q.b[which, k, x]).reshape(-1)[p + runs[:, None] * len(s)]
        moved, transposed = exchange(ops, b, u, v), q.a[:, layers - 1 - k]
        if len(q.a) == 1:
            d = d + ops.matmul(moved, transposed[0])
        else:
            d = d + ops.matmul(moved[:, None], transposed[which])[:, 0]
        product, flow = product + a * b, flow + b
        own_pair = own_pair - (a[runs, u] - a[runs, v]) * (b[runs, u] - b[runs, v])
        columns += [-a, -b]
        rows += [b, a]

    def relabelled(r: Array) -> Array:
        return (d[runs, r][:, None] - d - (q.a[which, 0, r] + q.a[which, -1, r]) * flow) * others

    unit_u, unit_v = (s == u[:, None]).astype(d.dtype), (s == v[:, None]).astype(d.dtype)
    ones, others = xp.ones_like(d), 1 - xp.maximum(unit_u, unit_v)
    row_u, row_v = ops.put(relabelled(u), (runs, v), own_pair), -relabelled(v)
    columns += [product, ones, unit_u, row_u, unit_v, row_v]
    rows += [ones, product, row_u, unit_u, row_v, unit_v]
    return exchange(ops, p, u, v), ops.add_outer(gains, columns, rows)


def lowest(array: Array) -> float:
    return -np.inf if array.dtype.kind == "f" else int(np.iinfo(array.dtype).min)
