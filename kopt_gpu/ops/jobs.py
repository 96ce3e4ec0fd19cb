"""From users' solutions to a job, where its device wants them. The driver starts here too."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.job import Job, Records
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.kernels import rng
from kopt_gpu.kernels.libraries import Array, to_host
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core, Renumbering

MOST_RUNS = 2**16  # in one job; this fills the largest GPU many times over


def capacity(method: Method[Core], core: Core, device: Device) -> int:
    """How many runs one job may hold on a device: a power of two."""
    if not method.batched:
        return 1
    bytes_per_run = engine_of(device).bytes_per_run(core, method.bytes_per_run(core))
    runs = min(max(device.free_bytes() // bytes_per_run, 1), MOST_RUNS)
    return 1 << (runs.bit_length() - 1)


def works_on_device(method: Method[Core], device: Device) -> bool:
    """Whether cores and solutions stay on the device. Other methods look at them on the host."""
    return method.batched and device.takes_device_arrays


def keys_for(method: Method[Core], device: Device, seed: int, runs: Sequence[int]) -> Array:
    """Those of the runs with these numbers, where the method reads them."""
    if not works_on_device(method, device):
        return rng.run_keys(seed, runs)
    from kopt_gpu.engines import cuda

    return cuda.run_keys(device, seed, runs)


def job_for(
    method: Method[Core],
    problems: Renumbering[Core],
    keys: Array,
    starts: Array | None,
    device: Device,
    clock: Clock,
    timed: bool = False,
    threads: int = 1,
    pool: Executor | None = None,
    records: Records | None = None,
    target: float | None = None,
) -> Job[Core]:
    """`starts` are checked solutions. Call it in the device's context."""
    if starts is not None:
        move = device.ops.to_device if works_on_device(method, device) else to_host
        starts = problems.encode(move(starts))
    # A stack makes a new core each time, and engines keep what they learn with the object.
    cores = [problems.core] if len(problems.cores) == 1 else problems.cores
    job = Job(cores, keys, starts, device, clock, problems, timed, threads, pool, records, target)
    if starts is not None or not problems.is_restricted:
        return job
    # No search ends worse than it began, so from allowed starts it ends with allowed solutions.
    return dataclasses.replace(job, starts=problems.encode(problems.decode(job.first_solutions())))
