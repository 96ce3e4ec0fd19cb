"""The four local searches on small problems, each on a `square` in one of the `slots`.

They make the same moves as those of `local_search.py` and `fi2ls.py`. In each round, a search lists
the next swaps of every slot: one, or the best prefix of a chain. A slot with none gets a new run.
"""

from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Number, inline, kernel
from kopt_cpu.compiler.lanes import (
    WIDTH,
    bit_count,
    bits,
    count_from,
    first_bit,
    load,
    lowest,
    mask_of,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    where,
)
from kopt_cpu.qap import square
from kopt_cpu.qap.batch import random_start
from kopt_cpu.qap.ils import BI2LS, FI2LS, FIKLS
from kopt_cpu.qap.slots import SLOTS, Slots, instance_in, sized
from kopt_cpu.qap.square import at_least, largest_among
from kopt_cpu.qap.state import (
    Costs,
    Indices,
    Instance,
    Keys,
    Numbers,
    Stack,
    copy,
    cost,
    endless,
    instance_of,
)
from kopt_cpu.records import Records, lap


class Descents(NamedTuple):
    """A row for each run."""

    keys: Keys
    solutions: Indices
    costs: Costs
    rounds: Indices  # the scans or chains so far. Each has random numbers of its own
    records: Records


@inline
def _draw_priorities(slots: Slots, slot: int, first_counter: int, size: int) -> None:
    key = rng.key_at(slots.key, slot)
    for s in range(0, size, WIDTH):
        store(slots.priority, (slot, s), rng.draw(key, count_from(first_counter + s)))


@inline
def _first(slots: Slots, slot: int, among: int, by_priority: bool, size: int) -> int:
    """Of a set of locations that is not empty."""
    if not by_priority:
        return first_bit(among)
    priority = slots.priority[slot]
    least = splat(priority, rng.TOP)
    for s in range(0, size, WIDTH):
        least = minimum(least, where(mask_of(among >> s), load(priority, s), rng.TOP))
    first = smallest(least)
    found = 0
    for s in range(0, size, WIDTH):
        found |= bits(load(priority, s) == first) << s
    return first_bit(found)


@inline
def _choose(
    slots: Slots, slot: int, gains: Numbers, swap: int, floor: Number, by_priority: bool, size: int
) -> Number:
    """List the first pair of free locations whose gain reaches `floor`, and return that gain."""
    free = slots.free[slot]
    u = _first(slots, slot, at_least(slots.column_max[slot], size, floor) & free, by_priority, size)
    v = _first(slots, slot, at_least(gains[u], size, floor) & free, by_priority, size)
    slots.swaps[slot, swap, 0] = u
    slots.swaps[slot, swap, 1] = v
    return gains[u, v]


@inline
def _best_swap(qap: Instance, slots: Slots, slot: int, size: int) -> None:
    top = largest_among(slots.column_max[slot], size, slots.free[slot])
    slots.best_gain[slot] = _choose(slots, slot, slots.gains[slot], 0, top, False, size)
    slots.length[slot] = top >= qap.least_gain


@inline
def _next_of_scan(qap: Instance, runs: Descents, slots: Slots, slot: int, size: int) -> None:
    everywhere = (1 << qap.n) - 1
    may_improve = at_least(slots.column_max[slot], size, qap.least_gain) & everywhere
    slots.length[slot] = may_improve != 0
    if not may_improve:
        return
    order = slots.order[slot]
    visited, free, later = slots.visited[slot], slots.free[slot], slots.later[slot]
    while True:
        if visited == qap.n:
            _begin_round(runs, slots, slot)
            rng.shuffle(rng.key_at(slots.key, slot), qap.n, slots.priority[slot], order)
            visited, free = 0, everywhere
        r = order[visited]
        free &= ~(1 << r)
        improving = at_least(slots.gains[slot, r], size, qap.least_gain) & free & later
        if improving:
            break
        visited, later = visited + 1, everywhere

    _draw_priorities(slots, slot, (r + 1) * qap.n, size)  # the first n draws ordered the rows
    t = _first(slots, slot, improving, True, size)
    later = 0
    for s in range(0, size, WIDTH):
        later |= bits(load(slots.priority, (slot, s)) > slots.priority[slot, t]) << s
    slots.swaps[slot, 0, 0] = r
    slots.swaps[slot, 0, 1] = t
    slots.best_gain[slot] = slots.gains[slot, r, t]
    slots.visited[slot], slots.free[slot], slots.later[slot] = visited, free, later


