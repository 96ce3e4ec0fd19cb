"""Random problems of each form, since the check has no data files."""

from collections.abc import Callable

import numpy as np

import kopt_gpu as kopt
from kopt_gpu.problems import ProblemBatch, reduction_of

NUMBER_TYPES = ("float32", "int32", "float64", "int64")
_SIDE = 10_000  # of the square that holds the cities


def qaps(number_type: str, symmetric: bool, n: int, count: int) -> ProblemBatch:
    """With distances just large enough for the kernels to need this type."""
    random = np.random.default_rng(n)
    distance, flow = random.integers(0, 10, (2, count, n, n))
    if symmetric:
        distance = distance + distance.mT
    while True:
        batch = kopt.QAP.batch(distance, flow)
        if reduction_of(batch).core.planes.dtype == number_type:
            return batch
        distance = 8 * distance + np.eye(n, dtype=int)[::-1]  # the lowest bit counts too


def points(n: int, count: int) -> np.ndarray:
    return np.random.default_rng(n).random((count, n, 2))


def _matrices(n: int, count: int) -> np.ndarray:
    return np.random.default_rng(n).integers(1, _SIDE, (count, n, n))


def _symmetric_matrices(n: int, count: int) -> ProblemBatch:
    matrices = _matrices(n, count)
    return kopt.TSP.batch(distances=matrices + matrices.mT)


def _paths(n: int, count: int) -> ProblemBatch:
    options = {"closed": False, "start": 3, "fixed_edges": [(1, 2)]}
    return kopt.TSP.batch(_SIDE * points(n, count), metric="EUC_2D", **options)


TSP_FORMS: dict[str, Callable[[int, int], ProblemBatch]] = {
    "EUC_2D": lambda n, count: kopt.TSP.batch(_SIDE * points(n, count), metric="EUC_2D"),
    "euclidean": lambda n, count: kopt.TSP.batch(points(n, count)),
    "GEO": lambda n, count: kopt.TSP.batch(60 * points(n, count), metric="GEO"),
    "cosine": lambda n, count: kopt.TSP.batch(
        np.random.default_rng(n).normal(size=(count, n, 13)), metric="cosine"
    ),
    "matrix": _symmetric_matrices,
    "path": _paths,
    "asymmetric": lambda n, count: kopt.TSP.batch(distances=_matrices(n, count)),
}


def tsps(form: str, n: int, count: int) -> ProblemBatch:
    return TSP_FORMS[form](n, count)
