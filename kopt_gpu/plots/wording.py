"""The words on a picture."""

from kopt_gpu.problems import TSP, Problem
from kopt_gpu.result import Result

_LONGEST_NAME = 24  # characters; a longer name would cover its neighbours
_LONGEST_TITLE_NAME = 32

_WHOLE_FROM = 1e5  # such a cost has its six digits before the point
_EXPONENT_FROM = 1e15


def short_name(label: object, longest: int = _LONGEST_NAME) -> str:
    """A user's label on one line. A control character has no glyph, and would break an SVG file."""
    name = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return name if len(name) <= longest else name[: longest - 1] + "…"


def title_of(result: Result) -> str:
    name = result.problem.name
    return f"{short_name(name, _LONGEST_TITLE_NAME)}: {result.method}" if name else result.method


def cost_name(problem: Problem) -> str:
    if not isinstance(problem, TSP):
        return "cost"
    return f"length ({problem.unit or problem.metric})"


def cost_text(cost: float) -> str:
    if isinstance(cost, int):
        return f"{cost:,}"
    return f"{cost:,.0f}" if _WHOLE_FROM <= abs(cost) < _EXPONENT_FROM else f"{cost:,.6g}"
