"""kopt batch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from kopt_gpu.cli import batch_report, journal, options, pictures
from kopt_gpu.cli.batch_job import BatchJob, Settings
from kopt_gpu.cli.exits import BAD_INPUT, INTERRUPTED, finish_despite_sigterm, say_how_to_resume
from kopt_gpu.cli.options import option, switch, takes_groups
from kopt_gpu.cli.problem import ShapeFlags, is_among
from kopt_gpu.driver.arguments import Placement, Rules
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.errors import InputError
from kopt_gpu.formats import set_outputs
from kopt_gpu.formats.instance_sets import InstanceSet
from kopt_gpu.formats.instances import settled
from kopt_gpu.formats.many import SetReader
from kopt_gpu.jobs.store import FILE, JobStore

_FILES_HELP = "Instance files; or stacked arrays, or text with a line for each instance."


@dataclass(frozen=True, kw_only=True)
class BatchFlags:
    output: Annotated[Path, option("The results: .csv, .npz or .txt.", "FILE", "--output", "-o")]
    method: options.MethodName = "auto"
    param: options.Parameters = None
    time_limit: Annotated[
        float | None,
        option("The time for all instances together.", "SECONDS", "--time-limit", "-t"),
    ] = None
    group: Annotated[
        str | None, option("Table: the column that tells its instances apart.", "NAME")
    ] = None
    polish: Annotated[bool, switch("--polish", "Start from the tours in the input.")] = False
    seed: options.Seed = None
    threads: options.Threads = None
    backend: options.Backend = "auto"
    store: Annotated[Path | None, option("Keep the answers here, also after the end.", "DIR")] = (
        None
    )
    plot: Annotated[Path | None, option("Draw the costs: .png, .svg or .pdf.", "FILE")] = None
    as_json: options.Json = False
    quiet: Annotated[bool, switch("--quiet", "Show no progress and no summary.")] = False


@takes_groups
def batch(
    *,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=_FILES_HELP)],
    flags: BatchFlags,
    shape: ShapeFlags,
) -> None:
    """Solve many instances. If it is stopped, run it again to resume."""
    rules = Rules(time_limit=flags.time_limit, progress=not flags.quiet)
    placement = Placement(backend=flags.backend, threads=thread_count(flags.threads))
    settings = Settings(
        method=flags.method,
        parameters=options.parameters(flags.param),
        seed=flags.seed,
        polish=flags.polish,
        start=shape.start,
    )
    found = _read_and_check_output(files, flags, shape)
    with JobStore(_store_of(flags)) as store:
        job = BatchJob(found, settings, rules, placement, store, journal.read_beside(flags.output))
        batch_report.errors(job.known_errors)
        if job.resumed and not flags.quiet:
            batch_report.resuming(job)
        job.run()
        finish_despite_sigterm()
        _deliver(job, flags, store)


def _store_of(flags: BatchFlags) -> Path:
    return flags.store or flags.output.with_name(f"{flags.output.name}.store")


def _read_and_check_output(files: list[Path], flags: BatchFlags, shape: ShapeFlags) -> InstanceSet:
    """An output that could not be written is refused now, and not after a long search."""
    set_outputs.check_name(flags.output)
    written = [flags.output, _store_of(flags), journal.path_beside(flags.output)]
    if (_store_of(flags) / FILE).exists() or journal.read_beside(flags.output):
        # A pattern such as *.csv now matches what the stopped job has written, too.
        files = [file for file in files if not is_among(file, written)] or files
    for path in written:
        if is_among(path, [*files, *shape.companions().values()]):
            raise InputError(f"cannot write {path}: it is one of the inputs")
    if flags.plot:
        pictures.check(flags.plot, [*files, *shape.companions().values()], flags.output)

    reader = SetReader(
        hints=settled(shape.hints(), shape.options()),
        options=shape.options(),
        shape=shape.arguments,
        group=flags.group,
        needs_tours=flags.polish,
    )
    found = reader.read_despite_errors(files)
    if len(found.problems) == 0:
        batch_report.errors(found.errors)
        raise typer.Exit(BAD_INPUT)
    set_outputs.check_form(flags.output, found.problems)
    return found


def _deliver(job: BatchJob, flags: BatchFlags, store: JobStore) -> None:
    """If the output cannot be written, the store stays, and the same command tries again."""
    rows = job.rows()
    is_written = bool(job.answers)  # a job that was stopped at once leaves an older output alone
    if is_written:
        set_outputs.write(flags.output, rows)
    if not job.interrupted and flags.store is None:
        store.discard()

    reported = set(job.known_errors)
    batch_report.errors([row.error for row in rows if row.error and row.error not in reported])
    summary = batch_report.summarise(job, rows, flags.output if is_written else None)
    batch_report.warn_of_unsearched(summary)
    try:  # the picture comes first, as a pipe may close; the summary is printed even if it fails
        if flags.plot and summary.solved:
            pictures.save_batch(flags.plot, rows, summary.method)
    finally:
        if flags.as_json:
            batch_report.as_json(summary)
        elif not flags.quiet:
            batch_report.as_text(summary, rows)
    if job.interrupted:
        say_how_to_resume()
        raise typer.Exit(INTERRUPTED)
    if summary.errors:
        raise typer.Exit(BAD_INPUT)
