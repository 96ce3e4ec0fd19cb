"""Karp's patching: a first tour for an asymmetric problem, and often a nearly optimal one."""

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore

_MOST_CITIES = 1500


def suits(core: TSPCore, clock: Clock) -> bool:
    """The assignment takes cubic time at worst, and cannot be interrupted."""
    cities = core.n // 2
    return (
        core.rule.kind == Kind.DIRECTED and cities <= _MOST_CITIES and cities**3 < 2e9 * clock.left
    )


def _cycle(successor: np.ndarray, city: int) -> list[int]:
    cycle = [city]
    while (city := int(successor[city])) != cycle[0]:
        cycle.append(city)
    return cycle


def patched_tour(core: TSPCore, clock: Clock) -> np.ndarray:
    """Give each city its best successor, then join the cycles by the cheapest exchanges of two."""
    with clock.paused():
        from scipy.optimize import linear_sum_assignment

    cities = np.arange(core.n // 2)
    lengths = core.lengths(2 * cities[:, None] + 1, 2 * cities).astype(np.float64)
    np.fill_diagonal(lengths, np.inf)
    successor = linear_sum_assignment(lengths)[1]
    joined = np.isin(cities, _cycle(successor, 0))
    while not joined.all():
        cycle, inside = np.array(_cycle(successor, int(joined.argmin()))), np.flatnonzero(joined)
        a, b = inside[:, None], cycle
        added = lengths[a, successor[b]] + lengths[b, successor[a]]
        change = added - lengths[a, successor[a]] - lengths[b, successor[b]]
        i, j = np.unravel_index(change.argmin(), change.shape)
        successor[[inside[i], cycle[j]]], joined[cycle] = successor[[cycle[j], inside[i]]], True
    return (2 * np.array(_cycle(successor, 0))[:, None] + np.arange(2)).ravel()
