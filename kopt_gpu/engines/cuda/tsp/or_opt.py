"""Iterated Or-opt on the fused CUDA kernels. A warp has one run.

A job goes to the GPU in waves of runs, each of which is searched to its end. Only one wave's
instances, tables and tours are there at a time, so a longer job needs no more of its memory.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines import city_tours
from kopt_gpu.engines.cuda.launch import WARP, Kernel, gpu_of, shared_limit
from kopt_gpu.engines.cuda.occupancy import multiprocessor_count
from kopt_gpu.engines.cuda.tsp import batch, programs
from kopt_gpu.engines.cuda.tsp.estimates import is_constrained
from kopt_gpu.engines.cuda.tsp.instances import Instances, instance_bytes, resident
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.kernels.or_opt import NEIGHBOURS, Plan
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy

# A table keeps float64 out of the search. At this size it takes 8 MB, and with larger ones a usual
# GPU would hold too few instances to be busy.
MOST_TABLED = 1024

# The sizes of the kernels' types, in bytes.
_LENGTH_BYTES = 8
_NEIGHBOUR_BYTES = 16
_PROGRESS_BYTES = 48
_CHUNK_BYTES = 16
_MEMORY_BYTES_PER_CITY = 11
_TOUR_BYTES_PER_CITY = 4
_OTHER_BYTES_PER_RUN = 16  # its key, its first city and a flag


class Survey(NamedTuple):
    """As in survey.cu."""

    lists: cupy.ndarray
    table: cupy.ndarray | None
    sides: int
    n: int


class SurveyArguments(NamedTuple):
    """As in take_survey.cu."""

    instances: Instances
    survey: Survey
    lists_made: cupy.ndarray
    finished: cupy.ndarray
    budget: int


class SearchArguments(NamedTuple):
    """As in search.cu."""

    instances: Instances
    survey: Survey
    keys: cupy.ndarray
    first_cities: cupy.ndarray | None
    best_tours: cupy.ndarray
    progress: cupy.ndarray
    memory: cupy.ndarray
    finished: cupy.ndarray
    pitch: int
    kicks: int
    budget: int


class Layout:
    """What a job keeps where on its GPU, and how many of its runs make a wave."""

    def __init__(self, job: Job[TSPCore]) -> None:
        rule = job.core.rule
        self.n = city_tours.city_count(job.core)
        self.sides = 2 if rule.kind == Kind.DIRECTED else 1
        self.matrix_is_table = rule.kind == Kind.MATRIX and not is_constrained(rule)
        self.makes_table = self.n <= MOST_TABLED and not self.matrix_is_table
        self.list_bytes = self.sides * self.n * NEIGHBOURS * _NEIGHBOUR_BYTES  # of an instance
        self.pitch = _CHUNK_BYTES * math.ceil(self.n / _CHUNK_BYTES)
        self.memory_bytes = _MEMORY_BYTES_PER_CITY * self.pitch  # of a run

        multiprocessors = multiprocessor_count(gpu_of(job).number)
        runs_each = math.ceil(len(job.keys) / multiprocessors)
        fit_in_shared = shared_limit(job) // self.memory_bytes
        self.in_shared = fit_in_shared >= min(runs_each, batch.FEWEST_WARPS)

        warps_each = batch.WARPS_PER_MULTIPROCESSOR
        self.most_warps = multiprocessors * warps_each
        if self.in_shared:
            warps_each = min(warps_each, fit_in_shared)
        fit_in_global = max(job.device.free_bytes() // self.bytes_per_run(job), 1)
        self.wave_size = min(multiprocessors * warps_each, fit_in_global)

    def bytes_per_run(self, job: Job[TSPCore]) -> int:
        """Of a run in a wave, with its instance unless all runs share one."""
        tour_bytes = _TOUR_BYTES_PER_CITY * self.n
        own = self.memory_bytes + tour_bytes + _PROGRESS_BYTES + _OTHER_BYTES_PER_RUN
        if len(job.cores) == 1:
            return own
        table_bytes = _LENGTH_BYTES * self.n**2 if self.makes_table else 0
        return own + instance_bytes(job.core) + self.list_bytes + table_bytes


def or_opt(job: Job[TSPCore], plan: Plan) -> Search:
    """A single run reports after each launch. One that a halt keeps from beginning has any tour."""
    tours = city_tours.given_or_any_tours(job)
    waves = _Waves(job, plan)
    size = waves.layout.wave_size
    for first in range(0, len(tours), size):
        if job.clock.halted:
            break
        runs = slice(first, first + size)
        yield from waves.search(job.part(runs), tours[runs])
    yield city_tours.slice_of(job.core, tours)


class _Waves:
    """A job's kernels, and the launches for each of its waves."""

    def __init__(self, job: Job[TSPCore], plan: Plan) -> None:
        self.layout = Layout(job)
        self._job = job
        self._gpu = gpu_of(job)
        self._kicks = plan.kicks
        self._common_survey: Survey | None = None  # if all runs share one instance
        tabled = self.layout.makes_table or self.layout.matrix_is_table
        search = programs.or_opt_search(job.core, tabled=tabled, in_shared=self.layout.in_shared)
        self._search_kernel = Kernel(job, search)
        self._survey_kernel = Kernel(job, programs.or_opt_survey(job.core))

    def search(self, wave: Job[TSPCore], tours: np.ndarray) -> Search:
        """Improve `tours` in place, and yield between launches."""
        instances = resident(wave).instances
        survey = self._common_survey
        if survey is None:
            survey = self._empty_survey(len(wave.cores))
            yield from self._take_survey(instances, survey)
        if len(self._job.cores) == 1:
            self._common_survey = survey
        if self.layout.matrix_is_table:
            survey = survey._replace(table=instances.matrix)

        runs = len(tours)
        builds_tours = wave.starts is None
        arguments = SearchArguments(
            instances=instances,
            survey=survey,
            keys=self._upload(wave.keys),
            first_cities=self._upload(city_tours.first_cities(wave)) if builds_tours else None,
            best_tours=self._upload(tours),
            progress=self._upload(np.zeros((runs, _PROGRESS_BYTES), np.uint8)),
            memory=self._allocate(runs * self.layout.memory_bytes),
            finished=self._allocate(runs),
            pitch=self.layout.pitch,
            kicks=self._kicks,
            budget=batch.BUDGET,
        )
        shared_bytes = self.layout.memory_bytes if self.layout.in_shared else 0
        for _ in self._launches(self._search_kernel, arguments, shared_bytes):
            yield self._news(arguments.best_tours, tours) if len(self._job.keys) == 1 else None
        tours[:] = self._download(arguments.best_tours)

    def _news(self, best_tours: cupy.ndarray, first_tours: np.ndarray) -> Slice | None:
        """Nothing while a run has only the tour that stands in for its first."""
        found = self._download(best_tours)
        if self._job.starts is None and np.array_equal(found, first_tours):
            return None
        return city_tours.slice_of(self._job.core, found)

    def _empty_survey(self, instances: int) -> Survey:
        layout = self.layout
        table_bytes = instances * _LENGTH_BYTES * layout.n**2
        return Survey(
            lists=self._allocate(instances * layout.list_bytes),
            table=self._allocate(table_bytes) if layout.makes_table else None,
            sides=layout.sides,
            n=layout.n,
        )

    def _take_survey(self, instances: Instances, survey: Survey) -> Iterator[None]:
        lists = instances.instance_count * survey.sides * survey.n
        blocks = min(lists, self.layout.most_warps)
        arguments = SurveyArguments(
            instances=instances,
            survey=survey,
            lists_made=self._upload(np.zeros(blocks, np.int32)),
            finished=self._allocate(blocks),
            budget=batch.BUDGET,
        )
        return self._launches(self._survey_kernel, arguments)

    def _launches(
        self, kernel: Kernel, arguments: SurveyArguments | SearchArguments, shared_bytes: int = 0
    ) -> Iterator[None]:
        """Launch until all blocks have finished, or the clock halts. It yields in between."""
        blocks = len(arguments.finished)
        while not self._job.clock.halted:
            kernel.launch(arguments, blocks=blocks, threads=WARP, shared_bytes=shared_bytes)
            if self._download(arguments.finished).all():  # this waits for the launch
                return
            yield

    def _allocate(self, size: int) -> cupy.ndarray:
        """So many bytes, of any value."""
        with self._gpu.ops.context():
            return self._gpu.cupy.empty(size, np.uint8)

    def _upload(self, array: np.ndarray) -> cupy.ndarray:
        with self._gpu.ops.context():
            return self._gpu.ops.to_device(np.ascontiguousarray(array))

    def _download(self, array: cupy.ndarray) -> np.ndarray:
        with self._gpu.ops.context():
            return self._gpu.ops.to_host(array)
