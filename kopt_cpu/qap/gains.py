"""The gain matrix of a solution, and its update after a swap. `strips.py` says how it is stored.

It suits a search that needs the best of all gains after each swap.
"""

from kopt_cpu.compiler.jit import Number, helper, inline
from kopt_cpu.compiler.lanes import WIDTH, gather, load, lowest, splat, store
from kopt_cpu.qap.state import Instance, Work
from kopt_cpu.qap.strips import cell, pair_cell, update_and_max
from kopt_cpu.qap.table import build_table, gains_from_table

# A row of the table takes a pass for each noted swap, or one for each location if it is made anew.
# The first way is the quicker up to this share of n.
_NOTED_SHARE = 0.7


@helper
def build_gains(qap: Instance, work: Work) -> None:
    """Make every gain anew, by way of the placement table."""
    build_table(qap, work)
    work.noted[0] = 0
    for s in range(0, qap.n, WIDTH):
        for r in range(min(s + WIDTH, qap.n)):
            store(work.gains, cell(r, s), gains_from_table(qap, work, r, s))


@inline
def forget_table(work: Work) -> None:
    """For gains that come from elsewhere than this table and the noted swaps."""
    work.noted[0] = len(work.noted_items)


@inline
def _note_swap(qap: Instance, work: Work, x: int, y: int) -> None:
    swap = work.noted[0]
    work.noted[0] = swap + 1
    work.noted_items[swap, 0] = x
    work.noted_items[swap, 1] = y
    for k in range(len(qap.a)):
        for s in range(0, qap.n, WIDTH):
            store(work.noted_a_changes, (k, swap, s), load(work.a_change, (k, s)))


@inline
def _noted_table_difference(qap: Instance, work: Work, x: int, y: int) -> None:
    """Set `row` to table[y] - table[x], from the table as it was built and the swaps since.

    Each of those has added a multiple of its a_change to every row: see `swap_in_table`.
    """
    count = work.noted[0]
    layers = len(qap.a)
    for s in range(0, qap.n, WIDTH):
        store(work.row, s, load(work.table, (y, s)) - load(work.table, (x, s)))
    for k in range(layers):
        b = qap.b[layers - 1 - k]  # the transpose of layer k
        factor = work.noted_factors[k]
        store(factor, (count - 1) & -WIDTH, 0)  # the last group of four may be incomplete
        for swap in range(count):
            old_x = work.noted_items[swap, 0]
            old_y = work.noted_items[swap, 1]
            factor[swap] = (b[y, old_y] - b[x, old_y]) - (b[y, old_x] - b[x, old_x])
        a = work.noted_a_changes[k]
        for s in range(0, qap.n, WIDTH):
            difference = load(work.row, s)
            # Groups do not wait for each other, and are small enough for the number type.
            for swap in range(0, count, 4):
                group = load(a, (swap, s)) * factor[swap]
                group += load(a, (swap + 1, s)) * factor[swap + 1]
                group += load(a, (swap + 2, s)) * factor[swap + 2]
                group += load(a, (swap + 3, s)) * factor[swap + 3]
                difference += group
            store(work.row, s, difference)


@inline
def _table_difference(qap: Instance, work: Work, x: int, y: int) -> None:
    """Set `row` to table[y] - table[x], without the table: it is linear's, plus b_change @ a."""
    n = qap.n
    layers = len(qap.a)
    for s in range(0, n, WIDTH):
        store(work.row, s, load(qap.linear, (y, s)) - load(qap.linear, (x, s)))
    for k in range(layers):
        a = qap.a[layers - 1 - k]  # the transpose of layer k
        b = work.b_change[k]
        for s in range(0, n, WIDTH):
            # Four sums take turns, so that none waits for its own last result.
            sum0 = sum1 = sum2 = sum3 = splat(a, 0)
            for r in range(0, n - 3, 4):
                sum0 += load(a, (r, s)) * b[r]
                sum1 += load(a, (r + 1, s)) * b[r + 1]
                sum2 += load(a, (r + 2, s)) * b[r + 2]
                sum3 += load(a, (r + 3, s)) * b[r + 3]
            for r in range(n & -4, n):
                sum0 += load(a, (r, s)) * b[r]
            store(work.row, s, load(work.row, s) + sum0 + sum1 + sum2 + sum3)


