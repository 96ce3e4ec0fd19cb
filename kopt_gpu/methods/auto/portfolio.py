"""Searches that take turns, with most of the time for whichever is gaining."""

from collections.abc import Sequence
from dataclasses import dataclass

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.auto.evolution import Finds
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import QAPCore

# A search pays for its time, and the one that has paid least goes next. The rate is 1 for the one
# that found the best solution so far. The main search is slow to start, but surest in the end.
_MAIN_RATE = 2
_ALTERNATIVE_RATE = 12


@dataclass(eq=False)
class _Entrant:
    finds: Finds
    rate: float  # while it does not lead
    paid: float = 0


def share_time(
    job: Job[QAPCore], main: Finds, alternatives: Sequence[Finds], best_cost: float, tally: Tally
) -> Search:
    """Yields each solution that beats `best_cost`, and ends when the `main` search does.

    With no time limit, searches pay by the turn, so that the result does not depend on the clock.
    """
    first = _Entrant(main, _MAIN_RATE)
    entrants = [first, *(_Entrant(finds, _ALTERNATIVE_RATE) for finds in alternatives)]
    leader = first
    while first in entrants and not job.clock.halted:
        entrant = min(entrants, key=lambda each: each.paid)
        began = job.clock.seconds
        try:
            found = next(entrant.finds)
        except StopIteration:
            entrants.remove(entrant)
            continue
        spent = job.clock.seconds - began if job.timed else 1
        entrant.paid += spent if entrant is leader else spent * entrant.rate
        if found is not None:
            tally.note(found.costs.min(), steps=1)
        if found is None or found.costs.min() >= best_cost:
            yield None
            continue
        best_cost = found.costs.min()
        leader = entrant
        yield Slice(found.best[None])
