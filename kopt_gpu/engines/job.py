"""What a method is given, and what it hands back after each slice of work."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from types import ModuleType
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.kernels import rng
from kopt_gpu.kernels.libraries import Array, namespace, to_host, to_library
from kopt_gpu.problems import CoreT, Renumbering
from kopt_gpu.problems.reduction import arranged

T = TypeVar("T")


class Generation(NamedTuple):
    """An EAX population after one generation. Lengths are the core's."""

    seconds: float
    number: int
    best: int
    mean: float
    entropy: float


class Records(NamedTuple):
    """What a search notes of each run, on the host. A step is in the method's own unit."""

    steps: np.ndarray
    steps_to_best: np.ndarray
    seconds: np.ndarray  # only Numba's kernels can tell one run's from another's

    @staticmethod
    def zeros(count: int) -> "Records":
        return Records(np.zeros(count, np.int32), np.zeros(count, np.int32), np.zeros(count))

    def of(self, runs: slice) -> "Records":
        """A view."""
        return Records(self.steps[runs], self.steps_to_best[runs], self.seconds[runs])

    def take_counts(self, counts: Array) -> None:
        """From a row of steps and steps to best for each run, on any device."""
        self.steps[:], self.steps_to_best[:] = to_host(counts).T


class Slice(NamedTuple):
    """The best solution of each run so far, as a row that is a permutation of the core.

    An engine may leave the arrays on the job's device.
    """

    solutions: Array
    costs: Array | None = None  # the core's, if they were summed anew from its matrices
    generations: Sequence[Generation] = ()  # those since the last slice
    ended: int = 0  # after a halt: so many of the first runs had come to their own end
    begun: int = 0  # and so many had at least been searched
    optimal: bool = False  # whether every row is proven optimal; the search then ends
    notes: dict[str, object] | None = None  # of a study's task, for its store

    @property
    def searched(self) -> int:
        """After a halt: how many of the first runs had begun or ended."""
        return max(self.begun, self.ended)

    def on_host(self) -> "Slice":
        if isinstance(self.solutions, np.ndarray) and isinstance(self.costs, np.ndarray | None):
            return self
        costs = None if self.costs is None else to_host(self.costs)
        return self._replace(solutions=to_host(self.solutions), costs=costs)


# A search yields after each slice of work; None means that there is nothing new. Its last Slice is
# its result. It must end soon after its clock is halted.
Search = Iterator[Slice | None]


@dataclass(frozen=True)
class Job(Generic[CoreT]):
    """A batch of independent runs, one for each key."""

    cores: Sequence[CoreT]  # one for all the runs, or one for each
    keys: Array  # a row for each run: the source of all its random numbers; a GPU makes its own
    starts: Array | None  # a row for each run, if the user gave them; it may be on the device
    device: Device
    clock: Clock
    problems: Renumbering[CoreT] | None = None  # whose cores those are, for a proof
    timed: bool = False  # search until halted, not for a default amount of work
    threads: int = 1
    pool: Executor | None = None  # with at least threads - 1 idle threads
    records: Records | None = None  # for the search to fill, if they are wanted
    target: float | None = None  # each run ends at the first step that gives such a core cost

    @property
    def core(self) -> CoreT:
        """The first run's. All have its size and number type."""
        return self.cores[0]

    def own_records(self) -> Records:
        """For a search that must have somewhere to write."""
        return self.records or Records.zeros(len(self.keys))

    def unrecorded(self) -> Self:
        """For a search whose steps are not this job's own."""
        return dataclasses.replace(self, records=None, target=None)

    def first_solutions(self, xp: ModuleType = np) -> Array:
        """The given starts, or the random ones, as a new int32 array with a row for each run."""
        if self.starts is not None:
            return to_library(xp, self.starts).astype(np.int32, order="C")
        orders = rng.random_starts(xp, to_library(xp, self.keys), self.core.n)
        return arranged(self.cores, orders).astype(np.int32, order="C")

    def any_solutions(self, xp: ModuleType = np) -> Array:
        """The nodes or the items in order, which costs nothing. For points it is a fair tour."""
        in_order = xp.broadcast_to(xp.arange(self.core.n), (len(self.keys), self.core.n))
        return arranged(self.cores, in_order)

    def given_or_any_solutions(self) -> np.ndarray:
        """As a new int32 array on the host."""
        if self.starts is not None:
            return np.asarray(self.first_solutions())
        return np.array(self.any_solutions(), np.int32, order="C")

    def child(self, branch: int, count: int = 1, starts: np.ndarray | None = None) -> Self:
        """`count` runs inside this job's one run. Each `branch` gives them other random numbers."""
        branch_key = rng.fold(np, self.keys[:1], branch + 1)  # child key 0 is the random start's
        keys = rng.fold(np, branch_key, np.arange(count))
        return dataclasses.replace(self, keys=keys, starts=starts, records=None, target=None)

    def again(self, branch: int, starts: Array | None) -> Self:
        """The same runs from other starts. Each `branch` gives them other random numbers."""
        keys = rng.fold(namespace(self.keys), self.keys, branch + 1)
        return dataclasses.replace(self, keys=keys, starts=starts, records=None, target=None)

    def part(self, runs: slice) -> Self:
        """Some of the runs, for one thread."""
        return dataclasses.replace(
            self,
            cores=self.cores[runs] if len(self.cores) > 1 else self.cores,
            keys=self.keys[runs],
            starts=None if self.starts is None else self.starts[runs],
            threads=1,
            records=self.records and self.records.of(runs),
        )

    def on_threads(self, work: Callable[[int], T], count: int | None = None) -> list[T]:
        """work(0), work(1), ... at the same time: `count` of them, or one for each thread."""
        count = self.threads if count is None else count
        if self.pool is None or self.threads == 1:
            return [work(i) for i in range(count)]
        others = [self.pool.submit(work, i) for i in range(1, count)]
        first = work(0)
        return [first, *(other.result() for other in others)]


def finish(search: Search) -> Slice | None:
    """Run a search to its end, and return its result: None if it halted before it had one."""
    last = None
    for piece in search:
        if piece is not None:
            last = piece
    return last
