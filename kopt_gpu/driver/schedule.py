"""How a call's batches are cut into parts, and how much time each part gets."""

import collections
import dataclasses
import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kopt_gpu.driver.batch import Batch
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.workers import Finished, Part, Site
from kopt_gpu.engines.clock import next_size

# A part that a stop cuts short is lost. So one is planned for this share of the time that is left,
# and still ends in time if it takes twice as long as planned.
_SHARE_OF_TIME_LEFT = 0.4
# Where only its unfinished runs are lost, it may take more. That pays, as each part ends by waiting
# for its slowest run.
_BOLD_SHARE_OF_TIME_LEFT = 0.85
# In less than this a search cannot even be set up. If the time is too short for all the problems,
# it is better to search some of them than to begin them all.
_LEAST_SHARE_SECONDS = 0.005
# A part whose runs share its time must first learn their pace, so it should not be short.
_SHARED_PART_SECONDS = 0.25
_FIRST_PART_SHARE = (
    1 / 8
)  # of the limit, at most: until its end, no one knows how far parts overrun
_LANES_AT_EASE = 2  # more threads than these need parts that are longer in proportion


class Placed(NamedTuple):
    batch: Batch
    site: Site


@dataclass
class _Queue:
    """The runs of a batch that are yet to be given out, and the pace of the others."""

    batch: Batch
    site: Site
    given: int = 0
    timed_runs: int = 0  # the size of the last part that finished, or 0 if none has
    timed_seconds: float = 0.0  # what that took
    overrun_each: float = 0.0  # the seconds for each run after the last part's time had ended

    @property
    def left(self) -> int:
        return len(self.batch) - self.given

    def runs_in(self, seconds: float) -> int:
        """How many runs should take so long. The first part is as quick as one, to answer soon."""
        if not self.timed_runs:
            return self.site.width
        return max(next_size(self.timed_runs, self.timed_seconds, seconds), self.site.width)

    def take(self, runs: int) -> Batch:
        first = self.given
        self.given += min(runs, self.site.capacity, self.left)
        return self.batch.cut(first, self.given)

    def learn(self, finished: Finished) -> None:
        if not self.left:
            return
        complete = all(chunk.complete for chunk in finished.chunks)
        self.timed_runs = len(finished.part.batch) if complete else 0
        seconds = sum(chunk.seconds for chunk in finished.chunks)
        # Waiting for Python's lock must not make the parts smaller, and so the waits longer.
        is_among_many = finished.part.site.lanes > 1 and finished.cpu_seconds > 0
        self.timed_seconds = min(seconds, finished.cpu_seconds) if is_among_many else seconds
        overrun = max(seconds - finished.part.seconds, 0)
        self.overrun_each = overrun / len(finished.part.batch)


class Schedule(ABC):
    """Gives out every run once."""

    # A cluster's thread gets so many parts at a time. With two it need not wait for the network.
    backlog: ClassVar[int]
    # The first lane works alone for so many seconds. It may finish, and else learns the pace.
    head_start: ClassVar[float] = 0.0
    shortest_part: ClassVar[float] = 0.0  # seconds, if the time allows

    @abstractmethod
    def __init__(self, placed: Sequence[Placed], call: Call) -> None:
        self._call = call
        self._queue_of_lane: dict[int, _Queue] = {}  # that its part in hand came from

    @abstractmethod
    def take(self, lane: int) -> Part | None:
        """A lane's next part. After None, it gets no more."""

    def learn(self, finished: Finished) -> None:
        self._queue_of_lane[finished.part.lane].learn(finished)

    def _part_seconds(self, site: Site) -> float:
        """How long the next part should take."""
        patience = self._call.rules.patience or math.inf
        time_left = min(self._call.clock.left, patience)
        share = _BOLD_SHARE_OF_TIME_LEFT if site.keeps_ended_runs else _SHARE_OF_TIME_LEFT
        return min(max(site.part_seconds, self.shortest_part), share * time_left)


class InOrder(Schedule):
    """Runs are given out by number, to whichever lane is free. None has a time limit of its own."""

    backlog = 2
    head_start = 0.002

    def __init__(self, placed: Sequence[Placed], call: Call) -> None:
        super().__init__(placed, call)
        self._queues = collections.deque(_Queue(batch, site) for batch, site in placed)

    def take(self, lane: int) -> Part | None:
        while self._queues and not self._queues[0].left:
            self._queues.popleft()
        for queue in self._queues:
            if queue.left and lane < queue.site.lanes:
                self._queue_of_lane[lane] = queue
                return Part(queue.take(self._size(queue)), queue.site, lane)
        return None

    def _size(self, queue: _Queue) -> int:
        site = queue.site
        if queue.left == 1:
            return 1
        if site.in_step and not self._call.rules.timed:
            # A device's second lane gets only what would not fit beside the first's.
            for_device = math.ceil(len(queue.batch) * site.sharers / site.lanes)
            return max(math.ceil(len(queue.batch) / site.lanes), min(for_device, site.width))
        return self._size_by_time(queue)

    def _size_by_time(self, queue: _Queue) -> int:
        fair_share = math.ceil(queue.left / queue.site.lanes)
        if queue.site.least_part_seconds:
            fair_share = max(fair_share, queue.runs_in(queue.site.least_part_seconds))
        return min(queue.runs_in(self._part_seconds(queue.site)), fair_share)


