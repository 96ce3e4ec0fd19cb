"""kopt check."""

import dataclasses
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
    problem, read_as = source.read()
    stored = solutions.read_stored(solution, problem)
    if stored.is_open and not source.open_:
        problem, _ = dataclasses.replace(source, open_=True).read()
    solutions.warn_of_other_cost(solution, problem, stored)
    cost = problem.cost(stored.solution)
    if cost == math.inf:
        raise InputError(f"{solution}: the tour uses a forbidden edge")
    if as_json:
        verdict = {"valid": True, "stated_cost": stored.stated_cost}
        print(json.dumps(solutions.describe(problem, stored.solution) | verdict))
    else:
        report.problem_and_cost(problem, cost, read_as)
        line("solution", "valid")
