"""Iterated Or-opt on the fused CUDA kernels. A warp has one run.

A job goes to the GPU in waves of runs, each of which is searched to its end. Only one wave's
instances, lists and tables are there at a time.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kopt_gpu.engines import city_tours
from kopt_gpu.engines.cuda.launch import WARP, Kernel, gpu_of
from kopt_gpu.engines.cuda.records import hand_over, new_records
from kopt_gpu.engines.cuda.tsp import batch, programs
from kopt_gpu.engines.cuda.tsp.instances import Instances, resident
from kopt_gpu.engines.cuda.tsp.lists import Listing, make_lists
from kopt_gpu.engines.cuda.tsp.or_opt.layout import PROGRESS_BYTES, Layout
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.kernels.cuda import Records
from kopt_gpu.kernels.or_opt import OrOptSettings
from kopt_gpu.problems import TSPCore

if TYPE_CHECKING:
    import cupy

_SEARCHING = 2  # search.cu's Stage, with which a run's progress begins


class Survey(NamedTuple):
    """As in survey.cu."""

    lists: cupy.ndarray
    table: cupy.ndarray | None
    sides: int
    n: int


class SurveyArguments(NamedTuple):
    """As in take_survey.cu."""

    instances: Instances
    listing: Listing
    survey: Survey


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
    records: Records
    pitch: int
    kicks: int
    budget: int


def or_opt(job: Job[TSPCore], plan: OrOptSettings) -> Search:
    """A single run reports after each launch. One that a halt keeps from beginning has any tour."""
    gpu = gpu_of(job)
    with gpu.ops.context():
        tours = city_tours.given_or_any_tours(job, gpu.cupy)
    waves = _Waves(job, plan)
    for first in range(0, len(tours), waves.size):
        if job.clock.halted:
            break
        runs = slice(first, first + waves.size)
        yield from waves.search(job.part(runs), tours[runs])
    yield _slice_of(job, tours)


def _slice_of(job: Job[TSPCore], tours: cupy.ndarray) -> Slice:
    with job.device.ops.context():
        return city_tours.slice_of(job.core, tours)


class _Waves:
    """A job's kernels, and the launches for each of its waves."""

    def __init__(self, job: Job[TSPCore], plan: OrOptSettings) -> None:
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

    def search(self, wave: Job[TSPCore], tours: cupy.ndarray) -> Search:
        """Improve `tours` in place, and yield between launches."""
        instances = resident(wave).exact
        survey = self._common_survey
        if survey is None:
            survey = self._empty_survey(len(wave.cores))
            lists = instances.instance_count * survey.sides * survey.n
            to_survey = functools.partial(SurveyArguments, instances, survey=survey)
            yield from make_lists(self._job, self._survey_kernel, lists, to_survey)
        if len(self._job.cores) == 1:
            self._common_survey = survey
        if self._layout.matrix_is_table:
            survey = survey._replace(table=instances.matrix)

        arguments = self._arguments(wave, instances, survey, tours)
        launches = self._search_kernel.until_finished(
            arguments, arguments.finished, threads=WARP, shared_bytes=self._layout.shared_bytes
        )
        for _ in launches:
            yield self._news(arguments) if len(self._job.keys) == 1 else None
        hand_over(wave, arguments.records)

    def _arguments(
        self, wave: Job[TSPCore], instances: Instances, survey: Survey, tours: cupy.ndarray
    ) -> SearchArguments:
        gpu = self._gpu
        runs = len(tours)
        builds_tours = wave.starts is None
        with gpu.ops.context():
            return SearchArguments(
                instances=instances,
                survey=survey,
                keys=gpu.upload(wave.keys),
                first_cities=gpu.upload(city_tours.first_cities(wave)) if builds_tours else None,
                best_tours=tours,
                progress=gpu.cupy.zeros((runs, PROGRESS_BYTES), np.uint8),
                memory=self._allocate(runs * self._layout.memory_bytes),
                finished=self._allocate(runs),
                records=new_records(wave),
                pitch=self._layout.pitch,
                kicks=self._kicks,
                budget=batch.BUDGET,
            )

    def _news(self, arguments: SearchArguments) -> Slice | None:
        """A single run's best tour, or None while its first tour is still being built."""
        hand_over(self._job, arguments.records)
        stage = self._gpu.download(arguments.progress).view(np.int32)[0, 0]
        return _slice_of(self._job, arguments.best_tours) if stage >= _SEARCHING else None

    def _empty_survey(self, instances: int) -> Survey:
        layout = self._layout
        return Survey(
            lists=self._allocate(instances * layout.list_bytes),
            table=self._allocate(instances * layout.table_bytes) if layout.table_bytes else None,
            sides=layout.sides,
            n=layout.n,
        )

    def _allocate(self, size: int) -> cupy.ndarray:
        """So many bytes, of any value."""
        with self._gpu.ops.context():
            return self._gpu.cupy.empty(size, np.uint8)
