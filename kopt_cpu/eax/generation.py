"""Lines 4 to 8 of procedure GA on any number of threads, with the result of one.

Selection must keep the pairs' order, since each choice changes the entropy that the next one sees.
But it need not wait for all the breeding: parent A of pair i serves only that pair and the one
before it. So every thread breeds, and between its broods the first thread selects for the pairs
that are ready. No thread ever waits for another.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu.compiler.flags import halted, publish, published, take_tickets
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.eax.breed import (
    BROOD_END,
    FIRST_CHILD,
    THREAD,
    CrossoverSettings,
    Shared,
    crossover,
    crossover_by_each_cycle,
)
from kopt_cpu.eax.census import Census
from kopt_cpu.eax.many_children import Selector, Store, select_children
from kopt_cpu.eax.selection import select_child
from kopt_cpu.eax.state import Breeder, counters

_SELECTING_THREAD = 0
# A thread takes pairs in a row, since one's parent B is the next one's A, and is then in its cache.
_MOST_IN_A_ROW = 8
_ROWS_LEFT_PER_THREAD = 3  # rows shrink towards the end, so that the threads finish together


class Progress(NamedTuple):
    """How far a generation has come."""

    ticket: NDArray[np.int64]  # one number: the next pair to breed
    bred: NDArray[np.int64]  # [pair]: 1 once its children are in a store
    selected: NDArray[np.int64]  # one number: the next pair to select for


class Selection(NamedTuple):
    census: Census
    selector: Selector
    rule: int
    share: float  # of a pair's children, that replace parent A together. With 0, one does


def new_progress(pairs: int) -> Progress:
    return Progress(ticket=counters(1), bred=counters(pairs), selected=counters(1))


@helper
def _select_ready(shared: Shared, selection: Selection, progress: Progress) -> None:
    """Line 7 for the next pairs in turn, up to one that has not been bred."""
    pair = progress.selected[0]
    while pair < len(progress.bred) and published(progress.bred[pair:]):
        s, population, broods = shared.space, shared.population, shared.broods
        census, rule, share = selection.census, selection.rule, selection.share
        if share > 0:
            select_children(s, population, census, broods, selection.selector, rule, share, pair)
        else:
            select_child(s, population, census, broods, rule, pair)
        pair += 1
        publish(progress.selected, pair)


@inline
def _may_breed(progress: Progress, pair: int) -> bool:
    """The last pair closes the ring, so its parent B is what selection makes of the first's A."""
    last = len(progress.bred) - 1
    return pair < last or (pair == last and published(progress.selected) > 0)


@inline
def _row_length(progress: Progress, threads: int) -> int:
    pairs_left = len(progress.bred) - published(progress.ticket)
    return min(max(pairs_left // (_ROWS_LEFT_PER_THREAD * threads), 1), _MOST_IN_A_ROW)


@inline
def _breed(
    shared: Shared, breeder: Breeder, plan: CrossoverSettings, pair: int, store: Store, end: int
) -> int:
    if plan.takes_all:
        return crossover_by_each_cycle(shared, breeder, plan, pair, store, end)
    return crossover(shared, breeder, plan, pair, store, end)


@kernel
def take_pairs(
    shared: Shared,
    selection: Selection,
    progress: Progress,
    breeder: Breeder,
    plan: CrossoverSettings,
    thread: int,
) -> None:
    """One thread's work, until no pair may be bred or its store might not hold another brood.

    The selecting thread begins with any broods that are left from the last call.
    """
    if thread == _SELECTING_THREAD:
        _select_ready(shared, selection, progress)
    broods = shared.broods
    store = broods.stores[thread]
    end = 0
    while end + broods.room <= len(store):
        broods_that_fit = (len(store) - end) // broods.room
        count = min(_row_length(progress, len(broods.stores)), broods_that_fit)
        first = take_tickets(progress.ticket, count)
        for pair in range(first, first + count):
            if not _may_breed(progress, pair):
                return
            broods.places[pair, THREAD] = thread
            broods.places[pair, FIRST_CHILD] = end
            if not halted(shared.halt):
                end = _breed(shared, breeder, plan, pair, store, end)
            broods.places[pair, BROOD_END] = end
            publish(progress.bred[pair:], 1)
            if thread == _SELECTING_THREAD:
                _select_ready(shared, selection, progress)
