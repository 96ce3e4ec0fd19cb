"""GEOM, the metric of the world instance: whole metres, from decimal degrees."""

import math

import numpy as np
import pytest

import kopt_gpu as kopt

RADIUS = 6378388
PLACES = np.random.default_rng(0).uniform((-90, -180), (90, 180), (40, 2))


def metres(p, q):
    """By another formula than the library's: the angle between two vectors."""
    a, b = (
        np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
        for lat, lon in np.radians([p, q])
    )
    return int(RADIUS * math.atan2(np.linalg.norm(np.cross(a, b)), a @ b) + 1)


def test_a_file_has_the_lengths_of_the_definition(tmp_path):
    path = tmp_path / "world.tsp"
    head = "TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: GEOM\nNODE_COORD_SECTION\n"
    path.write_text(head + "1 0 0\n2 0 90\n3 90 0\n")
    assert kopt.read(path).cost([0, 1, 2]) == 3 * int(RADIUS * math.pi / 2 + 1)


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_each_backend_searches_as_on_the_matrix_of_those_lengths(backend, scale):
    places = PLACES * scale
    matrix = [[metres(p, q) for q in places] for p in places]
    method = kopt.SequentialKOpt(k=3, samples=8, steps=40)
    start = np.arange(len(places))
    problem = kopt.TSP(places, metric="GEOM")
    found = kopt.solve(problem, method, seed=1, initial=start, backend=backend)
    wanted = kopt.solve(problem, method, seed=1, initial=start, backend="numpy")
    assert found.solution.tolist() == wanted.solution.tolist()
    assert found.cost == kopt.TSP(distances=matrix).cost(found.solution)
