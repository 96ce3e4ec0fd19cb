"""kopt solve and kopt restarts."""

import functools
import itertools
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from kopt_gpu import plots
from kopt_gpu.cli import options, report
from kopt_gpu.cli.bound import Proof, prove
from kopt_gpu.cli.checkpoint import checkpoints
from kopt_gpu.cli.exits import INTERRUPTED, finish_despite_sigterm
from kopt_gpu.cli.options import option, takes_groups
from kopt_gpu.cli.problem import ProblemFlags
from kopt_gpu.driver.arguments import Placement, Rules
from kopt_gpu.driver.restarts import Wanted
from kopt_gpu.driver.solve import run_once
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.formats import run_tables, solutions
from kopt_gpu.jobs.restarts import run_restarts
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import Core, Problem
from kopt_gpu.result import Restarts, Result

_OUTPUT_HELP = "Save the solution: .sln, .tour, .csv, .json, .gpx, .kml or .geojson."
_BOUND_HELP = "Then prove how far from optimal the result can be, in at most the time limit again."

# `run_once` or `run_restarts`, with all but these arguments given.
_Search = Callable[[Problem, Method[Core], Rules, Placement], Result | Restarts]


@dataclass(frozen=True)
class SearchFlags:
    """The flags that say how to search, and where the result goes."""

    param: options.Parameters = None
    time_limit: Annotated[
        float | None, option("Stop after this time.", "SECONDS", "--time-limit", "-t")
    ] = None
    target: Annotated[str | None, option("Stop at a cost this good.", "COST")] = None
    patience: Annotated[
        float | None, option("Stop after this time with no new best.", "SECONDS")
    ] = None
    seed: options.Seed = None
    threads: options.Threads = None
    backend: options.Backend = "auto"
    output: Annotated[
        Path | None,
        option(_OUTPUT_HELP, "FILE", "--output", "-o"),
    ] = None
    plot: Annotated[Path | None, option("Save a picture: .png, .svg or .pdf.", "FILE")] = None
    bound: Annotated[bool, options.switch("--bound", _BOUND_HELP)] = False
    as_json: options.Json = False


@takes_groups
def solve(
    *,
    method: options.MethodName = "auto",
    initial: Annotated[Path | None, option("Start from this solution.", "FILE")] = None,
    flags: SearchFlags,
    source: ProblemFlags,
) -> None:
    """Find a good solution of a QAP or a TSP."""
    problem, read_as = source.read()
    _check_outputs(problem, source, flags)
    start = solutions.read_solution(initial, problem) if initial else None
    search = functools.partial(run_once, seed=flags.seed, initial=start)
    _deliver(*_run(search, problem, method, flags), flags, read_as)


@takes_groups
def restarts(
    *,
    method: options.MethodName,
    count: Annotated[int | None, option("How many runs.", "N")] = None,
    first: Annotated[int, option("The number of the first run, from 0.", "N")] = 0,
    run_target: Annotated[str | None, option("Stop each run at a cost this good.", "COST")] = None,
    store: Annotated[Path | None, option("Keep the runs here; run again to resume.", "DIR")] = None,
    runs: options.RunTable = None,
    flags: SearchFlags,
    source: ProblemFlags,
) -> None:
    """Run a method many times from random starts."""
    problem, read_as = source.read()
    _check_outputs(problem, source, flags, runs)
    wanted = Wanted(count=count, first=first, run_target=_target(run_target, "run_target"))
    search = functools.partial(run_restarts, seed=flags.seed, wanted=wanted, store=store)
    _deliver(*_run(search, problem, method, flags), flags, read_as, runs)


def _check_outputs(
    problem: Problem, source: ProblemFlags, flags: SearchFlags, runs: Path | None = None
) -> None:
    """An output that could not be written is refused now, and not after a long search."""
    given = {"--output": flags.output, "--plot": flags.plot, "--runs": runs}
    paths = {flag: path for flag, path in given.items() if path}
    for path in paths.values():
        if source.is_read_from(path):
            raise InputError(f"cannot write {path}: it holds the problem")
    for one, other in itertools.combinations(paths, 2):
        if paths[one].resolve() == paths[other].resolve():
            raise InputError(f"{one} and {other} name the same file")
    if runs:
        run_tables.check(runs)
    if flags.output:
        solutions.check_output(flags.output, problem)
        warnings.simplefilter("ignore", solutions.UnknownEnding)  # once is enough
    if flags.plot:
        plots.check_file(flags.plot)


def _run(
    search: _Search, problem: Problem, method_name: str, flags: SearchFlags
) -> tuple[Result | Restarts, Proof | None]:
    method = choose.named(problem, method_name, options.parameters(flags.param))
    placement = Placement(backend=flags.backend, threads=thread_count(flags.threads))
    with checkpoints(flags.output) as on_best:
        rules = Rules(
            time_limit=flags.time_limit,
            target=_target(flags.target),
            patience=flags.patience,
            progress=True,
            on_best=on_best,
        )
        try:
            found = search(problem, method, rules, placement)
        except Interrupted as stop:
            found = stop.restarts or stop.result
        proof = prove(report.best_of(found), flags.time_limit) if flags.bound else None
        finish_despite_sigterm()
    return found, proof


def _target(word: str | None, name: str = "target") -> float | None:
    """Typer's float would round a large integer."""
    value = None if word is None else options.value_of(word)
    if isinstance(value, str):
        raise InputError(f"{name} must be a number, not {word!r}")
    return value


def _deliver(
    found: Result | Restarts,
    proof: Proof | None,
    flags: SearchFlags,
    read_as: list[str],
    runs: Path | None = None,
) -> None:
    """Files come first, as a pipe may close. The answer is printed even if they fail."""
    best = report.best_of(found)
    details = report.details(best)
    if proof is not None:
        details |= report.proof_details(proof)
    if isinstance(found, Restarts):
        details |= report.restart_details(found, with_costs=flags.as_json)
    try:
        if flags.output:
            solutions.write_solution(flags.output, best.problem, best.solution, details=details)
        if runs and isinstance(found, Restarts):
            run_tables.write(runs, found.table())
        if flags.plot:
            plots.save(plots.overview(found), flags.plot)
    finally:
        if flags.as_json:
            print(json.dumps(solutions.describe(best.problem, best.solution) | details))
        else:
            report.outcome(found, proof, read_as)
    if best.stop_reason == "interrupted" or (proof is not None and proof.interrupted):
        raise typer.Exit(INTERRUPTED)
