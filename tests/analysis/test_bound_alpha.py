"""Candidate lists by α-nearness, against their definition."""

import itertools

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.analysis.bounds.alpha import alpha_nearest
from kopt_gpu.engines.clock import Clock
from kopt_gpu.problems import reduction_of


def slow_alphas(lengths):
    """With no penalties. Floyd's algorithm finds the paths whose longest edge is shortest."""
    replaced = lengths.copy()
    inner = replaced[:-1, :-1]
    for via in range(len(inner)):
        inner[:] = np.minimum(inner, np.maximum(inner[:, via, None], inner[via]))
    replaced[-1] = replaced[:, -1] = np.sort(lengths[-1, :-1])[1]
    return np.maximum(lengths - replaced, 0)


def test_lists_are_in_the_order_of_alpha():
    core = reduction_of(kopt.TSP(np.random.default_rng(0).random((30, 2)))).core
    nodes = np.arange(core.n)
    lengths = core.lengths(nodes[:, None], nodes)
    expected = np.lexsort((lengths, slow_alphas(lengths)))[:, 1:11]
    assert np.array_equal(alpha_nearest(core, 10, work=0, clock=Clock()), expected)


@pytest.mark.parametrize(("n", "closed"), list(itertools.product([4, 40], [True, False])))
def test_a_directed_node_lists_its_partner_and_no_node_of_its_own_kind(n, closed):
    distances = np.random.default_rng(1).integers(1, 99, (n, n))
    core = reduction_of(kopt.TSP(distances=distances, closed=closed)).core
    lists = alpha_nearest(core, 6, work=1e6, clock=Clock())
    nodes = np.arange(core.n)
    assert np.array_equal(lists[:, 0], nodes ^ 1)
    assert ((lists + nodes[:, None]) % 2 == 1).all()


def test_a_halt_gives_no_lists():
    clock = Clock()
    clock.stop()
    core = reduction_of(kopt.TSP(np.random.default_rng(2).random((30, 2)))).core
    assert alpha_nearest(core, 5, work=1e6, clock=clock) is None
