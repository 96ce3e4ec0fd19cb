"""The annealed relaxation of a QAP, as a method."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.errors import InputError, real_number, whole_number
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import QAP
from kopt_gpu.problems.graphs.core import GraphCore

_MOST_STEPS = 10**6
_MOST_FEATURE_WEIGHT = 1000


@dataclass(frozen=True, kw_only=True)
class Softassign(Method[GraphCore]):
    """Softassign: the annealed relaxation of a QAP, which suits graph matching.

    In place of a permutation it keeps a matrix of shares, whose rows and columns add up to 1. Each
    step finds what every pair would gain given the others' shares, and moves towards the shares
    that Sinkhorn's scaling makes of that. They are driven to 0 and 1, and then rounded. Where kept
    edges are a gain, it also favours pairs of nodes that look alike in degree and clustering.

    It is all matrix products in float32, and runs on every backend, but its results differ a little
    between them. It keeps several n×n arrays, and takes a size of up to 16,000.

    Parameters
    ----------
    steps : int, default 150
        The number of steps. More anneal more slowly, which is surer.
    feature_weight : float, default 0.25
        How much looking alike counts, from 0 to 1,000. More suits graphs with few edges at a node,
        or with little noise.

    Raises
    ------
    InputError
        If a parameter is out of its range.

    Examples
    --------
    >>> import numpy as np
    >>> import kopt_gpu as kopt
    >>> random = np.random.default_rng(0)
    >>> graph = np.triu(random.random((40, 40)) < 0.15, 1)
    >>> order = random.permutation(40)
    >>> problem = kopt.QAP(graph, graph[order][:, order], maximize=True)
    >>> kopt.solve(problem, kopt.Softassign(), seed=1).cost == int(graph.sum())
    True
    """

    name: ClassVar[str] = "softassign"
    solves = QAP
    on_graphs = True
    most_size = 16_000

    steps: int = 150
    feature_weight: float = 0.25

    def __post_init__(self) -> None:
        whole_number("steps", self.steps, 1, _MOST_STEPS)
        if not 0 <= real_number("feature_weight", self.feature_weight) <= _MOST_FEATURE_WEIGHT:
            raise InputError(
                f"feature_weight must be from 0 to {_MOST_FEATURE_WEIGHT:,}, "
                f"not {self.feature_weight}"
            )

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    def search(self, job: Job[GraphCore]) -> Search:
        with job.clock.paused():
            from kopt_gpu.methods.graphs.annealing import anneal
            from kopt_gpu.methods.graphs.features import features, triangles_by_products
            from kopt_gpu.methods.graphs.graph_pair import GraphPair

        first = job.first_solutions()
        yield Slice(first)
        first_cost = job.core.costs(first)[0]  # now, so that less is left to do after a halt
        tally = Tally(job)
        tally.note(first_cost)
        if job.clock.halted:
            return
        pair = GraphPair(job.core)
        random = np.random.default_rng(job.keys[0])
        looks = features(pair, triangles_by_products, random, job.clock) if pair.attracts else None
        partners = yield from anneal(job, pair, looks, self.feature_weight, int(self.steps))
        if partners is None:
            return
        found = pair.turned(partners)[None]
        cost = job.core.costs(found)[0]
        tally.note(cost, int(self.steps))
        if cost <= first_cost:
            yield Slice(found)
