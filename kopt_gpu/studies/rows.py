"""The rows of a study's tables, and the arithmetic on them that the experiments share."""

from collections.abc import Sequence
from typing import Any, TypedDict

from kopt_gpu.problems.best_known import gap_percent

Row = dict[str, Any]  # of plain values, as JSON holds them; each experiment has its own columns


class Instance(TypedDict):
    """What a study keeps of a problem, so that its tables can be made without it."""

    name: str
    n: int
    best_known: int | None
    maximize: bool
    digest: str


def best_of(instance: Instance, costs: Sequence[float]) -> float:
    return max(costs) if instance["maximize"] else min(costs)


def cost_columns(instance: Instance, *, best: float, mean: float) -> Row:
    return {
        "best_cost": best,
        "mean_cost": mean,
        "best_gap_percent": gap_percent(best, instance["best_known"]),
        "mean_gap_percent": gap_percent(mean, instance["best_known"]),
    }


def mean_of(rows: Sequence[Row], column: str) -> float:
    return sum(row[column] for row in rows) / len(rows)


def grouped(rows: Sequence[Row], *columns: str) -> list[list[Row]]:
    """The rows that agree in these columns, in the order in which they first appear."""
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        key = tuple(row[column] for column in columns)
        groups.setdefault(key, []).append(row)
    return list(groups.values())
