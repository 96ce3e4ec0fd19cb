"""Table 1 of Okano et al., "A k-opt Local Search based on First Improvement Move Strategy"."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kopt_gpu import plots
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import finish
from kopt_gpu.errors import one_of, positive_number
from kopt_gpu.kernels.qap_search import SEARCHES
from kopt_gpu.methods import METHODS, Method
from kopt_gpu.plots.canvas import panels
from kopt_gpu.problems import QAP, reduction_of
from kopt_gpu.studies.base import Design, Figures, Row, best_of, cost_columns, grouped, job_of

_PART_RUNS, _MOST_PARTS, _PART_SECONDS = 500, 100, 10


@dataclass(frozen=True, kw_only=True)
class LocalSearch(Design):
    """Each of `methods` runs `count` times, or for `seconds` of one core if that is set."""

    name = "local-search"
    paper: ClassVar[Row] = {"seconds": 600}

    count: int = 2000
    methods: Sequence[str] = SEARCHES
    seconds: float | None = None

    def __post_init__(self) -> None:
        self._listed("methods")
        if self.seconds is not None:
            positive_number("seconds", self.seconds)
        super().__post_init__()

    def cells(self) -> list[Row]:
        return [{"method": name} for name in self.methods]

    def method(self, cell: Row) -> Method:
        return METHODS[QAP][one_of("local search", cell["method"], SEARCHES)]()

    def parts(self) -> int:
        wanted = self.seconds / _PART_SECONDS if self.seconds else self.count / _PART_RUNS
        return min(math.ceil(wanted), _MOST_PARTS)

    def run(self, problem: Any, cell: Row, part: int, seed: int, clock: Clock) -> Row:
        total, parts = 2**31 - 1 if self.seconds else self.count, self.parts()
        runs, found = range(total * part // parts, total * (part + 1) // parts), []
        for first, last in clock.slices(len(runs)):
            ended = finish(self.method(cell).search(job_of(problem, seed, runs[first:last], clock)))
            if ended is None or clock.halted:
                break
            found.append(reduction_of(problem).costs(ended.solutions, ended.costs))
            if self.seconds and clock.seconds >= self.seconds / parts:
                break
        if clock.halted:
            return {}
        costs = np.concatenate(found)
        best = (costs.max() if problem.maximize else costs.min()).item()
        return {"runs": len(costs), "best": best, "mean": costs.mean(), "variance": costs.var()}

    def row(self, instance: Row, parts: list[Row]) -> Row:
        runs = sum(part["runs"] for part in parts)
        mean = sum(part["runs"] * part["mean"] for part in parts) / runs
        squares = sum(p["runs"] * (p["variance"] + (p["mean"] - mean) ** 2) for p in parts)
        deviation, known = math.sqrt(squares / runs), instance["best_known"]
        return {
            "searches": runs,
            **cost_columns(instance, best_of(instance)(part["best"] for part in parts), mean),
            "deviation": deviation,
            "deviation_percent": 100 * deviation / known if known else None,
            "seconds": sum(part["seconds"] for part in parts),
        }

    def figures(self, rows: list[Row], summary: list[Row]) -> Figures:
        for own in grouped(rows, "instance"):
            yield own[0]["instance"], plots.local_searches(own, ax=panels(1, 1, (8, 4.4))[0])
