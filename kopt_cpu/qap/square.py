"""The gain matrix of a small problem, as a whole symmetric square in one of the `slots`.

It has each gain twice. In return a swap is one pass with no branch, no scalar store and no table.
"""

from kopt_cpu.compiler.jit import Number, inline
from kopt_cpu.compiler.lanes import (
    WIDTH,
    bits,
    count_from,
    first_bit,
    largest,
    load,
    lowest,
    mask_of,
    maximum,
    splat,
    store,
    total,
    where,
)
from kopt_cpu.compiler.permutes import pick, transpose
from kopt_cpu.qap.slots import Slots, instance_in
from kopt_cpu.qap.state import Indices, Instance, Numbers, Stack


@inline
def at_least(values: Numbers, size: int, floor: Number) -> int:
    """The set of the places in a row whose values reach `floor`. It may have padding in it."""
    found = 0
    for s in range(0, size, WIDTH):
        found |= bits(load(values, s) >= floor) << s
    return found


@inline
def largest_among(values: Numbers, size: int, among: int) -> Number:
    top = splat(values, lowest(values))
    for s in range(0, size, WIDTH):
        top = maximum(top, where(mask_of(among >> s), load(values, s), lowest(values)))
    return largest(top)


@inline
def _build_table(qap: Instance, slots: Slots, slot: int, size: int, layers: int) -> None:
    """Set gains[r, s] to what the item at r would cost at s. The flows borrow `chain`."""
    p = slots.p[slot]
    table = slots.gains[slot]
    flows = slots.chain[slot]
    for r in range(size):
        for s in range(0, size, WIDTH):
            store(table, (r, s), load(qap.linear, (p[r], s)))
    for k in range(layers):
        for r in range(qap.n):
            for s in range(0, size, WIDTH):
                store(flows, (r, s), pick(qap.b[k, p[r]], p, s))
        for r in range(0, qap.n, 4):
            for s in range(0, size, WIDTH):
                sum0 = sum1 = sum2 = sum3 = splat(table, 0)
                for t in range(qap.n):
                    a_row = load(qap.a, (k, t, s))
                    sum0 += a_row * flows[t, r]
                    sum1 += a_row * flows[t, r + 1]
                    sum2 += a_row * flows[t, r + 2]
                    sum3 += a_row * flows[t, r + 3]
                sums = sum0, sum1, sum2, sum3
                for i in range(4):
                    store(table, (r + i, s), load(table, (r + i, s)) + sums[i])


@inline
def build(qap: Instance, slots: Slots, slot: int, size: int, layers: int) -> None:
    """The gains of a slot's solution, as `table.gains_from_table` derives them."""
    _build_table(qap, slots, slot, size, layers)
    p = slots.p[slot]
    gains = slots.gains[slot]
    own = slots.row[slot]
    turned = slots.chain[slot]
    for r in range(qap.n):
        own[r] = gains[r, r]
    for r in range(0, size, WIDTH):
        for s in range(0, size, WIDTH):
            transpose(gains, (r, s), turned, (s, r))
    for s in range(0, size, WIDTH):
        top = splat(gains, 0)
        for r in range(qap.n):
            flow = pick(qap.b[0, p[r]], p, s)
            if layers == 2:
                flow += pick(qap.b[1, p[r]], p, s)
            both_ways = load(qap.a, (0, r, s)) + load(qap.a, (layers - 1, r, s))
            after = load(gains, (r, s)) + load(turned, (r, s))
            row = load(own, s) + own[r] - after - both_ways * flow
            store(gains, (r, s), row)
            top = maximum(top, row)
        store(slots.column_max, (slot, s), top)


@inline
def cost(qap: Instance, p: Indices, size: int, layers: int) -> Number:
    """As `state.cost`."""
    result = 0
    for r in range(qap.n):
        row = splat(qap.a, 0)
        for k in range(layers):
            for s in range(0, size, WIDTH):
                term = load(qap.a, (k, r, s)) * pick(qap.b[k, p[r]], p, s)
                row += where(count_from(s) > r, term, 0)
        result += total(row) + qap.linear[p[r], r]
    return result


@inline
def read_changes(qap: Instance, slots: Slots, slot: int, swap: int, size: int, layers: int) -> None:
    """The two factors by which a listed swap changes the other pairs: see `gains.begin_swap`."""
    u, v = slots.swaps[slot, swap, 0], slots.swaps[slot, swap, 1]
    p = slots.p[slot]
    by_item = slots.row[slot]
    for k in range(layers):
        for s in range(0, size, WIDTH):
            store(slots.a_change, (slot, k, s), load(qap.a, (k, u, s)) - load(qap.a, (k, v, s)))
            store(by_item, s, load(qap.b, (k, p[v], s)) - load(qap.b, (k, p[u], s)))
        for s in range(0, size, WIDTH):
            store(slots.b_change, (slot, k, s), pick(by_item, p, s))


