"""What every experiment has: settings, parts that can be done in any order, tables and figures."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.kernels import rng
from kopt_gpu.methods import Method
from kopt_gpu.plots.canvas import Axes
from kopt_gpu.problems import Problem, reduction_of
from kopt_gpu.problems.best_known import gap_percent

Row = dict[str, Any]  # of plain values, as JSON holds them
Figures = Iterator[tuple[str, Axes]]


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    """A cell is one setting, and gives a row for each instance. A part is some of its runs."""

    name: ClassVar[str]
    paper: ClassVar[Row]  # the settings that differ in the paper

    count: int = 3

    def __post_init__(self) -> None:
        whole_number("count", self.count, 1)
        for cell in self.cells():
            self.method(cell)

    def _listed(self, field: str) -> None:
        """Make a setting a list with no repeats, as its record will have it."""
        value = getattr(self, field)
        many = isinstance(value, Iterable) and not isinstance(value, str)
        values = [
            v.item() if isinstance(v, np.generic) else v for v in (value if many else [value])
        ]
        if not values or any(values.count(v) > 1 for v in values):
            raise InputError(f"{field} must list one or more values, each once")
        object.__setattr__(self, field, values)

    @abstractmethod
    def cells(self) -> list[Row]: ...

    @abstractmethod
    def method(self, cell: Row) -> Method: ...

    def parts(self) -> int:
        """How many each cell has."""
        return self.count

    @abstractmethod
    def run(self, problem: Any, cell: Row, part: int, seed: int, clock: Clock) -> Row:
        """Do one part. After a halt, what it returns is dropped."""

    @abstractmethod
    def row(self, instance: Row, parts: list[Row]) -> Row:
        """A cell's results. Lists are for the figures, and stay out of the table."""

    def summary(self, rows: list[Row], instances: dict[str, Row]) -> list[Row]:
        """What the rows say when taken together. It may add columns to them."""
        return []

    @abstractmethod
    def figures(self, rows: list[Row], summary: list[Row]) -> Figures:
        """Each figure, with what its file is named after."""


def job_of(problem: Problem, seed: int, runs: Sequence[int], clock: Clock) -> Job:
    """Run i of a study is restart i of its seed."""
    keys = rng.run_keys(seed, np.asarray(runs))
    return Job([reduction_of(problem).core], keys, None, devices.find("numba")[0], clock)


def best_of(instance: Row) -> Callable[..., Any]:
    return max if instance["maximize"] else min


def cost_columns(instance: Row, best: float, mean: float) -> Row:
    return {
        "best_cost": best,
        "mean_cost": mean,
        "best_gap_percent": gap_percent(best, instance["best_known"]),
        "mean_gap_percent": gap_percent(mean, instance["best_known"]),
    }


def mean_of(parts: Sequence[Row], field: str) -> Any:
    """None if any part lacks a value."""
    values = [part[field] for part in parts]
    return None if None in values else sum(values) / len(values)


def grouped(rows: Sequence[Row], *fields: str) -> list[list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[field] for field in fields), []).append(row)
    return list(groups.values())
