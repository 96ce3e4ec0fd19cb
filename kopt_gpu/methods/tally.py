"""The record of a run whose steps Python drives."""

import math

from kopt_gpu.engines.job import Job


class Tally:
    """It halts the job's clock at the job's target. The driver gives such a run its own clock."""

    def __init__(self, job: Job) -> None:
        self.target = job.target
        self._records = job.own_records()
        self._clock = job.clock
        self._best = math.inf

    def note(self, cost: float, steps: int = 0, steps_after_best: int = 0) -> None:
        """So many more steps have led to this cost in the core. The last few may have been vain."""
        records = self._records
        records.steps[0] += steps
        if cost < self._best:
            self._best = cost
            records.steps_to_best[0] = records.steps[0] - steps_after_best
        if self.target is not None and cost <= self.target:
            self._clock.stop()
