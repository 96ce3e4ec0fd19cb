"""The greedy tour: the shortest edges that fit, and then those between the fragments' ends."""

import numpy as np

from kopt_cpu.eax.subtours import NEAREST
from kopt_cpu.tsp.greedy import join_fragments, scale_at_random
from kopt_cpu.tsp.space import NO_CITY
from kopt_cpu.tsp.tour import order_of
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.neighbours import nearest, nearest_among
from kopt_gpu.engines.numba.tsp import measured
from kopt_gpu.problems import TSPCore

# The edges that each end offers in a round. More would mean fewer rounds, each with more to sort.
_OFFERS = 5


def greedy_tour(core: TSPCore, clock: Clock, key: np.ndarray | None = None) -> np.ndarray | None:
    """The tour, or None after a halt.

    With a key, lengths are scaled at random, so that each key gives another tour.
    """
    link = np.full((core.n, 2), NO_CITY, np.int32)
    parent = np.arange(core.n)
    tied, sides = np.nonzero(core.partners != NO_CITY)
    join_fragments(tied.copy(), core.partners[tied, sides], link, parent)

    ends = np.arange(core.n)
    lists = nearest(core, NEAREST, clock)[:, :_OFFERS]  # the later searches need these ten anyway
    while not clock.halted:
        cities, others = _shortest_first(core, ends, lists, key)
        join_fragments(cities, others, link, parent)
        ends = np.flatnonzero(link[:, 1] == NO_CITY)
        if len(ends) == 2:
            return order_of(link, core.n, first=ends[0], before=NO_CITY)
        lists = nearest_among(core, ends, _OFFERS, clock)
    return None


def _shortest_first(
    core: TSPCore, ends: np.ndarray, lists: np.ndarray, key: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The edges from each of `ends` to its row of `lists`, as two arrays of cities."""
    near = measured(core, lists, ends)
    # In a directed problem, an edge between two entries or two exits is as long as the bonus.
    usable = np.flatnonzero(near.length < (core.rule.bonus or np.inf))
    lengths = near.length.ravel()
    if key is None:
        order = np.argsort(lengths[usable], kind="stable")
    else:
        order = _random_order(lengths, usable, key)
    edges = usable[order]
    return ends[edges // lists.shape[1]], near.city.ravel()[edges]


def _random_order(lengths: np.ndarray, edges: np.ndarray, key: np.ndarray) -> np.ndarray:
    """By randomly scaled length. Threads make founders side by side, so it spares Python's lock."""
    scaled = np.empty(len(edges))
    scale_at_random(lengths, edges, key[None], scaled)
    order = np.argsort(scaled)  # several times faster than a stable sort, which only a tie needs
    has_tie = not np.diff(scaled[order]).all()
    return np.argsort(scaled, kind="stable") if has_tie else order
