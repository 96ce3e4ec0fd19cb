"""What an `or-opt` job keeps where on its GPU, and how many of its runs make a wave."""

import math

from kopt_gpu.engines import city_tours
from kopt_gpu.engines.cuda.launch import WARP, gpu_of, shared_limit
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count, multiprocessor_of
from kopt_gpu.engines.cuda.tsp import batch
from kopt_gpu.engines.cuda.tsp.estimates import is_constrained
from kopt_gpu.engines.cuda.tsp.instances import instance_bytes
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.kernels.or_opt import NEIGHBOURS
from kopt_gpu.problems import TSPCore

# A table of lengths keeps float64 out of the search. At this size it takes 128 MB, and a run that
# cannot have its memory has no smaller part to fall back on.
MOST_TABLED = 4096
_SHARE_FOR_TABLES = 0.5  # of the job's memory; the rest is for instances, lists and tours

# The sizes of the kernels' types, in bytes.
PROGRESS_BYTES = 48
_LENGTH_BYTES = 8
_NEIGHBOUR_BYTES = 16
_CHUNK_BYTES = 16
_MEMORY_BYTES_PER_CITY = 11
_TOUR_BYTES_PER_CITY = 4
_OTHER_BYTES_PER_RUN = 16  # its key, its first city and a flag


class Layout:
    def __init__(self, job: Job[TSPCore]) -> None:
        self._job = job
        self._device = gpu_of(job).number
        self._multiprocessors = multiprocessor_count(self._device)
        self._free_bytes = job.device.free_bytes()

        rule = job.core.rule
        self.n = city_tours.city_count(job.core)
        self.sides = 2 if rule.kind == Kind.DIRECTED else 1
        self.matrix_is_table = rule.kind == Kind.MATRIX and not is_constrained(rule)

        # Of an instance.
        self.list_bytes = self.sides * self.n * NEIGHBOURS * _NEIGHBOUR_BYTES
        self.table_bytes = self._table_bytes()

        # Of a run: the struct Memory.
        self.pitch = _CHUNK_BYTES * math.ceil(self.n / _CHUNK_BYTES)
        self.memory_bytes = _MEMORY_BYTES_PER_CITY * self.pitch
        self.shared_bytes = self.memory_bytes if self._fits_in_shared() else 0

    def _table_bytes(self) -> int:
        """It is 0 if no table is made: if too few would fit to keep the GPU busy, for example."""
        if self.matrix_is_table or self.n > MOST_TABLED:
            return 0
        table_bytes = _LENGTH_BYTES * self.n**2
        tables = min(len(self._job.cores), self._multiprocessors * batch.FEWEST_WARPS)
        return table_bytes if tables * table_bytes <= _SHARE_FOR_TABLES * self._free_bytes else 0

    def _fits_in_shared(self) -> bool:
        runs_each = math.ceil(len(self._job.keys) / self._multiprocessors)
        sharers = min(runs_each, batch.FEWEST_WARPS)
        return sharers * self.memory_bytes <= shared_limit(self._job)

    def wave_size(self, registers: int) -> int:
        """For a search kernel with so many registers. Its blocks fill the GPU in whole rounds."""
        multiprocessor = multiprocessor_of(self._device)
        resident = multiprocessor.resident_blocks(WARP, registers, self.shared_bytes)
        per_round = min(max(resident, 1), batch.WARPS_PER_MULTIPROCESSOR)
        rounds = batch.WARPS_PER_MULTIPROCESSOR // per_round
        return min(self._multiprocessors * per_round * rounds, self._runs_that_fit())

    def _runs_that_fit(self) -> int:
        tour_bytes = _TOUR_BYTES_PER_CITY * self.n
        per_run = self.memory_bytes + tour_bytes + PROGRESS_BYTES + _OTHER_BYTES_PER_RUN
        per_instance = instance_bytes(self._job.core) + self.list_bytes + self.table_bytes
        if len(self._job.cores) == 1:
            return max((self._free_bytes - per_instance) // per_run, 1)
        return max(self._free_bytes // (per_instance + per_run), 1)
