"""A TSP's bound in the user's terms, from that of its core."""

import itertools
import math
from fractions import Fraction

import numpy as np

from kopt_gpu.analysis.bounds.ascent import Ascent, Budget
from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import TSP, reduction_of

_MOST_CITIES_TO_LIST = 3  # fewer than four have too few edges for an ascent
# More steps than these gain about 0.01%. The work ends a large problem before the steps do.
_UNTIMED = Budget(steps=3000, work=1e9)
_TIMED = Budget(steps=30_000, work=math.inf)

# Relative, for each coordinate: 16 times float64's precision. The core and the user's cost each
# round a few times on the way to one length.
_LENGTH_ERROR = Fraction(1, 2**48)
# The square of an offset below this can underflow, and is then missing from the user's cost.
_LEAST_SURE_OFFSET = Fraction(1, 2**510)


def tsp_bound(problem: TSP, clock: Clock) -> int | float:
    if problem.n <= _MOST_CITIES_TO_LIST:
        return _shortest_of_all(problem)
    fixed = _fixed_lengths(problem)
    if math.inf in fixed:
        return math.inf
    free_edges = (problem.n if problem.closed else problem.n - 1) - len(fixed)
    # The core counts fixed edges as 0, and has shifted negative lengths up to 0.
    shift = 0 if problem.distances is None else problem.distances.min().item()
    constant = sum(map(Fraction, fixed)) + free_edges * Fraction(shift)

    reduction = reduction_of(problem)
    ascent = Ascent(reduction.core, _UNTIMED if clock.limit == math.inf else _TIMED, clock)
    ascent.run()
    if reduction.cities.whole:
        return int(constant) + ascent.bound
    return _nearest_float(constant + _before_rounding(problem, ascent.bound, free_edges))


def _shortest_of_all(problem: TSP) -> int | float:
    reduction = reduction_of(problem)
    tours = np.array(list(itertools.permutations(range(problem.n))))
    return min(reduction.cost(tour) for tour in tours[reduction.surely_valid(tours)])


def _fixed_lengths(problem: TSP) -> list[int | float]:
    """Of each fixed edge once, though the user may have listed it twice."""
    edges = {tuple(sorted(edge)) if problem.symmetric else edge for edge in problem.fixed_edges}
    a, b = np.array(list(edges), np.int64).reshape(-1, 2).T
    cities = reduction_of(problem).cities
    return cities.lengths(np, cities.table, 0, a, b).tolist()


def _before_rounding(problem: TSP, core_length: int, edges: int) -> Fraction:
    """The least that so many float lengths can sum to, if their fixed-point forms sum to this."""
    length = (core_length - edges) * Fraction(reduction_of(problem).core.unit)
    dimensions = 1
    if problem.coordinates is not None:
        dimensions = problem.coordinates.shape[1]
        length -= edges * dimensions * _LEAST_SURE_OFFSET
    return max(length * (1 - dimensions * _LENGTH_ERROR), Fraction(0))


def _nearest_float(bound: Fraction) -> float:
    """A tour's cost is its exact sum rounded to the nearest too, so the two keep their order."""
    try:
        return float(bound)
    except OverflowError:
        return math.inf if bound > 0 else -math.inf
