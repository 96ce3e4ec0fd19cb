"""Chained Lin–Kernighan search: on the whole tour, or on a part of it in each thread."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kopt_gpu.engines.clock import report_seconds
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.methods.tally import Tally
from kopt_gpu.methods.tsp import patching
from kopt_gpu.methods.tsp.greedy import greedy_tour
from kopt_gpu.methods.tsp.lists import Lists
from kopt_gpu.methods.tsp.lk.chain import THOROUGH, Chain, Heat, Kicks, no_heat
from kopt_gpu.methods.tsp.reports import reporting
from kopt_gpu.problems import TSPCore

# The cities in a thread's part. In a shorter one, too many moves would be barred by its ends.
_SHORTEST_PART = 2000
_KICKS_PER_CALL = 16  # between a thread's looks at the clock


class _Kicked(NamedTuple):
    """A thread's path after a round."""

    order: np.ndarray
    gain: int


def first_tour(job: Job[TSPCore], *, repeatable: bool) -> np.ndarray | None:
    """The user's start, or else a patched or a greedy tour. None if the job halts first.

    A run that must be `repeatable` gets the same tour whatever its time limit, or is halted.
    """
    core = job.core
    clock = job.clock
    if job.starts is not None:
        return job.starts[0]
    if not patching.suits(core):
        return greedy_tour(core, clock)
    if patching.worst_seconds(core) < clock.left:
        return patching.patched_tour(core, clock)

    greedy = greedy_tour(core, clock)
    if not repeatable:
        return greedy
    patched = patching.patched_tour_unless_halted(core, clock)
    return greedy if patched is None else patched


class ChainedSearch:
    """A job's tour, which only ever gets shorter: by a descent, and then by kicks."""

    def __init__(
        self, job: Job[TSPCore], lists: Lists, order: np.ndarray, tally: Tally | None = None
    ) -> None:
        self.order = order
        self.descent_seconds = 0.0
        self._length = job.core.length(order)
        self._tally = tally or Tally(job)
        self._job = job
        self._lists = lists
        self._rounds = 0  # each has its own random numbers

    def report(self) -> Slice:
        return Slice(self.order[None])

    def offer(self, order: np.ndarray) -> None:
        """Go on from another search's tour, if that is shorter."""
        length = self._job.core.length(order)
        if length < self._length:
            self.order = order
            self._length = length

    def descend(self, breadth: np.ndarray = THOROUGH) -> Search:
        """Report the tour as it is, and then start moves from each city once."""
        yield self.report()
        if not self._job.clock.halted:
            _ = self._lists.for_lk
            began = self._job.clock.seconds
            yield from self._improve_whole(self._job.core.n, breadth, no_heat)
            self.descent_seconds = self._job.clock.since(began)
            self._tally.note(self._length)

    def kick(self, count: float, kicks: Kicks, heat: Heat = no_heat) -> Search:
        """Endless kicks on a large tour are shared among the threads."""
        job = self._job
        if job.clock.halted:
            return
        parts = min(job.threads, job.core.n // _SHORTEST_PART)
        if count == math.inf and parts > 1:
            yield from self._kick_in_parts(parts, kicks, heat)
        else:
            yield from self._improve_whole(count, kicks, heat)

    def _next_round(self, runs: int = 1) -> Job[TSPCore]:
        self._rounds += 1
        return self._job.child(self._rounds, runs)

    def _improve_whole(self, steps: float, kind: Kicks | np.ndarray, heat: Heat) -> Search:
        job = self._next_round()
        chain = Chain(job, self._lists.for_lk, self.order, kind, heat)
        first_length = self._length
        reported_gain = 0
        if self._tally.target is not None:
            chain.stop_at_gain(first_length - int(self._tally.target))

        def work() -> Iterator[None]:
            for first, last in job.clock.slices(steps):
                chain.advance(last - first)
                kicks, in_vain = chain.take_kicks()
                if kicks:
                    self._tally.note(first_length - chain.gain, kicks, in_vain)
                yield

        def news() -> Slice | None:
            nonlocal reported_gain
            if chain.gain <= reported_gain:
                return None
            reported_gain = chain.gain
            self.order = chain.tour()
            self._length = first_length - chain.gain
            return self.report()

        yield from reporting(job, work(), news)
        # Even with no gain since the last report: a kick may have led to another tour of the same
        # length, and which of them is the result must not depend on when that report fell.
        if chain.gain > 0 and chain.gain >= reported_gain:
            self.order = chain.tour()
            self._length = first_length - chain.gain
            yield self.report()

    def _kick_in_parts(self, parts: int, kicks: Kicks, heat: Heat) -> Search:
        current = self.order
        lead = 0  # of the current tour over the best, which is negative after kicks that lose
        while not self._job.clock.halted:
            paths = self._kick_each_part(current, self._next_round(parts), kicks, heat)
            current = np.concatenate([path.order for path in paths])
            lead += sum(path.gain for path in paths)
            if lead < 0:
                yield None
                continue
            self.order = current
            self._length -= lead
            lead = 0
            yield self.report()

    def _kick_each_part(
        self, order: np.ndarray, runs: Job[TSPCore], kicks: Kicks, heat: Heat
    ) -> list[_Kicked]:
        """One round: cut the tour at a random place, and let each thread kick one path of it."""
        clock = runs.clock
        near = self._lists.for_lk
        seconds = report_seconds(runs.core.n) / 2
        shift = int(runs.keys[0, 0])
        paths = np.array_split(np.roll(order, shift), len(runs.keys))

        def kick_path(part: int) -> _Kicked:
            chain = Chain(runs.part(slice(part, part + 1)), near, paths[part], kicks, heat)
            until = clock.seconds + seconds
            chain.advance(1)
            while clock.seconds < until and not clock.halted:
                chain.advance(_KICKS_PER_CALL)
            return _Kicked(chain.tour(), chain.gain)

        return runs.on_threads(kick_path, len(paths))
