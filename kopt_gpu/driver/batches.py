"""Many independent runs, cut into chunks for threads, devices or a Dask cluster."""

import collections
import dataclasses
import pickle
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.driver import dispatch
from kopt_gpu.driver.run import Run
from kopt_gpu.engines import devices as backends
from kopt_gpu.engines.clock import SLICE_SECONDS, Clock, next_size
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.job import Job, finish
from kopt_gpu.errors import InputError
from kopt_gpu.kernels import rng
from kopt_gpu.methods import Method

_REMOTE_SECONDS = 0.5
_MOST_RUNS = 2**16  # in a chunk


@dataclass(frozen=True)
class Batch:
    """Runs of one method on problems of one shape. Run i has the key of `numbers[i]`."""

    cores: Sequence[Any]  # one for all the runs, or one for each
    method: Method
    seed: int
    numbers: Sequence[int]
    starts: np.ndarray | None

    def part(self, first: int, last: int) -> "Batch":
        cores = self.cores[first:last] if len(self.cores) > 1 else self.cores
        starts = None if self.starts is None else self.starts[first:last]
        return Batch(cores, self.method, self.seed, self.numbers[first:last], starts)


class Chunk(NamedTuple):
    solutions: np.ndarray
    costs: np.ndarray | None  # the cores'
    seconds: float
    complete: bool
    backend: str
    fitted: int = _MOST_RUNS  # the most runs that fitted in memory, if some did not


def run_chunk(batch: Batch, device: Device, clock: Clock) -> Chunk:
    """Do all the runs of a batch: at once, or in halves if memory runs out."""
    began, count = clock.seconds, len(batch.numbers)
    keys = rng.run_keys(batch.seed, np.asarray(batch.numbers))
    job = Job(batch.cores, keys, batch.starts, device, clock)
    try:
        last = finish(batch.method.search(job))
    except Exception as error:
        if count == 1 or not backends.out_of_memory(error):
            raise
    else:
        solutions, costs = (job.first_solutions(), None) if last is None else last[:2]
        return Chunk(solutions, costs, clock.seconds - began, not clock.halted, device.backend)
    half = count // 2
    left, right = (
        run_chunk(batch.part(*ends), device, clock) for ends in ((0, half), (half, count))
    )
    solutions, fitted = np.vstack([left.solutions, right.solutions]), min(half, left.fitted)
    return Chunk(solutions, None, clock.seconds - began, right.complete, device.backend, fitted)


def _capacity(batch: Batch, device: Device) -> int:
    if not batch.method.batched:
        return 1
    core = batch.cores[0]
    each = device.engine.bytes_per_run(core, batch.method.bytes_per_run(core))
    return 1 << (min(max(device.free_bytes() // each, 1), _MOST_RUNS).bit_length() - 1)


def _in_order(
    batch: Batch,
    run: Run,
    submit: Callable[[Batch], Any],
    workers: int,
    sizes: tuple[int, int, float],
) -> Iterator[tuple[int, Chunk]]:
    """Keep the workers fed, and give back each chunk with the number of its first run."""
    size, most, seconds = sizes
    pending: collections.deque[tuple[int, Any]] = collections.deque()
    count, given = len(batch.numbers), 0
    while True:
        while given < count and len(pending) < 3 * workers and not (given and run.reason):
            share = -(-(count - given if seconds else count) // workers)
            last = min(given + min(size, most, share), count)
            pending.append((given, submit(batch.part(given, last))))
            given = last
        if not pending:
            return
        first, future = pending.popleft()
        if (chunk := run.wait(future)) is None:
            return
        yield first, chunk
        if not chunk.complete:
            return
        most = min(most, chunk.fitted)
        size = next_size(len(chunk.solutions), chunk.seconds, seconds) if seconds else most


def locally(
    batch: Batch, run: Run, devices: list[Device], threads: int, pool: Any
) -> Iterator[tuple[int, Chunk]]:
    """On each device of an accelerator or of JAX, or else on each thread."""
    idle: queue.SimpleQueue[Device] = queue.SimpleQueue()
    workers = devices * (threads if devices[0].backend in ("numba", "numpy") else 1)
    for device in workers:
        idle.put(device)

    def work(part: Batch) -> Chunk:
        device = idle.get()
        try:
            return run_chunk(part, device, run.clock)
        finally:
            idle.put(device)

    with run.clock.paused():
        most = min(_capacity(batch, device) for device in devices)
    # Array kernels want full batches. Compiled ones are as fast on small chunks.
    sizes = (1, most, SLICE_SECONDS) if devices[0].backend == "numba" else (most, most, 0.0)
    return _in_order(batch, run, lambda part: pool.submit(work, part), len(workers), sizes)


def _on_worker(batch: Batch, shared: Any, backend: str, runs: int, seconds: float) -> Chunk:
    batch = dataclasses.replace(batch, cores=shared or batch.cores)
    device, clock = dispatch.choose(backend, batch.method, batch.cores[0].n, runs)[0], Clock()
    clock.adopt_thread()
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), clock.halt.fill, [1])
    timer.start()
    try:
        size = _capacity(batch, device)
        firsts = range(0, len(batch.numbers), size)
        parts = [run_chunk(batch.part(first, first + size), device, clock) for first in firsts]
    finally:
        timer.cancel()
    costs = [part.costs for part in parts if part.costs is not None]
    return Chunk(
        np.vstack([part.solutions for part in parts]),
        np.concatenate(costs) if len(costs) == len(parts) else None,
        sum(part.seconds for part in parts),
        parts[-1].complete,
        device.backend,
    )


def share(client: Any, value: Any) -> Any:
    """Send a value to each worker once. A task, unlike scattered data, survives their deaths."""
    return client.submit(pickle.loads, pickle.dumps(value), pure=False)


def check_client(client: Any) -> None:
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}")


def on_cluster(batch: Batch, run: Run, backend: str, client: Any) -> Iterator[tuple[int, Chunk]]:
    check_client(client)
    dispatch.check_backend(backend, batch.method)
    shared = share(client, batch.cores) if len(batch.cores) == 1 else None

    def submit(part: Batch) -> Any:
        part = part if shared is None else dataclasses.replace(part, cores=())
        arguments = part, shared, backend, len(batch.numbers), run.clock.left
        return client.submit(_on_worker, *arguments, pure=False)

    workers = max(sum(client.nthreads().values()), 1)
    return _in_order(batch, run, submit, workers, (1, _MOST_RUNS, _REMOTE_SECONDS))