@inline
def _begin_round(runs: Descents, slots: Slots, slot: int) -> None:
    run = slots.run[slot]
    runs.rounds[run] += 1
    key = rng.fold(rng.key_at(runs.keys, run), 1)  # child key 0 is the random start's
    slots.key[slot, 0], slots.key[slot, 1] = rng.fold(key, runs.rounds[run])


@inline
def _begin_chain(qap: Instance, slots: Slots, slot: int, size: int) -> None:
    for s in range(0, size, WIDTH):
        top = splat(slots.chain, lowest(slots.chain))
        for r in range(qap.n):
            row = where(count_from(s) == r, -qap.penalty, load(slots.gains, (slot, r, s)))
            store(slots.chain, (slot, r, s), row)
            top = maximum(top, row)
        store(slots.column_max, (slot, s), top)
    slots.free[slot] = (1 << qap.n) - 1
    slots.gained[slot] = slots.best_gain[slot] = slots.length[slot] = 0


@inline
def _extend_chain(
    qap: Instance, slots: Slots, slot: int, step: int, first: bool, size: int
) -> None:
    floor = largest_among(slots.column_max[slot], size, slots.free[slot])
    if first:
        _draw_priorities(slots, slot, step * qap.n, size)
        floor = min(floor, qap.least_gain)
    slots.gained[slot] += _choose(slots, slot, slots.chain[slot], step, floor, first, size)
    is_best = slots.gained[slot] - slots.best_gain[slot] >= qap.least_gain
    slots.best_gain[slot] = slots.gained[slot] if is_best else slots.best_gain[slot]
    slots.length[slot] = step + 1 if is_best else slots.length[slot]
    slots.free[slot] &= ~(1 << slots.swaps[slot, step, 0] | 1 << slots.swaps[slot, step, 1])


@inline
def _update_free_pairs(slots: Slots, slot: int, size: int, layers: int) -> None:
    chain = slots.chain[slot]
    a_change = slots.a_change[slot]
    b_change = slots.b_change[slot]
    for s in range(0, size, WIDTH):
        a_first, a_last = load(a_change, (0, s)), load(a_change, (layers - 1, s))
        b_first, b_last = load(b_change, (0, s)), load(b_change, (layers - 1, s))
        top = splat(chain, lowest(chain))
        rest = slots.free[slot]
        while rest:
            r = first_bit(rest)
            rest &= rest - 1
            row = load(chain, (r, s)) + (a_first - a_change[0, r]) * (b_first - b_change[0, r])
            if layers == 2:
                row += (a_last - a_change[1, r]) * (b_last - b_change[1, r])
            store(chain, (r, s), row)
            top = maximum(top, row)
        store(slots.column_max, (slot, s), top)


@inline
def _chains(stack: Stack, slots: Slots, busy: int, first: bool, size: int, layers: int) -> None:
    """All have as many steps, so they go through each stage together."""
    steps = stack.planes.shape[2] // 2
    for step in range(steps):
        for stage in range(3 if step + 1 < steps else 1):
            for slot in range(SLOTS):
                if busy >> slot & 1:
                    qap = instance_in(stack, slots, slot, size, layers)
                    if stage == 0:
                        _extend_chain(qap, slots, slot, step, first, size)
                    elif stage == 1:
                        square.read_changes(qap, slots, slot, step, size, layers)
                    else:
                        _update_free_pairs(slots, slot, size, layers)


