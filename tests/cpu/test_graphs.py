"""The graph kernels, against dense arithmetic."""

import itertools

import instances
import numpy as np
import pytest
from caches import kept_kernel

import kopt_gpu as kopt
from kopt_cpu.compiler.lanes import WIDTH, aligned
from kopt_cpu.graphs import beliefs, swaps
from kopt_cpu.graphs.rows import NO_NODE, new_tally
from kopt_cpu.graphs.softassign import add_products
from kopt_gpu.engines.clock import Clock
from kopt_gpu.methods.graphs import compiled, features
from kopt_gpu.methods.graphs.bound import twice_the_bound
from kopt_gpu.methods.graphs.graph_pair import GraphPair
from kopt_gpu.methods.graphs.polish import Polisher
from kopt_gpu.problems import reduction_of

FORMS = pytest.mark.parametrize(
    ("undirected", "scale", "flipped"), list(itertools.product((True, False), (1, 0.37), (0, 1)))
)


def graphs(n, undirected, scale=1, flipped=False, least=-3, **options):
    """With loops, a linear term and weights of both signs."""
    random = np.random.default_rng([n, undirected, flipped])
    shares = np.array([0.2, 0.4, 0.1])[[flipped, not flipped, 2] * np.ones(3, int), None, None]
    a, b, linear = random.integers(least, 9, (3, n, n)) * (random.random((3, n, n)) < shares)
    if undirected:
        a, b = a + a.T, b + b.T
    problem = kopt.QAP(a * scale, b, linear=linear, maximize=True, **options)
    return problem, GraphPair(reduction_of(problem).graphs.core)


def gain_of(pair, p, s, r):
    return swaps.swap_gain(pair, p, s, r)


GAIN_OF = kept_kernel(gain_of)


@FORMS
def test_merits_and_gains_equal_recomputation(undirected, scale, flipped):
    problem, pair = graphs(12, undirected, scale, flipped)
    exact = compiled.exact_pair(pair)
    matching = swaps.new_matching(exact, instances.permutations(1, 12)[0])
    merit = problem.cost(pair.turned(matching.p))
    assert swaps.measure(exact, matching) == pytest.approx(2 * merit)
    for s, r in itertools.combinations(range(12), 2):
        swapped = matching.p.copy()
        swapped[[s, r]] = swapped[[r, s]]
        wanted = problem.cost(pair.turned(swapped)) - merit
        assert GAIN_OF(exact, matching.p, s, r) == pytest.approx(wanted, abs=1e-9)


@FORMS
def test_cold_sweeps_only_gain_and_keep_fixed_pairs(undirected, scale, flipped):
    problem, pair = graphs(30, undirected, scale, flipped, fixed={3: 7})
    start = reduction_of(problem).graphs.core.arrange(np.arange(30))
    polisher = Polisher(pair, np.random.default_rng(0), Clock())
    once = polisher.polish(pair.turned(start))
    twice = polisher.polish(once.partners)
    assert 2 * problem.cost(start) < once.twice_merit <= twice.twice_merit + 1e-9
    assert twice.twice_merit == pytest.approx(2 * problem.cost(pair.turned(twice.partners)))


@FORMS
def test_no_matching_passes_the_bound(undirected, scale, flipped):
    for n in range(3, 9):
        problem, pair = graphs(n, undirected, scale, flipped)
        assert 2 * kopt.solve(problem).cost <= twice_the_bound(pair) + 1e-9


@pytest.mark.parametrize("undirected", [True, False])
def test_sparse_products_equal_dense_ones(undirected):
    n = 2 * WIDTH + 5
    _, pair = graphs(n, undirected)
    shares = np.random.default_rng(0).random((n, n), np.float32)
    logits = np.ones((n, n), np.float32)
    scratch = np.empty(n, np.float32), aligned((n + 1, WIDTH), np.float32)
    add_products(compiled.soft_pair(pair), shares, *scratch, logits, 0, n)
    layers = zip(pair.a.layers(), pair.b.layers(), strict=True)
    wanted = 1 + sum(a @ shares @ b.T for a, b in layers) / pair.edge_merit
    assert logits == pytest.approx(wanted, rel=1e-4, abs=1e-3)


def test_triangles_equal_the_cube_of_the_matrix():
    edges = features.skeleton(graphs(40, undirected=False)[1].b)
    wanted = np.linalg.matrix_power(edges.toarray(), 3).diagonal()
    assert np.array_equal(compiled.triangles(edges, Clock()), wanted)
    assert np.array_equal(features.triangles_by_products(edges, Clock()), wanted)


@pytest.mark.parametrize("undirected", [True, False])
def test_the_best_score_equals_the_dense_formula(undirected):
    n = 25
    random = np.random.default_rng(0)
    a, b = random.random((2, n, n)) < 0.2
    if undirected:
        a, b = a | a.T, b | b.T
    pair = GraphPair(reduction_of(kopt.QAP(a, b, maximize=True)).graphs.core)
    old = beliefs.Beliefs(
        instances.permutations(2, n).T.astype(np.int32, order="C"), np.full((n, 2), 0.5)
    )
    shares = np.zeros((n, n))
    np.add.at(shares, (np.arange(n)[:, None], old.partner), old.belief)
    layers = zip(pair.a.layers(), pair.b.layers(), strict=True)
    support = sum(a @ shares @ b.T for a, b in layers) / pair.edge_merit
    looks = beliefs.Looks(
        *random.random((2, n, 3)),
        pair.a.degrees,
        pair.b.degrees,
        np.zeros(n),
        np.full((n, 1), NO_NODE, np.int32),
    )
    kept = np.minimum(support, np.minimum.outer(pair.a.degrees, pair.b.degrees))
    unlike = np.linalg.norm(looks.a_features[:, None] - looks.b_features, axis=2)
    wanted = 3 * kept - 0.5 * (pair.b.degrees - pair.a.degrees[:, None]) - 2 * unlike
    is_candidate = (support > 0) & (support >= (support.max(axis=1, keepdims=True) - 1) / 2)

    new = beliefs.new_beliefs(n, 4)
    weights = beliefs.Weights(edge=3.0, lost_edge=0.5, features=2.0)
    tally = new_tally(n, np.dtype(np.float32))
    beliefs.score(compiled.soft_pair(pair), looks, weights, old, new, tally, Clock().halt)
    best = -np.sort(np.where(is_candidate, -wanted, np.inf), axis=1)[:, :4]
    assert new.belief == pytest.approx(best)

    beliefs.balance(new, beliefs.Margins(*np.zeros((4, n))), Clock().halt)
    listed = new.partner != NO_NODE
    assert new.belief.sum(axis=1).max() <= 1 + 1e-9
    assert np.bincount(new.partner[listed], new.belief[listed]).max() < 2
