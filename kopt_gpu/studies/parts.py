"""Experiments whose runs are traced one at a time. Each run is a *part*, and a task of its own."""

import functools
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.jobs.store import Store
from kopt_gpu.jobs.tasks import Task, do_tasks
from kopt_gpu.kernels import rng
from kopt_gpu.methods import Method
from kopt_gpu.problems import Problem, reduction_of
from kopt_gpu.studies.base import Design, ProblemT, Work, series_of
from kopt_gpu.studies.rows import Instance, Row
from kopt_gpu.studies.warm_up import form_of, warm_up


@dataclass(frozen=True, kw_only=True)
class TracedDesign(Design[ProblemT]):
    @abstractmethod
    def method(self, cell: Row) -> Method:
        """What a cell runs."""

    def method_for(self, problem: Problem, cell: Row) -> Method:
        return self.method(cell)

    def __post_init__(self) -> None:
        super().__post_init__()
        for cell in self.cells():
            self.method(cell)  # refuses bad parameters before any work is done

    @abstractmethod
    def shortened(self) -> Self:
        """A design that calls the same kernels as this one, with next to no work."""

    @abstractmethod
    def run(self, problem: ProblemT, cell: Row, part: int, seed: int, clock: Clock) -> Row | None:
        """Do one part, and return what is saved of it: None if the clock was halted."""

    @abstractmethod
    def row(self, instance: Instance, parts: list[Row]) -> Row:
        """A cell's results."""

    def do(self, work: Work) -> None:
        forms = sorted({form_of(problem) for problem in work.problems})
        tasks = [
            Task(
                series=series_of(instance, cell),
                number=part,
                problem=problem,
                work=functools.partial(self._timed, forms, cell, part, work.seed),
            )
            for problem, instance in zip(work.problems, work.instances, strict=True)
            for cell in self.cells()
            for part in range(self.count)
        ]
        do_tasks(self.name, tasks, work.store, work.placement, work.progress)

    def _timed(
        self, forms: Iterable[str], cell: Row, part: int, seed: int, problem: ProblemT, study: Clock
    ) -> Row | None:
        short = self.shortened()
        warm_up(repr(short), short.rehearse, forms, _own_clock(study))
        clock = _own_clock(study)
        found = self.run(problem, cell, part, seed, clock)
        return None if found is None else found | {"seconds": clock.seconds}

    def rehearse(self, problem: ProblemT, clock: Clock) -> None:
        for cell in self.cells():
            self.run(problem, cell, part=0, seed=0, clock=clock)

    def results(self, store: Store, instance: Instance) -> list[Row] | None:
        spans = [range(part, part + 1) for part in range(self.count)]
        each = [series_of(instance, cell) for cell in self.cells()]
        if not all(set(spans) <= set(store.spans(series)) for series in each):
            return None
        parts = ([store.get_facts(series, span) for span in spans] for series in each)
        return [self.row(instance, own) for own in parts]


def _own_clock(study: Clock) -> Clock:
    """A clock that starts now, times this thread alone, and halts with the study."""
    clock = Clock(notify=study.notify)
    clock.halt = study.halt
    clock.adopt_thread()
    return clock


def job_of(problem: Problem, seed: int, runs: Sequence[int], clock: Clock) -> Job:
    """A job on Numba, in which run i is restart i of the seed."""
    return Job(
        cores=[reduction_of(problem).core],
        keys=rng.run_keys(seed, runs),
        starts=None,
        device=devices.find("numba")[0],
        clock=clock,
    )
