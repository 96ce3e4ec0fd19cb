"""Table 1 and Figs. 4–7 of Okano et al., "Performance Study of Diversification in ILS"."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kopt_gpu import plots
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import whole_number
from kopt_gpu.methods import ILS
from kopt_gpu.plots.canvas import panels
from kopt_gpu.problems import reduction_of
from kopt_gpu.studies.base import (
    Design,
    Figures,
    Row,
    best_of,
    cost_columns,
    grouped,
    job_of,
    mean_of,
)

_VARIANTS = {
    f"ILS_{letter} {search} {kick}": {"kick_from": origin, "local_search": search, "kick": kick}
    for (letter, origin), search, kick in itertools.product(
        (("B", "best"), ("R", "current")), ("bi2ls", "fi2ls"), ("base-point", "non-base-point")
    )
}


@dataclass(frozen=True, kw_only=True)
class Kicks(Design):
    """The eight ILS variants, `count` times at each of `sizes`, with so many `kicks`."""

    name = "kicks"
    paper: ClassVar[Row] = {"sizes": range(4, 51), "count": 1}

    sizes: Sequence[int] = (4, 10, 20, 30, 40, 50)
    kicks: int = 10_000

    def __post_init__(self) -> None:
        self._listed("sizes")
        whole_number("kicks", self.kicks, 1, 10**8)
        super().__post_init__()

    def cells(self) -> list[Row]:
        return [
            {"variant": v, **own, "kick_size": s}
            for v, own in _VARIANTS.items()
            for s in self.sizes
        ]

    def method(self, cell: Row) -> ILS:
        return ILS(**_VARIANTS[cell["variant"]], kick_size=cell["kick_size"], kicks=self.kicks)

    def run(self, problem: Any, cell: Row, part: int, seed: int, clock: Clock) -> Row:
        job = job_of(problem, seed, [part], clock)
        runs = job.device.engine.traced_kicks(job, self.method(cell).plan)
        if clock.halted:
            return {}
        gained, least = runs.gained[0], job.core.limits[0]
        outcomes = gained >= least, np.abs(gained) < least, gained <= -least
        counts = [np.bincount(runs.moved[0, own], minlength=job.core.n + 1) for own in outcomes]
        cost = reduction_of(problem).cost(reduction_of(problem).decode(runs.best[0]))
        return {"cost": cost, "distances": np.array(counts).tolist()}

    def row(self, instance: Row, parts: list[Row]) -> Row:
        counts = np.sum([part["distances"] for part in parts], axis=0)
        best = best_of(instance)(part["cost"] for part in parts)
        return {
            "runs": len(parts),
            **cost_columns(instance, best, mean_of(parts, "cost")),
            **dict(zip(("better", "equal", "worse"), counts.sum(axis=1).tolist(), strict=True)),
            "mean_distance": float((counts * np.arange(counts.shape[1])).sum() / counts.sum()),
            "mean_seconds": mean_of(parts, "seconds"),
            "distances": counts.tolist(),
        }

    def summary(self, rows: list[Row], instances: dict[str, Row]) -> list[Row]:
        """Each variant over all sizes."""
        table = []
        for own in grouped(rows, "instance", "variant"):
            instance = instances[own[0]["instance"]]
            best = best_of(instance)(own, key=lambda row: row["best_cost"])
            names = {"instance": best["instance"], "variant": best["variant"]}
            costs = cost_columns(instance, best["best_cost"], mean_of(own, "mean_cost"))
            table.append(names | costs | {"best_size": best["kick_size"]})
        return table

    def figures(self, rows: list[Row], summary: list[Row]) -> Figures:
        sizes = self.sizes if len(self.sizes) <= 6 else [s for s in self.sizes if s % 10 == 0][:6]
        for own in grouped(rows, "instance"):
            name = own[0]["instance"]
            yield name, plots.kick_sizes(own, ax=panels(1, 1, (9, 4.8))[0])
            shown = [row for row in own if row["kick_size"] in (sizes or self.sizes[:6])]
            for four in grouped(shown, "kick_from"):
                columns = grouped(four, "variant")
                axes = panels(len(columns[0]), len(columns), (4.2, 2.5))
                for ax, row in zip(axes, itertools.chain(*zip(*columns, strict=True)), strict=True):
                    plots.kick_distances(row, ax=ax)
                axes[0].figure.suptitle(name, parse_math=False)
                yield f"{name}-distances-from-{four[0]['kick_from']}", axes[0]
