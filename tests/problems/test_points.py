"""`Points` stand for their matrix."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import kopt_gpu as kopt
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.qap.data import PointData


def grid(side):
    path = sparse.eye_array(side, k=1, dtype=int) + sparse.eye_array(side, k=-1, dtype=int)
    return sparse.csr_array(sparse.kronsum(path, path)), np.indices((side, side)).reshape(2, -1).T


@pytest.mark.parametrize(
    ("metric", "scipys"),
    [
        ("euclidean",) * 2,
        ("manhattan", "cityblock"),
        ("chebyshev",) * 2,
        ("cosine",) * 2,
        ("correlation",) * 2,
    ],
)
def test_the_matrix_is_scipys(metric, scipys):
    array = np.random.default_rng(0).random((400, 5))
    assert np.asarray(kopt.Points(array, metric)) == pytest.approx(cdist(array, array, scipys))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine", "GEO"])
@pytest.mark.parametrize("are_flows", [False, True])
def test_many_points_are_the_problem_of_their_matrix(metric, are_flows):
    random = np.random.default_rng(0)
    n, items = 1030, 1010
    points = kopt.Points(random.integers(60, size=(items if are_flows else n, 2)), metric)
    size = n if are_flows else items
    graph = sparse.random_array((size, size), density=0.003, rng=random)
    graph = (9 * graph).astype(int)
    options = {"linear": random.integers(9, size=(n, items)), "fixed": {3: 4}}
    lazy, dense = (
        kopt.QAP(*((graph, each) if are_flows else (each, graph)), **options)
        for each in (points, np.asarray(points))
    )
    assert isinstance(reduction_of(lazy).data, PointData)
    found = kopt.solve(lazy, time_limit=0.1, seed=1)
    assert found.cost == pytest.approx(dense.cost(found.solution), rel=1e-12)
    assert type(found.cost) is type(dense.cost(found.solution))
    assert reduction_of(lazy).digest() == reduction_of(dense).digest()
    assert np.array_equal(lazy.distance, dense.distance)


@pytest.mark.parametrize("are_flows", [False, True])
def test_a_large_grid_is_laid_out_saved_and_drawn_with_no_matrix(are_flows, tmp_path):
    graph, cells = grid(150)
    order = np.random.default_rng(0).permutation(len(cells))
    pair = kopt.Points(cells, "manhattan"), graph[order][:, order]
    tracemalloc.start()
    problem = kopt.QAP(*(pair[::-1] if are_flows else pair))
    runs = kopt.restarts(problem, "auto", count=1, seed=1, store=tmp_path / "store")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < problem.n**2 / 2
    assert runs.best.cost < 1.4 * graph.nnz
    kopt.write_solution(tmp_path / "best.json", problem, runs.best.solution)
    assert problem.cost(kopt.read_solution(tmp_path / "best.json", problem)) == runs.best.cost
    assert kopt.plots.layout(runs.best).collections
    with pytest.raises(kopt.InputError, match="needs dense matrices"):
        kopt.solve(problem, "tabu")


def test_vectors_are_folded_onto_a_grid_with_holes():
    graph, _ = grid(72)
    vectors = kopt.Points(np.random.default_rng(0).random((5100, 6)))
    problem = kopt.QAP(graph, vectors)
    unsorted = problem.cost(np.where(np.arange(72**2) < 5100, np.arange(72**2), -1))
    assert kopt.solve(problem, time_limit=1, seed=1).cost < 0.7 * unsorted


def test_tables_of_positions_and_pairs_stay_sparse(tmp_path):
    n = 17_000
    rows = "".join(f"p{i},{i % 130},{i // 130}\n" for i in range(n))
    (tmp_path / "places.csv").write_text("name,x,y\n" + rows)
    pairs = "".join(f"i{i},i{i + 1},2\n" for i in range(n - 1))
    (tmp_path / "flows.csv").write_text("from,to,flow\n" + pairs)
    problem = kopt.read(tmp_path / "places.csv", flow=tmp_path / "flows.csv", metric="manhattan")
    rows_ended = n // 130
    assert problem.cost(np.arange(n)) == 2 * (n - 1 + 129 * rows_ended)
    assert problem.positions.shape == (n, 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kopt.Points([[0, np.nan]]), r"points\[0, 1\] is NaN"),
        (lambda: kopt.Points([[0, 1]], "nearest"), "metric"),
        (lambda: kopt.Points([0, 1]), "rows and columns"),
        (lambda: kopt.Points(np.broadcast_to(0.0, (5_000_001, 2))), "limit of 5,000,000"),
        (lambda: np.asarray(kopt.Points(np.zeros((16_001, 1)))), "limit of 16,000"),
        (lambda: kopt.QAP(*[kopt.Points(np.zeros((16_001, 1)))] * 2), "limit of 16,000"),
        (lambda: kopt.QAP(kopt.Points(np.zeros((1500, 1))), sparse.eye_array(1501)), "1501 items"),
        (
            lambda: kopt.QAP(
                kopt.Points(np.c_[:1500] * 2**40), sparse.eye_array(1500, dtype=int) * 2**30
            ),
            "too large",
        ),
    ],
)
def test_bad_points_are_refused(make, message):
    with pytest.raises(kopt.InputError, match=message):
        make()
