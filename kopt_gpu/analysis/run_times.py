"""What the records of independent runs say of a method's speed.

The terms are those of Hoos and Stützle, "Stochastic Local Search", and of Aiex, Resende and
Ribeiro, "TTT plots". A method is taken to restart until it reaches the target.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from kopt_gpu.result import Restarts, share_to_best

_CONFIDENCE = 0.95
_DEVIATIONS = NormalDist().inv_cdf((1 + _CONFIDENCE) / 2)
_FLOAT_TOLERANCE = 1e-9  # relative; equal solutions' float costs may be summed in another order
_MOST_POINTS = 200  # of a curve
_CHAINS = 25  # sequences of runs, whose median is the curve of quality


class Estimate(NamedTuple):
    """With its 95% confidence interval. None stands for infinity."""

    value: float | None
    low: float
    high: float | None


class Curve(NamedTuple):
    seconds: list[float]
    values: list[float]


class RunTimes(NamedTuple):
    """Of one method on one instance, in the order of the runs."""

    costs: np.ndarray
    seconds: np.ndarray
    seconds_to_best: np.ndarray
    maximize: bool

    @staticmethod
    def of_table(table: dict[str, np.ndarray], maximize: bool) -> "RunTimes":
        to_best = table["seconds"] * share_to_best(table["steps"], table["steps_to_best"])
        return RunTimes(table["cost"], table["seconds"], to_best, maximize)

    @staticmethod
    def of(runs: Restarts) -> "RunTimes":
        """Runs that advanced together share the call's time by their steps."""
        table = runs.table()
        if np.isnan(runs.run_seconds).any():
            work = runs.steps + 1.0
            table["seconds"] = runs.seconds * work / work.sum()
        return RunTimes.of_table(table, runs.best.problem.maximize)

    @property
    def best_cost(self) -> float:
        best: float = (self.costs.max() if self.maximize else self.costs.min()).item()
        return best

    def reached(self, target: float) -> np.ndarray:
        slack = _FLOAT_TOLERANCE * abs(target) if self.costs.dtype.kind == "f" else 0
        return self.costs >= target - slack if self.maximize else self.costs <= target + slack

    def _spent(self, target: float) -> np.ndarray:
        """A run that reaches the target need not go on after its best."""
        return np.where(self.reached(target), self.seconds_to_best, self.seconds)

    def success_rate(self, target: float) -> Estimate:
        """With Wilson's interval."""
        runs = len(self.costs)
        rate = float(self.reached(target).mean())
        prior = _DEVIATIONS**2 / runs
        middle = (rate + prior / 2) / (1 + prior)
        margin = math.sqrt(prior * rate * (1 - rate) + prior**2 / 4) / (1 + prior)
        return Estimate(rate, max(middle - margin, 0.0), min(middle + margin, 1.0))

    def expected_seconds(self, target: float) -> Estimate:
        """The time of all runs for each success. The interval is the delta method's, on its log."""
        spent = self._spent(target)
        reached = self.reached(target)
        total = float(spent.sum())
        if not reached.any():  # the most successes that could be expected, if none was seen
            return Estimate(None, total / -math.log((1 - _CONFIDENCE) / 2), None)
        expected = total / int(reached.sum())
        if len(spent) == 1 or not total:
            return Estimate(expected, 0.0, None)
        influence = spent / total - reached / reached.sum()
        factor = math.exp(_DEVIATIONS * math.sqrt(len(spent) * influence.var(ddof=1)))
        return Estimate(expected, expected / factor, expected * factor)

    def mean_cost_margin(self) -> float | None:
        """Half the width of the interval around the mean cost."""
        if len(self.costs) < 2 or not np.isfinite(self.costs).all():
            return None
        return _DEVIATIONS * float(self.costs.std(ddof=1)) / math.sqrt(len(self.costs))

    def time_to_target(self, target: float) -> Curve:
        """The chance of reaching it within each time. Each success ends one trial."""
        ends = np.cumsum(self._spent(target))[self.reached(target)]
        trials = np.sort(np.diff(ends, prepend=0))
        ranks = np.linspace(0, len(trials) - 1, min(len(trials), _MOST_POINTS)).astype(int)
        return Curve(trials[ranks].tolist(), ((ranks + 0.5) / max(len(trials), 1)).tolist())

    def quality_by_time(self) -> Curve:
        """The median of the best cost within each time, over some sequences of runs."""
        chains = np.array_split(np.arange(len(self.costs)), min(_CHAINS, len(self.costs)))
        earliest = np.median([self.seconds_to_best[chain[0]] for chain in chains])
        latest = np.median([self.seconds[chain].sum() for chain in chains])
        if not 0 < earliest <= latest:
            return Curve([], [])
        times = np.geomspace(earliest, latest, _MOST_POINTS)
        signed = np.median([self._best_by(times, chain) for chain in chains], axis=0)
        is_known = np.isfinite(signed)
        costs = -signed if self.maximize else signed
        return Curve(times[is_known].tolist(), costs[is_known].tolist())

    def _best_by(self, times: np.ndarray, chain: np.ndarray) -> np.ndarray:
        """With the sign of a minimisation, and infinite before the first run has its best."""
        found_at = (
            np.cumsum(self.seconds[chain]) - self.seconds[chain] + self.seconds_to_best[chain]
        )
        signed = -self.costs[chain] if self.maximize else self.costs[chain]
        so_far = np.minimum.accumulate(np.concatenate([[np.inf], signed]))
        return so_far[np.searchsorted(found_at, times, side="right")]
