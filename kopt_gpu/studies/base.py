"""What every experiment has: settings, parts that can be done in any order, tables and figures."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.kernels import rng
from kopt_gpu.methods import Method
from kopt_gpu.problems import Problem, reduction_of
from kopt_gpu.studies.rows import Instance, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ProblemT = TypeVar("ProblemT", bound=Problem)


class Place(NamedTuple):
    """Which part of a study is meant. Each number counts from 0."""

    instance: int
    cell: int
    part: int


class Figure(NamedTuple):
    title: str  # its file is named after this
    ax: "Axes"  # any of its axes


@dataclass(frozen=True, kw_only=True)
class Design(ABC, Generic[ProblemT]):
    """An experiment, whose fields are the user's settings.

    A *cell* is one combination of settings, and gives a row for each instance. A *part* is some of
    a cell's runs on one instance: the unit of work that is handed out, timed and saved.
    """

    name: ClassVar[str]
    paper: ClassVar[Row]  # the settings that differ in the paper

    count: int = 3

    def __post_init__(self) -> None:
        whole_number("count", self.count, 1)
        for cell in self.cells():
            self.method(cell)  # refuses bad parameters before any work is done

    def _make_list(self, setting: str) -> None:
        """Make a setting a list of plain values with no repeats, as its record will have it."""
        given = getattr(self, setting)
        if isinstance(given, str) or not isinstance(given, Iterable):
            given = [given]
        values = [value.item() if isinstance(value, np.generic) else value for value in given]
        if not values or any(values.count(value) > 1 for value in values):
            raise InputError(f"{setting} must list one or more values, each once")
        object.__setattr__(self, setting, values)

    @abstractmethod
    def cells(self) -> list[Row]:
        """Each cell, as the columns that tell it from the others."""

    @abstractmethod
    def method(self, cell: Row) -> Method:
        """What a cell runs."""

    def parts_per_cell(self) -> int:
        return self.count

    def places(self, instances: int) -> list[Place]:
        """All the parts of a study of so many instances."""
        return [
            Place(instance, cell, part)
            for instance in range(instances)
            for cell in range(len(self.cells()))
            for part in range(self.parts_per_cell())
        ]

    @abstractmethod
    def shortened(self) -> Self:
        """A design that calls the same kernels as this one, with next to no work."""

    @abstractmethod
    def run(self, problem: ProblemT, cell: Row, part: int, seed: int, clock: Clock) -> Row | None:
        """Do one part, and return what is saved of it: None if the clock was halted."""

    @abstractmethod
    def row(self, instance: Instance, parts: list[Row]) -> Row:
        """A cell's results. Lists are for the figures, and stay out of the table."""

    def summary(self, rows: list[Row], instances: dict[str, Instance]) -> list[Row]:
        """What the rows say when taken together. It may also mark some of them."""
        return []

    @abstractmethod
    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        """Draw the figures, one at a time."""


def job_of(problem: Problem, seed: int, runs: Sequence[int], clock: Clock) -> Job:
    """A job on Numba, in which run i is restart i of the seed."""
    return Job(
        cores=[reduction_of(problem).core],
        keys=rng.run_keys(seed, np.asarray(runs)),
        starts=None,
        device=devices.find("numba")[0],
        clock=clock,
    )
