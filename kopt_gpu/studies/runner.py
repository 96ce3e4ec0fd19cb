"""study() and read_study(): an experiment's way from its settings to its tables and figures."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from kopt_gpu import plots
from kopt_gpu.driver.arguments import Placement, as_seed
from kopt_gpu.driver.cluster import check_client
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.errors import InputError, one_of
from kopt_gpu.formats import read
from kopt_gpu.jobs.store import JobStore, Store
from kopt_gpu.methods import choose
from kopt_gpu.problems import Problem, reduction_of
from kopt_gpu.studies import migration
from kopt_gpu.studies.base import Design, Work
from kopt_gpu.studies.compare import Compare
from kopt_gpu.studies.eax import Eax
from kopt_gpu.studies.folder import RECORD, Folder, StudyRecord, may_grow, new_record
from kopt_gpu.studies.kicks import Kicks
from kopt_gpu.studies.landscape import Landscape
from kopt_gpu.studies.local_search import LocalSearch
from kopt_gpu.studies.restarted import RestartDesign
from kopt_gpu.studies.rows import Instance, Row

if TYPE_CHECKING:
    import numpy as np
    from distributed import Client

STUDIES: dict[str, type[Design]] = {
    "compare": Compare,
    "local-search": LocalSearch,
    "kicks": Kicks,
    "eax": Eax,
    "landscape": Landscape,
}
_LONGEST_STEM = 100  # characters of a figure's title that go into its file name

Source = Problem | str | os.PathLike[str]  # a problem, or its file


@dataclass(frozen=True)
class Study:
    """A finished study, as `study` and `read_study` return it.

    Attributes
    ----------
    folder : pathlib.Path
        Where its files are.
    record : dict
        The content of study.json: `study`, `instances`, `settings`, `seed`, `versions` and
        `format_version`.
    rows : list of dict
        The rows of results.csv, one for each instance and setting. They also have the figures'
        curves, as lists.
    summary : list of dict
        The rows of summary.csv. It is empty if the study has none.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> done = kopt.study("local-search", kopt.taillard(8), "first", count=10, seed=1)
    >>> done.record["seed"], len(done.rows), done.summary
    (1, 4, [])
    """

    folder: Path
    record: StudyRecord
    rows: list[Row] = dataclasses.field(repr=False)
    summary: list[Row]

    @property
    def figures(self) -> list[Path]:
        """The files of the figures, in the order of their names."""
        return Folder(self.folder).figure_files(self.record["study"])

    def table(self) -> dict[str, np.ndarray]:
        """Read all runs of a `compare` or `local-search` study from its folder.

        Returns
        -------
        dict of numpy.ndarray
            The columns `instance` and `method`, and then those of `Restarts.table`.

        Examples
        --------
        >>> import kopt_gpu as kopt
        >>> done = kopt.study("compare", kopt.taillard(12), "first", methods="tabu", count=3)
        >>> done.table()["run"].tolist()
        [0, 1, 2]
        """
        plan = _design_of(self.record)
        if not isinstance(plan, RestartDesign):
            raise InputError(f"the {plan.name} study has no table of runs; compare has one")
        with _store_to_read(self.folder, self.record) as store:
            return plan.all_runs(store, self.record["instances"])


def study(
    name: str,
    problems: Source | Iterable[Source],
    out: str | os.PathLike[str],
    *,
    seed: int | np.random.Generator | None = None,
    paper: bool = False,
    threads: int | None = None,
    client: Client | None = None,
    progress: bool = False,
    **settings: object,
) -> Study:
    """Compare methods, or rerun a paper's experiment, and write tables and figures into a folder.

    Each part of the work is saved as it ends. A second call does only what the first left undone,
    and it may ask for more runs, instances or methods.

    Parameters
    ----------
    name : {"compare", "local-search", "kicks", "eax", "landscape"}
        The experiment. The first takes any problems, the next two QAPs, and the last two TSPs.
    problems : QAP, TSP or path, or a list of them
        The instances, or their files.
    out : path
        The folder. It is made if it does not exist.
    seed : int or numpy.random.Generator, optional
        Run i of each setting is restart i of this seed. By default it is that of the study in
        `out`, or else a random one.
    paper : bool, default False
        Start from the paper's settings, which take up to hours, in place of the quick defaults.
    threads : int, optional
        How many parts to do at once. By default, one for each core.
    client : dask.distributed.Client, optional
        Do the parts on this cluster, and not on threads.
    progress : bool, default False
        Show a bar on standard error, if that is a terminal.
    **settings
        The experiment's own, which the manual lists. All have `count`, the runs of each
        setting.

    Returns
    -------
    Study
        The tables, the record and the files of the figures. Without Matplotlib there is a warning
        in place of the figures.

    Raises
    ------
    InputError
        If a setting or an instance does not suit the experiment, or if `out` cannot be written,
        is in use, holds a different study, or has files that this one would overwrite.
    KeyboardInterrupt
        After Ctrl-C. The finished parts are kept.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> done = kopt.study("local-search", kopt.taillard(8), "first", count=10, seed=1)
    >>> [(row["method"], row["searches"]) for row in done.rows]
    [('bi2ls', 10), ('fi2ls', 10), ('bikls', 10), ('fikls', 10)]
    """
    plan = design(name, paper, settings)
    placement = Placement(backend="numba", threads=thread_count(threads), client=client)
    studied = _read_problems(problems)
    instances = _instances(plan, studied)
    plan.check(instances)
    check_client(client)

    folder = Folder(Path(out))
    earlier = folder.read_record()
    seed = as_seed(earlier["seed"] if seed is None and earlier is not None else seed)
    record = new_record(name, instances, dataclasses.asdict(plan), seed)
    folder.check(record)
    with JobStore(folder.path) as store:
        store.claim(
            {"function": "study", "study": name, "seed": seed, **_fixed(record["settings"])}
        )
        _migrate(folder.path, earlier, store)
        folder.write_record(record)
        plan.do(Work(studied, instances, seed, store, placement, progress))

    done = read_study(folder.path)
    folder.write_tables(done.rows, done.summary)
    _draw(plan, done, folder)
    return done


def _fixed(settings: Row) -> Row:
    """Those that no extension changes."""
    return {name: value for name, value in settings.items() if not may_grow(name, value)}


def _design_of(record: StudyRecord) -> Design:
    return design(record["study"], paper=False, settings=record["settings"])


def _migrate(folder: Path, record: StudyRecord | None, store: Store) -> None:
    if record is not None and record["format_version"] == 1:
        migration.copy_parts(folder, _design_of(record), record["instances"], store)


@contextlib.contextmanager
def _store_to_read(folder: Path, record: StudyRecord) -> Iterator[Store]:
    """Reading changes nothing in a folder, so one of the first format is migrated in memory."""
    with Store(folder, in_memory=record["format_version"] == 1) as store:
        _migrate(folder, record, store)
        yield store


def read_study(folder: str | os.PathLike[str]) -> Study:
    """Open a finished study. That needs neither the instances nor any search.

    Parameters
    ----------
    folder : path
        The `out` of an earlier `study`, or the `--out` of `kopt study`.

    Returns
    -------
    Study
        What `study` returned.

    Raises
    ------
    InputError
        If the folder holds no study, an unfinished one, or one of a later version of kopt-gpu.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> done = kopt.study("local-search", kopt.taillard(8), "first", count=10, seed=1)
    >>> kopt.read_study("first").rows == done.rows
    True
    """
    path = Path(folder)
    stored = Folder(path)
    record = stored.read_record()
    if record is None:
        raise InputError(f"{path} holds no study: it has no {RECORD}")
    plan = _design_of(record)
    instances = record["instances"]
    with _store_to_read(path, record) as store:
        rows = [row for instance in instances for row in _rows(plan, store, instance)]
    summary = plan.summary(rows, {instance["name"]: instance for instance in instances})
    return Study(folder=path, record=record, rows=rows, summary=summary)


def design(name: str, paper: bool, settings: Row) -> Design:
    """The experiment with these settings. The rest are its defaults, or the paper's."""
    kind = STUDIES[one_of("study", name, STUDIES)]
    known = [field.name for field in dataclasses.fields(kind)]
    for setting in settings:
        one_of(f"{name} parameter", setting, known)
    defaults = dict(kind.paper) if paper else {}
    if "count" in settings:  # asked for by number, so not by time
        defaults.pop("seconds", None)
    return kind(**(defaults | settings))


