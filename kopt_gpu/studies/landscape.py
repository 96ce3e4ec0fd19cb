"""Tables 1–2 and Figs. 4–15 of Honda et al. on sequential k-opt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kopt_gpu import plots
from kopt_gpu.analysis.landscape import autocorrelation, improvement_rate, trace
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import whole_number
from kopt_gpu.methods import SequentialKOpt
from kopt_gpu.plots.canvas import panels
from kopt_gpu.problems import limits
from kopt_gpu.studies.base import Design, Figures, Row, cost_columns, grouped, job_of, mean_of

_POINTS = 200  # kept of each curve


@dataclass(frozen=True, kw_only=True)
class Landscape(Design):
    """`count` searches for each `k` and `samples`. Without `lag`, it is a hundredth of `steps`."""

    name = "landscape"
    paper: ClassVar[Row] = {"samples": (128, 512), "steps": 1_000_000, "count": 5}

    k: Sequence[int] = (*range(2, 11), 15, 20, 25, 30)
    samples: Sequence[int] = (128,)
    steps: int = 100_000
    lag: int | None = None

    def __post_init__(self) -> None:
        self._listed("k")
        self._listed("samples")
        super().__post_init__()
        limits.check_memory("the cost series", 100 * self.steps)
        if self.lag is not None:
            whole_number("lag", self.lag, 1, self.steps)

    @property
    def _lag(self) -> int:
        return self.lag or max(self.steps // 100, 1)

    def _marks(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps and the lags at which the curves are kept."""
        steps = np.geomspace(1, self.steps, _POINTS)
        lags = np.linspace(0, max(self.steps // 10, self._lag), _POINTS)
        return np.unique(steps.round().astype(int)), np.unique(lags.round().astype(int))

    def cells(self) -> list[Row]:
        return [{"samples": samples, "k": k} for samples in self.samples for k in self.k]

    def method(self, cell: Row) -> SequentialKOpt:
        return SequentialKOpt(**cell, steps=self.steps)

    def run(self, problem: Any, cell: Row, part: int, seed: int, clock: Clock) -> Row:
        series = trace(problem, self.method(cell), job_of(problem, seed, [part], clock))
        steps, lags = self._marks()
        r = autocorrelation(series, int(lags[-1]))
        return {
            "cost": series[-1].item(),
            "improvement_rate": improvement_rate(series) if series[0] else None,
            "last_step": int(series.argmin()),
            "autocorrelation": None if np.isnan(r[0]) else r[self._lag],
            "costs": series[steps].tolist(),
            "autocorrelations": np.nan_to_num(r[lags]).tolist(),
        }

    def row(self, instance: Row, parts: list[Row]) -> Row:
        best = min(part["cost"] for part in parts)
        curves = zip(("costs", "autocorrelations"), self._marks(), strict=True)
        return {
            "runs": len(parts),
            **cost_columns(instance, best, mean_of(parts, "cost")),
            **{name: mean_of(parts, name) for name in ("improvement_rate", "last_step")},
            "lag": self._lag,
            "autocorrelation": mean_of(parts, "autocorrelation"),
            "best_k": False,
            "mean_seconds": mean_of(parts, "seconds"),
            **{
                name: [x.tolist(), np.mean([p[name] for p in parts], 0).tolist()]
                for name, x in curves
            },
        }

    def summary(self, rows: list[Row], instances: dict[str, Row]) -> list[Row]:
        """The best k is nearest the corner of `plots.trade_off`, with both axes scaled to 0–1."""
        table = []
        usable = [
            row for row in rows if None not in (row["autocorrelation"], row["improvement_rate"])
        ]
        for own in grouped(usable, "instance", "samples"):
            points = np.array(
                [(1 - row["autocorrelation"], row["improvement_rate"]) for row in own]
            )
            scaled = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
            best = own[int(np.hypot(*scaled.T).argmin())]
            best["best_k"] = True
            table.append(
                {"instance": best["instance"], "samples": best["samples"], "best_k": best["k"]}
            )
        return table

    def figures(self, rows: list[Row], summary: list[Row]) -> Figures:
        drawn = {
            "costs": plots.cost_curves,
            "autocorrelation": plots.autocorrelations,
            "trade-off": plots.trade_off,
        }
        for own in grouped(rows, "instance", "samples"):
            for title, draw in drawn.items():
                name = f"{own[0]['instance']}-{own[0]['samples']}-{title}"
                yield name, draw(own, ax=panels(1, 1, (7.5, 4.8))[0])
