"""Procedure GA from start to end, for each of many small problems, with no return to Python."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kopt_cpu import rng
from kopt_cpu.compiler.clock import nanoseconds
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import helper, inline, kernel
from kopt_cpu.eax.breed import BROOD_END, CrossoverSettings, Shared, crossover_by_each_cycle
from kopt_cpu.eax.census import Census, clear
from kopt_cpu.eax.e_set import ONE_AB
from kopt_cpu.eax.founders import add_bridges, randomised_greedy
from kopt_cpu.eax.many_children import Selector, select_children
from kopt_cpu.eax.selection import ENTROPY, add_member
from kopt_cpu.eax.state import Breeder, Population
from kopt_cpu.records import Records, charge, meets_target, note_step
from kopt_cpu.tsp.or_opt import Walker, descend_from_all
from kopt_cpu.tsp.space import Cities, Space, tour_length
from kopt_cpu.tsp.survey import Spaces, Survey, space_at, surveyed, take_survey
from kopt_cpu.tsp.tour import beyond

# The children of a run's key.
_FOUNDING = 1
_MATING = 2
_BREEDING = 3

CHILDREN = 4  # for so many worst ones there is room. That holds the small ones of all cycles
_SHARE = 0.4  # of the shorter children, that replace parent A
_EDGE_IN_SLACKS = 2  # more than on a long tour, since hopeless children cost little here
_STALL = 5  # generations with no shorter tour, which end a run. From 4 to 10 all do as well


class Runs(NamedTuple):
    keys: NDArray[np.uint32]
    tours: Cities  # each run's best so far, which only a shorter one replaces
    records: Records


class Workspace(NamedTuple):
    """Where each run's population lives in turn. Its space is the survey's table."""

    shared: Shared
    breeder: Breeder
    census: Census
    selector: Selector
    survey: Survey
    walker: Walker


@inline
def _found(s: Space, workspace: Workspace, key: rng.Key) -> None:
    """Line 1. Leaps try more ways between clusters, and the other members keep the best ones."""
    shared = workspace.shared
    tour = workspace.walker.tour
    clear(workspace.census)
    for member in range(len(shared.population.length)):
        randomised_greedy(s, workspace.survey, tour, rng.fold(key, member), member % 4 > 0)
        descend_from_all(s, workspace.survey, workspace.walker, shared.halt)
        add_member(s, shared.population, workspace.census, member, tour.order)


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
def _generation(workspace: Workspace, plan: CrossoverSettings, mating_key: rng.Key) -> None:
    """Lines 3 to 8."""
    shared = workspace.shared
    broods = shared.broods
    _pair_at_random(broods.mates, rng.fold(mating_key, plan.generation))
    for pair in range(len(broods.places)):
        end = crossover_by_each_cycle(shared, workspace.breeder, plan, pair, broods.stores[0], 0)
        broods.places[pair, BROOD_END] = end
        members, census, selector = shared.population, workspace.census, workspace.selector
        select_children(shared.space, members, census, broods, selector, ENTROPY, _SHARE, pair)


@inline
def _evolve(
    workspace: Workspace, mating_key: rng.Key, to_beat: int, records: Records, run: int
) -> None:
    """Lines 2 to 9, with single AB-cycles. At these sizes a later stage finds nothing more."""
    population = workspace.shared.population
    n = len(workspace.walker.tour.order)
    best = population.length[_best_member(population)]
    generation = 0
    stalled = 0
    while stalled < _STALL and not _has_converged(population, best):
        if halted(workspace.shared.halt) or meets_target(records, best):
            return
        generation += 1
        slack = best // n // _EDGE_IN_SLACKS
        plan = CrossoverSettings(generation, ONE_AB, CHILDREN, True, slack, True, n)
        _generation(workspace, plan, mating_key)
        shortest = population.length[_best_member(population)]
        stalled = stalled + 1 if shortest == best else 0
        note_step(records, run, generation, shortest < min(best, to_beat))
        best = shortest


@inline
def _offer(population: Population, order: Cities, total: int) -> None:
    """Replace `order`, whose length is `total`, by the best member, if that is shorter."""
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
    spaces: Spaces, workspace: Workspace, runs: Runs, first_run: int, end_run: int
) -> None:
    shared = workspace.shared
    for run in range(first_run, end_run):
        given = space_at(spaces, run)
        take_survey(given, workspace.survey, shared.halt)
        if halted(shared.halt):
            return
        s = surveyed(given, workspace.survey)
        add_bridges(s, workspace.survey)
        began = nanoseconds()
        total = tour_length(s, runs.tours[run])
        if meets_target(runs.records, total):
            continue
        key = rng.key_at(runs.keys, run)
        shared.keys[0, 0], shared.keys[0, 1] = rng.fold(key, _BREEDING)
        _found(s, workspace, rng.fold(key, _FOUNDING))
        _evolve(workspace, rng.fold(key, _MATING), total, runs.records, run)
        _offer(shared.population, runs.tours[run], total)
        charge(runs.records, run, began)