class _Numbering:
    """Tells equal names apart: a, a-2, a-3. Case is ignored, as some file systems ignore it."""

    def __init__(self) -> None:
        self._uses = collections.Counter[str]()

    def numbered(self, name: str) -> str:
        key = name.casefold()
        self._uses[key] += 1
        return name if self._uses[key] == 1 else f"{name}-{self._uses[key]}"


def _read_problems(sources: Source | Iterable[Source]) -> list[Problem]:
    if isinstance(sources, Problem | str | os.PathLike):
        sources = [sources]
    return [read(source) if isinstance(source, str | os.PathLike) else source for source in sources]


def _instances(plan: Design, problems: list[Problem]) -> list[Instance]:
    """The record of each problem, if all of them suit the experiment."""
    if not problems:
        raise InputError("a study needs at least one instance")
    names = _Numbering()
    instances = []
    for number, problem in enumerate(problems, start=1):
        if plan.solves is not None and not isinstance(problem, plan.solves):
            found = getattr(problem, "name", None) or "an instance"
            raise InputError(
                f"the {plan.name} study needs a {plan.solves.__name__}, and {found} is not one"
            )
        methods = [choose.resolve(problem, plan.method_for(problem, cell)) for cell in plan.cells()]
        name = str(problem.name or f"instance-{number}")
        if any(choose.is_toy(problem, method) for method in methods):
            raise InputError(f"{name} is too small to study")
        instance = Instance(
            name=names.numbered(name),
            n=problem.n,
            best_known=problem.best_known,
            maximize=problem.maximize,
            digest=reduction_of(problem).digest(),
        )
        instances.append(instance)
    return instances


def _rows(plan: Design, store: Store, instance: Instance) -> list[Row]:
    """A row for each cell."""
    results = plan.results(store, instance)
    if results is None:
        raise InputError(f"the study in {store.folder} is unfinished; run it again to finish it")
    heading = {"instance": instance["name"], "n": instance["n"]}
    return [heading | cell | own for cell, own in zip(plan.cells(), results, strict=True)]


def _draw(plan: Design, done: Study, folder: Folder) -> None:
    """The tables are worth having without the figures, so a missing Matplotlib only warns."""
    try:
        plots.check_file(folder.path / "figure.png")
    except InputError as error:
        warnings.warn(f"{error}; then run the study again for its figures", stacklevel=3)
        return
    stems = _Numbering()
    for figure in plan.figures(done.rows, done.summary):
        # A title ends with what tells it from the instance's other figures, so its end is kept.
        stem = re.sub(r"[^\w.-]+", "_", figure.title)[-_LONGEST_STEM:]
        plots.save(figure.ax, folder.figure_file(plan.name, stems.numbered(stem)))
