"""What `kopt batch` prints."""

import dataclasses
import json
import statistics
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kopt_gpu.cli.batch_job import BatchJob
from kopt_gpu.cli.terminal import digits, line, say
from kopt_gpu.formats.set_rows import Row
from kopt_gpu.result import NOT_SEARCHED

_FORMAT_VERSION = 1
_MOST_ERRORS = 20  # more would scroll the first off the screen


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The keys of `--json`. None stands for what is unknown."""

    format_version: int = _FORMAT_VERSION
    instances: int
    solved: int
    resumed: int  # of the solved: those that came from the store
    not_searched: int  # of the solved: those that the time limit did not reach
    mean_cost: float | None
    mean_gap_percent: float | None
    method: str
    backend: str | None
    seed: int
    seconds: float
    interrupted: bool
    output: str | None
    errors: list[str]


def summarise(job: BatchJob, rows: Sequence[Row], output: Path | None) -> Summary:
    costs = [row.cost for row in rows if row.cost is not None]
    gaps = [row.gap_percent for row in compared_rows(rows) if row.gap_percent is not None]
    return Summary(
        instances=len(rows),
        solved=len(costs),
        resumed=job.resumed,
        not_searched=sum(row.status == NOT_SEARCHED for row in rows),
        mean_cost=statistics.fmean(costs) if costs else None,
        mean_gap_percent=statistics.fmean(gaps) if gaps else None,
        method=job.settings.method,
        backend=job.backend,
        seed=job.seed,
        seconds=job.seconds,
        interrupted=job.interrupted,
        output=None if output is None else str(output),
        errors=[row.error for row in rows if row.error is not None],
    )


def compared_rows(rows: Sequence[Row]) -> list[Row]:
    """Those of the mean gap. If any has a gap to its own tour, best known costs are left out."""
    with_gap = [row for row in rows if row.gap_percent is not None]
    return [row for row in with_gap if row.came_with_tour] or with_gap


def reference_name(row: Row) -> str:
    """What a row's gap is measured from."""
    return "the input's tours" if row.came_with_tour else "the best known"


def as_json(summary: Summary) -> None:
    print(json.dumps(dataclasses.asdict(summary)))


def as_text(summary: Summary, rows: Sequence[Row]) -> None:
    failed = f"; {len(summary.errors):,} failed" if summary.errors else ""
    line("solved", f"{summary.solved:,} of {summary.instances:,} instances{failed}")
    if summary.mean_cost is not None:
        line("mean cost", digits(summary.mean_cost))
    if summary.mean_gap_percent is not None:
        compared = compared_rows(rows)
        reference = reference_name(compared[0])
        line("mean gap", f"{summary.mean_gap_percent:.4f}% from {reference}, of {len(compared):,}")
    place = f" on {summary.backend}" if summary.backend else ""
    line("search", f"{summary.method}{place}, seed {summary.seed}, {summary.seconds:.2f} s")
    if summary.output is not None:
        line("output", summary.output)


def errors(messages: Sequence[str]) -> None:
    for message in messages[:_MOST_ERRORS]:
        say("error", message)
    if len(messages) > _MOST_ERRORS:
        say("error", f"and {len(messages) - _MOST_ERRORS:,} more")


def warn_of_unsearched(summary: Summary) -> None:
    if summary.not_searched:
        count = f"{summary.not_searched:,} of {summary.instances:,}"
        say("warning", f"the time limit ended before {count} instances were searched")


def resuming(job: BatchJob) -> None:
    total = len(job.found.problems)
    print(f"Resuming: {job.resumed:,} of {total:,} instances are done.", file=sys.stderr)
