"""Experiments that restart some methods, and keep the record of every run."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kopt_gpu.driver.arguments import Placement, Rules
from kopt_gpu.driver.call import interruptibly
from kopt_gpu.driver.restarts import MOST_RESTARTS, Wanted, run_many
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError, one_of, positive_number
from kopt_gpu.jobs.runs import StoredRuns, pieces, read_chunk
from kopt_gpu.jobs.store import Store
from kopt_gpu.methods import METHODS, Method, choose
from kopt_gpu.problems import Problem
from kopt_gpu.studies.base import Design, ProblemT, Work, series_of
from kopt_gpu.studies.rows import Instance, Row
from kopt_gpu.studies.warm_up import form_of, warm_up

Table = dict[str, np.ndarray]  # with the columns of `Restarts.table`
MethodEntry = str | Row  # a name, or a dict of "name" and the parameters that are not defaults

_MOST_REHEARSED = {"kicks": 50, "rounds": 5, "steps": 5, "population": 10}  # soon over, and whole
_SPARE_TIME = 1 + 1e-6  # a store rounds each run's seconds, and their sum must still suffice
_EMPTY_TABLE: Table = {
    "run": np.empty(0, np.int64),
    "cost": np.empty(0, np.int64),
    "steps": np.empty(0, np.int32),
    "steps_to_best": np.empty(0, np.int32),
    "seconds": np.empty(0),
}


def _entry_of(given: object) -> MethodEntry:
    """A method as the study's record has it. Each method has one such form."""
    if isinstance(given, type) and issubclass(given, Method):
        given = given()
    if not isinstance(given, Method):
        parameters = dict(given) if isinstance(given, Mapping) else {"name": given}
        name = one_of("method", parameters.pop("name", None), _kinds_by_name())
        given = choose.of_kind(_kinds_by_name()[name], name, parameters)
    usual = dataclasses.asdict(type(given)())
    changed = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in dataclasses.asdict(given).items()
        if value != usual[name]
    }
    return {"name": given.name, **changed} if changed else given.name


def _kinds_by_name() -> dict[str, choose.ProblemKind]:
    return {name: kind for kind, methods in METHODS.items() for name in methods}


def _label(entry: MethodEntry) -> str:
    if isinstance(entry, str):
        return entry
    return " ".join(value if key == "name" else f"{key}={value}" for key, value in entry.items())


@dataclass(frozen=True, kw_only=True)
class RestartDesign(Design[ProblemT]):
    """Each of `methods` runs `count` times, or for `seconds` of one core if that is set."""

    methods: Sequence[MethodEntry] = ()
    seconds: float | None = None

    def __post_init__(self) -> None:
        given = self.methods
        is_one = isinstance(given, Mapping) or not isinstance(given, Sequence | np.ndarray)
        listed = [given] if is_one or isinstance(given, str) else given
        object.__setattr__(self, "methods", [_entry_of(each) for each in listed])
        self._make_list("methods")
        if self.seconds is not None:
            positive_number("seconds", self.seconds)
        super().__post_init__()

    def cells(self) -> list[Row]:
        return [{"method": _label(entry)} for entry in self.methods]

    def method_for(self, problem: Problem, cell: Row) -> Method:
        entry = self.methods[self.cells().index(cell)]
        parameters = {"name": entry} if isinstance(entry, str) else dict(entry)
        return choose.named(problem, parameters.pop("name"), parameters)

    def run_target(self, instance: Instance) -> float | None:
        return None

    def summarised(self, store: Store, series: str) -> dict[range, Row]:
        """Runs of which only a summary is kept, as the first format had it."""
        spans = store.spans(summaries_of(series))
        return {span: store.get_facts(summaries_of(series), span) for span in spans}

    def _wanted(self, store: Store, series: str) -> tuple[list[range], float]:
        """The runs that have no summary, in order, and the most seconds that they get together."""
        summaries = self.summarised(store, series)
        numbers = range(self.count if self.seconds is None else MOST_RESTARTS)
        gaps = [span for span, is_kept in pieces(numbers, summaries) if not is_kept]
        if self.seconds is None:
            return gaps, math.inf
        return gaps, self.seconds - sum(summary["seconds"] for summary in summaries.values())

    def do(self, work: Work) -> None:
        for problem, instance in zip(work.problems, work.instances, strict=True):
            for cell in self.cells():
                if self.table(work.store, instance, cell) is None:
                    self._do_cell(work, problem, instance, cell)

    def _do_cell(self, work: Work, problem: Problem, instance: Instance, cell: Row) -> None:
        method = self.method_for(problem, cell)
        if work.placement.client is None and not method.batched:  # kernels time their own runs
            rehearse = functools.partial(_rehearse, method)
            interruptibly(functools.partial(warm_up, repr(method), rehearse, [form_of(problem)]))
        series = series_of(instance, cell)
        gaps, seconds = self._wanted(work.store, series)
        for gap in gaps:
            wanted = Wanted(count=len(gap), first=gap.start, run_target=self.run_target(instance))
            seconds -= _run(work, problem, method, wanted, series, seconds)
            if seconds <= 0:
                return

    def table(self, store: Store, instance: Instance, cell: Row) -> Table | None:
        """A cell's runs that have records. None if it is unfinished."""
        series = series_of(instance, cell)
        gaps, seconds_left = self._wanted(store, series)
        spans = store.spans(series)
        tables = [_EMPTY_TABLE]
        for span, is_kept in (piece for gap in gaps for piece in pieces(gap, spans)):
            if seconds_left <= 0:
                break
            if not is_kept:
                return None
            table = _read_table(store, series, span)
            spent = np.cumsum(table["seconds"])
            within_time = int(np.searchsorted(spent, seconds_left)) + 1
            tables.append({name: column[:within_time] for name, column in table.items()})
            seconds_left -= spent[-1]
        return joined(tables)

    def all_runs(self, store: Store, instances: Sequence[Instance]) -> Table:
        tables = []
        for instance in instances:
            for cell in self.cells():
                table = self.table(store, instance, cell)
                if table is None:
                    raise InputError(f"the study in {store.folder} is unfinished")
                names = {"instance": instance["name"], **cell}
                runs = len(table["run"])
                tables.append({key: np.full(runs, names[key], object) for key in names} | table)
        return joined(tables)


def _run(
    work: Work, problem: Problem, method: Method, wanted: Wanted, series: str, seconds: float
) -> float:
    """Until the runs have had so many seconds together. It returns those that they had."""
    log = StoredRuns(work.store, series, most_seconds=_SPARE_TIME * seconds)
    rules = Rules(progress=work.progress)
    runs = run_many(problem, method, rules, work.placement, work.seed, wanted, lambda _: log)
    return float(runs.run_seconds.sum())


def summaries_of(series: str) -> str:
    return f"{series} summaries"


def joined(tables: Sequence[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _read_table(store: Store, series: str, span: range) -> Table:
    chunk = read_chunk(store, series, span)
    assert chunk.records is not None
    return {
        "run": np.arange(span.start, span.stop),
        "cost": chunk.found.costs,
    } | chunk.records._asdict()


def _rehearse(method: Method, problem: Problem, clock: Clock) -> None:
    lengths = {
        name: min(length, most)
        for name, most in _MOST_REHEARSED.items()
        if (length := getattr(method, name, None))
    }
    brief = dataclasses.replace(method, **lengths)
    placement = Placement(backend="numba", threads=1)
    run_many(problem, brief, Rules(), placement, 0, Wanted(count=1))
