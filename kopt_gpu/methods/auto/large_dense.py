"""What `auto` does first for a dense QAP of thousands, whose gains take seconds to build.

Swaps that are priced one by one need no table, and soon take most of what a descent would gain.
"""

import dataclasses
import time
from collections.abc import Callable

from kopt_gpu.engines.clock import SLICE_SECONDS, next_size
from kopt_gpu.engines.job import Job, Search, Slice, finish
from kopt_gpu.problems import QAPCore

LEAST_SIZE = 1000
_FIRST_SHARE = 0.05  # of the time, after which there is an answer and the pace is known
_MOST_FIRST_SECONDS = 1
# A descent over the gains takes about as long as pricing so many times n² swaps one by one.
_DESCENT_IN_SWAPS = 0.4
_REPORTS_AT_END = 2.5  # the search costs its last solution too, and then the driver does


def after_sweeps(job: Job[QAPCore], search: Callable[[Job[QAPCore]], Search]) -> Search:
    """For a timed job. `search` goes on from the sweeps' solution, if it has time for a descent."""
    with job.clock.paused():
        from kopt_gpu.engines.numba.sweeps import Sweeper

    clock = job.clock
    sweeper = Sweeper(dataclasses.replace(job, starts=job.first_solutions()))

    def sweep_for(seconds: float) -> tuple[Slice, float]:
        """With the seconds of one swap."""
        end, swaps = clock.seconds + seconds, 1
        while True:
            began = clock.seconds
            found = finish(sweeper.go_on(job, swaps))
            taken = clock.seconds - began
            if found is not None and (clock.halted or clock.seconds >= end):
                return Slice(found.solutions.copy()), taken / swaps
            swaps = next_size(swaps, taken, min(SLICE_SECONDS, seconds))

    first, swap_seconds = sweep_for(min(_FIRST_SHARE * clock.left, _MOST_FIRST_SECONDS))
    began = clock.seconds
    yield first
    seconds = clock.left - _REPORTS_AT_END * (clock.seconds - began)
    if seconds > _DESCENT_IN_SWAPS * job.core.n**2 * swap_seconds:
        with clock.portion(seconds) as portion:
            yield from search(dataclasses.replace(job, starts=first.solutions, clock=portion))
        if job.target is not None and portion.left > 0:  # it has been met
            return
    elif seconds > 0:
        yield sweep_for(seconds)[0]
    while not clock.halted:  # what is left would not pay for another report
        time.sleep(SLICE_SECONDS / 10)
        yield None
