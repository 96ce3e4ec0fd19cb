"""kopt solve, restarts, check and doctor."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from kopt_gpu import methods, plots
from kopt_gpu.cli import options as shared
from kopt_gpu.cli import report
from kopt_gpu.cli.doctor import examine
from kopt_gpu.cli.options import Source, reads_problem, text
from kopt_gpu.driver.solve import restarts as run_restarts
from kopt_gpu.driver.solve import solve as run_once
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.formats import solutions
from kopt_gpu.result import Restarts, Result


def _check_outputs(source: Source, output: Path | None, plot: Path | None) -> None:
    for path in filter(None, (output, plot)):
        if path.exists() and any(file.exists() and path.samefile(file) for file in source.files):
            raise InputError(f"cannot write {path}: it holds the problem")
    if output and plot and output.resolve() == plot.resolve():
        raise InputError("--output and --plot name the same file")
    if output:
        solutions.check_output(output, source.problem)
    if plot:
        plots.check_file(plot)


def _until_interrupted(search: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return search(*arguments, **options, progress=True)
    except Interrupted as stop:
        return stop.restarts or stop.result


def _deliver(
    found: Result | Restarts, output: Path | None, plot: Path | None, as_json: bool
) -> None:
    """Files come first, as a pipe may close. The answer is printed even if they fail."""
    best = found.best if isinstance(found, Restarts) else found
    problem = best.problem
    fields = "method", "backend", "seed", "seconds", "stop_reason"
    details = {name: getattr(best, name) for name in fields}
    if isinstance(found, Restarts):
        details |= report.statistics(found.costs, problem)
        if as_json:
            details["costs"] = [c if c < float("inf") else None for c in found.costs.tolist()]
    try:
        if output:
            solutions.write_solution(output, problem, best.solution, details=details)
        if plot:
            plots.save(plots.overview(found), plot)
    finally:
        if as_json:
            print(json.dumps(solutions.describe(problem, best.solution) | details))
        else:
            _print_result(best, details)
    if best.stop_reason == "interrupted":
        raise typer.Exit(130)


def _print_result(best: Result, details: dict[str, Any]) -> None:
    report.problem_and_cost(best.problem, best.cost)
    if "count" in details:
        rate = details["count"] / max(best.seconds, 1e-9)
        report.line("restarts", f"{details['count']:,}, at {rate:,.1f} a second")
    if details.get("mean") is not None:
        gap = details["mean_gap_percent"]
        about = f"{details['mean']:.10g}, deviation {details['deviation']:.6g}"
        report.line("mean", about if gap is None else f"{about}, gap {gap:.3f}%")
    reason = "proven optimal" if best.optimal else best.stop_reason.replace("_", " ")
    about = f"{best.method} on {best.backend}, seed {best.seed}, {best.seconds:.2f} s"
    report.line("search", f"{about} ({reason})")
    report.solution(best.problem, best.labels)


@reads_problem
def solve(
    source: Source,
    method: shared.MethodName = "auto",
    param: shared.Parameters = None,
    time_limit: shared.TimeLimit = None,
    target: shared.Target = None,
    patience: shared.Patience = None,
    seed: shared.Seed = None,
    threads: shared.Threads = None,
    backend: shared.Backend = "auto",
    initial: Annotated[Path | None, text("Start from this solution.", "FILE")] = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Find a good solution of a QAP or a TSP."""
    _check_outputs(source, output, plot)
    result = _until_interrupted(
        run_once,
        source.problem,
        methods.named(source.problem, method, shared.parameters(param)),
        time_limit=time_limit,
        target=None if target is None else shared.value_of(target),
        patience=patience,
        seed=seed,
        initial=solutions.read_solution(initial, source.problem) if initial else None,
        backend=backend,
        threads=threads,
    )
    _deliver(result, output, plot, as_json)


@reads_problem
def restarts(
    source: Source,
    method: shared.MethodName,
    param: shared.Parameters = None,
    count: Annotated[int | None, text("How many runs.", "N")] = None,
    time_limit: shared.TimeLimit = None,
    target: shared.Target = None,
    patience: shared.Patience = None,
    seed: shared.Seed = None,
    threads: shared.Threads = None,
    backend: shared.Backend = "auto",
    output: shared.Output = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Run a method many times from random starts."""
    _check_outputs(source, output, plot)
    runs = _until_interrupted(
        run_restarts,
        source.problem,
        methods.named(source.problem, method, shared.parameters(param)),
        count=count,
        time_limit=time_limit,
        target=None if target is None else shared.value_of(target),
        patience=patience,
        seed=seed,
        backend=backend,
        threads=threads,
    )
    _deliver(runs, output, plot, as_json)


@reads_problem
def check(
    source: Source,
    solution: Annotated[
        Path, typer.Argument(metavar="SOLUTION", help="A .sln, .tour, .csv or .json file.")
    ],
    as_json: shared.Json = False,
) -> None:
    """Check a solution, and recompute its cost."""
    problem = source.problem
    stored = solutions.read_stored(solution, problem)
    cost = problem.cost(stored.solution)
    if cost == float("inf"):
        raise InputError(f"{solution}: the tour uses a forbidden edge")
    if as_json:
        extra = {"valid": True, "stated_cost": stored.stated_cost}
        print(json.dumps(solutions.describe(problem, stored.solution) | extra))
    else:
        report.problem_and_cost(problem, cost)
        report.line("solution", "valid")


def doctor() -> None:
    """List the backends, and check and time those that work."""
    healthy = True
    for backend, finding, good in examine():
        report.line(backend, finding)
        healthy &= good
    if not healthy:
        raise typer.Exit(1)
