"""kopt match."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from kopt_gpu.cli import match_report, options, pictures
from kopt_gpu.cli.checkpoint import checkpoints
from kopt_gpu.cli.exits import INTERRUPTED, finish_despite_sigterm
from kopt_gpu.cli.options import option, switch, takes_groups
from kopt_gpu.cli.problem import TextFlags, is_among
from kopt_gpu.driver.arguments import Placement, Rules
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.formats.graphs import node_pairs
from kopt_gpu.matching.graph_inputs import Reading
from kopt_gpu.matching.problem import MatchProblem
from kopt_gpu.matching.result import Matching
from kopt_gpu.methods import choose
from kopt_gpu.problems import QAP
from kopt_gpu.result import Result
from kopt_gpu.tables.edges import DEFAULT_WEIGHT


@dataclass(frozen=True, kw_only=True)
class GraphFlags(TextFlags):
    """The files of a matching problem, and how to read them."""

    g: Annotated[Path, typer.Argument(metavar="GRAPH", help="An edge list, a matrix or .mtx.")]
    h: Annotated[Path, typer.Argument(metavar="GRAPH", help="The graph to match it with.")]
    fixed: Annotated[Path | None, option("Known pairs: a node of each graph.", "FILE")] = None
    similarity: Annotated[
        Path | None, option("Pairs, and what each is worth in edges.", "FILE")
    ] = None
    types: Annotated[
        tuple[Path, Path] | None, option("Each graph's nodes, with their types.", "FILE FILE")
    ] = None
    weight: Annotated[str, option("The header of the weights.", "COLUMN")] = DEFAULT_WEIGHT
    unweighted: Annotated[bool, switch("--unweighted", "Let every edge weigh 1.")] = False

    def files(self) -> list[Path]:
        given = self.g, self.h, self.fixed, self.similarity, *(self.types or ())
        return [file for file in given if file is not None]

    def read(self) -> MatchProblem:
        reading = Reading.of(None if self.unweighted else self.weight, self.text_hints())
        return MatchProblem.of(self.g, self.h, self.fixed, self.similarity, reading, self.types)


@dataclass(frozen=True, kw_only=True)
class MatchFlags:
    """The flags that say how to search, and where the result goes."""

    method: Annotated[str, option("A method for the QAP.", "NAME", "--method", "-m")] = "auto"
    param: options.Parameters = None
    time_limit: Annotated[
        float | None, option("Stop after this time.", "SECONDS", "--time-limit", "-t")
    ] = None
    initial: Annotated[Path | None, option("Start from these pairs.", "FILE")] = None
    seed: options.Seed = None
    threads: options.Threads = None
    backend: options.Backend = "auto"
    output: Annotated[Path | None, option("Save the pairs as CSV.", "FILE", "--output", "-o")] = (
        None
    )
    plot: Annotated[Path | None, option("Save a picture: .png, .svg or .pdf.", "FILE")] = None
    check: Annotated[Path | None, option("Check these pairs, and do not search.", "FILE")] = None
    as_json: options.Json = False


@takes_groups
def match(*, source: GraphFlags, flags: MatchFlags) -> None:
    """Pair the nodes of two graphs, so that they share many edges."""
    if flags.check and flags.initial:
        raise InputError("--check does not search, so it takes no --initial")
    if flags.output:
        _check_output(flags.output, source, flags)
    if flags.plot:
        pictures.check(flags.plot, source.files(), flags.output)
    problem = source.read()
    found = problem.check(flags.check) if flags.check else _search(problem, flags)
    try:  # files come first, as a pipe may close; the answer is printed even if they fail
        if flags.output:
            found.save(flags.output)
        if flags.plot:
            pictures.save_matching(flags.plot, problem, found)
    finally:
        show = match_report.as_json if flags.as_json else match_report.as_text
        show(problem, found)
    if found.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)


def _check_output(output: Path, source: GraphFlags, flags: MatchFlags) -> None:
    """An output that could not be written is refused now, and not after a long search."""
    if flags.check:
        raise InputError("--check makes no matching, so it takes no --output")
    if is_among(output, source.files()):
        raise InputError(f"cannot write {output}: it is one of the inputs")
    node_pairs.check_output(output)


def _search(problem: MatchProblem, flags: MatchFlags) -> Matching:
    def save(path: Path, best: Result) -> None:
        problem.matching_of(best).save(path)

    any_qap = QAP([[0]], [[0]])  # a method is looked up by its kind of problem
    method = choose.named(any_qap, flags.method, options.parameters(flags.param))
    placement = Placement(backend=flags.backend, threads=thread_count(flags.threads))
    with checkpoints(flags.output, save) as on_best:
        rules = Rules(time_limit=flags.time_limit, progress=True, on_best=on_best)
        try:
            found = problem.search(method, rules, placement, flags.seed, flags.initial)
        except Interrupted as stop:
            found = stop.result
        finish_despite_sigterm()
    return found
