import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import array_problems
from kopt_gpu.kernels import qap_gains, qap_search, strips
from kopt_gpu.kernels.arrays import Arrays, Change, Outer
from kopt_gpu.kernels.tally import Tally
from kopt_gpu.problems import reduction_of

SIZES = pytest.mark.parametrize("n", [2, 63, 64, 65, 100, 301])


def symmetric_matrices(count, n):
    halves = np.random.default_rng(n).integers(0, 20, (count, n, n))
    return (halves + halves.swapaxes(1, 2)).astype(np.float32)


@SIZES
def test_packing_keeps_the_first_maximum_among_ties(n):
    matrices = symmetric_matrices(7, n)
    matrices[1:, : n // 2] = matrices[1:, :, : n // 2] = 0  # so that later strips hold it
    found = strips.pairs_at(strips.pack(matrices).argmax(axis=1), n)
    assert np.array_equal(found, Arrays().argmax_pair(matrices))


@SIZES
def test_each_packed_entry_knows_its_pair(n):
    matrix = np.arange(n * n).reshape(n, n)
    (packed,) = strips.pack(matrix[None])
    assert np.array_equal(matrix[strips.pairs_at(np.arange(len(packed)), n)], packed)
    assert np.isin(matrix[np.triu_indices(n)], packed).all()


@SIZES
def test_full_and_packed_matrices_change_as_defined(n):
    matrices = symmetric_matrices(11, n)
    a, b, c, d = np.random.default_rng(0).integers(-9, 9, (4, 11, n)).astype(np.float32)
    wanted = matrices + (a[:, :, None] - a[:, None]) * (b[:, :, None] - b[:, None])
    wanted += c[:, :, None] * d[:, None] + d[:, :, None] * c[:, None]
    change = Change(differences=[Outer(a, b)], products=[Outer(c, d)])
    packed = Arrays().add_symmetric(strips.pack(matrices), change)
    assert np.array_equal(packed, strips.pack(wanted))
    assert np.array_equal(Arrays().add_symmetric(matrices, change), wanted)


@pytest.mark.parametrize("number_type", instances.NUMBER_TYPES)
def test_bi2ls_on_strips_makes_the_best_swaps_of_the_full_gains(number_type):
    problem = instances.qap_at_the_edge(number_type, 67)
    ops = Arrays()
    q = array_problems.instances(ops, [reduction_of(problem).core])
    plan = qap_search.ILSSettings("bi2ls")
    which = np.zeros(1, int)
    p = instances.permutations(1, 67)
    state = qap_search.start(
        ops, q, plan, which, np.zeros((1, 2), np.uint32), p, Tally.begun(np, 1, None)
    )
    while state.active.any():
        (gains,) = kopt.swap_gains(problem, p, backend="numpy")
        u, v = np.unravel_index(gains.argmax(), gains.shape)
        p = qap_gains.exchange(ops, p, u, v)
        state = qap_search.step(ops, q, plan, state)
        assert np.array_equal(state.best, p)
