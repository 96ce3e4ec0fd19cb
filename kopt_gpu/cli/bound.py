"""`--bound`: how far from the optimum a result can be."""

import math
from typing import NamedTuple

from kopt_gpu.analysis.bounds import lower_bound
from kopt_gpu.result import Result


class Proof(NamedTuple):
    bound: int | float | None = None
    gap_percent: float | None = None  # None if no percentage can say it
    interrupted: bool = False


def prove(best: Result, time_limit: float | None) -> Proof:
    """Ctrl-C gives up the proof, and never the result."""
    if best.optimal:
        return Proof(bound=best.cost, gap_percent=0.0)
    if best.stop_reason == "interrupted":
        return Proof(interrupted=True)
    try:
        bound = lower_bound(best.problem, time_limit)
    except KeyboardInterrupt:
        return Proof(interrupted=True)
    if not math.isfinite(bound):
        return Proof()
    return Proof(bound=bound, gap_percent=proven_gap_percent(best.cost, bound))


def proven_gap_percent(cost: float, bound: float) -> float | None:
    """The most that the cost can differ from the optimum, in percent of the optimum.

    The optimum lies between the two numbers, so the one that is nearer to 0 is the safe divisor.
    """
    if cost == bound:
        return 0.0
    if min(cost, bound) <= 0 <= max(cost, bound) or not math.isfinite(cost):
        return None
    return 100 * abs(cost - bound) / min(abs(cost), abs(bound))
