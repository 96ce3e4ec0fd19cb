"""Table 1 of Okano et al., "A k-opt Local Search based on First Improvement Move Strategy"."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from kopt_gpu import plots
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import finish
from kopt_gpu.errors import one_of, positive_number
from kopt_gpu.kernels.qap_search import SEARCHES
from kopt_gpu.methods import METHODS, Method
from kopt_gpu.plots.canvas import panel
from kopt_gpu.problems import QAP, reduction_of
from kopt_gpu.studies.base import Design, Figure, job_of
from kopt_gpu.studies.rows import Instance, Row, best_of, cost_columns, grouped

# Smaller parts share out better and lose less in a kill, but each is a file. Stored studies depend
# on these four numbers.
_RUNS_PER_PART = 500
_SECONDS_PER_PART = 10
_MOST_PARTS = 100
_ALL_RESTARTS = 2**31 - 1  # a study by time shares these among its parts

_FIGURE_INCHES = (8, 4.4)


@dataclass(frozen=True, kw_only=True)
class LocalSearch(Design[QAP]):
    """Each of `methods` runs `count` times, or for `seconds` of one core if that is set."""

    name = "local-search"
    paper: ClassVar[Row] = {"seconds": 600}

    count: int = 2000
    methods: Sequence[str] = SEARCHES
    seconds: float | None = None

    def __post_init__(self) -> None:
        self._make_list("methods")
        if self.seconds is not None:
            positive_number("seconds", self.seconds)
        super().__post_init__()

    def cells(self) -> list[Row]:
        return [{"method": name} for name in self.methods]

    def method(self, cell: Row) -> Method:
        name = one_of("local search", cell["method"], SEARCHES)
        return METHODS[QAP][name]()

    def parts_per_cell(self) -> int:
        wanted = self.seconds / _SECONDS_PER_PART if self.seconds else self.count / _RUNS_PER_PART
        return min(math.ceil(wanted), _MOST_PARTS)

    def shortened(self) -> Self:
        return dataclasses.replace(self, count=1, seconds=None)

    def _restarts_of(self, part: int) -> range:
        total = _ALL_RESTARTS if self.seconds else self.count
        parts = self.parts_per_cell()
        return range(total * part // parts, total * (part + 1) // parts)

    def run(self, problem: QAP, cell: Row, part: int, seed: int, clock: Clock) -> Row | None:
        method = self.method(cell)
        reduction = reduction_of(problem)
        restarts = self._restarts_of(part)
        time_limit = self.seconds / self.parts_per_cell() if self.seconds else math.inf
        found = []
        for first, last in clock.slices(len(restarts)):
            optima = finish(method.search(job_of(problem, seed, restarts[first:last], clock)))
            if optima is None or clock.halted:
                break
            found.append(reduction.costs(optima.solutions, optima.costs))
            if clock.seconds >= time_limit:
                break
        if clock.halted:
            return None
        costs = np.concatenate(found)
        best = costs.max() if problem.maximize else costs.min()
        return {
            "runs": len(costs),
            "best": best.item(),
            "mean": costs.mean(),
            "variance": costs.var(),
        }

    def row(self, instance: Instance, parts: list[Row]) -> Row:
        runs = sum(part["runs"] for part in parts)
        best = best_of(instance, [part["best"] for part in parts])
        mean = sum(part["runs"] * part["mean"] for part in parts) / runs
        deviation = math.sqrt(sum(_squares_about(mean, part) for part in parts) / runs)
        best_known = instance["best_known"]
        return {
            "searches": runs,
            **cost_columns(instance, best=best, mean=mean),
            "deviation": deviation,
            "deviation_percent": 100 * deviation / best_known if best_known else None,
            "seconds": sum(part["seconds"] for part in parts),
        }

    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        for own in grouped(rows, "instance"):
            yield Figure(own[0]["instance"], plots.local_searches(own, ax=panel(_FIGURE_INCHES)))


def _squares_about(mean: float, part: Row) -> float:
    """The sum of (cost - mean)² over a part's runs, from their own mean and variance."""
    return part["runs"] * (part["variance"] + (part["mean"] - mean) ** 2)
