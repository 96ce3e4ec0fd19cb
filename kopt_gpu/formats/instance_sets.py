"""Many instances on their way from files to problems. A bad one is noted, and the rest go on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kopt_gpu.checks import inputs
from kopt_gpu.errors import InputError
from kopt_gpu.formats import stacked_arrays
from kopt_gpu.formats.instances import Keywords, kind_of
from kopt_gpu.problems import Core, Problem, ProblemBatch, Reduction, TSPReduction, reduction_of
from kopt_gpu.problems.batches import blameless

Problems = ProblemBatch | list[Problem]

# To find a batch's faults, so many instances are checked together, in the time of a few alone.
_BLOCK_ROWS = 64


@dataclass(slots=True)
class Entry:
    """An instance of the input, or a file or a line that should have been one."""

    name: str
    origin: str  # as a message names it: "set.txt: line 3"
    tour: np.ndarray | None = None  # the solution that came with it
    error: str | None = None  # a whole message

    def refuse(self, cause: object) -> None:
        self.error = f"{self.origin}: {cause}"


@dataclass(frozen=True)
class InstanceSet:
    entries: list[Entry]  # all, in the order of the input
    problems: Problems  # one for each entry that has no error

    @property
    def sound(self) -> list[Entry]:
        """The entry of each problem."""
        return [entry for entry in self.entries if entry.error is None]

    @property
    def errors(self) -> list[str]:
        return [entry.error for entry in self.entries if entry.error is not None]


def joined(sets: Sequence[InstanceSet]) -> InstanceSet:
    """The sets one after another. A batch stays one only if there are no other problems."""
    entries = [entry for each in sets for entry in each.entries]
    filled = [each.problems for each in sets if len(each.problems)]
    if len(filled) == 1:
        return InstanceSet(entries, filled[0])
    return InstanceSet(entries, [problem for problems in filled for problem in problems])


def single(entry: Entry, arguments: Keywords, needs_tour: bool) -> InstanceSet:
    """The set of one instance, whose entry has its tour as the file has it."""
    kind = kind_of(arguments)
    try:
        problem = kind(**arguments)
        entry.tour = _checked_tour(reduction_of(problem), entry.tour, needs_tour)
    except InputError as error:
        entry.refuse(error)
        return InstanceSet([entry], [])
    return InstanceSet([entry], [problem])


def stacked(entries: list[Entry], arguments: Keywords, needs_tour: bool) -> InstanceSet:
    """A batch, from arrays that have a row for each entry with no error.

    What is wrong with all of them, such as an option, is raised.
    """
    rows = [entry for entry in entries if entry.error is None]
    stacks = _Stacks(arguments)
    batch = stacks.batch_if_sound(slice(None))
    if batch is None:
        for row, error in stacks.faults():
            rows[row].refuse(error)
    to_settle = [row for row in rows if row.error is None and (needs_tour or row.tour is not None)]
    for entry in _settle_usual_tours(to_settle, stacks.reduction):
        _settle_tour(entry, stacks.reduction, needs_tour)

    kept = np.flatnonzero([entry.error is None for entry in rows])
    if len(kept) == 0:
        return InstanceSet(entries, [])
    if batch is None or len(kept) < len(rows):
        batch = stacks.batch(kept)
    return InstanceSet(entries, batch)


class _Stacks:
    """The arguments of a batch, from which any of its instances can be made."""

    def __init__(self, arguments: Keywords) -> None:
        self._kind = kind_of(arguments)
        self._arguments = arguments
        self._stacks = stacked_arrays.stacks_in(arguments)
        self._count = stacked_arrays.count_in(arguments)
        # It takes the same tours as any other instance.
        pattern = self._kind(**arguments | blameless(self._stacks))
        self.reduction: Reduction[Core] = reduction_of(pattern)

    def _of(self, rows: int | slice | np.ndarray) -> Keywords:
        return self._arguments | {name: stack[rows] for name, stack in self._stacks.items()}

    def batch(self, rows: slice | np.ndarray) -> ProblemBatch:
        return self._kind.batch(**self._of(rows))

    def batch_if_sound(self, rows: slice) -> ProblemBatch | None:
        try:
            return self.batch(rows)
        except InputError:
            return None

    def faults(self) -> Iterator[tuple[int, InputError]]:
        """Each bad row, and its error."""
        for start in range(0, self._count, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            if self.batch_if_sound(block) is not None:
                continue
            for row in range(self._count)[block]:
                try:
                    self._kind(**self._of(row))
                except InputError as error:
                    yield row, error


def _settle_usual_tours(entries: list[Entry], reduction: Reduction[Core]) -> list[Entry]:
    """The quick way, if all have integer tours of one shape. Returns the entries still in doubt."""
    stored = [entry.tour for entry in entries if entry.tour is not None]
    if len(stored) < len(entries) or len({tour.shape for tour in stored}) != 1:
        return entries
    tours = np.array(stored)
    n = reduction.n
    if tours.dtype.kind != "i" or tours.shape[1] < n:
        return entries
    tours = tours.astype(np.int64) - (tours > 0).all(axis=1, keepdims=True)
    valid = reduction.surely_valid(tours[:, :n])
    if tours.shape[1] > n:
        may_be_closed = isinstance(reduction, TSPReduction) and tours.shape[1] == n + 1
        valid &= may_be_closed & (tours[:, 0] == tours[:, -1])
    for row in np.flatnonzero(valid).tolist():
        entries[row].tour = tours[row, :n]
    return [entries[row] for row in np.flatnonzero(~valid).tolist()]


def _settle_tour(entry: Entry, reduction: Reduction[Core], needs_tour: bool) -> None:
    try:
        entry.tour = _checked_tour(reduction, entry.tour, needs_tour)
    except InputError as error:
        entry.refuse(error)


def _checked_tour(
    reduction: Reduction[Core], stored: np.ndarray | None, needed: bool
) -> np.ndarray | None:
    """A solution that counts from 0. One that has no 0 in it counts from 1."""
    if stored is None:
        if needed:
            raise InputError("it has no tour to start from")
        return None
    tour = inputs.as_indices("its tour", stored)
    if (tour > 0).all():
        return reduction.checked(tour - 1, "its tour, with 1 taken from each number,")
    return reduction.checked(tour, "its tour")
