"""Costs and full swap-gain matrices for a batch of permutations, and their incremental update.

r, s, u and v are locations, and p[s] is the item at s.
"""

from typing import NamedTuple

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays, Change, Outer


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

    @property
    def layers(self) -> int:
        return int(self.a.shape[1])

    @property
    def cost_type(self) -> type[np.number]:
        """Wide enough for a whole cost, where the matrices' type may hold only a gain."""
        return np.float64 if self.a.dtype.kind == "f" else np.int64


def gains_bytes(n: int, itemsize: int) -> int:
    """The memory that `swap` passes over for each run: the gains, and some forty vectors."""
    return (n + 40) * n * itemsize


def _of_runs(array: Array, which: Array) -> Array:
    """Each run's entry, or the only one, which broadcasts."""
    return array if len(array) == 1 else array[which]


def _placed_flows(ops: Arrays, q: Instances, which: Array, p: Array, k: int) -> Array:
    """[run, s, t] is b[k, p[s], p[t]].

    Two gathers of whole rows are much faster than one of single entries. The first takes rows of
    the transposed layer, and so gives the columns p[t].
    """
    columns = q.b[which[:, None], q.layers - 1 - k, p].swapaxes(1, 2)
    return columns[ops.xp.arange(len(p))[:, None], p]


def costs(ops: Arrays, q: Instances, which: Array, p: Array) -> Array:
    """Each run's cost. A row's sum fits the matrices' number type, but the total may not."""
    xp = ops.xp
    linear_terms = q.linear[which[:, None], p, xp.arange(p.shape[1])]
    total = linear_terms.astype(q.cost_type).sum(axis=1)
    for k in range(q.layers):
        terms = xp.triu(_of_runs(q.a[:, k], which)) * _placed_flows(ops, q, which, p, k)
        total = total + terms.sum(axis=2).astype(q.cost_type).sum(axis=1)
    return total


def gain_matrices(ops: Arrays, q: Instances, which: Array, p: Array) -> Array:
    """gains[i, r, s] is what run i saves by swapping the items at r and s.

    table[r, s] is the cost of r's item at location s. A gain is four entries of it, which count the
    pair's own edge twice before the swap and never after it; the last term puts that right.
    """
    a = _of_runs(q.a, which)
    flows = [_placed_flows(ops, q, which, p, k) for k in range(q.layers)]
    table = q.linear[which[:, None], p]
    for k in range(q.layers):
        transposed_flows = flows[q.layers - 1 - k]
        table += ops.matmul(transposed_flows, a[:, k])
    diagonal = ops.xp.arange(p.shape[1])
    saved = table[:, diagonal, diagonal][:, :, None] - table
    gains = saved + saved.swapaxes(1, 2)
    gains -= (a[:, 0] + a[:, -1]) * sum(flows[1:], flows[0])
    return gains


def exchange(ops: Arrays, rows: Array, u: Array, v: Array) -> Array:
    """A copy of each row, with its entries u and v exchanged."""
    runs = ops.xp.arange(len(rows))
    exchanged = ops.put(rows.copy(), (runs, u), rows[runs, v])
    return ops.put(exchanged, (runs, v), rows[runs, u])


def _differences(
    ops: Arrays, q: Instances, which: Array, p: Array, pair: tuple[Array, Array]
) -> list[Outer]:
    """For each layer, two vectors over the locations s, which tell what a swap of u and v does.

    x[s] is u's distance to s, less v's. y[s] is the flow of v's item to s's, less that of u's item.
    """
    u, v = pair
    runs = ops.xp.arange(len(p))
    item_u = p[runs, u]
    item_v = p[runs, v]
    differences = []
    for k in range(q.layers):
        distances = q.a[which, k, u] - q.a[which, k, v]
        flows_by_item = q.b[which, k, item_v] - q.b[which, k, item_u]
        differences.append(Outer(x=distances, y=ops.take_in_rows(flows_by_item, p)))
    return differences


def change_for_others(
    ops: Arrays, q: Instances, which: Array, p: Array, pair: tuple[Array, Array]
) -> Change:
    """Like `change_of_gains`, at less cost, but wrong for the pairs that have u or v."""
    return Change(_differences(ops, q, which, p, pair))


def _times_distances(ops: Arrays, q: Instances, which: Array, vectors: Array, k: int) -> Array:
    """Each run's vector, times layer k of its distances."""
    # One product for all the runs may round a run by its place in the batch. But float32 is used
    # only for integers, which do not round.
    if len(q.a) == 1 and q.a.dtype == np.float32:
        return ops.matmul(vectors, q.a[0, k])
    return ops.matmul(vectors[:, None], _of_runs(q.a[:, k], which))[:, 0]


def change_of_gains(
    ops: Arrays, q: Instances, which: Array, p: Array, pair: tuple[Array, Array], gain: Array
) -> Change:
    """What swapping a pair (u, v), of this gain, does to all gains. With u == v, the gain is 0.

    Every pair (r, s) changes by (x[r] - x[s]) * (y[r] - y[s]), with the vectors of `_differences`.
    A pair (u, s) also changes because u now holds v's item: by dearer[u] - dearer[s], less the
    pair's own edge, where dearer[s] is what v's item costs more than u's at s. Row v mirrors row u.
    And the pair (u, v) ends with the negative of its gain, since it undoes the swap.
    """
    xp = ops.xp
    u, v = pair
    runs = xp.arange(len(p))
    locations = xp.arange(p.shape[1])
    differences = _differences(ops, q, which, p, pair)

    dearer = q.linear[which, p[runs, v]] - q.linear[which, p[runs, u]]
    own_pair = -2 * gain
    for k, (x, y) in enumerate(differences):
        dearer += _times_distances(ops, q, which, exchange(ops, y, u, v), q.layers - 1 - k)
        own_pair -= (x[runs, u] - x[runs, v]) * (y[runs, u] - y[runs, v])
    flows = sum((layer.y for layer in differences[1:]), differences[0].y)

    is_u = locations == u[:, None]
    is_v = locations == v[:, None]
    others = (~(is_u | is_v)).astype(gain.dtype)

    def change_of_row(r: Array) -> Array:
        own_edges = (q.a[which, 0, r] + q.a[which, -1, r]) * flows
        return (dearer[runs, r][:, None] - dearer - own_edges) * others

    row_u = ops.put(change_of_row(u), (runs, v), own_pair)
    row_v = -change_of_row(v)
    rows = [Outer(is_u.astype(gain.dtype), row_u), Outer(is_v.astype(gain.dtype), row_v)]
    return Change(differences=differences, products=rows)


def swap(
    ops: Arrays, q: Instances, which: Array, p: Array, gains: Array, pair: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Swap a pair (u, v) in each run, and return p and all its gains."""
    u, v = pair
    gain = gains[ops.xp.arange(len(p)), u, v]
    change = change_of_gains(ops, q, which, p, pair, gain)
    return exchange(ops, p, u, v), ops.add_symmetric(gains, change)
