"""`read_many`: from files that hold any number of instances to a batch, or to a list."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import arrays, groups, instances, stacked_arrays, tour_lines, workbooks
from kopt_gpu.formats.files import File, naming, stem_of
from kopt_gpu.formats.instance_sets import Entry, InstanceSet, Problems, joined, single, stacked
from kopt_gpu.formats.instances import Keywords
from kopt_gpu.problems import ProblemBatch
from kopt_gpu.tables import kinds
from kopt_gpu.tables.arguments import Arguments, Hints

Tours = np.ndarray | list[np.ndarray | None] | None

_NO_KEYWORDS = ("metric", "for_qap", "used")  # hints that follow from a problem's options


@overload
def read_many(
    paths: File | Iterable[File], *, return_tours: Literal[False] = ..., **options: Any
) -> Problems: ...
@overload
def read_many(
    paths: File | Iterable[File], *, return_tours: Literal[True], **options: Any
) -> tuple[Problems, Tours]: ...
def read_many(
    paths: File | Iterable[File], *, return_tours: bool = False, **options: Any
) -> Problems | tuple[Problems, Tours]:
    """Read many problems, from one file or from several, for `solve_many`.

    A file may be any that `read` takes, or hold many instances: as .npy or .npz arrays with a first
    axis for the instance, or as text with a line ``x y x y ...`` for each, perhaps followed by the
    word ``output`` and a closed tour that counts from 1. A line may also be a whole matrix.

    Parameters
    ----------
    paths : str or path-like, or an iterable of them
        The file, or the files.
    return_tours : bool, default False
        Also return the solutions that the files hold.
    **options
        As for `read`; they hold for every instance. ``table="coordinates"`` or ``"matrix"`` says
        what a stack of small squares is. ``group="route"`` makes an instance of the rows of a table
        that have the same value in that column.

    Returns
    -------
    problems : batch, or list of QAP and TSP
        A batch, as from `TSP.batch` or `QAP.batch`, for one file of stacked arrays or of lines of
        one size. Otherwise a list, in the order of the files.
    tours : numpy.ndarray, list or None
        Only with `return_tours`. They count from 0, and are ready to be `initial`. For a batch in
        which each instance has one, an array of shape (instances, n). Otherwise a list, with None
        where there is none; or just None, if no instance has one.

    Raises
    ------
    InputError
        As for `read`, or if a tour is no solution of its instance. The message names the file, and
        the first bad line or instance.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> with open("squares.txt", "w") as file:
    ...     print("0 0 1 1 0 1 1 0 output 1 2 3 4 1", file=file)
    ...     print("0 0 2 2 0 2 2 0 output 1 3 2 4 1", file=file)
    >>> batch, tours = kopt.read_many("squares.txt", return_tours=True)
    >>> batch
    TSPBatch(name='squares', instances=2, n=4)
    >>> kopt.solve_many(batch, initial=tours).costs
    array([4., 8.])
    """
    group = options.pop("group", None)
    keywords = [name for name in Hints._fields if name in options and name not in _NO_KEYWORDS]
    hints = Hints(**{name: options.pop(name) for name in keywords})
    # An iterator of labels or of pairs would serve only the first instance.
    for name, value in options.items():
        if isinstance(value, Iterator):
            options[name] = list(value)
    reader = SetReader(
        hints=instances.settled(hints, options),
        options=options,
        group=group,
        keeps_tours=return_tours,
    )
    sets = []
    for path in _as_list(paths):
        in_file = reader.read(path)
        if in_file.errors:
            raise InputError(in_file.errors[0])
        sets.append(in_file)
    reader.hints.check_all_used()
    found = joined(sets)
    return (found.problems, _tours_of(found)) if return_tours else found.problems


def _as_list(paths: File | Iterable[File]) -> list[File]:
    if isinstance(paths, str | os.PathLike):
        return [paths]
    if isinstance(paths, bytes) or not isinstance(paths, Iterable):
        raise InputError(f"a file name, or a list of them, is needed, not {paths!r:.40}")
    listed = list(paths)
    if not listed:
        raise InputError("the list of files is empty")
    return listed


def _tours_of(found: InstanceSet) -> Tours:
    tours = [entry.tour for entry in found.entries]
    missing = sum(tour is None for tour in tours)
    if missing == len(tours):
        return None
    return np.array(tours) if isinstance(found.problems, ProblemBatch) and not missing else tours


@dataclass(frozen=True, kw_only=True)
class SetReader:
    """How each file of a job is read."""

    hints: Hints  # settled
    options: Keywords  # as for `read`
    # More options, which may depend on the names in a file.
    shape: Callable[[Keywords], Keywords] = lambda in_file: {}
    group: str | None = None  # the column that tells the instances of a table apart
    keeps_tours: bool = True
    needs_tours: bool = False  # whether an instance that has none is bad

    def read(self, path: File) -> InstanceSet:
        """What is wrong with the whole file is raised. A bad instance only has its entry say so."""
        if self.group is not None:
            return self._from_groups(path, self.hints, self.group)
        with naming(path) as file:
            content = _content(file, self.hints)
        if isinstance(content, list):
            return self._from_lines(path, content)

        arguments = self._arguments(path, content.arguments)
        tours = content.tours if self.keeps_tours else None
        with naming(path):
            if stacked_arrays.stacks_in(arguments):
                return self._from_stacks(path, arguments, tours)
            entry = Entry(str(arguments["name"]), os.fspath(path), tours)
            return single(entry, arguments, self.needs_tours)

    def read_despite_errors(self, paths: Sequence[Path]) -> InstanceSet:
        """All the files. One that cannot be read has an entry with its error."""
        sets = []
        for path in paths:
            try:
                sets.append(self.read(path))
            except InputError as error:
                sets.append(InstanceSet([Entry(stem_of(path), str(path), error=str(error))], []))
        found = joined(sets)
        if not found.errors:
            self.hints.check_all_used()
        return found

    def _arguments(self, path: File, found: Arguments) -> Keywords:
        arguments, _ = instances.completed(path, found, self.hints, self.options)
        return arguments | self.shape(arguments)

    def _from_stacks(
        self, path: File, arguments: Keywords, tours: np.ndarray | None
    ) -> InstanceSet:
        name, file = arguments["name"], os.fspath(path)
        numbers = map(str, range(stacked_arrays.count_in(arguments)))
        entries = [Entry(f"{name}[{number}]", f"{file}: instance {number}") for number in numbers]
        if tours is not None:
            if tours.ndim != 2 or len(tours) != len(entries):
                raise InputError(
                    f"its tours have the shape {tours.shape}, "
                    f"and not a row for each of the {len(entries):,} instances"
                )
            for entry, tour in zip(entries, tours, strict=True):
                entry.tour = tour
        return stacked(entries, arguments, self.needs_tours)

    def _from_groups(self, path: File, hints: Hints, title: str) -> InstanceSet:
        with naming(path) as file:
            grids = groups.split(instances.source_of(file, hints), title)
        sets = []
        for name, grid in grids.items():
            entry = Entry(f"{stem_of(Path(path))}[{name}]", f"{os.fspath(path)}: {title} {name}")
            try:
                found = kinds.cities_of(grid, hints)
            except InputError as error:
                entry.refuse(error)
                sets.append(InstanceSet([entry], []))
                continue
            arguments = self._arguments(path, found) | {"name": entry.name}
            sets.append(single(entry, arguments, self.needs_tours))
        return joined(sets)

    def _from_lines(self, path: File, lines: list[tour_lines.Line]) -> InstanceSet:
        shared = self._arguments(path, Arguments())
        # The lines' tours are closed, so they say nothing about paths.
        keeps_tours = self.keeps_tours and shared.get("closed", True)
        entries = []
        for index, line in enumerate(lines):
            entry = Entry(f"{shared['name']}[{index}]", f"{os.fspath(path)}: line {line.number}")
            entry.tour = line.tour if keeps_tours else None
            entry.error = line.error and f"{os.fspath(path)}: {line.error}"
            entries.append(entry)

        points = [line.points for line in lines if line.error is None]
        with naming(path):
            if len({len(each) for each in points}) == 1:
                arguments = shared | {"coordinates": np.stack(points)}
                return stacked(entries, arguments, self.needs_tours)
            sets = [self._from_line(*pair, shared) for pair in zip(entries, lines, strict=True)]
        return joined(sets)

    def _from_line(self, entry: Entry, line: tour_lines.Line, shared: Keywords) -> InstanceSet:
        if entry.error:
            return InstanceSet([entry], [])
        arguments = shared | {"coordinates": line.points, "name": entry.name}
        return single(entry, arguments, self.needs_tours)


def _content(path: Path, hints: Hints) -> stacked_arrays.Content | list[tour_lines.Line]:
    generated = instances.generated(path)
    if generated is not None:
        return stacked_arrays.Content(generated, tours=None)
    source = instances.source_of(path, hints)
    if arrays.claims(source):
        return stacked_arrays.read(source)
    if not workbooks.claims(source):
        matrices = tour_lines.flat_matrices(source)
        if matrices is not None:
            return stacked_arrays.Content(Arguments(distances=matrices), tours=None)
        if tour_lines.claims(source):
            return tour_lines.read(source)
    return stacked_arrays.Content(instances.one_in(source), tours=None)
