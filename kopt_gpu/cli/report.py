"""Results as text for people, and as the details that JSON adds to a solution."""

import decimal
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from kopt_gpu.cli.bound import Proof
from kopt_gpu.cli.terminal import digits, line, table
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of
from kopt_gpu.problems.best_known import gap_percent
from kopt_gpu.result import Restarts, Result

_MOST_LISTED = 256  # entries of a solution; more would scroll the cost off the screen


class _Statistics(NamedTuple):
    """Of the costs of restarts. None stands for what is unknown or not finite."""

    mean: float | None = None
    deviation: float | None = None
    mean_gap_percent: float | None = None


def _statistics(runs: Restarts) -> _Statistics:
    if len(runs.costs) == 0 or not np.isfinite(runs.costs.astype(float)).all():
        return _Statistics()
    mean = float(runs.costs.mean())
    return _Statistics(
        mean=mean,
        deviation=float(runs.costs.std()),
        mean_gap_percent=gap_percent(mean, runs.best.best_known),
    )


def details(best: Result) -> dict[str, object]:
    return {
        "method": best.method,
        "backend": best.backend,
        "seed": best.seed,
        "seconds": best.seconds,
        "stop_reason": best.stop_reason,
    }


def restart_details(runs: Restarts, with_costs: bool) -> dict[str, object]:
    found: dict[str, object] = {"count": len(runs.costs), **_statistics(runs)._asdict()}
    if with_costs:  # JSON has no infinity
        found["costs"] = [None if cost == math.inf else cost for cost in runs.costs.tolist()]
    return found


def proof_details(proof: Proof) -> dict[str, object]:
    return {"bound": proof.bound, "proven_gap_percent": proof.gap_percent}


def best_of(found: Result | Restarts) -> Result:
    return found.best if isinstance(found, Restarts) else found


def outcome(found: Result | Restarts, proof: Proof | None, read_as: list[str]) -> None:
    best = best_of(found)
    problem_and_cost(best.problem, best.cost, read_as)
    if proof is not None:
        line("bound", _proven(proof, best.problem.maximize))
    if isinstance(found, Restarts):
        _restarts(found)
    reason = "proven optimal" if best.optimal else best.stop_reason.replace("_", " ")
    search = f"{best.method} on {best.backend}, seed {best.seed}, {best.seconds:.2f} s"
    line("search", f"{search} ({reason})")
    _solution(best.problem, best.labels)


def _proven(proof: Proof, maximize: bool) -> str:
    if proof.bound is None:
        return "none (interrupted)" if proof.interrupted else "none"
    bound = digits(proof.bound, decimal.ROUND_CEILING if maximize else decimal.ROUND_FLOOR)
    if proof.gap_percent is None:
        return bound
    if proof.gap_percent == 0:
        return f"{digits(proof.bound)}, so the cost is optimal"
    rounded_up = math.ceil(proof.gap_percent * 1000) / 1000
    return f"{bound}, so the cost is within {rounded_up:.3f}% of the optimum"


def _restarts(runs: Restarts) -> None:
    count = len(runs.costs)
    rate = count / runs.seconds if runs.seconds else 0.0
    line("restarts", f"{count:,}, at {rate:,.1f} a second")
    mean, deviation, gap = _statistics(runs)
    if mean is not None and deviation is not None:
        spread = f"{digits(mean)}, deviation {digits(deviation)}"
        line("mean", spread if gap is None else f"{spread}, gap {gap:.3f}%")


def problem_and_cost(problem: Problem, cost: float, read_as: list[str]) -> None:
    line("problem", f"{problem.name}: {_kind(problem)}")
    if read_as:
        line("read as", "; ".join(read_as))
    line("cost", digits(cost) + _unit(problem))
    gap = gap_percent(cost, problem.best_known)
    if gap is not None:
        line("gap", f"{gap:.3f}% from the best known, {problem.best_known}")


def _kind(problem: Problem) -> str:
    if isinstance(problem, QAP):
        return f"QAP, {reduction_of(problem).item_count} items at {problem.n} locations"
    symmetry = "" if problem.symmetric else "asymmetric "
    return f"TSP, {symmetry}{_tour_or_path(problem)} of {problem.n:,} cities"


def _tour_or_path(problem: TSP) -> str:
    return "tour" if problem.closed else "path"


def _unit(problem: Problem) -> str:
    if isinstance(problem, QAP):
        return " (maximised)" if problem.maximize else ""
    unit = f" {problem.unit}" if problem.unit else ""
    return f"{unit} ({problem.metric})"


def _solution(problem: Problem, labels: list[Hashable]) -> None:
    shown = ["(empty)" if label is None else str(label) for label in labels[:_MOST_LISTED]]
    left_out = len(labels) - len(shown)
    if isinstance(problem, QAP):
        _assignment(problem, shown)
    else:
        back_to_start = shown[:1] if problem.closed and not left_out else []
        joint = " -> " if isinstance(labels[0], str) else " "
        line(_tour_or_path(problem), joint.join(shown + back_to_start))
    if left_out:
        line("", f"... and {left_out:,} more; --output or --json gives them all")


def _assignment(problem: QAP, items: list[str]) -> None:
    if not (problem.locations or problem.items):
        line("items", " ".join(items))
        return
    locations = problem.locations or range(problem.n)
    pairs = zip(locations, items, strict=False)
    print()
    table([{"location": location, "item": item} for location, item in pairs])
