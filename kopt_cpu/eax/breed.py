"""Line 6 of procedure GA: the children of a pair of parents.

Breeding changes no tour of the population, and a pair's random numbers are its own, so the children
do not depend on the threads. Those that beat parent A go into the thread's store.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.eax.ab_cycles import ab_cycles, find_differences, whole_graph
from kopt_cpu.eax.block2 import prepare_blocks
from kopt_cpu.eax.child import apply_e_set, e_set_gain, undo
from kopt_cpu.eax.e_set import BLOCK2, ONE_AB, e_set
from kopt_cpu.eax.state import Breeder, Child, Parent, Population, Stream, new_population
from kopt_cpu.eax.store import DISTANCE, END, GAIN, HEADER, brood_room, unpack
from kopt_cpu.eax.subtours import NO_LIMIT, merge_subtours
from kopt_cpu.tsp.space import Cities, Neighbours, Space
from kopt_cpu.tsp.tour import beyond

# The columns of `Broods.places`.
THREAD = 0  # whose store holds the pair's children
FIRST_CHILD = 1
BROOD_END = 2
_PLACES = 3


class Broods(NamedTuple):
    """A generation's pairs and their children. Pair i has the parents mates[i] and mates[i + 1]."""

    mates: NDArray[np.int64]
    stores: NDArray[np.int64]  # [thread]
    places: NDArray[np.int64]  # [pair]
    room: int  # the most of a store that one pair can need


class Shared(NamedTuple):
    """What all the threads work on."""

    space: Space
    near: Neighbours  # at least ten for each city
    population: Population
    broods: Broods
    keys: NDArray[np.uint32]
    halt: NDArray[np.int8]


class CrossoverSettings(NamedTuple):
    """How one generation is bred."""

    generation: int
    kind: int  # of E-set
    children: int  # N_ch
    # Three short cuts that the paper does not take. Cycles avoid the edges that the parents share,
    # which Block2 relies on. EAX-1AB traces only as many cycles as it needs. And as a merge seldom
    # shortens a child, one that is `slack` longer than A is given up.
    prunes: bool
    slack: int  # never negative, or a child that was given up would seem to gain
    takes_all: bool  # whether every cycle has a child of its own, however many there are
    most_scanned: int  # cities of a subtour; a larger one is joined near its cuts


def new_shared(
    space: Space,
    near: Neighbours,
    members: int,
    stores: tuple[int, int],
    room: int,
    keys: NDArray[np.uint32],
    halt: NDArray[np.int8],
) -> Shared:
    """With an empty population. `stores` is the number of threads, and the size of each one's."""
    broods = Broods(
        mates=np.zeros(members + 1, np.int64),
        stores=np.empty(stores, np.int64),
        places=np.zeros((members, _PLACES), np.int64),
        room=room,
    )
    return Shared(space, near, new_population(members, len(near.city)), broods, keys, halt)


