"""Tables 1–2 and Figs. 4–15 of Honda et al. on sequential k-opt."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from kopt_gpu import plots
from kopt_gpu.analysis.landscape import autocorrelation, improvement_rate, trace
from kopt_gpu.checks import limits
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import whole_number
from kopt_gpu.methods import SequentialKOpt
from kopt_gpu.plots.canvas import panel
from kopt_gpu.problems import TSP
from kopt_gpu.studies.base import Figure
from kopt_gpu.studies.parts import TracedDesign, job_of
from kopt_gpu.studies.rows import Instance, Row, cost_columns, grouped, mean_of

# Stored studies depend on these three numbers.
_CURVE_POINTS = 200  # kept of each curve: enough to draw it, and few enough for a small file
_STEPS_PER_DEFAULT_LAG = 100
_STEPS_PER_LONGEST_LAG = 10  # where the curve of autocorrelation ends

_BYTES_PER_STEP = 100  # for the cost series, and for its padded Fourier transform
_LEAST_RANGE = 1e-300  # so that an axis on which all points agree is not divided by 0
_FIGURE_INCHES = (7.5, 4.8)
_FIGURES = {
    "costs": plots.cost_curves,
    "autocorrelation": plots.autocorrelations,
    "trade-off": plots.trade_off,
}


@dataclass(frozen=True, kw_only=True)
class Landscape(TracedDesign[TSP]):
    """`count` searches for each `k` and `samples`. Without `lag`, it is a hundredth of `steps`."""

    name = "landscape"
    solves = TSP
    paper: ClassVar[Row] = {"samples": (128, 512), "steps": 1_000_000, "count": 5}

    k: Sequence[int] = (2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25, 30)
    samples: Sequence[int] = (128,)
    steps: int = 100_000
    lag: int | None = None

    def __post_init__(self) -> None:
        self._make_list("k")
        self._make_list("samples")
        super().__post_init__()
        limits.check_memory("the cost series", _BYTES_PER_STEP * self.steps)
        if self.lag is not None:
            whole_number("lag", self.lag, 1, self.steps)

    @property
    def _lag(self) -> int:
        return self.lag or max(self.steps // _STEPS_PER_DEFAULT_LAG, 1)

    def _kept_steps(self) -> np.ndarray:
        """Where the curve of costs is kept. It is drawn on a logarithmic axis."""
        return _distinct_integers(np.geomspace(1, self.steps, _CURVE_POINTS))

    def _kept_lags(self) -> np.ndarray:
        """Where the curve of autocorrelation is kept."""
        longest = max(self.steps // _STEPS_PER_LONGEST_LAG, self._lag)
        return _distinct_integers(np.linspace(0, longest, _CURVE_POINTS))

    def cells(self) -> list[Row]:
        return [{"samples": samples, "k": k} for samples in self.samples for k in self.k]

    def method(self, cell: Row) -> SequentialKOpt:
        return SequentialKOpt(k=cell["k"], samples=cell["samples"], steps=self.steps)

    def shortened(self) -> Self:
        """Ten steps improve a random tour, so the series does have an autocorrelation."""
        return dataclasses.replace(self, count=1, k=[2], samples=[8], steps=10, lag=None)

    def run(self, problem: TSP, cell: Row, part: int, seed: int, clock: Clock) -> Row | None:
        series = trace(problem, self.method(cell), job_of(problem, seed, [part], clock))
        if clock.halted:
            return None
        lags = self._kept_lags()
        correlations = autocorrelation(series, max_lag=int(lags[-1]))
        constant = np.isnan(correlations[0])
        return {
            "cost": series[-1].item(),
            "improvement_rate": improvement_rate(series) if series[0] != 0 else None,
            "last_step": int(series.argmin()),
            "autocorrelation": None if constant else correlations[self._lag],
            "costs": series[self._kept_steps()].tolist(),
            "autocorrelations": np.nan_to_num(correlations[lags]).tolist(),
        }

    def row(self, instance: Instance, parts: list[Row]) -> Row:
        best = min(part["cost"] for part in parts)
        return {
            "runs": len(parts),
            **cost_columns(instance, best=best, mean=mean_of(parts, "cost")),
            "improvement_rate": _mean_if_defined(parts, "improvement_rate"),
            "last_step": mean_of(parts, "last_step"),
            "lag": self._lag,
            "autocorrelation": _mean_if_defined(parts, "autocorrelation"),
            "best_k": False,  # until the summary has compared the rows
            "mean_seconds": mean_of(parts, "seconds"),
            "costs": _mean_curve(parts, "costs", self._kept_steps()),
            "autocorrelations": _mean_curve(parts, "autocorrelations", self._kept_lags()),
        }

    def summary(self, rows: list[Row], instances: dict[str, Instance]) -> list[Row]:
        """The best k for each instance and number of samples. Its row is marked too."""
        usable = [
            row
            for row in rows
            if row["autocorrelation"] is not None and row["improvement_rate"] is not None
        ]
        table = []
        for own in grouped(usable, "instance", "samples"):
            best = _best_trade_off(own)
            best["best_k"] = True
            table.append(
                {"instance": best["instance"], "samples": best["samples"], "best_k": best["k"]}
            )
        return table

    def figures(self, rows: list[Row], summary: list[Row]) -> Iterator[Figure]:
        for own in grouped(rows, "instance", "samples"):
            for subject, draw in _FIGURES.items():
                title = f"{own[0]['instance']}-{own[0]['samples']}-{subject}"
                yield Figure(title, draw(own, ax=panel(_FIGURE_INCHES)))


def _distinct_integers(values: np.ndarray) -> np.ndarray:
    return np.unique(values.round().astype(int))


def _mean_if_defined(parts: list[Row], column: str) -> float | None:
    if any(part[column] is None for part in parts):
        return None
    return mean_of(parts, column)


def _mean_curve(parts: list[Row], column: str, x: np.ndarray) -> list[list[float]]:
    """The x and the y of the parts' mean curve."""
    y = np.mean([part[column] for part in parts], axis=0)
    return [x.tolist(), y.tolist()]


def _best_trade_off(rows: list[Row]) -> Row:
    """The row nearest the lower left corner of `plots.trade_off`, with both axes scaled to 0–1."""
    correlation_lost = _scaled([1 - row["autocorrelation"] for row in rows])
    length_left = _scaled([row["improvement_rate"] for row in rows])
    return rows[int(np.hypot(correlation_lost, length_left).argmin())]


def _scaled(values: list[float]) -> np.ndarray:
    least = min(values)
    return (np.array(values) - least) / max(max(values) - least, _LEAST_RANGE)
