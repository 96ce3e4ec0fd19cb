"""What every experiment has: settings, work that a store keeps, tables and figures."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from kopt_gpu.driver.arguments import Placement
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.jobs.store import Store
from kopt_gpu.methods import Method
from kopt_gpu.problems import Problem
from kopt_gpu.studies.rows import Instance, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ProblemT = TypeVar("ProblemT", bound=Problem)


class Work(NamedTuple):
    """What a study is to do, and where."""

    problems: Sequence[Problem]
    instances: Sequence[Instance]  # the record of each
    seed: int
    store: Store
    placement: Placement
    progress: bool


class Figure(NamedTuple):
    title: str  # its file is named after this
    ax: "Axes"  # any of its axes


@dataclass(frozen=True, kw_only=True)
class Design(ABC, Generic[ProblemT]):
    """An experiment, whose fields are the user's settings.

    A *cell* is one combination of settings, and gives a row for each instance. A study is extended
    by a higher `count` or `seconds`, by more instances, or by more values in a setting's list.
    """

    name: ClassVar[str]
    solves: ClassVar[type[Problem] | None] = None  # the only kind of problem that it takes
    paper: ClassVar[Row]  # the settings that differ in the paper

    count: int = 3

    def __post_init__(self) -> None:
        whole_number("count", self.count, 1)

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
    def method_for(self, problem: Problem, cell: Row) -> Method:
        """What a cell runs."""

    def check(self, instances: list[Instance]) -> None:
        """Refuse instances that the settings do not suit."""

    @abstractmethod
    def do(self, work: Work) -> None:
        """All that the store lacks."""

    @abstractmethod
    def results(self, store: Store, instance: Instance) -> list[Row] | None:
        """Of each cell, or None if any is unfinished. Lists are for the figures, not the table."""

    def summary(self, rows: list[Row], instances: dict[str, Instance]) -> list[Row]:
        """What the rows say when taken together. It may also mark some of them."""
        return []

    @abstractmethod
    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        """Draw the figures, one at a time."""


def series_of(instance: Instance, cell: Row) -> str:
    """A cell's name in the store. It goes by content, so that a study can grow."""
    return f"{instance['digest']} {json.dumps(cell)}"
