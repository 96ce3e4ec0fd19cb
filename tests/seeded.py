"""The seeded results of every named method on a few integer problems, as data.

Run this file to print them for tests/stored/seeded.json. That file may gain entries. One that
changes needs a line in CHANGELOG.md.
"""

import functools
import hashlib
import json

import instances
import numpy as np

import kopt_gpu as kopt

QAPS = {
    "symmetric": lambda: kopt.taillard(35, seed=3),
    "asymmetric": lambda: instances.qap(21),
    "wide-numbers": lambda: instances.qap(18, seed=1, symmetric=1, most=3000),
    "fixed-and-spare": lambda: kopt.QAP(
        instances.distances(20), instances.distances(17, seed=1) % 10, fixed={3: 5}, maximize=True
    ),
}
QAP_METHODS = {
    "bi2ls": "bi2ls",
    "fi2ls": "fi2ls",
    "bikls": "bikls",
    "fikls": "fikls",
    "ils": kopt.ILS(kicks=40, kick_size=8),
    "ils-current": kopt.ILS(
        local_search="bi2ls", kick="non-base-point", kick_from="current", kicks=40
    ),
    "ils-fikls": kopt.ILS(local_search="fikls", kicks=20, kick_size=6),
    "tabu": kopt.Tabu(iterations=2500),
    "tempering": kopt.Tempering(replicas=4, rounds=50),
    "tempering-long": kopt.Tempering(replicas=3, rounds=700),
}
TSPS = {
    "points": lambda: instances.tsp(400),
    "path": lambda: instances.tsp(150, closed=False, start=3, fixed_edges=[(1, 2)]),
    "matrix": lambda: kopt.TSP(distances=instances.distances(120)),
}
DIRECTED_TSPS = {
    "directed": lambda: kopt.TSP(distances=instances.distances(120, symmetric=False)),
}
REVERSING_METHODS = {
    "2opt": "2opt",
    "2opt-all-pairs": kopt.TwoOpt(neighbours=None),
    "sequential-kopt": kopt.SequentialKOpt(k=4, samples=32, steps=1500),
}
TSP_METHODS = {
    "or-opt-descent": kopt.OrOpt(kicks=0),
    "or-opt": kopt.OrOpt(kicks=40),
    "lk-descent": kopt.LK(kicks=0),
    "lk": kopt.LK(kicks=30),
    "eax": kopt.EAX(population=8, children=10),
    "eax-many": kopt.EAX(population=8, strategy="many"),
    "eax-local": kopt.EAX(population=8, children=10, strategy="local", selection="ldl"),
    "eax-global": kopt.EAX(population=8, children=10, strategy="global", selection="greedy"),
}
GRAPHS = {
    "graphs": lambda: kopt.QAP(
        *(np.random.default_rng(0).random((2, 60, 60)) < 0.05), maximize=True
    )
}
_GRIDS = [
    (GRAPHS, {"softassign": "softassign"}),
    (QAPS, QAP_METHODS),
    (TSPS, REVERSING_METHODS | TSP_METHODS),
    (DIRECTED_TSPS, TSP_METHODS),
]


def _outcome(make_problem, method):
    runs = kopt.restarts(make_problem(), method, count=3, seed=11)
    once = kopt.solve(make_problem(), method, seed=12)
    solutions = [runs.best.solution.tolist(), once.solution.tolist()]
    return {
        "restarts": runs.costs.tolist(),
        "solve": once.cost,
        "solutions": hashlib.sha256(json.dumps(solutions).encode()).hexdigest()[:12],
    }


CASES = {
    f"{method_name} on {problem_name}": functools.partial(_outcome, make_problem, method)
    for problems, methods in _GRIDS
    for method_name, method in methods.items()
    for problem_name, make_problem in problems.items()
}

if __name__ == "__main__":
    lines = [f"  {json.dumps(name)}: {json.dumps(outcome())}" for name, outcome in CASES.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
