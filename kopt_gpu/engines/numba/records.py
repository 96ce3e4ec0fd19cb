"""A job's records and its target, as the compiled kernels take them."""

import numpy as np

from kopt_cpu.records import Records
from kopt_gpu.engines.job import Job


def records_of(job: Job, cost_type: type = np.int64) -> Records:
    target = cost_type(job.target or 0).item()
    return Records(*job.own_records(), has_target=job.target is not None, target=target)
