"""Whether an accelerator beats the CPU at one timed run, found by a short trial on each."""

import numpy as np

from kopt_gpu.driver.batch import Batch
from kopt_gpu.driver.call import interruptibly
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels import rng

# In a shorter run, starting an accelerator would take longer than the run itself.
SHORTEST_RUN_SECONDS = 2.5
_TRIAL_SECONDS = 0.1  # at most, on each device
# A move counts for less on an accelerator, whose larger broods make fewer generations.
_NEEDED_LEAD = 2


def accelerator_wins(batch: Batch, accelerator: Device, cpu: Device, clock: Clock) -> bool:
    """The clock must be paused. The trials are charged to it, but not their compilation."""
    pace = _pace(batch, accelerator, clock)
    return pace > _NEEDED_LEAD * batch.threads * _pace(batch, cpu, clock)


def _pace(batch: Batch, device: Device, clock: Clock) -> float:
    """Work per second, on one thread if the device is the CPU."""
    run_seconds = clock.left

    def measure(own_clock: Clock) -> float:
        own_clock.notify = clock.notify
        with own_clock.paused():
            _ = device.engine  # the first use imports it
        with own_clock.portion(_TRIAL_SECONDS) as portion:
            keys = rng.run_keys(batch.seed, np.arange(1))
            job = Job(list(batch.cores), keys, starts=None, device=device, clock=portion)
            pace = batch.method.trial_pace(job, run_seconds)
            clock.charge(portion.seconds)
        return pace

    return interruptibly(measure)
