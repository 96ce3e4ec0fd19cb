"""A queue of runs, searched a few at a time: a finished run's slot goes to the next run.

All of it stays on the device. On JAX, `advance` compiles to one loop there.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from kopt_gpu.kernels.arrays import Array, Arrays
from kopt_gpu.kernels.tally import Tally

# Slots are refilled when one in this many is idle. Sooner wastes fewer steps, and later shares the
# calls that start runs among more of them.
_IDLE_ONE_IN = 8


class State(Protocol):
    """A named tuple, of arrays with a row for each run, of more such tuples, and of None."""

    @property
    def active(self) -> Array:
        """Whether each run goes on."""

    @property
    def best(self) -> Array:
        """Each run's best solution so far."""

    @property
    def tally(self) -> Tally: ...


ProblemT = TypeVar("ProblemT", contravariant=True)
PlanT = TypeVar("PlanT", bound=Hashable, contravariant=True)
StateT = TypeVar("StateT", bound=State)
T = TypeVar("T")


class Kernels(Protocol[ProblemT, PlanT, StateT]):
    """The module of a batched search. Its problem is a named tuple of arrays."""

    def start(
        self,
        ops: Arrays,
        problem: ProblemT,
        plan: PlanT,
        which: Array,
        keys: Array,
        first: Array,
        tally: Tally,
        /,
    ) -> StateT:
        """Runs on the problems `which`, from the solutions `first`."""

    def step(self, ops: Arrays, problem: ProblemT, plan: PlanT, state: StateT, /) -> StateT:
        """Advance all runs. Until the last has ended, one that has ended keeps its result."""

    def ends_together(self, plan: PlanT, /) -> bool:
        """Whether all runs end at the same step. Otherwise a new one can replace each that ends."""

    def slot_bytes(self, plan: PlanT, n: int, itemsize: int, /) -> int:
        """About how much memory an ordinary step passes over, for each run."""


class Program(NamedTuple, Generic[ProblemT, PlanT, StateT]):
    """All that JAX compiles in, beside the shapes of the arrays."""

    kernels: Kernels[ProblemT, PlanT, StateT]
    plan: PlanT
    slots: int


class Queue(NamedTuple):
    """A row for each run, and perhaps spare rows, which keep the shapes the same."""

    which: Array
    keys: Array
    first: Array  # the solutions to start from
    count: Array  # of the rows to run
    to_go: Array | None = None  # what each must gain, if they have a target


class Outcomes(NamedTuple):
    solutions: Array
    counts: Array  # a row of steps and steps to best for each


class Pool(NamedTuple, Generic[StateT]):
    """The slots, and how far they have got through the queue."""

    state: StateT
    rows: Array  # of the queue: the run in each slot
    started: Array  # how many rows have had a slot
    results: Outcomes  # for each row of the queue: its result, once it has left its slot


