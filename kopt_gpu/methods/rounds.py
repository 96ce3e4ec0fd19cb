"""How a batch shares its time among its runs: each gets a step before any gets the next."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Generator

from kopt_gpu.engines.clock import next_size
from kopt_gpu.engines.job import Job, Search, Slice, finish
from kopt_gpu.kernels.libraries import Array
from kopt_gpu.problems import CoreT

Searcher = Callable[[Job[CoreT]], Search]

# A round that is cut short does nothing for its last runs, so each is planned to end before that.
_SHARE_OF_TIME_LEFT = 0.9
_MOST_STEPS = 2**24
_GROUPS = 8  # of a job's runs; after each, the pace is looked at again
_GROWTH = 4  # of the runs that are timed
_SHORTEST_TIMING = 2e-3  # seconds; in less, a job's set-up hides the pace of its runs
_MOST_SHARES = 2  # of the time, for each run that is timed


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
                begun = len(job.keys) if number else piece.searched
                piece = piece._replace(ended=0, begun=begun)  # only its round has ended
            yield piece
        if clock.halted:
            return
        fitting = next_size(steps, clock.seconds - began, _SHARE_OF_TIME_LEFT * clock.left)
        power_of_two = 1 << (fitting.bit_length() - 1)  # JAX compiles anew for each number
        steps = min(max(power_of_two, least_steps), _MOST_STEPS)


def takes_turns(job: Job[CoreT]) -> bool:
    """Whether its runs are done one after another, so that the time could end before the last."""
    return job.timed and len(job.keys) > 1 and not job.device.in_step


def all_or_less(job: Job[CoreT], whole: Searcher[CoreT], less: Searcher[CoreT] | None) -> Search:
    """`whole` for each run in turn, while the time would pay for all. Else `less` for the rest."""
    if not takes_turns(job):
        yield from whole(job)
        return
    clock = job.clock
    count = len(job.keys)
    solutions = job.given_or_any_solutions()
    fits = less is None or _would_fit(job, whole)
    began = clock.seconds
    done = 0
    while done < count and fits and not clock.halted:
        runs = slice(done, min(done + math.ceil(count / _GROUPS), count))
        found = finish(whole(job.part(runs)))
        if found is not None:
            solutions[runs] = found.solutions
        done = done if clock.halted else runs.stop
        fits = less is None or (clock.seconds - began) * (count - done) <= done * clock.left
        yield Slice(solutions, ended=done)

    if less is not None and done < count and not clock.halted:
        for piece in less(job.part(slice(done, None))):
            if piece is not None:
                solutions[done:] = piece.solutions
            yield piece and Slice(solutions, ended=done, begun=done + piece.begun)


def _would_fit(job: Job[CoreT], whole: Searcher[CoreT]) -> bool:
    """By the pace of a few runs, whose results are dropped so that they are not favoured."""
    share = job.clock.left / len(job.keys)
    size = 1
    while not job.clock.halted:
        began = time.thread_time()
        with job.clock.portion(_MOST_SHARES * size * share + _SHORTEST_TIMING) as portion:
            finish(whole(dataclasses.replace(job.part(slice(size)), clock=portion)))
            # A wait for Python's lock, among many threads, says nothing of the runs.
            seconds = min(portion.seconds, time.thread_time() - began)
        if seconds <= size * share:
            return True
        if seconds > _SHORTEST_TIMING or size >= len(job.keys):
            return False
        size = min(_GROWTH * size, len(job.keys))
    return False


def first_step(job: Job[CoreT], step: Searcher[CoreT]) -> Generator[Slice | None, None, Array]:
    """`step` for all the runs, or sweeps if the time is too short. It returns their solutions."""
    solutions = None
    for piece in all_or_less(job, step, sweeps):
        if piece is not None:
            solutions = piece.solutions
            piece = piece._replace(ended=0, begun=piece.searched)
        yield piece
    return solutions


def after_first_step(
    job: Job[CoreT],
    step: Searcher[CoreT],
    search: Callable[[Job[CoreT], int], Search],
    least_steps: int,
) -> Search:
    solutions = yield from first_step(job, step)
    if solutions is not None and not job.clock.halted:
        yield Slice(solutions, begun=len(job.keys))
        yield from all_begun(
            in_rounds(dataclasses.replace(job, starts=solutions), search, least_steps)
        )


def all_begun(search: Search) -> Search:
    """The same search, as a later step."""
    for piece in search:
        yield piece and piece._replace(ended=0, begun=len(piece.solutions))


def sweeps(job: Job[CoreT]) -> Search:
    """The cheapest search of all, on Numba."""
    with job.clock.paused():
        from kopt_gpu.engines.numba.sweeps import Sweeper

    sweeper = Sweeper(job)
    return in_rounds(job, sweeper.go_on, least_steps=1)
