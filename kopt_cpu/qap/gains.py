"""The gain matrix, its incremental update, and the choice of a pair from it.

Only pairs r < s are kept, in strips of 16 columns that are walked from top to bottom. Each pass
leaves the maximum of every column in vectors[TOP], so that a choice reads few strips again.
"""

from kopt_cpu import rng
from kopt_cpu.compiler.jit import Array, Number, helper, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    Lanes,
    bits,
    count_from,
    first_bit,
    gather,
    largest,
    load,
    lowest,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    where,
)
from kopt_cpu.qap.state import ROW, TOP, A, B, Instance, Work
from kopt_cpu.qap.table import build_table, gains_from_table


@inline
def cell(r: int, s: int) -> int:
    """Where the gain of a pair r < s is kept."""
    first = s & -WIDTH
    return (first * (first + WIDTH) >> 1) + r * WIDTH + (s - first)


@inline
def pair_cell(r: int, s: int) -> int:
    return cell(min(r, s), max(r, s))


@inline
def _updated(gains: Array, at: int, da: Lanes, db: Lanes) -> Lanes:
    gain = load(gains, at) + da * db
    store(gains, at, gain)
    return gain


@helper
def update_and_max(gains: Array, vectors: Array, k: int, size: int) -> Number:
    """Add (a[r] - a[s]) * (b[r] - b[s]) to every pair below `size`, and return the largest gain."""
    a, b, low = vectors[A + k], vectors[B + k], lowest(gains)
    overall = splat(gains, low)
    for s in range(0, size, WIDTH):
        strip, a_s, b_s = cell(0, s), load(a, s), load(b, s)
        top = odd = splat(gains, low)  # two running maxima hide the latency of one
        for r in range(0, s, 2):
            at = strip + r * WIDTH
            top = maximum(top, _updated(gains, at, a_s - a[r], b_s - b[r]))
            odd = maximum(odd, _updated(gains, at + WIDTH, a_s - a[r + 1], b_s - b[r + 1]))
        for r in range(s, min(s + WIDTH, size) - 1):
            gain = _updated(gains, strip + r * WIDTH, a_s - a[r], b_s - b[r])
            top, odd = odd, where(count_from(s) > r, maximum(top, gain), top)
        top = where(count_from(s) < size, maximum(top, odd), low)
        store(vectors, (TOP, s), top)
        overall = maximum(overall, top)
    return largest(overall)


@helper
def find_max(gains: Array, vectors: Array, size: int) -> Number:
    """The largest gain: a pass that adds nothing."""
    for s in range(0, size, WIDTH):
        store(vectors, (A, s), 0)
    return update_and_max(gains, vectors, 0, size)


@helper
def build_gains(q: Instance, w: Work) -> None:
    build_table(q, w)
    for s in range(0, q.n, WIDTH):
        for r in range(min(s + WIDTH, q.n)):
            store(w.gains, cell(r, s), gains_from_table(q, w, r, s))


@inline
def _index_of(values: Array, value: int) -> int:
    for s in range(0, len(values), WIDTH):
        found = bits(load(values, s) == value)
        if found:
            return s + first_bit(found)
    return 0


@helper
def choose(gains: Array, vectors: Array, priority: Array, size: int, floor: Number) -> tuple:
    """Among the pairs that gain at least `floor`, the first in order of priority.

    That is the row of lowest priority that has such a pair, and its partner of lowest priority.
    """
    first = second = rng.TOP
    for s in range(0, size, WIDTH):
        columns = load(vectors, (TOP, s)) >= floor
        if not bits(columns):
            continue
        strip, own = cell(0, s), load(priority, s)
        partner = splat(priority, rng.TOP)
        for r in range(s):
            fits = load(gains, strip + r * WIDTH) >= floor
            partner = where(fits, minimum(partner, priority[r]), partner)
        for r in range(s, min(s + WIDTH, size) - 1):
            fits = (load(gains, strip + r * WIDTH) >= floor) & (count_from(s) > r)
            partner = where(fits, minimum(partner, priority[r]), partner)
        lower = where(columns, minimum(own, partner), rng.TOP)
        low = smallest(lower)
        high = smallest(where(lower == low, maximum(own, partner), rng.TOP))
        if low < first or (low == first and high < second):
            first, second = low, high
    return _index_of(priority, first), _index_of(priority, second)


