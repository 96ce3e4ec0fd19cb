"""How a batch shares its time among its runs, on any backend."""

import itertools
from collections.abc import Callable

from kopt_gpu.engines.clock import next_size
from kopt_gpu.engines.job import Job, Search
from kopt_gpu.problems import CoreT

# A round that is cut short does nothing for its last runs, so each is planned to end before that.
_SHARE_OF_TIME_LEFT = 0.9
_MOST_STEPS = 2**24


def in_rounds(
    job: Job[CoreT], search: Callable[[Job[CoreT], int], Search], least_steps: int
) -> Search:
    """Search all the runs again and again, each from its best so far, until the clock halts.

    `search` takes so many steps in each run. The first round is short, so that all soon have an
    answer, and its pace says how long the next may be.
    """
    clock = job.clock
    starts = job.starts
    steps = least_steps
    for number in itertools.count():
        began = clock.seconds
        for piece in search(job.again(number, starts), steps):
            if piece is not None:
                starts = piece.solutions
                piece = piece._replace(ended=0)  # only its round has ended
            yield piece
        if clock.halted:
            return
        fitting = next_size(steps, clock.seconds - began, _SHARE_OF_TIME_LEFT * clock.left)
        power_of_two = 1 << (fitting.bit_length() - 1)  # JAX compiles anew for each number
        steps = min(max(power_of_two, least_steps), _MOST_STEPS)
