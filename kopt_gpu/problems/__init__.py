"""The problems: validated once, reduced to one core form each, and costed exactly.

Each problem has three parts. `QAP` is what users pose and read, `QAPCore` is the one form that the
kernels search, and `QAPReduction` translates between the two. The TSP's parts are named likewise.
A batch has the same parts, with a stack of cores; a single problem is reduced as a batch of one.
A batch of arrays on a GPU is checked and reduced there.
A QAP has two more cores, for sparse matrices: `GraphCore`, whose reduction is
`reduction_of(problem).graphs`, and `PlacementCore`, whose reduction is `.placement`.
"""

from typing import overload

import numpy as np

from kopt_gpu.problems.batches import ProblemBatch, QAPBatch, TSPBatch
from kopt_gpu.problems.graphs.core import GraphCore
from kopt_gpu.problems.graphs.reduction import GraphReduction
from kopt_gpu.problems.placement.core import PlacementCore
from kopt_gpu.problems.qap.core import QAPCore, QAPStack
from kopt_gpu.problems.qap.points import Points
from kopt_gpu.problems.qap.problem import QAP
from kopt_gpu.problems.qap.reduction import QAPReduction
from kopt_gpu.problems.reduction import Core, CoreT, Reduction, Renumbering, Translation
from kopt_gpu.problems.tsp.core import TSPCore, TSPStack
from kopt_gpu.problems.tsp.problem import TSP
from kopt_gpu.problems.tsp.reduction import TSPReduction

Problem = QAP | TSP

__all__ = [
    "QAP",
    "TSP",
    "Core",
    "CoreT",
    "GraphCore",
    "GraphReduction",
    "PlacementCore",
    "Points",
    "Problem",
    "ProblemBatch",
    "QAPBatch",
    "QAPCore",
    "QAPReduction",
    "QAPStack",
    "Reduction",
    "Renumbering",
    "TSPBatch",
    "TSPCore",
    "TSPReduction",
    "TSPStack",
    "Translation",
    "reduction_of",
    "sites_of",
]


@overload
def reduction_of(problem: QAP | QAPBatch) -> QAPReduction: ...
@overload
def reduction_of(problem: TSP) -> TSPReduction: ...
@overload
def reduction_of(problem: ProblemBatch) -> Reduction[Core]: ...
def reduction_of(problem: Problem | ProblemBatch) -> Reduction[Core]:
    """All that other packages need of a problem. An attribute would be a promise to users."""
    return problem._reduction  # noqa: SLF001


def sites_of(problem: Problem) -> tuple[np.ndarray | None, str]:
    """Where maps and pictures show a TSP's cities, and the metric that those numbers are for."""
    if not isinstance(problem, TSP):
        return None, ""
    given = problem._positions  # noqa: SLF001
    return (problem.coordinates, problem.metric) if given is None else (given.array, given.metric)
