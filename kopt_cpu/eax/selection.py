"""Lines 1 and 7 of procedure GA (§4.2): how tours enter the population."""

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.eax.breed import BROOD_END, FIRST_CHILD, THREAD, Broods
from kopt_cpu.eax.census import Census, count_edge, entropy_term
from kopt_cpu.eax.state import NONE, Population
from kopt_cpu.eax.store import DISTANCE, END, GAIN, HEADER, unpack
from kopt_cpu.tsp.space import NO_CITY, Cities, Space, length
from kopt_cpu.tsp.tour import relink

# The evaluation functions.
GREEDY = 0  # Eq. 3
LDL = 1  # Eq. 5
ENTROPY = 2  # Eq. 4

_EPSILON = 1e-9  # ε of Eqs. 4 and 5: a child that loses no diversity beats all that do


@inline
def entropy_change(census: Census, store: NDArray[np.int64], child: int) -> float:
    """ΔH of Eq. 8, for the child that begins at store[child]."""
    change = 0.0
    for i in range(child + HEADER, store[child + END]):
        low, high, sign = unpack(store[i])
        change += entropy_term(census, low, high, sign)
    return change


@inline
def evaluate(census: Census, store: NDArray[np.int64], child: int, rule: int) -> float:
    """Eqs. 3 to 5: the gain, or the gain for each unit of diversity lost."""
    loss = 1.0
    if rule == ENTROPY:
        loss = -entropy_change(census, store, child)
    elif rule == LDL:
        loss = -store[child + DISTANCE]
    return store[child + GAIN] / max(loss, _EPSILON)


@helper
def replace(
    s: Space, population: Population, census: Census, a: int, store: NDArray[np.int64], child: int
) -> None:
    """Make tour `a` into its child. The removed edges go first, which frees links for the added."""
    link = population.link[a]
    span = population.span[a]
    for i in range(child + HEADER, store[child + END]):
        low, high, sign = unpack(store[i])
        if sign < 0:
            count_edge(census, low, high, -1)
            relink(link, span, low, high, NO_CITY, 0)
            relink(link, span, high, low, NO_CITY, 0)
    for i in range(child + HEADER, store[child + END]):
        low, high, sign = unpack(store[i])
        if sign > 0:
            count_edge(census, low, high, 1)
            new_span = length(s, low, high)
            relink(link, span, low, NO_CITY, high, new_span)
            relink(link, span, high, NO_CITY, low, new_span)
    population.length[a] -= store[child + GAIN]
    population.stale[a] = True


@helper
def select_child(
    s: Space, population: Population, census: Census, broods: Broods, rule: int, pair: int
) -> None:
    """Line 7: the pair's best child replaces parent A."""
    store = broods.stores[broods.places[pair, THREAD]]
    child = broods.places[pair, FIRST_CHILD]
    best = 0.0
    chosen = NONE
    while child < broods.places[pair, BROOD_END]:
        score = evaluate(census, store, child, rule)
        if score > best:
            best = score
            chosen = child
        child = store[child + END]
    if chosen != NONE:
        replace(s, population, census, broods.mates[pair], store, chosen)


@helper
def add_member(s: Space, population: Population, census: Census, row: int, order: Cities) -> None:
    """Line 1: make `order` a member. Fixed edges add nothing to its length."""
    population.length[row] = 0
    population.stale[row] = True
    city = order[len(order) - 1]
    for after in order:
        span = length(s, city, after)
        population.link[row, city, 0] = after
        population.link[row, after, 1] = city
        population.span[row, city, 0] = span
        population.span[row, after, 1] = span
        population.length[row] += max(span, 0)
        count_edge(census, min(city, after), max(city, after), 1)
        city = after


@kernel
def enrol(s: Space, population: Population, census: Census, row: int, order: Cities) -> None:
    """`add_member`, for Python."""
    add_member(s, population, census, row, order)
