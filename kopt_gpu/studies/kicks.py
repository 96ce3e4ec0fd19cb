"""Table 1 and Figs. 4–7 of Okano et al., "Performance Study of Diversification in ILS"."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from kopt_gpu import plots
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import whole_number
from kopt_gpu.methods import ILS
from kopt_gpu.plots.canvas import panel, panels
from kopt_gpu.problems import QAP, reduction_of
from kopt_gpu.studies.base import Figure
from kopt_gpu.studies.parts import TracedDesign, job_of
from kopt_gpu.studies.rows import Instance, Row, best_of, cost_columns, grouped, mean_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The paper's name for each variant, with its parameters.
_VARIANTS: dict[str, Row] = {
    f"{family} {search} {kick}": {"kick_from": origin, "local_search": search, "kick": kick}
    for family, origin in (("ILS_B", "best"), ("ILS_R", "current"))
    for search in ("bi2ls", "fi2ls")
    for kick in ("base-point", "non-base-point")
}
_MOST_KICKS = 10**8  # each kick's outcome is held in memory

_MOST_HISTOGRAM_SIZES = 6  # each is a row of panels
_ROUND_SIZE = 10  # of too many sizes, the multiples of this are shown
_SIZES_INCHES = (9, 4.8)
_HISTOGRAM_INCHES = (4.2, 2.5)


@dataclass(frozen=True, kw_only=True)
class Kicks(TracedDesign[QAP]):
    """The eight ILS variants, `count` times at each of `sizes`, with so many `kicks`."""

    name = "kicks"
    solves = QAP
    paper: ClassVar[Row] = {"sizes": range(4, 51), "count": 1}

    sizes: Sequence[int] = (4, 10, 20, 30, 40, 50)
    kicks: int = 10_000

    def __post_init__(self) -> None:
        self._make_list("sizes")
        whole_number("kicks", self.kicks, 1, _MOST_KICKS)
        super().__post_init__()

    def cells(self) -> list[Row]:
        return [
            {"variant": variant, **parameters, "kick_size": size}
            for variant, parameters in _VARIANTS.items()
            for size in self.sizes
        ]

    def method(self, cell: Row) -> ILS:
        return ILS(**_VARIANTS[cell["variant"]], kick_size=cell["kick_size"], kicks=self.kicks)

    def shortened(self) -> Self:
        return dataclasses.replace(self, count=1, sizes=[2], kicks=1)

    def run(self, problem: QAP, cell: Row, part: int, seed: int, clock: Clock) -> Row | None:
        """`distances` counts the kicks by how far they led: for better, equal and worse optima."""
        from kopt_gpu.engines.numba import traced_kicks

        runs = traced_kicks(job_of(problem, seed, [part], clock), self.method(cell).plan)
        if clock.halted:
            return None
        reduction = reduction_of(problem)
        least_gain = reduction.core.limits.least_gain  # less than this is rounding error
        gained = runs.gained[0]
        better = gained >= least_gain
        equal = np.abs(gained) < least_gain
        worse = gained <= -least_gain
        return {
            "cost": reduction.cost(reduction.decode(runs.best[0])),
            "distances": [
                np.bincount(runs.moved[0, outcome], minlength=reduction.core.n + 1).tolist()
                for outcome in (better, equal, worse)
            ],
        }

    def row(self, instance: Instance, parts: list[Row]) -> Row:
        best = best_of(instance, [part["cost"] for part in parts])
        counts = np.sum([part["distances"] for part in parts], axis=0)  # by outcome and distance
        better, equal, worse = counts.sum(axis=1).tolist()
        distances = np.arange(counts.shape[1])
        return {
            "runs": len(parts),
            **cost_columns(instance, best=best, mean=mean_of(parts, "cost")),
            "better": better,
            "equal": equal,
            "worse": worse,
            "mean_distance": float((counts * distances).sum() / counts.sum()),
            "mean_seconds": mean_of(parts, "seconds"),
            "distances": counts.tolist(),
        }

    def summary(self, rows: list[Row], instances: dict[str, Instance]) -> list[Row]:
        """Each variant over all sizes."""
        return [
            _over_sizes(instances[own[0]["instance"]], own)
            for own in grouped(rows, "instance", "variant")
        ]

    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        sizes = self._histogram_sizes()
        for own in grouped(rows, "instance"):
            name = own[0]["instance"]
            yield Figure(name, plots.kick_sizes(own, ax=panel(_SIZES_INCHES)))
            shown = [row for row in own if row["kick_size"] in sizes]
            for family in grouped(shown, "kick_from"):
                origin = family[0]["kick_from"]
                yield Figure(f"{name}-distances-from-{origin}", _histograms(family, name))

    def _histogram_sizes(self) -> Sequence[int]:
        if len(self.sizes) <= _MOST_HISTOGRAM_SIZES:
            return self.sizes
        round_sizes = [size for size in self.sizes if size % _ROUND_SIZE == 0]
        return (round_sizes or self.sizes)[:_MOST_HISTOGRAM_SIZES]


def _over_sizes(instance: Instance, rows: list[Row]) -> Row:
    """One variant's rows as one. Of sizes that tie, the first is the best."""
    costs = [row["best_cost"] for row in rows]
    best = best_of(instance, costs)
    return {
        "instance": instance["name"],
        "variant": rows[0]["variant"],
        **cost_columns(instance, best=best, mean=mean_of(rows, "mean_cost")),
        "best_size": rows[costs.index(best)]["kick_size"],
    }


def _histograms(rows: list[Row], title: str) -> "Axes":
    """A grid of histograms of distance, with the sizes down it and the variants across."""
    grid = grouped(rows, "kick_size")
    axes = panels(len(grid), len(grid[0]), _HISTOGRAM_INCHES)
    in_reading_order = [row for line in grid for row in line]
    for ax, row in zip(axes, in_reading_order, strict=True):
        plots.kick_distances(row, ax=ax)
    axes[0].figure.suptitle(title, parse_math=False)
    return axes[0]
