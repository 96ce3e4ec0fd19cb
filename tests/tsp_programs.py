"""A TSP for each way in which the CUDA kernels find lengths, and the programs that they need."""

import instances

import kopt_gpu as kopt
from kopt_gpu.engines.cuda.tsp import programs
from kopt_gpu.problems import reduction_of


def _points(metric, dimensions=2, scale=1):
    def make(n, seed=0, **options):
        return kopt.TSP(instances.points(n, seed, dimensions) * scale, metric=metric, **options)

    return make


SPACES = {
    "EUC_2D": _points("EUC_2D"),
    "CEIL_2D": _points("CEIL_2D"),
    "ATT": _points("ATT"),
    "MAN_2D": _points("MAN_2D", scale=0.37),
    "MAX_2D": _points("MAX_2D", scale=0.37),
    "GEO": _points("GEO", scale=1 / 13),
    "GEOM": _points("GEOM", scale=1 / 13),
    "haversine": _points("haversine", scale=1 / 13),
    "euclidean-3": _points("euclidean", 3),
    "manhattan-4": _points("manhattan", 4),
    "chebyshev-1": _points("chebyshev", 1),
    "cosine-2": _points("cosine", 2),
    "correlation-5": _points("correlation", 5),
    "euclidean-9": _points("euclidean", 9),
    "manhattan-5": _points("manhattan", 5),
    "chebyshev-6": _points("chebyshev", 6),
    "matrix": lambda n, seed=0, **options: kopt.TSP(
        distances=instances.distances(n, seed), **options
    ),
}


def _programs(spaces, closed, ks):
    found = []
    for name in spaces:
        core = reduction_of(
            SPACES[name](6, **({} if closed else {"closed": False, "start": 0}))
        ).core
        found += [programs.two_opt_by_neighbours(core), programs.two_opt_by_pairs(core)]
        found += [programs.two_opt_lists(core, by_sites) for by_sites in {False, name != "matrix"}]
        found += [programs.sequential_kopt(core, k) for k in ks]
    return found


def _or_opt_programs(problems):
    found = []
    for problem in problems:
        core = reduction_of(problem).core
        found.append(programs.or_opt_survey(core))
        found += [
            programs.or_opt_search(core, tabled=tabled, in_shared=in_shared)
            for tabled in (True, False)
            for in_shared in (True, False)
        ]
    return list(dict.fromkeys(found))


def every_or_opt_program():
    closed = [make(6) for make in SPACES.values()]
    paths = [make(6, closed=False, start=0) for make in SPACES.values()]
    directed = kopt.TSP(distances=instances.distances(6, symmetric=False))
    return _or_opt_programs([*closed, *paths, directed])


def every_program():
    ks = range(2, programs.LARGEST_UNROLLED_K + 2)
    return _programs(SPACES, True, ks) + _programs(SPACES, False, ks) + every_or_opt_program()


def representatives():
    """The most used programs, and those that need most registers."""
    largest = programs.LARGEST_UNROLLED_K
    usual = _programs(["EUC_2D"], True, [4, largest + 1])
    demanding = _programs(["GEO", "euclidean-9", "matrix"], False, [largest])
    return usual + demanding + _or_opt_representatives()


def _or_opt_representatives():
    usual = reduction_of(SPACES["EUC_2D"](6)).core
    demanding = reduction_of(SPACES["GEO"](6, closed=False, start=0)).core
    return [
        programs.or_opt_survey(usual),
        programs.or_opt_search(usual, tabled=True, in_shared=True),
        programs.or_opt_search(demanding, tabled=False, in_shared=False),
    ]
