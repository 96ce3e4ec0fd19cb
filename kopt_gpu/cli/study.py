"""kopt study."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kopt_gpu import studies
from kopt_gpu.cli import options
from kopt_gpu.cli.exits import INTERRUPTED, say_how_to_resume
from kopt_gpu.cli.options import option, switch
from kopt_gpu.cli.problem import is_among
from kopt_gpu.cli.terminal import line, table
from kopt_gpu.errors import InputError, missing_extra
from kopt_gpu.formats import read, run_tables
from kopt_gpu.studies.base import Design
from kopt_gpu.studies.folder import Folder, columns_of
from kopt_gpu.studies.restarted import RestartDesign

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10  # a mistyped address is reported after this
_MOST_ROWS = 40  # a longer table is left to its file
# To fit a terminal, columns are left out that follow from the instance or the setting's name ...
_IMPLIED = (
    "n",
    "strategy",
    "selection",
    "children",
    "generations",
    "lag",
    "last_step",
    "kick_from",
    "local_search",
    "kick",
    "best_known",
    "mean_cost_margin",
    "mean_gap_margin_percent",
)
# ... and these too, where there are gaps to show.
_IMPLIED_BY_GAPS = ("best_cost", "mean_cost", "deviation")

_METHOD_HELP = "One to compare, such as tabu or 'ils kicks=100'. Repeat it for more."
_STUDY_HELP = f"With its parameters: {'; '.join(options.with_parameters(studies.STUDIES))}."


def study(
    name: Annotated[str, typer.Argument(metavar="STUDY", help=_STUDY_HELP)],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The instances.")],
    out: Annotated[Path, option("The folder for the results.", "DIR")],
    method: Annotated[list[str] | None, option(_METHOD_HELP, "NAME", "--method", "-m")] = None,
    count: Annotated[int | None, option("Runs of each setting.", "N")] = None,
    paper: Annotated[bool, switch("--paper", "The paper's full settings.")] = False,
    param: options.Parameters = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", "ADDRESS")] = None,
    runs: options.RunTable = None,
) -> None:
    """Compare methods, or rerun a paper's experiment. Run it again to resume or extend it."""
    settings: dict[str, Any] = options.parameters(param)
    if count is not None:
        settings["count"] = count
    if method:
        settings["methods"] = [_method(words) for words in method]
    plan = studies.design(name, paper, settings)  # refuses a bad one before any file is read
    if runs:
        _check_runs(runs, plan, files, out)
    problems = [read(file) for file in files]
    with _connection(scheduler) as client:
        try:
            done = studies.study(
                name,
                problems,
                out,
                seed=seed,
                threads=threads,
                client=client,
                paper=paper,
                progress=True,
                **settings,
            )
        except KeyboardInterrupt:
            say_how_to_resume()
            raise typer.Exit(INTERRUPTED) from None
    try:
        if runs:
            run_tables.write(runs, done.table())
    finally:
        _print_study(done)


def _method(words: str) -> dict[str, object]:
    name, *parameters = words.split() or [""]
    return {"name": name, **options.parameters(parameters)}


def _check_runs(runs: Path, plan: Design, files: list[Path], out: Path) -> None:
    if not isinstance(plan, RestartDesign):
        raise InputError(f"the {plan.name} study has no table of runs; compare has one")
    if is_among(runs, [*files, *Folder(out).tables]):
        raise InputError(f"cannot write {runs}: it is an instance, or a table of the study")
    if runs.parent.resolve() != out.resolve() or out.exists():  # or else it is yet to be made
        run_tables.check(runs)


def _connection(address: str | None) -> contextlib.AbstractContextManager["Client | None"]:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("Dask", "dask") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _print_study(done: studies.Study) -> None:
    if len(done.rows) <= _MOST_ROWS:
        _print_rows(columns_of(done.rows))
    _print_rows(columns_of(done.summary))
    line("seed", str(done.record["seed"]))
    line("table", str(done.folder / "results.csv"))
    for figure in done.figures:
        line("figure", str(figure))


def _print_rows(rows: Sequence[Mapping[str, object]]) -> None:
    if not rows:
        return
    rows = [_with_intervals(row) for row in rows]
    hidden = set(_IMPLIED)
    if all(row.get("mean_gap_percent") is not None for row in rows):
        hidden.update(_IMPLIED_BY_GAPS)
    headers = {name: name.replace("_percent", "%") for name in rows[0] if name not in hidden}
    table([{header: row[name] for name, header in headers.items()} for row in rows])
    print()


def _with_intervals(row: Mapping[str, Any]) -> dict[str, object]:
    """An estimate and the two ends of its interval share one column."""
    joined = dict(row)
    for name in [name for name in row if f"{name}_low" in row]:
        numbers = row[name], joined.pop(f"{name}_low"), joined.pop(f"{name}_high")
        value, low, high = ("inf" if each is None else f"{each:.3g}" for each in numbers)
        joined[name] = f"{value} ({low} to {high})"
    return joined
