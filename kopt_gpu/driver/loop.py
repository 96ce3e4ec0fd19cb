"""The one loop: it feeds parts of batches to workers, and hands what they find to a collector."""

import functools
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from kopt_gpu.driver import dispatch
from kopt_gpu.driver.arguments import Placement
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.cluster import ClusterWorker, check_client
from kopt_gpu.driver.progress import Progress
from kopt_gpu.driver.schedule import InOrder, Placed, Schedule
from kopt_gpu.driver.trial import Outlook
from kopt_gpu.driver.workers import Finished, LocalWorker, Part, Worker, local_site
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import Interrupted

T = TypeVar("T", covariant=True)

# After Ctrl-C, a halted search hands over its last slice within this. A compiler takes much longer.
_GRACE_SECONDS = 0.3
_BRIEF_WORK = 10**6  # runs × n³; so many descents take about a millisecond


class Collector(ABC, Generic[T]):
    """Turns chunks into what a public function returns. One thread calls it at a time."""

    title: str  # of the progress bar
    backend = ""  # the loop sets it, for results that no chunk gave

    @abstractmethod
    def collect(self, chunk: Chunk) -> None:
        """Take a chunk. Chunks come in any order."""

    def follow(self, piece: Slice | None, found_at: float) -> None:
        """See a slice of run 0, while it runs by itself on this machine."""
        return

    @abstractmethod
    def outcome(self) -> T:
        """What the function returns."""

    @abstractmethod
    def interruption(self) -> Interrupted:
        """What it raises after Ctrl-C."""

    @property
    @abstractmethod
    def can_answer(self) -> bool:
        """Whether the parts that are still running could be given up."""

    @property
    def fraction(self) -> float | None:
        """How much of the work is done, if that is known."""
        return None

    @property
    def status(self) -> str:
        """The text beside the progress bar."""
        return ""


def drive(
    batches: Sequence[Batch],
    collector: Collector[T],
    call: Call,
    placement: Placement,
    schedule: type[Schedule] = InOrder,
) -> T:
    """Run the batches until they end or the call stops, and return the collector's outcome."""
    for batch in batches:
        dispatch.check_backend(placement.backend, batch.method)
    check_client(placement.client)
    loop = _Loop(collector, call, placement)
    try:
        loop.run(batches, schedule)
        loop.close()
        return collector.outcome()
    except KeyboardInterrupt:
        loop.close_after_ctrl_c()
        raise collector.interruption() from None
    finally:
        loop.close()


class _Loop(Generic[T]):
    """Each worker has a thread that runs `_feed`. A lock guards the schedule and the collector."""

    _schedule: Schedule

    def __init__(self, collector: Collector[T], call: Call, placement: Placement) -> None:
        self._collector = collector
        self._call = call
        self._placement = placement
        self._workers: Sequence[Worker] = ()
        self._progress = Progress(collector.title, shown=False)
        self._lock = threading.Lock()
        self._begun = False
        self._closed = False

    def run(self, batches: Sequence[Batch], schedule: type[Schedule]) -> None:
        if not batches:
            return
        clock = self._call.clock
        with clock.paused():
            self._progress = Progress(self._collector.title, self._call.rules.progress)
        clock.notify = self._progress.compiling
        if self._placement.client is None:
            placed = self._hire_local_workers(batches)
        else:
            placed = self._hire_cluster(batches, schedule.backlog)
        self._schedule = schedule(placed, self._call)
        tasks = [functools.partial(self._feed, worker) for worker in self._workers]
        if self._is_brief(placed):
            self._call.run_here(tasks[0])
            return
        on_cores = self._placement.client is None and placed[0].site.least_part_seconds > 0
        self._call.run(tasks, self._tick, schedule.head_start if on_cores else 0)

    def _is_brief(self, placed: Sequence[Placed]) -> bool:
        """Whether it is a few descents on Numba, with no rule that needs a thread to watch it."""
        rules = self._call.rules
        if rules.timed or rules.callback or rules.progress or len(placed) > 1:
            return False
        ((batch, site),) = placed
        is_numba = bool(site.devices) and not site.in_step
        return is_numba and batch.method.descends and len(batch) * batch.core.n**3 < _BRIEF_WORK

    def close(self) -> None:
        """From now on the collector is the caller's alone. A thread that ends late is ignored."""
        self._closed = True
        self._close_workers()
        with self._lock:  # until a thread that is collecting has finished
            self._progress.close()

    def close_after_ctrl_c(self) -> None:
        self._close_workers()
        self._call.interrupt(_GRACE_SECONDS)
        self.close()

    def _feed(self, worker: Worker) -> None:
        """The loop itself."""
        running = 0
        finished: list[Finished] | None = []
        while finished is not None:
            for each in finished:
                self._hand_in(each)
                running -= 1
            for lane in [*(each.part.lane for each in finished), *worker.new_lanes()]:
                part = self._take(lane)
                if part is not None:
                    worker.start(part)
                    running += 1
            finished = worker.wait() if running else None

    def _take(self, lane: int) -> Part | None:
        """The first part runs even after a stop: a toy is solved in any time."""
        with self._lock:
            if self._closed or (self._begun and self._call.clock.halted):
                return None
            part = self._schedule.take(lane)
            self._begun = self._begun or part is not None
            return part

    def _hand_in(self, finished: Finished) -> None:
        with self._lock:
            if self._closed:
                return
            self._schedule.learn(finished)
            for chunk in finished.chunks:
                self._collector.backend = chunk.backend
                self._collector.collect(chunk)

    def _follow(self, piece: Slice | None, found_at: float) -> None:
        with self._lock:
            if not self._closed:
                self._collector.follow(piece, found_at)

    def _tick(self) -> None:
        clock = self._call.clock
        fraction = (
            clock.seconds / clock.limit if 0 < clock.limit < math.inf else self._collector.fraction
        )
        self._progress.show(fraction, self._collector.status)
        if self._call.reason and self._collector.can_answer:
            self._close_workers()

    def _close_workers(self) -> None:
        for worker in self._workers:
            worker.close()

    def _outlook(self, batch: Batch, all_runs: int, threads: int) -> Outlook:
        rules = self._call.rules
        seconds = min(self._call.clock.left, rules.patience or math.inf)
        share = len(batch) / all_runs
        return Outlook(len(batch), threads, share * seconds, may_end_soon=rules.target is not None)

    def _hire_local_workers(self, batches: Sequence[Batch]) -> list[Placed]:
        clock = self._call.clock
        placed = []
        runs = sum(map(len, batches))
        for batch in batches:
            outlook = self._outlook(batch, runs, self._placement.threads)
            devices = dispatch.devices_for(batch, self._placement.backend, outlook, clock)
            self._collector.backend = devices[0].backend
            placed.append(Placed(batch, local_site(batch, devices, self._placement.threads)))
        lanes = min(max(site.lanes for _, site in placed), runs)
        self._workers = [LocalWorker(lane, clock, self._follow) for lane in range(lanes)]
        return placed

    def _hire_cluster(self, batches: Sequence[Batch], backlog: int) -> list[Placed]:
        client, backend = self._placement.client, self._placement.backend
        outlook = self._outlook(max(batches, key=len), sum(map(len, batches)), threads=1)
        cluster = ClusterWorker(client, batches, backend, outlook, self._call.clock, backlog)
        self._workers = [cluster]
        return [Placed(batch, cluster.site) for batch in batches]
