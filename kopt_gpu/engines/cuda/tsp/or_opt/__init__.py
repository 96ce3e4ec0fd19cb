"""Iterated Or-opt on the fused CUDA kernels. A warp has one run.

A job goes to the GPU in waves of runs, each of which is searched to its end. Only one wave's
instances, tables and tours are there at a time, so a longer job needs no more of its memory.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines import city_tours
from kopt_gpu.engines.cuda.launch import WARP, Kernel, gpu_of
from kopt_gpu.engines.cuda.tsp import batch, programs
from kopt_gpu.engines.cuda.tsp.instances import Instances, resident
from kopt_gpu.engines.cuda.tsp.or_opt.layout import PROGRESS_BYTES, Layout
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.or_opt import Plan
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy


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


def or_opt(job: Job[TSPCore], plan: Plan) -> Search:
    """A single run reports after each launch. One that a halt keeps from beginning has any tour."""
    tours = city_tours.given_or_any_tours(job)
    waves = _Waves(job, plan)
    for first in range(0, len(tours), waves.size):
        if job.clock.halted:
            break
        runs = slice(first, first + waves.size)
        yield from waves.search(job.part(runs), tours[runs])
    yield city_tours.slice_of(job.core, tours)


class _Waves:
    """A job's kernels, and the launches for each of its waves."""

    def __init__(self, job: Job[TSPCore], plan: Plan) -> None:
        self._layout = Layout(job)
        self._job = job
        self._gpu = gpu_of(job)
        self._kicks = plan.kicks
        self._common_survey: Survey | None = None  # if all runs share one instance
        search = programs.or_opt_search(
            job.core,
            tabled=self._layout.table_bytes > 0 or self._layout.matrix_is_table,
            in_shared=self._layout.shared_bytes > 0,
        )
        self._search_kernel = Kernel(job, search)
        self._survey_kernel = Kernel(job, programs.or_opt_survey(job.core))
        self.size = self._layout.wave_size(self._search_kernel.registers)

    def search(self, wave: Job[TSPCore], tours: np.ndarray) -> Search:
        """Improve `tours` in place, and yield between launches."""
        instances = resident(wave).instances
        survey = self._common_survey
        if survey is None:
            survey = self._empty_survey(len(wave.cores))
            yield from self._take_survey(instances, survey)
        if len(self._job.cores) == 1:
            self._common_survey = survey
        if self._layout.matrix_is_table:
            survey = survey._replace(table=instances.matrix)

        runs = len(tours)
        builds_tours = wave.starts is None
        arguments = SearchArguments(
            instances=instances,
            survey=survey,
            keys=self._upload(wave.keys),
            first_cities=self._upload(city_tours.first_cities(wave)) if builds_tours else None,
            best_tours=self._upload(tours),
            progress=self._upload(np.zeros((runs, PROGRESS_BYTES), np.uint8)),
            memory=self._allocate(runs * self._layout.memory_bytes),
            finished=self._allocate(runs),
            pitch=self._layout.pitch,
            kicks=self._kicks,
            budget=batch.BUDGET,
        )
        for _ in self._launches(self._search_kernel, arguments, self._layout.shared_bytes):
            yield self._news(arguments.best_tours, tours) if len(self._job.keys) == 1 else None
        tours[:] = self._download(arguments.best_tours)

    def _news(self, best_tours: cupy.ndarray, stand_ins: np.ndarray) -> Slice | None:
        """A single run's best tour, or None while its first tour is still being built."""
        found = self._download(best_tours)
        if self._job.starts is None and np.array_equal(found, stand_ins):
            return None
        return city_tours.slice_of(self._job.core, found)

    def _empty_survey(self, instances: int) -> Survey:
        layout = self._layout
        return Survey(
            lists=self._allocate(instances * layout.list_bytes),
            table=self._allocate(instances * layout.table_bytes) if layout.table_bytes else None,
            sides=layout.sides,
            n=layout.n,
        )

    def _take_survey(self, instances: Instances, survey: Survey) -> Iterator[None]:
        lists = instances.instance_count * survey.sides * survey.n
        blocks = min(lists, self._layout.most_warps)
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
