"""A rough solution of a dense QAP, by softassign."""

import dataclasses
from collections.abc import Generator

import numpy as np
from scipy import sparse

from kopt_gpu.engines import devices
from kopt_gpu.engines.job import Job
from kopt_gpu.methods.graphs.annealing import anneal
from kopt_gpu.methods.graphs.graph_pair import GraphPair
from kopt_gpu.problems import GraphCore, QAPCore
from kopt_gpu.problems.graphs.core import FREE

_STEPS = 50  # tabu search does the rest


def relaxed_solution(job: Job[QAPCore]) -> Generator[None, None, np.ndarray | None]:
    """It sees the whole problem at once, and so finds planted solutions that no swap leads towards.

    It runs on NumPy whatever the job's backend, so that all get the same. None after a halt.
    """
    pair = GraphPair(_as_graphs(job.core))
    on_host = dataclasses.replace(job, device=devices.find("numpy")[0])
    partners = yield from anneal(on_host, pair, features=None, feature_weight=0, steps=_STEPS)
    return None if partners is None else pair.turned(partners)


def _as_graphs(core: QAPCore) -> GraphCore:
    """A second layer is the first's transpose. A single one stands for each pair only once."""
    pairs_counted = 2 if core.layers == 1 else 1
    return GraphCore(
        distance=sparse.csr_array(core.distance_layers[0].astype(np.float64)),
        flow=sparse.csr_array(-core.flow_layers[0].astype(np.float64)),
        linear=sparse.csr_array(-pairs_counted * core.linear.T.astype(np.float64)),
        fixed=np.full(core.n, FREE),
    )