@inline
def _correct_pairs_of(qap: Instance, work: Work, r: int, sign: int) -> None:
    """Add sign * (d[r] - d[s] - the pair's own edge) to each pair (r, s), where d is in `row`."""
    gains = work.gains
    correction = work.other_row
    last_layer = len(qap.a) - 1
    for s in range(0, qap.n, WIDTH):
        flow = load(work.b_change, (0, s))
        if last_layer != 0:
            flow += load(work.b_change, (1, s))
        edge = (load(qap.a, (0, r, s)) + load(qap.a, (last_layer, r, s))) * flow
        store(correction, s, (work.row[r] - load(work.row, s) - edge) * sign)
    # The pairs with s < r are a column of one strip, and the others are a row of the later strips.
    column = cell(0, r)
    for s in range(r):
        gains[column + s * WIDTH] += correction[s]
    for s in range(r & -WIDTH, qap.n, WIDTH):
        at = cell(r, s)
        store(gains, at, load(gains, at) + load(correction, s))


@helper
def begin_swap(qap: Instance, work: Work, u: int, v: int) -> None:
    """Swap the items x at u and y at v, and correct their pairs ahead of `finish_swap`.

    With a_change[s] = a[u, s] - a[v, s] and b_change[s] = b[y, p[s]] - b[x, p[s]], a pair that the
    swap does not touch changes by (a_change[r] - a_change[s]) * (b_change[r] - b_change[s]) for
    each layer. `finish_swap` adds that to every pair, with no test.

    A pair (u, s) changes by that too, and because u now holds y instead of x: by d[u] - d[s], less
    the pair's own edge, where d = table[y] - table[x]. The pairs of v mirror those of u.
    """
    x = work.p[u]
    y = work.p[v]
    work.p[u] = y
    work.p[v] = x
    a_change = work.a_change
    b_change = work.b_change
    for k in range(len(qap.a)):
        by_item = work.row
        for s in range(0, qap.n, WIDTH):
            store(a_change, (k, s), load(qap.a, (k, u, s)) - load(qap.a, (k, v, s)))
            store(by_item, s, load(qap.b, (k, y, s)) - load(qap.b, (k, x, s)))
        for s in range(0, qap.n, WIDTH):
            store(b_change, (k, s), gather(by_item, 0, work.p, s))

    swapped = pair_cell(u, v)
    gain_of_undoing = -work.gains[swapped]
    if work.noted[0] < _NOTED_SHARE * qap.n:
        _note_swap(qap, work, x, y)
        _noted_table_difference(qap, work, x, y)
    else:
        _table_difference(qap, work, x, y)
    for r, sign in ((u, 1), (v, -1)):
        _correct_pairs_of(qap, work, r, sign)

    for k in range(len(qap.a)):
        # The passes see the items where they were. Cancel what they will add to the pair itself.
        b_change[k, u], b_change[k, v] = b_change[k, v], b_change[k, u]
        gain_of_undoing -= (a_change[k, u] - a_change[k, v]) * (b_change[k, u] - b_change[k, v])
    work.gains[swapped] = gain_of_undoing


@inline
def finish_swap(qap: Instance, work: Work) -> Number:
    """Update every gain, in one pass for each layer, and return the largest."""
    top = lowest(work.gains)
    for k in range(len(qap.a)):
        top = update_and_max(work.gains, work, k, qap.n)
    return top


@inline
def swap_in_gains(qap: Instance, work: Work, u: int, v: int) -> Number:
    """Swap u and v, update every gain, and return the largest."""
    begin_swap(qap, work, u, v)
    return finish_swap(qap, work)
