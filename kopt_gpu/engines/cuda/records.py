"""A job's records and its target, as the fused kernels take them."""

import numpy as np

from kopt_gpu.engines.cuda.launch import gpu_of
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.cuda import Records


def new_records(job: Job, cost_type: type = np.int64) -> Records:
    gpu = gpu_of(job)
    with gpu.ops.context():
        counts = gpu.cupy.zeros((len(job.keys), 2), np.int32)
    return Records(counts, cost_type(job.target or 0), has_target=job.target is not None)


def hand_over(job: Job, records: Records) -> None:
    """Only a job that wants them pays for the transfer."""
    if job.records is not None:
        job.records.take_counts(gpu_of(job).download(records.counts))
