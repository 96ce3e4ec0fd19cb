"""kopt check."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from kopt_gpu.cli import options, report
from kopt_gpu.cli.options import takes_groups
from kopt_gpu.cli.problem import ProblemFlags
from kopt_gpu.cli.terminal import line
from kopt_gpu.errors import InputError
from kopt_gpu.formats import solutions


@takes_groups
def check(
    *,
    source: ProblemFlags,
    solution: Annotated[
        Path, typer.Argument(metavar="SOLUTION", help="Any file that --output writes.")
    ],
    as_json: options.Json = False,
) -> None:
    """Check a solution, and recompute its cost."""
    problem = source.read()
    stored = solutions.read_stored(solution, problem)
    cost = problem.cost(stored.solution)
    if cost == math.inf:
        raise InputError(f"{solution}: the tour uses a forbidden edge")
    if as_json:
        verdict = {"valid": True, "stated_cost": stored.stated_cost}
        print(json.dumps(solutions.describe(problem, stored.solution) | verdict))
    else:
        report.problem_and_cost(problem, cost)
        line("solution", "valid")