@inline
def _refresh_order(link: Cities, a: Parent) -> None:
    """Step 1'. The walk goes both ways at once, as each step must wait for the one before."""
    n = len(a.order)
    front = 0
    back = link[0, 0]
    before_front = back
    before_back = front
    for i in range((n + 1) // 2):
        a.order[i] = front
        a.position[front] = i
        a.order[n - 1 - i] = back
        a.position[back] = n - 1 - i
        before_front, front = front, beyond(link, before_front, front)
        before_back, back = back, beyond(link, before_back, back)


@inline
def _copy(source: NDArray[np.integer], target: NDArray[np.integer]) -> None:
    for city in range(len(target)):
        target[city, 0], target[city, 1] = source[city, 0], source[city, 1]


@inline
def _distance_change(link_b: Cities, store: NDArray[np.int64], first: int, end: int) -> int:
    """ΔD of Eq. 5: how the changes store[first:end] alter the number of edges that B lacks."""
    change = 0
    for i in range(first, end):
        city, other, sign = unpack(store[i])
        if link_b[city, 0] != other and link_b[city, 1] != other:
            change += sign
    return change


@inline
def _parent(population: Population, row: int) -> Parent:
    return Parent(
        link=population.link[row],
        span=population.span[row],
        order=population.order[row],
        position=population.position[row],
    )


@helper
def _begin_as(population: Population, row: int, child: Child) -> None:
    """Make the child a copy of parent A, and bring A's order up to date."""
    a = _parent(population, row)
    _copy(a.link, child.link)
    _copy(a.span, child.span)
    if population.stale[row]:
        _refresh_order(child.link, a)
        population.stale[row] = False


@inline
def _new_stream(shared: Shared, breeder: Breeder, generation: int, pair: int) -> Stream:
    generation_key = rng.fold(rng.key_at(shared.keys, 0), generation)
    breeder.drawn[0] = 0
    return Stream(key=rng.fold(generation_key, pair), drawn=breeder.drawn)


@inline
def _last_start(shared: Shared, a: Parent, first: int) -> int:
    """The last place in the store at which any child would still fit the pair's room."""
    return first + shared.broods.room - brood_room(len(a.order), 1)


@helper
def _store_child(
    shared: Shared,
    breeder: Breeder,
    plan: CrossoverSettings,
    a: Parent,
    link_b: Cities,
    chosen: int,
    store: NDArray[np.int64],
    end: int,
) -> int:
    """Steps 4 and 5 for an E-set of `chosen` cycles. Returns `end`, unless the child beats A."""
    gain = e_set_gain(shared.space, breeder, chosen)
    limit = gain + plan.slack if plan.prunes else NO_LIMIT
    if limit <= 0:
        return end
    child = breeder.child
    segments = apply_e_set(shared.space, breeder, a, chosen)
    gain -= merge_subtours(shared.space, shared.near, child, a, segments, limit, plan.most_scanned)
    changes_end = undo(child, a, gain > 0, store, end + HEADER)
    if gain <= 0:
        return end
    store[end + GAIN] = gain
    store[end + DISTANCE] = _distance_change(link_b, store, end + HEADER, changes_end)
    store[end + END] = changes_end
    return changes_end


@helper
def crossover(
    shared: Shared,
    breeder: Breeder,
    plan: CrossoverSettings,
    pair: int,
    store: NDArray[np.int64],
    end: int,
) -> int:
    """EAX(p_A, p_B), steps 1 to 6. Children are stored from `end` on; returns the new end."""
    population = shared.population
    row_a = shared.broods.mates[pair]
    row_b = shared.broods.mates[pair + 1]
    differing, distance = find_differences(population, row_a, row_b, breeder.cycles)
    if not differing:
        return end

    _begin_as(population, row_a, breeder.child)
    a = _parent(population, row_a)
    link_b = population.link[row_b]
    stream = _new_stream(shared, breeder, plan.generation, pair)
    origins = differing if plan.prunes else whole_graph(a, link_b, breeder.cycles)
    wanted = plan.children if plan.prunes and plan.kind == ONE_AB else origins
    cycles = ab_cycles(breeder.cycles, stream, origins, wanted, False)
    if plan.kind == BLOCK2:
        prepare_blocks(breeder.blocks, breeder.cycles, cycles, a.order, link_b)

    children = plan.children
    if plan.kind == ONE_AB or plan.kind == BLOCK2:  # each child has a cycle of its own
        children = min(children, cycles)
    last_start = _last_start(shared, a, end)
    for number in range(children):
        if halted(shared.halt) or end > last_start:
            break
        chosen = e_set(breeder, stream, plan.kind, cycles, number)
        new_end = _store_child(shared, breeder, plan, a, link_b, chosen, store, end)
        is_parent_b = new_end > end and distance + store[end + DISTANCE] <= 0
        if not (is_parent_b and plan.kind == BLOCK2):
            end = new_end
    return end


@helper
def crossover_by_each_cycle(
    shared: Shared,
    breeder: Breeder,
    plan: CrossoverSettings,
    pair: int,
    store: NDArray[np.int64],
    end: int,
) -> int:
    """The same for EAX-1AB with a child for every cycle, however many there are."""
    population = shared.population
    row_a = shared.broods.mates[pair]
    row_b = shared.broods.mates[pair + 1]
    differing, _ = find_differences(population, row_a, row_b, breeder.cycles)
    if not differing:
        return end

    _begin_as(population, row_a, breeder.child)
    a = _parent(population, row_a)
    stream = _new_stream(shared, breeder, plan.generation, pair)
    last_start = _last_start(shared, a, end)
    for cycle in range(ab_cycles(breeder.cycles, stream, differing, differing, True)):
        if halted(shared.halt) or end > last_start:
            break
        breeder.blocks.chosen[0] = cycle
        end = _store_child(shared, breeder, plan, a, population.link[row_b], 1, store, end)
    return end
