"""Gains that are updated swap by swap equal those that are computed anew."""

import instances
import naive
import numpy as np
import pytest
from caches import kept_kernel

from kopt_cpu.qap import gains as strips
from kopt_cpu.qap import table, table_swaps
from kopt_cpu.qap.state import instance_of, new_work
from kopt_gpu.engines import array_problems, devices
from kopt_gpu.engines.numba import qap as cpu_qap
from kopt_gpu.kernels import qap_gains
from kopt_gpu.problems import reduction_of

EDGES = pytest.mark.parametrize("number_type", instances.NUMBER_TYPES)


def _walk(stack, by_gains, by_table, pairs):
    q = instance_of(stack, 0)
    strips.build_gains(q, by_gains)
    table.build_table(q, by_table)
    for i in range(len(pairs)):
        strips.swap_in_gains(q, by_gains, pairs[i, 0], pairs[i, 1])
        table_swaps.swap_in_table(q, by_table, pairs[i, 0], pairs[i, 1], i)


_walk = kept_kernel(_walk)


def _pairs(count, n):
    return np.sort(instances.permutations(count, n)[:, :2])


@EDGES
@pytest.mark.parametrize("symmetric", [0, 2])
def test_compiled_updates_stay_exact_over_a_long_walk(number_type, symmetric):
    n = 18
    problem = instances.qap_at_the_edge(number_type, n, symmetric=symmetric)
    stack = cpu_qap.stack_of([reduction_of(problem).core], np.zeros(1, np.int8))
    walked, fresh = ([new_work(n, stack.planes.dtype) for _ in range(2)] for _ in range(2))
    walked[0].p[:n] = walked[1].p[:n] = range(n)
    _walk(stack, *walked, _pairs(5000, n))
    fresh[0].p[:] = fresh[1].p[:] = walked[0].p
    _walk(stack, *fresh, _pairs(0, n))
    r, s = np.triu_indices(n, 1)
    found = walked[0].gains[[strips.cell(*pair) for pair in zip(r, s, strict=True)]]
    assert found.tolist() == np.array(naive.gain_matrix(problem, walked[0].p[:n]))[r, s].tolist()
    assert np.array_equal(walked[1].table, fresh[1].table)


@EDGES
@pytest.mark.parametrize("symmetric", [0, 2])
def test_array_updates_stay_exact_over_a_long_walk(backend, number_type, symmetric):
    problem = instances.qap_at_the_edge(number_type, symmetric=symmetric)
    ops = devices.find(backend)[0].ops
    with ops.context():
        q = array_problems.instances(ops, [reduction_of(problem).core])
        which, p = ops.to_device(np.zeros(2, int)), ops.to_device(instances.permutations(2, 11))
        gains, pair = qap_gains.gain_matrices(ops, q, which, p), (which, which)
        swap = ops.prepare(
            lambda ops, q, _, *rest: qap_gains.swap(ops, q, *rest), q, None, which, p, gains, pair
        )
        swaps = 40 if backend == "cupy" else 600  # the virtual GPU is slow
        for pair in _pairs(swaps, 11).reshape(-1, 2, 2):
            p, gains = swap(which, p, gains, tuple(map(ops.to_device, pair.T)))
        costs = ops.to_host(qap_gains.costs(ops, q, which, p))
        p, gains = ops.to_host(p), ops.to_host(gains)
    assert gains.tolist() == [naive.gain_matrix(problem, row) for row in p]
    assert costs.tolist() == [naive.qap_cost(problem, row) for row in p]
