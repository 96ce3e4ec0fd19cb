"""Results as text for people."""

import re
import shutil
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from kopt_gpu.problems import QAP, Problem
from kopt_gpu.problems.best_known import gap_percent

_MOST_LISTED = 256


def number(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _printable(name: Any) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(name))


def line(label: str, text: str) -> None:
    width = max(shutil.get_terminal_size().columns, 40)
    head = f"{label:<10}"
    print(
        textwrap.fill(
            _printable(text),
            width,
            initial_indent=head,
            subsequent_indent=" " * 10,
            break_long_words=False,
            break_on_hyphens=False,
        )
    )


def problem_and_cost(problem: Problem, cost: float) -> None:
    if isinstance(problem, QAP):
        kind = f"QAP, {len(problem.flow)} items at {problem.n} locations"
        unit = " (maximised)" if problem.maximize else ""
    else:
        shape = ("" if problem.symmetric else "asymmetric ") + (
            "tour" if problem.closed else "path"
        )
        kind = f"TSP, {shape} of {problem.n:,} cities"
        unit = f"{' km' if problem.metric == 'haversine' else ''} ({problem.metric})"
    line("problem", f"{problem.name}: {kind}")
    line("cost", f"{number(cost)}{unit}")
    if (gap := gap_percent(cost, problem.best_known)) is not None:
        line("gap", f"{gap:.3f}% from the best known, {problem.best_known}")


def solution(problem: Problem, names: list[Any]) -> None:
    shown = ["(empty)" if name is None else str(name) for name in names[:_MOST_LISTED]]
    more = len(names) > len(shown)
    if isinstance(problem, QAP) and (problem.locations or problem.items):
        places = problem.locations or range(problem.n)
        rows = [{"location": a, "item": b} for a, b in zip(places, shown, strict=False)]
        print()
        table(rows)
    elif isinstance(problem, QAP):
        line("items", " ".join(shown))
    else:
        joint = " -> " if isinstance(names[0], str) else " "
        back = shown[:1] if problem.closed and not more else []
        line("tour" if problem.closed else "path", joint.join(shown + back))
    if more:
        line("", f"... and {len(names) - len(shown):,} more; --output or --json gives them all")


def statistics(costs: np.ndarray, problem: Problem) -> dict[str, Any]:
    """None stands for what is unknown or not finite."""
    usable = len(costs) > 0 and bool(np.isfinite(costs.astype(float)).all())
    mean = float(costs.mean()) if usable else None
    return {
        "count": len(costs),
        "mean": mean,
        "deviation": float(costs.std()) if usable else None,
        "mean_gap_percent": None if mean is None else gap_percent(mean, problem.best_known),
    }


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else _printable(value)


def table(rows: Sequence[dict[str, Any]]) -> None:
    """Columns with nothing in them are left out."""
    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    cells = [names, *([_cell(row[name]) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [str.ljust if isinstance(rows[0][name], str) else str.rjust for name in names]
    for row in cells:
        print("  ".join(pad(c, w) for pad, c, w in zip(sides, row, widths, strict=True)).rstrip())
