"""What `auto` tries beside its population, where one matrix is sparse and the other is not.

Such a problem asks to lay a graph on the pairs that are nearest. A local optimum lays many small
parts well, and no few swaps can turn one of those round.
"""

import dataclasses
from typing import cast

import numpy as np

from kopt_gpu.engines import devices
from kopt_gpu.engines.job import Job
from kopt_gpu.methods.auto.evolution import Breeding, Finds
from kopt_gpu.methods.auto.structure import is_sparse
from kopt_gpu.methods.qap.tabu import Improved, improve
from kopt_gpu.methods.qap.tempering import Tempering
from kopt_gpu.problems import GraphCore, QAPCore
from kopt_gpu.problems.graphs.core import FREE

_LEAST_SIZE = 26  # the population alone soon solves a smaller problem
_LEAST_MOVES_PER_LOCATION = 100  # a smaller budget cannot spare the time to set them up


def alternatives(job: Job[QAPCore], breeding: Breeding) -> list[Finds]:
    """They are sequential, so they run on Numba whatever the job's backend."""
    core = job.core
    one_is_sparse = is_sparse(core.distance_layers[0]) != is_sparse(core.flow_layers[0])
    can_spare = breeding.budget > _LEAST_MOVES_PER_LOCATION * core.n
    if not (one_is_sparse and can_spare and core.n >= _LEAST_SIZE):
        return []
    with job.clock.paused():
        on_host = dataclasses.replace(job, device=devices.find("numba")[0])
    return [_match_to_nearest(on_host.child(0), breeding), _temper(on_host.child(1))]


def _match_to_nearest(job: Job[QAPCore], breeding: Breeding) -> Finds:
    """Graph matching grows a solution along the edges. Tabu search then heeds their weights."""
    with job.clock.paused():
        from kopt_gpu.methods.auto.matcher import Matcher

    graph_job = dataclasses.replace(cast("Job[GraphCore]", job), cores=[_as_graphs(job.core)])
    matcher = Matcher(graph_job, start=graph_job.first_solutions()[0])
    for turn, piece in enumerate(matcher.search()):
        if piece is None:
            yield None
        else:
            yield improve(job.child(turn, starts=piece.solutions), breeding.plan)


def _as_graphs(core: QAPCore) -> GraphCore:
    """The sparse matrix's edges, and as many of the other's pairs: those that suit them best."""
    from scipy.sparse import csr_array

    distance = core.distance_layers[0]
    flow = core.flow_layers[0]
    if is_sparse(flow):
        distance = _cheapest_pairs(distance, edges=flow)
    else:
        flow = _cheapest_pairs(flow, edges=distance)
    return GraphCore(
        distance=csr_array(distance != 0, dtype=np.int64),
        flow=csr_array(flow != 0, dtype=np.int64),
        linear=csr_array((core.n, core.n), dtype=np.int64),
        fixed=np.full(core.n, FREE),
    )


def _cheapest_pairs(matrix: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Whether each is among the cheapest for an edge to land on. Ties are all in."""
    prices = matrix * np.sign(edges.sum(dtype=np.float64))
    np.fill_diagonal(prices, np.inf)
    last = max(int(np.count_nonzero(edges)) - 1, 0)
    return prices <= np.partition(prices, last, axis=None)[last]


def _temper(job: Job[QAPCore]) -> Finds:
    """With sparse flows a swap changes few rows of its table, so it is several times cheaper."""
    for piece in Tempering().search(job):
        yield None if piece is None else Improved(piece.solutions, job.core.costs(piece.solutions))
