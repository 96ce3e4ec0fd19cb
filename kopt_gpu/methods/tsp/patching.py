"""Karp's patching: a first tour for an asymmetric problem, and often a nearly optimal one."""

from concurrent import futures

import numpy as np

from kopt_gpu.engines.clock import SLICE_SECONDS, Clock
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore

# Patching begins with an assignment, which takes cubic time at worst and cannot be interrupted.
_MOST_CITIES = 1500
_CUBED_CITIES_PER_SECOND = 2e9


def suits(core: TSPCore) -> bool:
    return core.rule.kind == Kind.DIRECTED and core.n // 2 <= _MOST_CITIES


def worst_seconds(core: TSPCore) -> float:
    """An estimate. Most problems take far less."""
    return (core.n // 2) ** 3 / _CUBED_CITIES_PER_SECOND


def patched_tour(core: TSPCore, clock: Clock) -> np.ndarray:
    """Give each city its best successor, and then join the cycles that this makes."""
    with clock.paused():
        from scipy.optimize import linear_sum_assignment

    entries = np.arange(0, core.n, 2)
    exits = entries + 1
    lengths = core.lengths(exits[:, None], entries).astype(np.float64)
    np.fill_diagonal(lengths, np.inf)
    successor = linear_sum_assignment(lengths)[1]
    _join_cycles(lengths, successor)
    tour = _cycle(successor, 0)
    return np.column_stack([entries[tour], exits[tour]]).ravel()


def patched_tour_unless_halted(core: TSPCore, clock: Clock) -> np.ndarray | None:
    """The same tour, from a thread that is left to end alone if the clock halts first."""
    pool = futures.ThreadPoolExecutor(1, "kopt-patching")
    tour = pool.submit(patched_tour, core, clock)
    pool.shutdown(wait=False)
    while not clock.halted:
        if futures.wait([tour], SLICE_SECONDS).done:
            return tour.result()
    return None


def _cycle(successor: np.ndarray, first: int) -> np.ndarray:
    cycle = [first]
    while successor[cycle[-1]] != first:
        cycle.append(int(successor[cycle[-1]]))
    return np.array(cycle)


def _join_cycles(lengths: np.ndarray, successor: np.ndarray) -> None:
    """Join each cycle in turn to that of city 0, by the cheapest trade of two successors."""
    joined = np.zeros(len(successor), bool)
    joined[_cycle(successor, 0)] = True
    while not joined.all():
        inside = np.flatnonzero(joined)
        cycle = _cycle(successor, int(joined.argmin()))
        rows = inside[:, None]
        added = lengths[rows, successor[cycle]] + lengths[cycle, successor[rows]]
        change = added - lengths[rows, successor[rows]] - lengths[cycle, successor[cycle]]
        row, column = np.unravel_index(change.argmin(), change.shape)
        a = inside[row]
        b = cycle[column]
        successor[a], successor[b] = successor[b], successor[a]
        joined[cycle] = True
