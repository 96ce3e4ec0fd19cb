"""Procedure GA from start to end, for each of many small problems, with no return to Python."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.eax.breed import BROOD_END, Plan, Shared, crossover
from kopt_cpu.eax.census import Census, clear
from kopt_cpu.eax.e_set import BLOCK2, ONE_AB
from kopt_cpu.eax.selection import ENTROPY, add_member, select_child
from kopt_cpu.eax.state import Breeder, Population
from kopt_cpu.tsp.array_tour import put
from kopt_cpu.tsp.or_opt import Walker, descend_from_all
from kopt_cpu.tsp.space import Cities, Space, length
from kopt_cpu.tsp.survey import Spaces, Survey, nearest_neighbour_tour, space_at, take_survey
from kopt_cpu.tsp.tour import beyond

# The children of a run's key.
_FOUNDING = 1
_MATING = 2
_BREEDING = 3


class Habits(NamedTuple):
    children: int  # N_ch
    stall: int  # generations with no shorter tour, which end a stage
    stages: int
    randoms: int
    slack: int


class Runs(NamedTuple):
    keys: NDArray[np.uint32]
    tours: Cities  # each run's best so far, which only a shorter one replaces


class Nursery(NamedTuple):
    """Where each run's population lives in turn. Its space is the survey's table."""

    shared: Shared
    breeder: Breeder
    census: Census
    survey: Survey
    walker: Walker


@helper
def _found(given: Space, nursery: Nursery, habits: Habits, key: rng.Key) -> None:
    """Line 1: nearest-neighbour tours from cities all over, each taken to a local optimum."""
    shared = nursery.shared
    tour = nursery.walker.tour
    n = len(tour.order)
    members = len(shared.population.length)
    clear(nursery.census)
    for member in range(members):
        if member % 4 < habits.randoms:
            own = rng.fold(key, member + 1)
            for i in range(n):
                j = rng.below(own, i, i + 1)
                put(tour, i, tour.order[j])
                put(tour, j, i)
        else:
            first = (rng.below(key, 0, n) + member * n // members) % n
            nearest_neighbour_tour(shared.space, nursery.survey, tour, first)
        descend_from_all(shared.space, nursery.survey, nursery.walker, shared.halt)
        add_member(shared.space, shared.population, nursery.census, member, tour.order)


@inline
def _pair_at_random(mates: NDArray[np.int64], key: rng.Key) -> None:
    """Lines 3 and 5: a ring, in which each tour is parent A once and parent B once."""
    members = len(mates) - 1
    for member in range(members):
        place = rng.below(key, member, member + 1)
        mates[member] = mates[place]
        mates[place] = member
    mates[members] = mates[0]


@inline
def _best_member(population: Population) -> int:
    best = 0
    for member in range(len(population.length)):
        if population.length[member] < population.length[best]:
            best = member
    return best


@inline
def _has_converged(population: Population, best: int) -> bool:
    for total in population.length:  # noqa: SIM110 - Numba has no generators
        if total != best:
            return False
    return True


@helper
def _generation(nursery: Nursery, plan: Plan, mating_key: rng.Key) -> None:
    """Lines 3 to 8."""
    shared = nursery.shared
    broods = shared.broods
    _pair_at_random(broods.mates, rng.fold(mating_key, plan.generation))
    for pair in range(len(broods.places)):
        end = crossover(shared, nursery.breeder, plan, pair, broods.stores[0], 0)
        broods.places[pair, BROOD_END] = end
        select_child(shared.space, shared.population, nursery.census, broods, ENTROPY, pair)


@inline
def _evolve(nursery: Nursery, habits: Habits, mating_key: rng.Key) -> None:
    """Lines 2 to 9: with single AB-cycles until that stalls, and then with blocks of them."""
    population = nursery.shared.population
    n = len(nursery.walker.tour.order)
    best = population.length[_best_member(population)]
    generation = 0
    for stage in range(habits.stages):
        stalled = 0
        while stalled < habits.stall and not _has_converged(population, best):
            if halted(nursery.shared.halt):
                return
            generation += 1
            plan = Plan(
                generation=generation,
                kind=BLOCK2 if stage else ONE_AB,
                children=habits.children,
                prunes=True,
                slack=best // n * habits.slack // 4,
            )
            _generation(nursery, plan, mating_key)
            shortest = population.length[_best_member(population)]
            stalled = stalled + 1 if shortest == best else 0
            best = shortest


@inline
def _offer(s: Space, population: Population, order: Cities) -> None:
    """Replace `order` by the best member, if that is shorter."""
    total = 0
    before: int = order[len(order) - 1]
    for city in order:
        total += max(length(s, before, city), 0)
        before = city
    member = _best_member(population)
    if population.length[member] >= total:
        return
    link = population.link[member]
    city = 0
    before = link[city, 1]
    for place in range(len(order)):
        order[place] = city
        before, city = city, beyond(link, before, city)


@kernel
def evolve_each(
    spaces: Spaces, nursery: Nursery, habits: Habits, runs: Runs, first_run: int, end_run: int
) -> None:
    shared = nursery.shared
    for run in range(first_run, end_run):
        given = space_at(spaces, run)
        take_survey(given, nursery.survey, shared.halt)
        if halted(shared.halt):
            return
        key = rng.key_at(runs.keys, run)
        shared.keys[0, 0], shared.keys[0, 1] = rng.fold(key, _BREEDING)
        _found(given, nursery, habits, rng.fold(key, _FOUNDING))
        _evolve(nursery, habits, rng.fold(key, _MATING))
        _offer(shared.space, shared.population, runs.tours[run])
