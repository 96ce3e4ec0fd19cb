"""Table 1 and Fig. 4 of Nagata's paper on the localized EAX."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from kopt_gpu import plots
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError
from kopt_gpu.methods import EAX
from kopt_gpu.plots.canvas import panel
from kopt_gpu.problems import TSP, reduction_of
from kopt_gpu.studies.base import Figure
from kopt_gpu.studies.parts import TracedDesign, job_of
from kopt_gpu.studies.rows import Instance, Row, cost_columns, grouped, mean_of

# The paper's variants, and the sizes that it gives them.
_PAPER_VARIANTS = ("global/greedy", "local/greedy", "local/ldl", "local/entropy")
_POPULATION = 300
_ENTROPY_POPULATION = 200
_CHILDREN = 30
_GLOBAL_CHILDREN = 50

_FIGURE_INCHES = (9, 4.8)


@dataclass(frozen=True, kw_only=True)
class Eax(TracedDesign[TSP]):
    """Each of `variants`, written strategy/selection, `count` times. None is the paper's size."""

    name = "eax"
    solves = TSP
    paper: ClassVar[Row] = {"variants": _PAPER_VARIANTS, "population": None, "count": 20}

    variants: Sequence[str] = (*_PAPER_VARIANTS, "block2/entropy")
    population: int | None = 50
    children: int | None = None

    def __post_init__(self) -> None:
        self._make_list("variants")
        super().__post_init__()

    def cells(self) -> list[Row]:
        return [self._cell(variant) for variant in self.variants]

    def _cell(self, variant: str) -> Row:
        strategy, slash, selection = str(variant).partition("/")
        if not slash:
            raise InputError(f"a variant is strategy/selection, such as local/ldl, not {variant!r}")
        population = self.population
        if population is None:
            population = _ENTROPY_POPULATION if selection == "entropy" else _POPULATION
        children = self.children
        if children is None:
            children = _GLOBAL_CHILDREN if strategy == "global" else _CHILDREN
        return {
            "variant": variant,
            "strategy": strategy,
            "selection": selection,
            "population": population,
            "children": children,
        }

    def method(self, cell: Row) -> EAX:
        return EAX(
            strategy=cell["strategy"],
            selection=cell["selection"],
            population=cell["population"],
            children=cell["children"],
        )

    def shortened(self) -> Self:
        """Four tours are unlikely to be all equal, so they do breed."""
        return dataclasses.replace(self, count=1, population=4, children=2)

    def run(self, problem: TSP, cell: Row, part: int, seed: int, clock: Clock) -> Row | None:
        search = self.method(cell).search(job_of(problem, seed, [part], clock))
        pieces = [piece for piece in search if piece is not None]
        if clock.halted:
            return None
        reduction = reduction_of(problem)
        tour = reduction.decode(pieces[-1].solutions[0])
        generations = [generation for piece in pieces for generation in piece.generations]
        first_with_best = min(generations, key=lambda generation: generation.best)
        return {
            "cost": reduction.cost(tour),
            "found_in": first_with_best.number,
            "generations": generations[-1].number,
        }

    def row(self, instance: Instance, parts: list[Row]) -> Row:
        costs = [part["cost"] for part in parts]
        optimum = instance["best_known"]
        return {
            "runs": len(parts),
            "optima_found": None if optimum is None else sum(cost <= optimum for cost in costs),
            **cost_columns(instance, best=min(costs), mean=mean_of(parts, "cost")),
            "generations_to_best": mean_of(parts, "found_in"),
            "generations": mean_of(parts, "generations"),
            "mean_seconds": mean_of(parts, "seconds"),
        }

    def summary(self, rows: list[Row], instances: dict[str, Instance]) -> list[Row]:
        """How each variant's time grows, if the instances have two or more sizes."""
        if len({row["n"] for row in rows}) < 2:
            return []
        return [_power_law(own) for own in grouped(rows, "variant")]

    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        yield Figure("time", plots.time_by_size(rows, summary, ax=panel(_FIGURE_INCHES)))


def _power_law(rows: list[Row]) -> Row:
    """Fit seconds = factor × n ^ exponent to one variant, by least squares on logarithms."""
    log_sizes = np.log([row["n"] for row in rows])
    log_seconds = np.log([row["mean_seconds"] for row in rows])
    exponent, log_factor = np.polyfit(log_sizes, log_seconds, 1)
    return {
        "variant": rows[0]["variant"],
        "seconds_exponent": float(exponent),
        "seconds_factor": float(np.exp(log_factor)),
    }
