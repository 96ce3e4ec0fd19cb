"""The gain matrix of a solution, and its update after a swap. `strips.py` says how it is stored.

It suits a search that needs the best of all gains after each swap.
"""

from kopt_cpu.compiler.cpu import as_written
from kopt_cpu.compiler.jit import Number, helper, inline
from kopt_cpu.compiler.lanes import WIDTH, load, lowest, shaped, store
from kopt_cpu.compiler.permutes import pick, transpose
from kopt_cpu.qap.state import Instance, Work
from kopt_cpu.qap.strips import cell, pair_cell, update_and_max
from kopt_cpu.qap.table import build_table, gains_given, row_difference, swap_pending


@helper
def read_gains(qap: Instance, work: Work) -> None:
    """Take every gain from the placement table, which must have no swap pending."""
    block = shaped(work.block, (WIDTH, WIDTH))
    for s in range(0, qap.n, WIDTH):
        for top in range(0, s + 1, WIDTH):
            for i in range(WIDTH):
                store(block, (i, 0), load(work.table, (work.p[s + i], top)))
            transpose(block, (0, 0), block, (0, 0))
            for r in range(top, min(top + WIDTH, qap.n)):
                gains = gains_given(qap, work, r, s, load(block, (r - top, 0)))
                store(work.gains, cell(r, s), gains)


@inline
def build_gains(qap: Instance, work: Work) -> None:
    """Make every gain anew."""
    build_table(qap, work)
    read_gains(qap, work)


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
    for s in range(0, r, 4):  # the rows beyond r are below the diagonal
        as_written()
        for i in range(4):
            gains[column + (s + i) * WIDTH] += correction[s + i]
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
    swap = swap_pending(qap, work, u, v)
    a_change = work.a_change
    b_change = work.b_change
    for k in range(len(qap.a)):
        for s in range(0, qap.n, WIDTH):
            store(a_change, (k, s), load(work.pending_a, (k, swap, s)))
            store(b_change, (k, s), pick(work.pending_b[k, swap], work.p, s))

    swapped = pair_cell(u, v)
    gain_of_undoing = -work.gains[swapped]
    row_difference(qap, work, x, y)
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
