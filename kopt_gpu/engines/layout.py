"""How many slots and queue rows the array engine gives to a round of runs.

More slots share the cost of each call among more runs, and fewer stay in the cache. JAX compiles
anew for each layout, so it is given very few.
"""

import math
from typing import NamedTuple

from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.slots import group_size
from kopt_gpu.problems import CoreT

# The memory that a step passes over, in all slots together.
_NUMPY_WORKING_BYTES = 8 << 20  # calls from Python are dear, so this aims at the L3 cache
_JAX_CPU_WORKING_BYTES = 1 << 20  # compiled calls are cheap, so this aims at the L2 cache
_ACCELERATOR_WORKING_BYTES = 256 << 20  # a pass over this should outlast a step's launches
# A slot's peak memory over what a step passes over: rebuilding the gains holds several matrices,
# and JAX keeps the old state beside the new.
_PEAK_FACTOR = 8

_MOST_JAX_CPU_SLOTS = 64  # more would gain little on a long job, and idle on a short one
_FEW_RUNS = 3  # on a CPU, so many in turn take about as long as a full set of slots
_TIMED_SLOT_RATIO = 64  # between one number of slots and the next, under a time limit

# Queue rows for each slot. Slots idle at the end of a round, so a longer one wastes less.
_ROWS_PER_SLOT = 32
_ROWS_PER_SLOT_WITH_PROBLEMS = 4  # when each row brings a problem of its own


class Footprint(NamedTuple):
    """In bytes."""

    slot: int  # what a step passes over, for one run
    problem: int  # one problem on the device


class Layout(NamedTuple):
    slots: int
    rows: int  # in the queue

    def rows_to_run(self, runs: int) -> int:
        """`runs`, or a few more, so that they fill all slots and then whole groups of them."""
        group = group_size(self.slots)
        whole_groups = math.ceil(runs / group) * group
        return min(max(whole_groups, self.slots), self.rows)


def choose_layout(job: Job[CoreT], footprint: Footprint, refills: bool, runs_left: int) -> Layout:
    """For a job's next round. Without `refills` all its runs start together."""
    if len(job.cores) == 1:
        rows_per_slot = _ROWS_PER_SLOT
        most = most_slots(job.device, footprint.slot, problem_bytes=0)
    else:
        rows_per_slot = _ROWS_PER_SLOT_WITH_PROBLEMS
        most = most_slots(job.device, footprint.slot, rows_per_slot * footprint.problem)
    if not refills:
        rows_per_slot = 1

    if not job.device.ops.fixed_shapes:
        return Layout(slots=min(most, runs_left), rows=min(most * rows_per_slot, runs_left))

    if job.clock.limit < math.inf:
        slots = _slots_for_any_size(job.device, most, runs_left)
    elif len(job.keys) <= most:  # one round, which can be cut to fit
        slots = _next_power(2, len(job.keys))
        rows_per_slot = 1
    else:
        slots = most
    # One slot never idles, so it needs no queue, nor the code that would refill it.
    return Layout(slots=slots, rows=1 if slots == 1 else slots * rows_per_slot)


def most_slots(device: Device, slot_bytes: int, problem_bytes: int) -> int:
    """A power of two, so that a little more or less free memory makes no new layout."""
    if device.accelerator:
        wanted = _ACCELERATOR_WORKING_BYTES // slot_bytes
    elif device.ops.fixed_shapes:
        wanted = min(_JAX_CPU_WORKING_BYTES // slot_bytes, _MOST_JAX_CPU_SLOTS)
    else:
        wanted = _NUMPY_WORKING_BYTES // slot_bytes
    fitting = device.free_bytes() // (_PEAK_FACTOR * slot_bytes + problem_bytes)
    most = max(min(wanted, fitting), 1)
    return 1 << (most.bit_length() - 1)


def _slots_for_any_size(device: Device, most: int, runs: int) -> int:
    """A time limit brings jobs of many sizes. On a CPU each gets one slot, or all."""
    if runs <= _FEW_RUNS and not device.accelerator:
        return 1
    return min(_next_power(_TIMED_SLOT_RATIO, runs), most)


def _next_power(base: int, least: int) -> int:
    power = 1
    while power < least:
        power *= base
    return power
