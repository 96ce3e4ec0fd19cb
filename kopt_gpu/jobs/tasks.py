"""Any work on the driver's threads or its cluster, with the result of each task kept in a store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kopt_gpu.driver.arguments import Placement, Rules
from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.loop import Collector, drive
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.errors import Interrupted
from kopt_gpu.jobs.store import Facts, Store
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core, Problem, reduction_of


class Task(NamedTuple):
    series: str
    number: int
    problem: Problem
    work: Callable[[Problem, Clock], Facts | None]  # None if it was halted. It must be picklable


@dataclass(frozen=True, kw_only=True)
class _Doing(Method[Core]):
    """A task, as a method whose one run has notes in place of a solution."""

    name = "task"
    task: Task

    def search(self, job: Job[Core]) -> Search:
        notes = self.task.work(self.task.problem, job.clock)
        yield Slice(job.any_solutions(), notes=notes)


class _Results(Collector[None]):
    def __init__(self, title: str, tasks: Sequence[Task], store: Store) -> None:
        self.title = title
        self._tasks = tasks
        self._store = store
        self._done = 0

    def collect(self, chunk: Chunk) -> None:
        if chunk.notes is not None:
            task = self._tasks[chunk.numbers[0]]
            self._store.put_facts(task.series, range(task.number, task.number + 1), chunk.notes)
            self._done += 1

    def outcome(self) -> None:
        """The results are in the store."""

    def interruption(self) -> Interrupted:
        return Interrupted(None)

    @property
    def can_answer(self) -> bool:
        return False

    @property
    def fraction(self) -> float:
        return self._done / len(self._tasks)

    @property
    def status(self) -> str:
        return f"{len(self._tasks) - self._done:,} parts to go"


def do_tasks(
    title: str, tasks: Sequence[Task], store: Store, placement: Placement, progress: bool
) -> None:
    """Those that the store lacks."""
    done = {series: set(store.spans(series)) for series in {task.series for task in tasks}}
    left = [task for task in tasks if range(task.number, task.number + 1) not in done[task.series]]
    batches = [
        Batch(
            method=_Doing(task=task),
            problems=reduction_of(task.problem),
            seed=0,
            numbers=range(place, place + 1),
            keep=0,
        )
        for place, task in enumerate(left)
    ]
    drive(batches, _Results(title, left, store), Call(Rules(progress=progress)), placement)
