"""kopt study."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kopt_gpu import studies
from kopt_gpu.cli import options
from kopt_gpu.cli.exits import INTERRUPTED, say_how_to_resume
from kopt_gpu.cli.options import option, switch
from kopt_gpu.cli.terminal import line, table
from kopt_gpu.errors import InputError, missing_extra
from kopt_gpu.formats import read
from kopt_gpu.studies.folder import columns_of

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
)
# ... and these too, where there are gaps to show.
_IMPLIED_BY_GAPS = ("best_cost", "mean_cost", "deviation")

_STUDY_HELP = f"With its parameters: {'; '.join(options.with_parameters(studies.STUDIES))}."


def study(
    name: Annotated[str, typer.Argument(metavar="STUDY", help=_STUDY_HELP)],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The instances.")],
    out: Annotated[Path, option("The folder for the results.", "DIR")],
    count: Annotated[int | None, option("Runs of each setting.", "N")] = None,
    paper: Annotated[bool, switch("--paper", "The paper's full settings.")] = False,
    param: options.Parameters = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", "ADDRESS")] = None,
) -> None:
    """Rerun a paper's experiment. Run it again to resume."""
    settings = options.parameters(param)
    if count is not None:
        settings["count"] = count
    studies.design(name, paper, settings)  # refuses a bad one before any file is read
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
    _print_study(done)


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
    hidden = set(_IMPLIED)
    if all(row.get("mean_gap_percent") is not None for row in rows):
        hidden.update(_IMPLIED_BY_GAPS)
    headers = {name: name.replace("_percent", "%") for name in rows[0] if name not in hidden}
    table([{header: row[name] for name, header in headers.items()} for row in rows])
    print()
