"""Doing a study's parts, on threads or on a Dask cluster, and saving each as it ends."""

from __future__ import annotations

import functools
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

from kopt_gpu.driver.arguments import Rules
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.cluster import share
from kopt_gpu.driver.progress import Progress
from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import Problem
from kopt_gpu.studies.base import Design, Place
from kopt_gpu.studies.folder import Folder
from kopt_gpu.studies.rows import Row
from kopt_gpu.studies.warm_up import warm_up

if TYPE_CHECKING:
    from distributed import Client

    PartFuture = Future[Row | None]  # or Dask's, which has the same methods

_POLL_SECONDS = 0.02  # short enough for a stop to seem immediate
# After an interrupt, the longest wait for finished parts to be saved. A lost cluster never answers.
_GRACE_SECONDS = 2.0


@dataclass(frozen=True, kw_only=True)
class Work:
    """What all the parts of a study share. It is small, since it goes to a cluster with each."""

    plan: Design
    seed: int
    forms: Sequence[str]  # of all the study's problems


def do_part(work: Work, problem: Problem, place: Place, study_clock: Clock | None) -> Row | None:
    """Do one part and time it. None if it was halted. On a cluster there is no `study_clock`."""
    warm_up(work.plan, work.forms, _own_clock(study_clock))
    cell = work.plan.cells()[place.cell]
    clock = _own_clock(study_clock)
    part = work.plan.run(problem, cell, place.part, work.seed, clock)
    if part is None:
        return None
    return part | {"seconds": clock.seconds}


def _own_clock(study_clock: Clock | None) -> Clock:
    """A clock that starts now, times this thread alone, and halts with the study."""
    clock = Clock()
    if study_clock is not None:
        clock.halt = study_clock.halt
        clock.notify = study_clock.notify
    clock.adopt_thread()
    return clock


@dataclass(kw_only=True)
class Collector:
    """Hands out parts and saves their results, in a thread that Ctrl-C cannot strike."""

    work: Work
    problems: Sequence[Problem]
    places: Sequence[Place]  # the parts to do
    folder: Folder
    threads: int
    client: Client | None

    def __post_init__(self) -> None:
        self._call = Call(Rules())
        self._clock = self._call.clock
        self._saved = 0

    def run(self, progress: bool) -> None:
        """Return when all the parts are saved. After an interrupt, those that had ended are."""
        bar = Progress(self.work.plan.name, progress)
        self._clock.notify = bar.compiling
        try:
            self._call.run([self._do_parts], functools.partial(self._show, bar))
        except KeyboardInterrupt:
            self._call.interrupt(_GRACE_SECONDS)
            raise
        finally:
            bar.close()

    def _show(self, bar: Progress) -> None:
        left = len(self.places) - self._saved
        bar.show(self._saved / len(self.places), f"{left:,} parts to go")

    def _do_parts(self) -> None:
        if self.client is None:
            self._on_threads()
        else:
            self._on_cluster(self.client)

    def _on_threads(self) -> None:
        pool = ThreadPoolExecutor(self.threads, "kopt")

        def submit(place: Place) -> PartFuture:
            problem = self.problems[place.instance]
            return pool.submit(do_part, self.work, problem, place, self._clock)

        try:
            self._collect(submit)
        finally:
            pool.shutdown(wait=False)  # a compilation cannot be halted

    def _on_cluster(self, client: Client) -> None:
        shared = [share(client, problem) for problem in self.problems]

        def submit(place: Place) -> PartFuture:
            problem = shared[place.instance]
            return client.submit(do_part, self.work, problem, place, None, pure=False)

        self._collect(submit)

    def _collect(self, submit: Callable[[Place], PartFuture]) -> None:
        """Save each part as it ends, until there are none left or the clock is halted."""
        pending: dict[Place, PartFuture] = {}
        ended: queue.SimpleQueue[Place] = queue.SimpleQueue()

        def announce(place: Place, _: PartFuture) -> None:
            ended.put(place)

        try:
            for place in self.places:
                if self._clock.halted:
                    break
                pending[place] = submit(place)
                pending[place].add_done_callback(functools.partial(announce, place))
            while pending and not self._clock.halted:
                try:
                    place = ended.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                self._save(place, pending.pop(place))
            finished = [place for place, future in pending.items() if future.done()]
            for place in finished:
                self._save(place, pending.pop(place))
        finally:
            for future in pending.values():
                future.cancel()

    def _save(self, place: Place, future: PartFuture) -> None:
        part = future.result()
        if part is not None:
            self.folder.write_part(place, part)
            self._saved += 1
