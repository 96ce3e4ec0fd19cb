"""Table 1 and Fig. 4 of Nagata's paper on the localized EAX."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kopt_gpu import plots
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError
from kopt_gpu.methods import EAX
from kopt_gpu.plots.canvas import panels
from kopt_gpu.problems import reduction_of
from kopt_gpu.studies.base import Design, Figures, Row, cost_columns, grouped, job_of, mean_of

_PAPER = ("global/greedy", "local/greedy", "local/ldl", "local/entropy")


@dataclass(frozen=True, kw_only=True)
class Eax(Design):
    """Each of `variants`, written strategy/selection, `count` times. None is the paper's size."""

    name = "eax"
    paper: ClassVar[Row] = {"variants": _PAPER, "population": None, "count": 20}

    variants: Sequence[str] = (*_PAPER, "block2/entropy")
    population: int | None = 50
    children: int | None = None

    def __post_init__(self) -> None:
        self._listed("variants")
        super().__post_init__()

    def cells(self) -> list[Row]:
        return [self._cell(variant) for variant in self.variants]

    def _cell(self, variant: str) -> Row:
        strategy, slash, selection = str(variant).partition("/")
        if not slash:
            raise InputError(f"a variant is strategy/selection, such as local/ldl, not {variant!r}")
        population, children = (
            200 if selection == "entropy" else 300,
            50 if strategy == "global" else 30,
        )
        return {
            "variant": variant,
            "strategy": strategy,
            "selection": selection,
            "population": population if self.population is None else self.population,
            "children": children if self.children is None else self.children,
        }

    def method(self, cell: Row) -> EAX:
        return EAX(**{name: value for name, value in cell.items() if name != "variant"})

    def run(self, problem: Any, cell: Row, part: int, seed: int, clock: Clock) -> Row:
        pieces = list(filter(None, self.method(cell).search(job_of(problem, seed, [part], clock))))
        if clock.halted:
            return {}
        history = [generation for piece in pieces for generation in piece.generations]
        return {
            "cost": reduction_of(problem).cost(
                reduction_of(problem).decode(pieces[-1].solutions[0])
            ),
            "found_in": min(history, key=lambda generation: generation.best).number,
            "generations": history[-1].number,
        }

    def row(self, instance: Row, parts: list[Row]) -> Row:
        costs, known = [part["cost"] for part in parts], instance["best_known"]
        return {
            "runs": len(parts),
            "optima_found": None if known is None else sum(cost <= known for cost in costs),
            **cost_columns(instance, min(costs), mean_of(parts, "cost")),
            "generations_to_best": mean_of(parts, "found_in"),
            "generations": mean_of(parts, "generations"),
            "mean_seconds": mean_of(parts, "seconds"),
        }

    def summary(self, rows: list[Row], instances: dict[str, Row]) -> list[Row]:
        """seconds = factor × n ^ exponent, by least squares on logarithms. It needs two sizes."""
        table = []
        for own in grouped(rows, "variant"):
            if len({row["n"] for row in own}) > 1:
                sizes, seconds = np.log([(row["n"], row["mean_seconds"]) for row in own]).T
                slope, offset = np.polyfit(sizes, seconds, 1)
                fit = {"seconds_exponent": float(slope), "seconds_factor": float(np.exp(offset))}
                table.append({"variant": own[0]["variant"]} | fit)
        return table

    def figures(self, rows: list[Row], summary: list[Row]) -> Figures:
        yield "time", plots.time_by_size(rows, summary, ax=panels(1, 1, (9, 4.8))[0])
