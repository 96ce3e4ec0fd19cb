"""Parts of a batch as tasks on a Dask cluster."""

import dataclasses
import functools
import math
import pickle
import queue
import time
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from kopt_gpu.driver import dispatch
from kopt_gpu.driver.batch import Batch, Chunk, run_batch
from kopt_gpu.driver.trial import Outlook
from kopt_gpu.driver.workers import Finished, Part, Site, limited
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.errors import InputError
from kopt_gpu.kernels.libraries import to_host
from kopt_gpu.ops.jobs import MOST_RUNS, capacity
from kopt_gpu.problems import Core, Translation

if TYPE_CHECKING:
    from distributed import Client, Future

_PART_SECONDS = 0.5  # long beside the milliseconds that Dask spends on a task
_RECOUNT_SECONDS = 0.1  # between two counts of the workers; each is a message to the scheduler
_MOST_CHOICES = 256

_chosen: dict[Hashable, Device] = {}  # on a worker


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
    """All the threads of a cluster, with `backlog` lanes for each. More may join at any time."""

    def __init__(
        self,
        client: "Client",
        batches: Sequence[Batch],
        backend: str,
        outlook: Outlook,
        clock: Clock,
        backlog: int,
    ) -> None:
        self._client = client
        self._backend = backend
        self._outlook = outlook
        self._clock = clock
        self._backlog = backlog
        self.site = Site(lanes=backlog, capacity=MOST_RUNS, part_seconds=_PART_SECONDS)
        self._lanes_given = 0
        self._count_threads()
        self._widths: set[int] = set()  # of the workers' devices
        self._tasks: dict[int, _Task] = {}  # by lane; Dask cancels a task once it is dropped
        self._ended_lanes: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        problems = batches[0].problems
        one_problem = batches[0].has_one_problem and all(b.problems is problems for b in batches)
        self._shared = share(client, problems.for_job(on_host=True)) if one_problem else None

    def _count_threads(self) -> None:
        threads = sum(self._client.nthreads().values())
        self.site.lanes = max(self.site.lanes, threads * self._backlog)
        self._counted_at = time.monotonic()

    def new_lanes(self) -> Sequence[int]:
        if time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            self._count_threads()
        lanes = range(self._lanes_given, self.site.lanes)
        self._lanes_given = self.site.lanes
        return lanes

    def start(self, part: Part) -> None:
        batch = part.batch
        problems = batch.problems.for_job(on_host=True) if self._shared is None else None
        sent = dataclasses.replace(
            batch,
            problems=problems,  # type: ignore[arg-type]  # the worker puts in those that are shared
            starts=None if batch.starts is None else to_host(batch.starts),
        )
        threads = self.site.lanes // self._backlog
        future = self._client.submit(
            _run_remotely,
            sent,
            shared=self._shared,
            backend=self._backend,
            outlook=self._outlook._replace(runs=math.ceil(self._outlook.runs / threads)),
            seconds=min(part.seconds, self._clock.left),
            pure=False,
        )
        self._tasks[part.lane] = _Task(part, future)
        future.add_done_callback(functools.partial(self._note_end, part.lane))

    def wait(self) -> list[Finished] | None:
        try:
            lane = self._ended_lanes.get(timeout=_RECOUNT_SECONDS)
        except queue.Empty:
            return []
        if lane is None:
            self._tasks.clear()
            return None
        task = self._tasks.pop(lane)
        chunks, width = task.future.result()  # a timeout would cancel the transfer
        self._widths.add(width)
        self.site.width = min(self._widths)  # a part may go to any worker
        return [Finished(task.part, chunks)]

    def close(self) -> None:
        self._ended_lanes.put(None)

    def _note_end(self, lane: int, _: "Future") -> None:
        self._ended_lanes.put(lane)


def _run_remotely(
    batch: Batch,
    *,
    shared: Translation[Core] | None,
    backend: str,
    outlook: Outlook,
    seconds: float,
) -> tuple[list[Chunk], int]:
    """Do a part on a worker's own device, and also return that device's width."""
    if shared is not None:
        batch = dataclasses.replace(batch, problems=shared)
    device = _device_for(batch, backend, outlook)
    size = capacity(batch.method, batch.core, device)
    chunks = []
    with limited(Clock(), seconds) as clock:
        clock.adopt_thread()
        for first in range(0, len(batch), size):
            piece = batch.cut(first, first + size)
            share = clock.left * len(piece) / (len(batch) - first) if batch.timed else math.inf
            with limited(clock, share) as own_clock:
                chunks += run_batch(piece, device, own_clock)
    return chunks, engine_of(device).width_for(batch.core, device) if batch.method.batched else 1


def _device_for(batch: Batch, backend: str, outlook: Outlook) -> Device:
    """A worker makes one trial for a call; and again for larger parts, if they bring instances."""
    tried = 0 if batch.has_one_problem else len(batch).bit_length()
    key = batch.method, batch.core.n, batch.seed, backend, outlook, tried
    device = _chosen.get(key) or dispatch.devices_for(batch, backend, outlook, Clock())[0]
    if len(_chosen) >= _MOST_CHOICES:
        _chosen.clear()
    _chosen[key] = device
    return device
