"""Any methods on any instances: how often, and how soon, each reaches a target."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.analysis.run_times import Curve, Estimate, RunTimes
from kopt_gpu.errors import InputError, real_number
from kopt_gpu.jobs.store import Store
from kopt_gpu.plots import run_times
from kopt_gpu.plots.canvas import panel
from kopt_gpu.problems import Problem
from kopt_gpu.studies.base import Figure
from kopt_gpu.studies.restarted import RestartDesign
from kopt_gpu.studies.rows import Instance, Row, best_of, cost_columns, grouped

_FIGURE_INCHES = (7, 4.4)


@dataclass(frozen=True, kw_only=True)
class Compare(RestartDesign[Problem]):
    """The target is `target`, or `target_gap` percent from the best known cost.

    Runs stop there. With neither cost, they run to their ends, and it is the best that any found.
    """

    name = "compare"
    paper: ClassVar[Row] = {}

    count: int = 100
    target: float | None = None
    target_gap: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.target is not None:
            real_number("target", self.target)
        if not 0 <= real_number("target_gap", self.target_gap) < float("inf"):
            raise InputError(f"target_gap is a percentage from 0, not {self.target_gap}")
        if self.target_gap and self.target is not None:
            raise InputError("give target or target_gap, not both")

    def check(self, instances: list[Instance]) -> None:
        if self.target is not None and len(instances) > 1:
            raise InputError("target is one instance's cost; for several, use target_gap")
        for instance in instances:
            if self.target_gap and instance["best_known"] is None:
                raise InputError(
                    f"target_gap needs a best known cost, and {instance['name']} has none; "
                    "give its target"
                )

    def run_target(self, instance: Instance) -> float | None:
        best_known = instance["best_known"]
        if self.target is not None or best_known is None:
            return self.target
        return best_known + int(abs(best_known) * self.target_gap / 100)

    def results(self, store: Store, instance: Instance) -> list[Row] | None:
        tables = [self.table(store, instance, cell) for cell in self.cells()]
        each = [RunTimes.of_table(table, instance["maximize"]) for table in tables if table]
        if len(each) < len(tables):
            return None
        bests = [runs.best_cost for runs in each]
        target = self.run_target(instance)
        target = best_of(instance, bests) if target is None else target
        return [_row(instance, runs, target) for runs in each]

    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        for own in grouped(rows, "instance"):
            name, target, best_known = (own[0][key] for key in ("instance", "target", "best_known"))
            chances = _curves(own, "time_to_target")
            ax = run_times.chances(panel(_FIGURE_INCHES), name, chances, target)
            yield Figure(f"{name}-time-to-target", ax)
            yield quality_figure(own, best_known)


def quality_figure(rows: list[Row], best_known: float | None) -> Figure:
    """For the rows of one instance."""
    name = rows[0]["instance"]
    curves = _curves(rows, "quality_by_time")
    ax = run_times.qualities(panel(_FIGURE_INCHES), name, curves, "cost", best_known)
    return Figure(f"{name}-quality-by-time", ax)


def _curves(rows: list[Row], column: str) -> dict[str, Curve]:
    return {row["method"]: Curve(*row[column]) for row in rows}


def _row(instance: Instance, runs: RunTimes, target: float) -> Row:
    margin = runs.mean_cost_margin()
    best_known = instance["best_known"]
    return {
        "runs": len(runs.costs),
        **cost_columns(instance, best=runs.best_cost, mean=float(runs.costs.mean())),
        "mean_cost_margin": margin,
        "mean_gap_margin_percent": 100 * margin / best_known
        if best_known and margin is not None
        else None,
        "best_known": best_known,
        "target": target,
        **_columns("success_rate", runs.success_rate(target)),
        **_columns("seconds_to_target", runs.expected_seconds(target)),
        "seconds": float(runs.seconds.sum()),
        "time_to_target": list(runs.time_to_target(target)),
        "quality_by_time": list(runs.quality_by_time()),
    }


def _columns(name: str, estimate: Estimate) -> Row:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