def group_size(slots: int) -> int:
    """How many slots are refilled at once. With fixed shapes, a queue's count is a multiple."""
    return max(slots // _IDLE_ONE_IN, 1)


def fill(
    ops: Arrays, problem: ProblemT, program: Program[ProblemT, PlanT, StateT], queue: Queue
) -> Pool[StateT]:
    """Start the queue's first runs, one in each slot."""
    rows = ops.xp.arange(program.slots)
    return Pool(
        state=_start(ops, problem, program, queue, rows),
        rows=rows,
        started=ops.xp.asarray(program.slots, dtype=rows.dtype),
        results=Outcomes(queue.first.copy(), ops.xp.zeros((len(queue.first), 2), np.int64)),
    )


def advance(
    ops: Arrays,
    problem: ProblemT,
    program: Program[ProblemT, PlanT, StateT],
    queue: Queue,
    pool: Pool[StateT],
    steps: Array | int,
) -> tuple[Pool[StateT], Array]:
    """Take so many steps, or fewer if all runs end. Also returns whether there is more to do."""

    def unfinished(pool: Pool[StateT]) -> Array:
        return pool.state.active.any() | (pool.started < queue.count)

    def goes_on(loop: tuple[Pool[StateT], Array]) -> Array:
        pool, steps_left = loop
        return (steps_left > 0) & unfinished(pool)

    def turn(loop: tuple[Pool[StateT], Array]) -> tuple[Pool[StateT], Array]:
        pool, steps_left = loop
        pool = _refill(ops, problem, program, queue, pool)
        too_few = len(pool.rows) - group_size(len(pool.rows))
        if ops.fixed_shapes:  # the slots cannot shrink, so the last runs go on to their end
            too_few = ops.xp.where(pool.started < queue.count, too_few, 0)
        state, steps_left = _steps(ops, problem, program, pool.state, steps_left, too_few)
        pool = pool._replace(state=state)
        if not ops.fixed_shapes and pool.started == queue.count:
            pool = _without_idle_slots(ops, pool)
        return pool, steps_left

    pool, _ = ops.loop_while(goes_on, turn, (pool, steps))
    return pool, unfinished(pool)


def outcomes(ops: Arrays, pool: Pool[StateT]) -> Outcomes:
    """For each row of the queue: its result, its best so far, or its start."""
    copied = _each_array(lambda array: array.copy(), pool.results)
    return _with_slots(ops, pool._replace(results=copied), slice(None))


def _with_slots(ops: Arrays, pool: Pool[StateT], slots: Array | slice) -> Outcomes:
    """The pool's results, with those of these slots entered."""
    solutions, counts = pool.results
    rows = pool.rows[slots]
    tally = pool.state.tally
    return Outcomes(
        ops.put(solutions, rows, pool.state.best[slots].astype(solutions.dtype, copy=False)),
        ops.put(counts, rows, ops.xp.stack([tally.steps, tally.steps_to_best], axis=1)[slots]),
    )


def _steps(
    ops: Arrays,
    problem: ProblemT,
    program: Program[ProblemT, PlanT, StateT],
    state: StateT,
    steps: Array | int,
    too_few: Array | int,
) -> tuple[StateT, Array]:
    """Step until too few runs are active, or the steps are spent. Returns those that are left."""

    def goes_on(loop: tuple[StateT, Array]) -> Array:
        state, steps_left = loop
        return (steps_left > 0) & (state.active.sum() > too_few)

    def step(loop: tuple[StateT, Array]) -> tuple[StateT, Array]:
        state, steps_left = loop
        return program.kernels.step(ops, problem, program.plan, state), steps_left - 1

    return ops.loop_while(goes_on, step, (state, steps))


def _start(
    ops: Arrays,
    problem: ProblemT,
    program: Program[ProblemT, PlanT, StateT],
    queue: Queue,
    rows: Array,
) -> StateT:
    tally = Tally.begun(ops.xp, len(rows), None if queue.to_go is None else queue.to_go[rows])
    return program.kernels.start(
        ops, problem, program.plan, queue.which[rows], queue.keys[rows], queue.first[rows], tally
    )


def _refill(
    ops: Arrays,
    problem: ProblemT,
    program: Program[ProblemT, PlanT, StateT],
    queue: Queue,
    pool: Pool[StateT],
) -> Pool[StateT]:
    """Give waiting runs the idle slots, as long as there is a whole group of those."""
    if len(queue.first) == program.slots:
        return pool

    def is_due(pool: Pool[StateT]) -> Array:
        idle = len(pool.rows) - pool.state.active.sum()
        return (idle >= group_size(program.slots)) & (pool.started < queue.count)

    refill_group = functools.partial(_refill_group, ops, problem, program, queue)
    return ops.loop_while(is_due, refill_group, pool)


def _refill_group(
    ops: Arrays,
    problem: ProblemT,
    program: Program[ProblemT, PlanT, StateT],
    queue: Queue,
    pool: Pool[StateT],
) -> Pool[StateT]:
    """Keep the results of some idle slots, and start the next runs in them."""
    if ops.fixed_shapes:
        slots = ops.xp.flatnonzero(~pool.state.active, size=group_size(program.slots))
    else:
        slots = ops.xp.flatnonzero(~pool.state.active)[: int(queue.count - pool.started)]
    results = _with_slots(ops, pool, slots)
    rows = pool.started + ops.xp.arange(len(slots))
    fresh = _start(ops, problem, program, queue, rows)
    return Pool(
        state=_each_array(lambda old, new: ops.put(old, slots, new), pool.state, fresh),
        rows=ops.put(pool.rows, slots, rows),
        started=pool.started + len(slots),
        results=results,
    )


def _without_idle_slots(ops: Arrays, pool: Pool[StateT]) -> Pool[StateT]:
    """Shrink the batch as its last runs end. Slots that no run will take need no more steps."""
    kept = ops.xp.flatnonzero(pool.state.active)
    if len(kept) == len(pool.rows):
        return pool
    return pool._replace(
        state=_each_array(lambda array: array[kept], pool.state),
        rows=pool.rows[kept],
        results=_with_slots(ops, pool, slice(None)),
    )


def _each_array(function: Callable[..., Array], *states: T) -> T:
    """A state made by calling the function on each field of these, which are all alike."""
    first = states[0]
    if first is None:
        return first
    if isinstance(first, tuple):
        fields = zip(*states, strict=True)  # type: ignore[call-overload]
        return type(first)(*(_each_array(function, *same_field) for same_field in fields))
    return function(*states)
