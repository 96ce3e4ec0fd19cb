"""Parts of a batch as tasks on a Dask cluster."""

import dataclasses
import functools
import math
import pickle
import queue
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from kopt_gpu.driver import dispatch
from kopt_gpu.driver.batch import MOST_RUNS, Batch, Chunk, capacity, run_batch
from kopt_gpu.driver.workers import Finished, Part, Site, limited
from kopt_gpu.engines.clock import Clock
from kopt_gpu.errors import InputError
from kopt_gpu.problems import Core

if TYPE_CHECKING:
    from distributed import Client, Future

_PART_SECONDS = 0.5  # long beside the milliseconds that Dask spends on a task


class _Task(NamedTuple):
    part: Part
    future: "Future"


def check_client(client: object) -> None:
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}")


def share(client: "Client", value: object) -> "Future":
    """Send a value to each worker once. A task, unlike scattered data, survives their deaths."""
    return client.submit(pickle.loads, pickle.dumps(value), pure=False)


class ClusterWorker:
    """All the threads of a cluster, with `backlog` lanes for each."""

    def __init__(
        self, client: "Client", batches: Sequence[Batch], backend: str, clock: Clock, backlog: int
    ) -> None:
        threads = max(sum(client.nthreads().values()), 1)
        self.lanes = range(threads * backlog)
        self.site = Site(lanes=len(self.lanes), capacity=MOST_RUNS, part_seconds=_PART_SECONDS)
        self._client = client
        self._backend = backend
        self._clock = clock
        self._runs = max(len(batch) for batch in batches)
        self._tasks: dict[int, _Task] = {}  # by lane; Dask cancels a task once it is dropped
        self._ended_lanes: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        one_problem = len(batches) == 1 and len(batches[0].cores) == 1
        self._shared_cores = share(client, batches[0].cores) if one_problem else None

    def start(self, part: Part) -> None:
        batch = part.batch
        if self._shared_cores is not None:
            batch = dataclasses.replace(batch, cores=())
        future = self._client.submit(
            _run_remotely,
            batch,
            shared_cores=self._shared_cores,
            backend=self._backend,
            runs=self._runs,
            seconds=min(part.seconds, self._clock.left),
            pure=False,
        )
        self._tasks[part.lane] = _Task(part, future)
        future.add_done_callback(functools.partial(self._note_end, part.lane))

    def wait(self) -> Finished | None:
        lane = self._ended_lanes.get()
        if lane is None:
            self._tasks.clear()
            return None
        task = self._tasks.pop(lane)
        return Finished(task.part, task.future.result())  # a timeout would cancel the transfer

    def close(self) -> None:
        self._ended_lanes.put(None)

    def _note_end(self, lane: int, _: "Future") -> None:
        self._ended_lanes.put(lane)


def _run_remotely(
    batch: Batch, *, shared_cores: Sequence[Core] | None, backend: str, runs: int, seconds: float
) -> list[Chunk]:
    """Do a part on a worker's own device. `runs` is the size of the call, for choosing that."""
    if shared_cores is not None:
        batch = dataclasses.replace(batch, cores=shared_cores)
    device = dispatch.choose(backend, batch.method, batch.cores[0].n, runs)[0]
    size = capacity(batch, device)
    chunks = []
    with limited(Clock(), seconds) as clock:
        clock.adopt_thread()
        for first in range(0, len(batch), size):
            piece = batch.cut(first, first + size)
            share = clock.left * len(piece) / (len(batch) - first) if batch.timed else math.inf
            with limited(clock, share) as own_clock:
                chunks += run_batch(piece, device, own_clock)
    return chunks