@inline
def _round(
    stack: Stack, runs: Descents, slots: Slots, busy: int, search: int, size: int, layers: int
) -> None:
    for slot in range(SLOTS):
        if busy >> slot & 1:
            qap = instance_in(stack, slots, slot, size, layers)
            if search == BI2LS:
                _best_swap(qap, slots, slot, size)
            elif search == FI2LS:
                _next_of_scan(qap, runs, slots, slot, size)
            else:
                _begin_round(runs, slots, slot)
                _begin_chain(qap, slots, slot, size)
    if search not in (BI2LS, FI2LS):
        _chains(stack, slots, busy, search == FIKLS, size, layers)
    for slot in range(SLOTS):
        if slots.to_go[slot] <= 0:
            slots.length[slot] = 0
        if slots.length[slot]:
            slots.to_go[slot] -= slots.best_gain[slot]
            runs.records.steps[slots.run[slot]] += 1
    for swap in range(size):
        moving = 0
        for slot in range(SLOTS):
            moving |= (slots.length[slot] > swap) << slot
        if not moving:
            break
        square.make_swap(stack, slots, moving, swap, size, layers)


@inline
def _share_time(slots: Slots, records: Records, busy: int, began: int) -> int:
    """Among the runs in the busy slots. It returns the new reading of the clock."""
    seconds, now = lap(began)
    share = seconds / bit_count(busy)
    for slot in range(SLOTS):
        if busy >> slot & 1:
            records.seconds[slots.run[slot]] += share
    return now


@inline
def _begin_run(
    qap: Instance, runs: Descents, slots: Slots, slot: int, size: int, layers: int
) -> None:
    p = slots.p[slot]
    copy(runs.solutions[slots.run[slot]], p, qap.n)
    square.build(qap, slots, slot, size, layers)
    slots.free[slot] = slots.later[slot] = (1 << qap.n) - 1
    slots.visited[slot] = qap.n
    slots.to_go[slot] = endless(slots.to_go)
    if runs.records.has_target:
        slots.to_go[slot] = cost(qap, p) - runs.records.target


@inline
def _descend(
    stack: Stack, slots: Slots, search: int, runs: Descents, size: int, layers: int
) -> None:
    busy = 0
    begun = 0
    began = nanoseconds()
    while True:
        is_halted = halted(stack.halt)
        for slot in range(SLOTS):
            if slots.length[slot] and not is_halted:
                continue
            if busy >> slot & 1:
                run = slots.run[slot]
                qap = instance_in(stack, slots, slot, size, layers)
                copy(slots.p[slot], runs.solutions[run], qap.n)
                runs.costs[run] = square.cost(qap, slots.p[slot], size, layers)
                runs.records.steps_to_best[run] = runs.records.steps[run]
                began = _share_time(slots, runs.records, busy, began)
                busy ^= 1 << slot
            if begun < len(runs.keys) and not is_halted:
                slots.run[slot] = begun
                _begin_run(
                    instance_in(stack, slots, slot, size, layers), runs, slots, slot, size, layers
                )
                busy |= 1 << slot
                begun += 1
        if not busy:
            return
        _round(stack, runs, slots, busy, search, size, layers)


@kernel
def descend(stack: Stack, slots: Slots, search: int, runs: Descents, has_starts: bool) -> None:
    """Take each run's solution, or its random start, to a local optimum.

    After a halt, the costs mean nothing.
    """
    for run in range(0 if has_starts else len(runs.keys)):
        random_start(runs.keys, run, slots.priority[0], runs.solutions)
    for slot in range(SLOTS):
        slots.length[slot] = 0  # a halt may have left swaps to make
    is_narrow = slots.p.shape[1] == WIDTH
    has_one_layer = len(instance_of(stack, 0).a) == 1
    if is_narrow and has_one_layer:
        _descend(stack, sized(slots, WIDTH), search, runs, WIDTH, 1)
    elif is_narrow:
        _descend(stack, sized(slots, WIDTH), search, runs, WIDTH, 2)
    elif has_one_layer:
        _descend(stack, sized(slots, 2 * WIDTH), search, runs, 2 * WIDTH, 1)
    else:
        _descend(stack, sized(slots, 2 * WIDTH), search, runs, 2 * WIDTH, 2)