@inline
def _exchange(qap: Instance, slots: Slots, slot: int, swap: int, size: int, layers: int) -> None:
    """Swap x at u and y at v. Set `row` to what y would then cost at each location, less x."""
    u, v = slots.swaps[slot, swap, 0], slots.swaps[slot, swap, 1]
    x, y = slots.p[slot, u], slots.p[slot, v]
    a = qap.a
    factor = slots.b_change[slot]
    for k in range(layers):
        at_u, at_v = factor[k, u], factor[k, v]
        for s in range(0, size, WIDTH):
            exchanged = where(count_from(s) == v, at_u, load(factor, (k, s)))
            store(factor, (k, s), where(count_from(s) == u, at_v, exchanged))
    for s in range(0, size, WIDTH):
        items = load(slots.p, (slot, s))
        store(slots.p, (slot, s), where(items == x, y, where(items == y, x, items)))
        even = load(qap.linear, (y, s)) - load(qap.linear, (x, s))
        odd = splat(a, 0)  # two sums do not wait for each other
        for k in range(layers):
            other = layers - 1 - k
            for t in range(0, qap.n - 1, 2):
                even += load(a, (k, t, s)) * factor[other, t]
                odd += load(a, (k, t + 1, s)) * factor[other, t + 1]
            if qap.n & 1:
                even += load(a, (k, qap.n - 1, s)) * factor[other, qap.n - 1]
        store(slots.row, (slot, s), even + odd)


@inline
def _swapped_rows(
    qap: Instance, slots: Slots, slot: int, swap: int, size: int, layers: int
) -> None:
    """As `gains.begin_swap` derives them."""
    a_change = slots.a_change[slot]
    b_change = slots.b_change[slot]
    row = slots.row[slot]
    for side in range(2):
        r, other = slots.swaps[slot, swap, side], slots.swaps[slot, swap, 1 - side]
        undoing = -slots.gains[slot, r, other]
        for s in range(0, size, WIDTH):
            gains = load(slots.gains, (slot, r, s))
            flow = splat(gains, 0)
            for k in range(layers):
                flow += load(b_change, (k, s))
                by_item = load(b_change, (k, s)) - b_change[k, other]
                gains += (load(a_change, (k, s)) - a_change[k, r]) * by_item
            edge = (load(qap.a, (0, r, s)) + load(qap.a, (layers - 1, r, s))) * flow
            gains += (row[r] - load(row, s) - edge) * (1 - 2 * side)
            gains = where(count_from(s) == other, undoing, where(count_from(s) == r, 0, gains))
            store(slots.swapped_rows, (slot, side, s), gains)


@inline
def _update(qap: Instance, slots: Slots, slot: int, swap: int, size: int, layers: int) -> None:
    """The pass over all gains."""
    u, v = slots.swaps[slot, swap, 0], slots.swaps[slot, swap, 1]
    gains = slots.gains[slot]
    a_change = slots.a_change[slot]
    b_change = slots.b_change[slot]
    rows = slots.swapped_rows[slot]
    for s in range(0, size, WIDTH):
        store(gains, (u, s), -qap.penalty)  # so that the pass finds no largest gain there
        store(gains, (v, s), -qap.penalty)
        is_u = count_from(s) == u
        is_v = count_from(s) == v
        a_first, a_last = load(a_change, (0, s)), load(a_change, (layers - 1, s))
        b_first, b_last = load(b_change, (0, s)), load(b_change, (layers - 1, s))
        top = maximum(load(rows, (0, s)), load(rows, (1, s)))
        for r in range(qap.n):
            row = load(gains, (r, s)) + (a_first - a_change[0, r]) * (b_first - b_change[0, r])
            if layers == 2:
                row += (a_last - a_change[1, r]) * (b_last - b_change[1, r])
            row = where(is_u, rows[0, r], where(is_v, rows[1, r], row))
            store(gains, (r, s), row)
            top = maximum(top, row)
        store(gains, (u, s), load(rows, (0, s)))
        store(gains, (v, s), load(rows, (1, s)))
        store(slots.column_max, (slot, s), top)


@inline
def make_swap(stack: Stack, slots: Slots, among: int, swap: int, size: int, layers: int) -> None:
    """In each of a set of slots, make one of the listed swaps, and update every gain."""
    for stage in range(4):
        rest = among
        while rest:
            slot = first_bit(rest)
            rest &= rest - 1
            qap = instance_in(stack, slots, slot, size, layers)
            if stage == 0:
                read_changes(qap, slots, slot, swap, size, layers)
            elif stage == 1:
                _exchange(qap, slots, slot, swap, size, layers)
            elif stage == 2:
                _swapped_rows(qap, slots, slot, swap, size, layers)
            else:
                _update(qap, slots, slot, swap, size, layers)
