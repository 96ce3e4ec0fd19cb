"""Small random problems of every form."""

import numpy as np

import kopt_gpu as kopt
from kopt_gpu.problems import reduction_of

NUMBER_TYPES = ("float32", "int32", "float64", "int64")


def qap(n, seed=0, symmetric=0, most=20):
    """`symmetric` says how many of the two matrices are. Diagonals are not zero."""
    matrices = np.random.default_rng(seed).integers(-most // 4, most, (2, n, n))
    return kopt.QAP(*(m + m.T if i < symmetric else m for i, m in enumerate(matrices)))


def qap_at_the_edge(number_type, n=11, seed=0, symmetric=0):
    """Scaled up to the last factor for which the kernels still use this type."""
    base = qap(n, seed, symmetric, most=8)
    ranks = {name: i for i, name in enumerate(NUMBER_TYPES)}

    def scaled(factor):
        return kopt.QAP(base.distance * factor + (base.distance > 2), base.flow)

    low, high = 1, 2**58
    while high - low > 1:
        middle = (low + high) // 2
        try:
            fits = ranks[reduction_of(scaled(middle)).core.planes.dtype.name] <= ranks[number_type]
        except kopt.InputError:
            fits = False
        low, high = (middle, high) if fits else (low, middle)
    assert reduction_of(scaled(low)).core.planes.dtype == number_type
    return scaled(low)


def points(n, seed=0, dimensions=2):
    return np.random.default_rng(seed).integers(0, 1000, (n, dimensions))


def tsp(n, seed=0, **options):
    return kopt.TSP(points(n, seed), **{"metric": "EUC_2D", **options})


def distances(n, seed=0, symmetric=True):
    matrix = np.random.default_rng(seed).integers(1, 1000, (n, n))
    return matrix + matrix.T if symmetric else matrix


def permutations(count, n, seed=0):
    return np.random.default_rng(seed).permuted(np.tile(np.arange(n), (count, 1)), axis=1)


TSP_FORMS = {
    "EUC_2D": tsp,
    "floats": lambda n: kopt.TSP(points(n, dimensions=3) * 0.37),
    "ATT": lambda n: tsp(n, metric="ATT"),
    "MAN_2D": lambda n: tsp(n, metric="MAN_2D"),
    "GEO": lambda n: kopt.TSP(points(n) / 13, metric="GEO"),
    "cosine": lambda n: kopt.TSP(points(n, dimensions=13) - 400, metric="cosine"),
    "matrix": lambda n: kopt.TSP(distances=distances(n)),
    "path": lambda n: tsp(n, closed=False, start=3, fixed_edges=[(1, 2)]),
}
QUICK_QAP_METHODS = [
    *("auto", "bi2ls", "fi2ls", "bikls", "fikls"),
    *(kopt.ILS(kicks=100, kick_size=4), kopt.Tabu(iterations=500), kopt.Tempering(rounds=40)),
]
QUICK_TSP_METHODS = [
    *("auto", "2opt", kopt.OrOpt(kicks=100), kopt.LK(kicks=300)),
    *(kopt.SequentialKOpt(k=3, samples=32, steps=2000), kopt.EAX(population=20)),
]
# Every method must find the optimum of a tiny problem: in three restarts, or in so many.
RESTARTS_TO_THE_OPTIMUM = {"2opt": 40, "bi2ls": 60, "fi2ls": 60, "bikls": 60, "fikls": 60}


def name_of(method):
    return getattr(method, "name", str(method))
