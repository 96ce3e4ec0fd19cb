"""study() and read_study(): one resumable runner for every experiment."""

import collections
import dataclasses
import itertools
import os
import queue
import re
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kopt_gpu import methods, plots
from kopt_gpu.driver import batches, dispatch
from kopt_gpu.driver.run import Progress
from kopt_gpu.driver.solve import Seed, as_seed
from kopt_gpu.engines import devices as backends
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError, one_of
from kopt_gpu.formats import read
from kopt_gpu.formats.output import check_writable
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of
from kopt_gpu.studies import folder as disk
from kopt_gpu.studies.base import Design, Row
from kopt_gpu.studies.eax import Eax
from kopt_gpu.studies.kicks import Kicks
from kopt_gpu.studies.landscape import Landscape
from kopt_gpu.studies.local_search import LocalSearch

STUDIES: dict[str, type[Design]] = {
    "local-search": LocalSearch,
    "kicks": Kicks,
    "eax": Eax,
    "landscape": Landscape,
}
Place = tuple[int, ...]  # instance, cell, part


@dataclass(frozen=True)
class Study:
    """A finished study. `rows` are those of results.csv, with the figures' curves as lists."""

    folder: Path
    record: Row
    rows: list[Row] = dataclasses.field(repr=False)
    summary: list[Row]

    @property
    def figures(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self.record['study']}-*.png"))


def design(name: str, paper: bool, settings: Row) -> Design:
    kind = STUDIES[one_of("study", name, STUDIES)]
    for setting in settings:
        one_of(f"{name} parameter", setting, [field.name for field in dataclasses.fields(kind)])
    base = kind.paper if paper else {}
    if "count" in settings:  # asked for by number, so not by time
        base = {key: value for key, value in base.items() if key != "seconds"}
    return kind(**base | settings)


def _instances(plan: Design, problems: list[Problem]) -> list[Row]:
    if not problems:
        raise InputError("a study needs at least one instance")
    rows: list[Row] = []
    seen = collections.Counter[str]()
    for problem in problems:
        method = plan.method(plan.cells()[0])
        if not isinstance(problem, method.solves):
            found = getattr(problem, "name", None) or "an instance"
            raise InputError(
                f"the {plan.name} study needs a {method.solves.__name__}, and {found} is not one"
            )
        name = str(problem.name or f"instance-{len(rows) + 1}")
        if methods.is_toy(problem, methods.resolve(problem, method)):
            raise InputError(f"{name} is too small to study")
        seen[name.casefold()] += 1
        name += f"-{seen[name.casefold()]}" if seen[name.casefold()] > 1 else ""
        facts = {"n": problem.n, "best_known": problem.best_known, "maximize": problem.maximize}
        rows.append({"name": name, **facts, "digest": reduction_of(problem).digest()})
    return rows


def _places(plan: Design, instances: int) -> Iterable[Place]:
    return itertools.product(range(instances), range(len(plan.cells())), range(plan.parts()))


def _do_part(plan: Design, problem: Problem, place: Place, seed: int, clock: Clock | None) -> Row:
    """`clock` is the study's, where this is the study's process."""
    _ = backends.find("numba")[0].engine
    own = Clock()
    if clock is not None:
        own.halt, own.notify = clock.halt, clock.notify
    own.adopt_thread()
    return plan.run(problem, plan.cells()[place[1]], place[2], seed, own) | {"seconds": own.seconds}


def _collect(
    folder: Path, todo: list[Place], submit: Callable[[Place], Any], bar: Progress
) -> None:
    """Save each part as it ends."""
    ended: queue.SimpleQueue[tuple[Place, Any]] = queue.SimpleQueue()
    pending = {place: submit(place) for place in todo}
    try:
        for place, future in pending.items():
            future.add_done_callback(lambda future, place=place: ended.put((place, future)))
        while pending:
            bar.show(1 - len(pending) / len(todo), f"{len(pending):,} parts to go")
            try:
                place, future = ended.get(timeout=0.1)
            except queue.Empty:
                continue
            disk.write_part(folder, place, future.result())
            del pending[place]
    finally:
        for future in pending.values():
            future.cancel()


def _draw(plan: Design, done: Study) -> None:
    try:
        plots.check_file(done.folder / "figure.png")
    except InputError as error:
        warnings.warn(f"{error}; then run the study again for its figures", stacklevel=3)
        return
    used = collections.Counter[str]()
    for title, ax in plan.figures(done.rows, done.summary):
        stem = re.sub(r"[^\w.-]+", "_", title)[-100:]
        used[stem.casefold()] += 1
        stem += f"-{used[stem.casefold()]}" if used[stem.casefold()] > 1 else ""
        plots.save(ax, done.folder / f"{plan.name}-{stem}.png")


def study(
    name: str,
    problems: Any,
    out: str | os.PathLike[str],
    *,
    seed: Seed = None,
    paper: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
    **settings: Any,
) -> Study:
    """Run the experiment local-search, kicks, eax or landscape on problems or their files.

    The table, the figures and a record go into the folder `out`. A second call does only what the
    first left undone, with its seed. `settings`, such as `count`, are the experiment's own.
    """
    plan, folder, threads = design(name, paper, settings), Path(out), dispatch.thread_count(threads)
    problems = [problems] if isinstance(problems, str | os.PathLike | QAP | TSP) else problems
    problems = [read(p) if isinstance(p, str | os.PathLike) else p for p in problems]
    instances, earlier = _instances(plan, problems), disk.read_record(folder)
    batches.check_client(client)
    seed = as_seed(earlier["seed"] if earlier and seed is None else seed)
    disk.claim(folder, disk.new_record(name, instances, dataclasses.asdict(plan), seed))
    check_writable(folder / "results.csv")

    todo = [place for place in _places(plan, len(problems)) if not disk.read_part(folder, place)]
    bar, pool = Progress(name, progress), ThreadPoolExecutor(threads, "kopt")
    clock = Clock(notify=bar.compiling)
    shared = [batches.share(client, p) for p in problems] if client is not None and todo else []

    def submit(place: Place) -> Any:
        if client is None:
            return pool.submit(_do_part, plan, problems[place[0]], place, seed, clock)
        return client.submit(_do_part, plan, shared[place[0]], place, seed, None, pure=False)

    try:
        _collect(folder, todo, submit, bar)
    finally:
        clock.halt[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)
        bar.close()
    done = read_study(folder)
    disk.write_table(folder / "results.csv", done.rows)
    if done.summary:
        disk.write_table(folder / "summary.csv", done.summary)
    _draw(plan, done)
    return done


def read_study(folder: str | os.PathLike[str]) -> Study:
    """Open a finished study. It needs neither the instances nor any search."""
    folder = Path(folder)
    if (record := disk.read_record(folder)) is None:
        raise InputError(f"{folder} holds no study: it has no {disk.RECORD}")
    plan, rows = design(record["study"], False, record["settings"]), []
    for (i, instance), (j, cell) in itertools.product(
        *map(enumerate, (record["instances"], plan.cells()))
    ):
        found = [disk.read_part(folder, (i, j, part)) for part in range(plan.parts())]
        parts = [part for part in found if part is not None]
        if len(parts) < len(found):
            raise InputError(f"the study in {folder} is unfinished; run it again to finish it")
        rows.append(
            {"instance": instance["name"], "n": instance["n"]} | cell | plan.row(instance, parts)
        )
    return Study(
        folder, record, rows, plan.summary(rows, {i["name"]: i for i in record["instances"]})
    )
