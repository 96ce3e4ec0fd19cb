"""kopt study."""

import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kopt_gpu import studies
from kopt_gpu.cli import options as shared
from kopt_gpu.cli import report
from kopt_gpu.cli.options import text
from kopt_gpu.errors import InputError, missing_extra
from kopt_gpu.formats import read
from kopt_gpu.studies.folder import columns_of

_MOST_ROWS = 40
_IMPLIED = (
    *("n", "strategy", "selection", "children", "generations", "lag", "last_step"),
    *("kick_from", "local_search", "kick"),
)
_NAMES = "; ".join(
    f"{name} ({', '.join(field.name for field in dataclasses.fields(kind))})"
    for name, kind in studies.STUDIES.items()
)


def _connect(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("Dask", "dask") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _brief(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Without the columns that others imply, to fit a terminal."""
    known = all(row.get("mean_gap_percent") is not None for row in rows)
    hidden = _IMPLIED + (("best_cost", "mean_cost", "deviation") if known else ())
    return [
        {k.replace("_percent", "%"): v for k, v in row.items() if k not in hidden}
        for row in columns_of(rows)
    ]


def study(
    name: Annotated[str, typer.Argument(metavar="STUDY", help=f"With its parameters: {_NAMES}.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The instances.")],
    out: Annotated[Path, text("The folder for the results.", "DIR")],
    count: Annotated[int | None, text("Runs of each setting.", "N")] = None,
    paper: Annotated[bool, typer.Option("--paper", help="The paper's full settings.")] = False,
    param: shared.Parameters = None,
    seed: shared.Seed = None,
    threads: shared.Threads = None,
    scheduler: Annotated[str | None, text("Run on this Dask cluster.", "ADDRESS")] = None,
) -> None:
    """Rerun a paper's experiment. Run it again to resume."""
    settings: dict[str, Any] = shared.parameters(param) | (
        {} if count is None else {"count": count}
    )
    studies.design(name, paper, settings)  # refuses a bad one before any file is read
    problems = [read(file) for file in files]
    settings |= {"seed": seed, "threads": threads, "paper": paper, "progress": True}
    with _connect(scheduler) as client:
        try:
            done = studies.study(name, problems, out, client=client, **settings)
        except KeyboardInterrupt:
            print("Interrupted. The same command goes on from here.", file=sys.stderr)
            raise typer.Exit(130) from None
    for rows in done.rows if len(done.rows) <= _MOST_ROWS else [], done.summary:
        if rows:
            report.table(_brief(rows))
            print()
    report.line("seed", str(done.record["seed"]))
    report.line("table", str(done.folder / "results.csv"))
    for figure in done.figures:
        report.line("figure", str(figure))
