"""Table 1 of Okano et al., "A k-opt Local Search based on First Improvement Move Strategy"."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu import plots
from kopt_gpu.analysis.run_times import Curve, RunTimes
from kopt_gpu.jobs.store import Store
from kopt_gpu.kernels.qap_search import SEARCHES
from kopt_gpu.plots.canvas import panel
from kopt_gpu.problems import QAP
from kopt_gpu.studies.base import Figure, series_of
from kopt_gpu.studies.compare import quality_figure
from kopt_gpu.studies.restarted import MethodEntry, RestartDesign
from kopt_gpu.studies.rows import Instance, Row, best_of, cost_columns, grouped

_FIGURE_INCHES = (8, 4.4)


@dataclass(frozen=True, kw_only=True)
class LocalSearch(RestartDesign[QAP]):
    name = "local-search"
    solves = QAP
    paper: ClassVar[Row] = {"seconds": 600}

    count: int = 2000
    methods: Sequence[MethodEntry] = SEARCHES

    def results(self, store: Store, instance: Instance) -> list[Row] | None:
        rows = []
        for cell in self.cells():
            table = self.table(store, instance, cell)
            if table is None:
                return None
            summaries = list(self.summarised(store, series_of(instance, cell)).values())
            curve = Curve([], [])
            if len(table["run"]):
                runs = RunTimes.of_table(table, instance["maximize"])
                summaries.append(_summary_of(runs))
                curve = runs.quality_by_time()
            rows.append(_row(instance, summaries) | {"quality_by_time": list(curve)})
        return rows

    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        for own in grouped(rows, "instance"):
            yield Figure(own[0]["instance"], plots.local_searches(own, ax=panel(_FIGURE_INCHES)))
            if any(row["quality_by_time"][0] for row in own):
                yield quality_figure(own, best_known=None)


def _summary_of(runs: RunTimes) -> Row:
    costs = runs.costs
    return {
        "runs": len(costs),
        "best": runs.best_cost,
        "mean": float(costs.mean()),
        "variance": float(costs.var()),
        "seconds": float(runs.seconds.sum()),
    }


def _row(instance: Instance, parts: list[Row]) -> Row:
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


def _squares_about(mean: float, part: Row) -> float:
    """The sum of (cost - mean)² over a part's runs, from their own mean and variance."""
    return part["runs"] * (part["variance"] + (part["mean"] - mean) ** 2)