@inline
def prefer_small_pairs(w: Work, n: int) -> None:
    for s in range(0, n, WIDTH):
        store(w.priority, s, count_from(s))


@inline
def _exchange_column(q: Instance, w: Work, x: int, y: int) -> None:
    """vectors[ROW] = table[y] - table[x], as one product of a matrix and a vector."""
    vectors, n = w.vectors, q.n
    for s in range(0, n, WIDTH):
        store(vectors, (ROW, s), load(q.linear, (y, s)) - load(q.linear, (x, s)))
    for k in range(len(q.a)):
        a, b = q.a[len(q.a) - 1 - k], vectors[B + k]
        for s in range(0, n, WIDTH):
            t0 = t1 = t2 = t3 = splat(a, 0)
            for r in range(0, n - 3, 4):
                t0, t1 = t0 + load(a, (r, s)) * b[r], t1 + load(a, (r + 1, s)) * b[r + 1]
                t2, t3 = t2 + load(a, (r + 2, s)) * b[r + 2], t3 + load(a, (r + 3, s)) * b[r + 3]
            for r in range(n & -4, n):
                t0 += load(a, (r, s)) * b[r]
            store(vectors, (ROW, s), load(vectors, (ROW, s)) + t0 + t1 + t2 + t3)


@inline
def _add_to_row(gains: Array, n: int, u: int, change: Array) -> None:
    """Add change[s] to the gain of (u, s), for all s."""
    column = cell(0, u)
    for r in range(u):
        gains[column + r * WIDTH] += change[r]
    for s in range(u & -WIDTH, n, WIDTH):
        store(gains, cell(u, s), load(gains, cell(u, s)) + load(change, s))


@helper
def begin_swap(q: Instance, w: Work, u: int, v: int) -> None:
    """Swap u and v, and correct their two rows ahead of the pass that updates every gain.

    A pair that the swap does not touch changes by (a[r] - a[s]) * (b[r] - b[s]). A pair (u, s)
    changes by that too, and because u now holds y instead of x: by d[u] - d[s], less the pair's own
    edge, where d = table[y] - table[x]. Row v mirrors row u. So the table itself is not needed.
    """
    x, y, vectors, n, last = w.p[u], w.p[v], w.vectors, q.n, len(q.a) - 1
    w.p[u], w.p[v] = y, x
    for k in range(last + 1):
        for s in range(0, n, WIDTH):
            store(vectors, (A + k, s), load(q.a, (k, u, s)) - load(q.a, (k, v, s)))
            store(vectors, (ROW, s), load(q.b, (k, y, s)) - load(q.b, (k, x, s)))
        for s in range(0, n, WIDTH):
            store(vectors, (B + k, s), gather(vectors, (ROW, 0), w.p, s))
    _exchange_column(q, w, x, y)
    undo = -w.gains[pair_cell(u, v)]
    for r, sign in ((u, 1), (v, -1)):
        for s in range(0, n, WIDTH):
            flow = load(vectors, (B, s)) + load(vectors, (B + last, s)) * last
            edge = (load(q.a, (0, r, s)) + load(q.a, (last, r, s))) * flow
            store(vectors, (TOP, s), (vectors[ROW, r] - load(vectors, (ROW, s)) - edge) * sign)
        _add_to_row(w.gains, n, r, vectors[TOP])
    for k in range(last + 1):
        # The passes see the items where they were. Cancel what they will add to the pair itself.
        vectors[B + k, u], vectors[B + k, v] = vectors[B + k, v], vectors[B + k, u]
        undo -= (vectors[A + k, u] - vectors[A + k, v]) * (vectors[B + k, u] - vectors[B + k, v])
    w.gains[pair_cell(u, v)] = undo


@inline
def finish_swap(q: Instance, w: Work) -> Number:
    top = lowest(w.gains)
    for k in range(len(q.a)):
        top = update_and_max(w.gains, w.vectors, k, q.n)
    return top


@inline
def swap_in_gains(q: Instance, w: Work, u: int, v: int) -> Number:
    """Swap u and v, update every gain, and return the largest."""
    begin_swap(q, w, u, v)
    return finish_swap(q, w)
