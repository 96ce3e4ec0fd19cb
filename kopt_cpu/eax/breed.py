"""Line 6 of procedure GA: the children of each pair of parents, on any number of threads.

Breeding only reads the population, and a pair's random numbers are its own. Children that beat
parent A are written to the thread's store: (gain, change in distance to B, end), then the changes.
"""

from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted, take_ticket
from kopt_cpu.compiler.jit import Array, helper, inline, kernel
from kopt_cpu.eax.ab_cycles import ab_cycles, find_differences
from kopt_cpu.eax.child import NO_LIMIT, Parent, apply_e_set, e_set_gain, merge_subtours, undo
from kopt_cpu.eax.e_set import BLOCK2, ONE_AB, e_set, prepare_blocks
from kopt_cpu.eax.state import DRAWS, Breeder, Population
from kopt_cpu.tsp.space import Neighbours, Space

GAIN, DISTANCE, END, HEADER = range(4)


class Round(NamedTuple):
    """What the threads share. Pair i has the parents mates[i] and mates[i + 1]."""

    space: Space
    near: Neighbours
    population: Population
    mates: Array
    stores: Array  # a row for each thread
    broods: Array  # for each pair: the thread, and where its children begin and end
    ticket: Array  # the next pair to breed
    keys: Array
    halt: Array


@inline
def _refresh_order(link: Array, order: Array, position: Array) -> None:
    """Step 1'. The walk goes both ways at once, as each step must wait for the one before."""
    n = len(order)
    x, y = 0, link[0, 0]
    before_x, before_y = y, x
    for i in range((n + 1) // 2):
        order[i], position[x], order[n - 1 - i], position[y] = x, i, y, n - 1 - i
        before_x, x = x, link[x, 0] ^ link[x, 1] ^ before_x
        before_y, y = y, link[y, 0] ^ link[y, 1] ^ before_y


@inline
def _copy(source: Array, target: Array) -> None:
    for city in range(len(target)):
        target[city, 0], target[city, 1] = source[city, 0], source[city, 1]


@inline
def _approach(link: Array, store: Array, first: int, end: int) -> int:
    """ΔD of Eq. 5: the change in the number of edges that B lacks."""
    change = 0
    for i in range(first, end):
        city, other = store[i] >> 33, (store[i] >> 1) & rng.TOP
        if link[city, 0] != other and link[city, 1] != other:
            change += 2 * (store[i] & 1) - 1
    return change


@helper
def _crossover(r: Round, w: Breeder, pair: int, plan: tuple, store: Array, end: int) -> int:
    _, _, generation, kind, children, slack = plan
    people, a, b = r.population, r.mates[pair], r.mates[pair + 1]
    differing, distance = find_differences(people, a, b, w.cycles)
    if not differing:
        return end
    parent = Parent(people.link[a], people.span[a], people.order[a], people.position[a])
    _copy(parent.link, w.child.link)
    _copy(parent.span, w.child.span)
    if people.stale[a]:
        _refresh_order(w.child.link, parent.order, parent.position)
        people.stale[a] = False
    key, w.child.counters[DRAWS] = rng.fold(rng.fold(rng.key_at(r.keys, 0), generation), pair), 0
    cycles = ab_cycles(w, key, differing, children if kind == ONE_AB and slack >= 0 else differing)
    if kind == BLOCK2:
        prepare_blocks(w, cycles, people.link[b], parent.order)
    for child in range(min(children, cycles) if kind in (ONE_AB, BLOCK2) else children):
        if halted(r.halt):
            break
        chosen = e_set(w, key, kind, cycles, child)
        gain = e_set_gain(r.space, w, chosen)
        if slack >= 0 and gain + slack <= 0:
            continue
        segments, limit = (
            apply_e_set(r.space, w, parent, chosen),
            gain + slack if slack >= 0 else NO_LIMIT,
        )
        gain -= merge_subtours(r.space, r.near, w.child, parent, segments, limit)
        last = undo(w.child, parent, store, end + HEADER if gain > 0 else -1)
        if gain > 0:
            approach = _approach(people.link[b], store, end + HEADER, last)
            if kind != BLOCK2 or distance + approach > 0:  # not merely parent B again
                store[end + GAIN], store[end + DISTANCE], store[end + END] = gain, approach, last
                end = last
    return end


@kernel
def breed(r: Round, w: Breeder, plan: tuple) -> None:
    """Take pairs below `last` until none is left, or the store might not hold another brood.

    A merge seldom shortens a child, so one that is `slack` longer than parent A is given up. And
    EAX-1AB then traces only as many cycles as it needs. With -1, as in the paper, neither is done.
    """
    thread, last, _, _, children, _ = plan
    store, end = r.stores[thread], 0
    while end + children * (2 * len(w.child.link) + HEADER + 1) <= len(store):
        pair = take_ticket(r.ticket)
        if pair >= last:
            return
        r.broods[pair, 0], r.broods[pair, 1] = thread, end
        if not halted(r.halt):
            end = _crossover(r, w, pair, plan, store, end)
        r.broods[pair, 2] = end