class SavedParts(InOrder):
    """For a caller who saves each part as it ends: on no device is one the whole batch."""

    shortest_part = 0.1  # to save one takes about 0.6 ms

    def _size(self, queue: _Queue) -> int:
        return self._size_by_time(queue)


def weight(batch: Batch) -> int:
    """The claim of each of a batch's problems on the time: its size."""
    return max(batch.core.n, 1)


class TimeShares(Schedule):
    """Each problem gets a share of the time limit, by its size.

    The problems are dealt to the lanes at the start, so that all have about the same load. A lane
    does its small ones first, and time that they do not use goes to the larger.
    """

    backlog = 1

    def __init__(self, placed: Sequence[Placed], call: Call) -> None:
        super().__init__(placed, call)
        lanes = max(site.lanes for _, site in placed)
        self._loads = [0] * lanes  # the weight that each lane has yet to give out
        self._stacks: list[list[_Queue]] = [[] for _ in range(lanes)]  # smallest on top
        for batch, site in sorted(placed, key=lambda each: -weight(each.batch)):
            self._deal(batch, site)
        busy_lanes = sum(1 for load in self._loads if load)
        self._threads_per_lane = lanes // busy_lanes

    def _deal(self, batch: Batch, site: Site) -> None:
        """Give each problem to the lane with the least load."""
        lightest = [(self._loads[lane], lane) for lane in range(site.lanes)]
        heapq.heapify(lightest)
        counts: collections.Counter[int] = collections.Counter()
        for _ in range(len(batch)):
            _, lane = lightest[0]
            counts[lane] += 1
            self._loads[lane] += weight(batch)
            heapq.heapreplace(lightest, (self._loads[lane], lane))
        first = 0
        for lane, count in counts.items():
            self._stacks[lane].append(_Queue(batch.cut(first, first + count), site))
            first += count

    def take(self, lane: int) -> Part | None:
        if lane >= len(self._stacks):
            self._make_room_for(lane)
        stack = self._stacks[lane]
        while stack and not stack[-1].left:
            stack.pop()
        if not stack:
            return None
        queue = stack[-1]
        self._queue_of_lane[lane] = queue
        each = weight(queue.batch)
        seconds_each = self._call.clock.left * each / self._loads[lane]
        batch = queue.take(self._size(queue, seconds_each))
        self._loads[lane] -= len(batch) * each
        if any(device.threaded for device in queue.site.devices):
            batch = dataclasses.replace(batch, threads=self._threads_per_lane)
        to_search = max(seconds_each - queue.overrun_each, seconds_each / 2)
        seconds = max(len(batch) * to_search, _LEAST_SHARE_SECONDS)
        return Part(batch, queue.site, lane, seconds)

    def learn(self, finished: Finished) -> None:
        """A pause, as of Python's garbage collector, can take all of a part's time.

        The runs that it kept from beginning get another share, after the lane's others.
        """
        super().learn(finished)
        batch, site, lane, _ = finished.part
        searched = np.concatenate([chunk.complete | chunk.searched for chunk in finished.chunks])
        if not searched.all() and not self._call.clock.halted:
            missed = batch.several(np.flatnonzero(~searched))
            self._stacks[lane].insert(0, _Queue(missed, site))
            self._loads[lane] += len(missed) * weight(missed)

    def _make_room_for(self, lane: int) -> None:
        """A lane that has joined late takes half of the runs that wait in the longest queue."""
        while lane >= len(self._stacks):
            self._stacks.append([])
            self._loads.append(0)
        owners = [(owner, queue) for owner, stack in enumerate(self._stacks) for queue in stack]
        if not owners:
            return
        owner, queue = max(owners, key=lambda each: each[1].left * weight(each[1].batch))
        count = math.ceil(queue.left / 2)
        if not count:
            return
        taken = queue.batch.cut(queue.given, queue.given + count)
        queue.given += count
        self._stacks[lane].append(_Queue(taken, queue.site))
        self._loads[lane] += count * weight(taken)
        self._loads[owner] -= count * weight(taken)

    def _size(self, queue: _Queue, seconds_each: float) -> int:
        """Searches that end by themselves are batched while they are seen to end in time.

        Those that can share any time go together too, as far as the site's capacity allows.
        """
        site = queue.site
        method = queue.batch.method
        by_pace = 0 if method.fills_time else queue.runs_in(self._part_seconds(site))
        if by_pace and (site.in_step or method.in_less_time is None):
            return by_pace
        shared_seconds = _SHARED_PART_SECONDS
        if not queue.given:
            shared_seconds = min(shared_seconds, _FIRST_PART_SHARE * self._call.clock.limit)
        if site.least_part_seconds:  # such a part is many jobs, each with its turn at Python's lock
            shared_seconds *= max(site.lanes / _LANES_AT_EASE, 1)
        part_seconds = max(site.part_seconds, shared_seconds)
        if seconds_each * queue.left < 2 * part_seconds:  # no short part is left over
            return queue.left
        return max(int(part_seconds / seconds_each), site.width, by_pace)
