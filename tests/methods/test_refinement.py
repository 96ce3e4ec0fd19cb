"""A shuffled copy of a graph whose nodes look alike keeps every edge."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import kopt_gpu as kopt
from kopt_gpu.methods.graphs.graph_pair import GraphPair
from kopt_gpu.methods.graphs.refinement import isomorphism
from kopt_gpu.problems import reduction_of

GRAPHS = {
    "path": nx.path_graph(1000),
    "cycle": nx.cycle_graph(500),
    "binary tree": nx.balanced_tree(2, 9),
    "grid": nx.grid_2d_graph(32, 32),
    "torus": nx.grid_graph([6, 8, 10], periodic=True),
    "hypercube": nx.hypercube_graph(8),
    "3-regular": nx.random_regular_graph(3, 2000, seed=1),
    "4-regular": nx.random_regular_graph(4, 2000, seed=1),
    "directed cycle": nx.cycle_graph(300, create_using=nx.DiGraph),
    "directed tree": nx.bfs_tree(nx.balanced_tree(3, 5), 0),
    "star and strays": nx.disjoint_union(nx.star_graph(200), nx.empty_graph(50)),
    "triangles and a hexagon": nx.disjoint_union_all(map(nx.cycle_graph, [3] * 20 + [6])),
}


def with_shuffled_copy(graph):
    matrix = sparse.csr_array(nx.to_scipy_sparse_array(graph))
    order = np.random.default_rng(0).permutation(len(graph))
    return matrix, matrix[order][:, order], np.argsort(order)


def refined(first, second, **options):
    pair = GraphPair(reduction_of(kopt.QAP(first, second, maximize=True, **options)).graphs.core)
    steps = isomorphism(pair, np.random.default_rng(1))
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
def test_a_copy_keeps_every_edge(graph):
    first, second, _ = with_shuffled_copy(graph)
    partners = refined(first, second)
    assert (second[partners][:, partners] != first).nnz == 0
    assert kopt.match(first, second, seed=1).optimal


def test_fixed_pairs_and_scaled_weights_choose_among_the_copies():
    first, second, planted = with_shuffled_copy(GRAPHS["cycle"])
    assert (refined(first, second, fixed={0: planted[0], 1: planted[1]}) == planted).all()
    assert refined(first, second, fixed={0: planted[0], 1: planted[2]}) is None
    weights = sparse.diags_array(np.random.default_rng(0).random(99), offsets=1, shape=(100, 100))
    path = sparse.csr_array(weights + weights.T)
    assert refined(path, 3 * path[::-1][:, ::-1]).tolist() == list(range(99, -1, -1))


def test_other_graphs_of_the_same_degrees_are_given_up():
    first, second = (nx.random_regular_graph(4, 100, seed=seed) for seed in (1, 2))
    assert refined(*map(nx.to_scipy_sparse_array, (first, second))) is None
