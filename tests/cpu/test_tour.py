"""The tour in blocks, against a plain list."""

import instances
import naive
import numpy as np
import pytest
from caches import kept_kernel

from kopt_cpu.tsp.tour import exchange, load_order, new_tour, position
from kopt_gpu.engines.numba.tsp import space_of
from kopt_gpu.problems import reduction_of


def _load(space, tour, order):
    load_order(space, tour, order)


def _exchange(space, tour, a, b, c, d, positions):
    exchange(space, tour, a, b, c, d)
    for city in range(len(positions)):
        positions[city] = position(tour, city)


load = kept_kernel(_load)
exchange_and_locate = kept_kernel(_exchange)


@pytest.mark.parametrize("n", [5, 60, 400])
def test_the_blocked_tour_equals_a_list(n):
    core = reduction_of(instances.tsp(n)).core
    space = space_of(core)
    random = np.random.default_rng(n)
    plain = list(range(n))
    tour = new_tour(n, n)
    positions = np.zeros(n, int)
    load(space, tour, np.array(plain, np.int32))
    for _ in range(400):
        i, j = sorted(random.choice(n, 2, replace=False))
        cities = plain[i], plain[i + 1], plain[j], plain[(j + 1) % n]
        exchange_and_locate(space, tour, *cities, positions)
        plain = naive.reversed_between(plain, i, j)
        assert set(np.diff(positions[plain]) % n) in ({1}, {n - 1})
        neighbours = np.column_stack([np.roll(plain, 1), np.roll(plain, -1)])
        assert np.array_equal(np.sort(tour.link[plain]), np.sort(neighbours))
    assert np.array_equal(tour.span, core.lengths(np.arange(n)[:, None], tour.link))
