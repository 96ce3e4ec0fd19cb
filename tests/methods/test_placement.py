"""`auto` on a large sparse graph among dense distances."""

import itertools

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

import kopt_gpu as kopt
from kopt_cpu.qap import placement as kernels
from kopt_cpu.qap import self_sorting
from kopt_gpu.kernels import diffusion, rng
from kopt_gpu.methods.auto.structure import is_placement
from kopt_gpu.methods.placement.network import in_lanes
from kopt_gpu.problems import reduction_of

RANDOM = np.random.default_rng(0)
CELLS = np.indices((15, 15)).reshape(2, -1).T
GRID = np.abs(CELLS[:, None] - CELLS).sum(axis=2)
ORDER = RANDOM.permutation(len(GRID))
GRAPH = (GRID == 1)[ORDER][:, ORDER].astype(int)
ONE_WAY = np.triu(GRAPH) * RANDOM.integers(1, 5, GRID.shape)
SLOPE = GRID + (CELLS[:, None, 0] > CELLS[:, 0])
PLANTED = np.argsort(ORDER)  # the item at each location
PART = np.sort(PLANTED[CELLS.max(axis=1) < 12])
IN_PART = np.where(np.isin(PLANTED, PART), np.searchsorted(PART, PLANTED), -1)
SCATTERED = np.random.default_rng(1).random(CELLS.shape, np.float32)
PULL = 3 * GRID[:, ORDER]

# Each with a solution that keeps every edge short.
FORMS = {
    "sparse flows": (kopt.QAP(GRID, GRAPH), PLANTED),
    "sparse distances": (kopt.QAP(sparse.csr_array(GRAPH), GRID), ORDER),
    "floats": (kopt.QAP(GRID * 1e-70 / 3, GRAPH * 1e90), PLANTED),
    "directed": (kopt.QAP(SLOPE, ONE_WAY), PLANTED),
    "maximised": (kopt.QAP(-GRID, GRAPH, maximize=True), PLANTED),
    "spare locations": (kopt.QAP(GRID, GRAPH[PART][:, PART]), IN_PART),
    "fixed": (kopt.QAP(GRID, GRAPH, fixed={0: PLANTED[0], 14: PLANTED[14]}), PLANTED),
    "linear": (kopt.QAP(GRID, GRAPH, linear=PULL), PLANTED),
    "diagonals": (kopt.QAP(GRID + np.diag(CELLS[:, 0]), GRAPH + np.diag(ORDER < 3)), PLANTED),
    "forbidden": (kopt.QAP(GRID, GRAPH, linear=np.where(PULL > 24, np.inf, 0)), PLANTED),
    "both directed": (kopt.QAP(ONE_WAY, SLOPE), ORDER),
    "spare places": (kopt.QAP(GRAPH, GRID[:200, :200]), np.where(ORDER < 200, ORDER, -1)),
    "linear, turned": (kopt.QAP(GRAPH, GRID, linear=PULL.T), ORDER),
}
EACH_FORM = pytest.mark.parametrize(("problem", "planted"), FORMS.values(), ids=FORMS)


@EACH_FORM
def test_a_shuffled_grid_is_laid_out_again(problem, planted):
    assert is_placement(reduction_of(problem))
    result = kopt.solve(problem, seed=1)
    assert result.cost == problem.cost(result.solution)
    assert abs(result.cost) <= 1.15 * abs(problem.cost(planted))


@EACH_FORM
def test_a_core_has_the_costs_of_its_problem(problem, planted):
    reduction = reduction_of(problem).placement
    shuffled = reduction.core.arrange(np.random.default_rng(0).permutation(problem.n))
    for solution in planted, reduction.decode(shuffled):
        wanted = -problem.cost(solution) if problem.maximize else problem.cost(solution)
        assert reduction.core.cost(reduction.encode(solution)) == pytest.approx(wanted)


@pytest.mark.parametrize("never", [10**9, 1e18])
def test_items_that_are_confined_by_huge_costs_reach_their_places(never):
    linear = np.zeros(GRID.shape, type(never))
    confined = np.arange(0, 200, 10)
    linear[:, confined] = never
    linear[confined, confined] = 0
    solution = kopt.solve(kopt.QAP(GRID, GRAPH, linear=linear), seed=1).solution
    assert solution[confined].tolist() == confined.tolist()


def test_a_large_clique_is_left_to_tabu_search():
    for size, is_placed in (80, False), (15, True):
        problem = kopt.QAP(GRID, 1 - np.eye(size))
        assert is_placement(reduction_of(problem)) == is_placed


def test_an_untimed_result_does_not_depend_on_the_threads():
    one, two = (kopt.solve(FORMS["directed"][0], seed=2, threads=t).solution for t in (1, 2))
    assert one.tolist() == two.tolist()


@pytest.mark.parametrize("stop", [{"time_limit": 1e-4}, {"time_limit": 0.3}, {"patience": 0.2}])
def test_threads_that_share_a_placement_leave_it_whole(stop):
    places = np.arange(600)
    apart = np.abs(places[:, None] - places)
    problem = kopt.QAP(apart, apart == 1)
    assert problem.cost(kopt.solve(problem, threads=2, **stop).solution) > 0
    assert kopt.solve(problem, threads=2, initial=places, **stop).cost == 2 * 599


@pytest.mark.parametrize(
    ("distance", "flow"),
    [
        (np.ones((600, 600)), np.eye(600, k=1)),
        (GRID, np.pad([[0, 1], [1, 0]], (0, 223))),
        (GRID, GRAPH * RANDOM.choice([-1, 1], GRID.shape)),
        (GRID, linalg.block_diag(*[1 - np.eye(5)] * 45)),
    ],
    ids=["equal distances", "one edge", "both signs", "many components"],
)
def test_an_odd_placement_is_no_worse_than_a_descent(distance, flow):
    problem = kopt.QAP(distance, flow)
    result = kopt.solve(problem, seed=1)
    descent = kopt.restarts(problem, "bi2ls", count=1, seed=1)
    assert result.cost <= descent.best.cost


@pytest.mark.parametrize(
    ("metric", "axes"),
    [
        (None, 0),
        *itertools.product(["euclidean", "sqeuclidean", "cityblock", "chebyshev"], [3, 20]),
    ],
)
def test_the_kernel_makes_the_swaps_of_its_slow_twin(metric, axes):
    n = 12
    temperature = 2.0 * axes if metric == "sqeuclidean" else 2.0  # its losses are larger
    random = np.random.default_rng(0)
    flow = (
        random.integers(1, 4, (n, n)) * (random.random((n, n)) < 0.2) * (1 - np.eye(n, dtype=int))
    )
    flow[0] = flow[:, 0] = 0
    distance, linear = random.integers(9, size=(2, n, n)).astype(np.float32)
    graph = sparse.csr_array(flow + flow.T)
    edges = graph.nonzero()
    weight = np.array([flow[edges], flow.T[edges]], np.float32)
    layers = np.array([distance, distance.T])
    points, is_real = np.zeros((0, 0), np.float32), np.zeros(0, bool)
    if metric:
        points, is_real = random.integers(4, size=(n, axes)), np.arange(n) != 3
        distance = cdist(points, points, metric) * np.outer(is_real, is_real)
        points, weight, layers = (
            in_lanes(points, kernels.FEW_AXES),
            weight.sum(axis=0)[None],
            layers[:0],
        )
    norm = ["euclidean", "sqeuclidean", "cityblock", "chebyshev"].index(metric or "euclidean")
    network = kernels.Network(
        graph.indptr, graph.indices, weight, layers, points, is_real, norm, linear
    )
    near = random.integers(n, size=(n, 4), dtype=np.int32)
    tolerance = random.exponential(size=2**kernels.TABLE_BITS).astype(np.float32)
    favourite = np.where(np.arange(n) % 2, linear.argmin(axis=1), -1).astype(np.int32)
    favourite[[1, 2]] = kernels.ITS_OWN, kernels.FIXED
    keys = rng.run_keys(1, range(1))

    def cost(place_of):
        return (flow * distance[place_of][:, place_of]).sum() + linear[range(n), place_of].sum()

    wanted, uphill, region = np.arange(n), 0, [9, 10, 11, 0, 1, 2, 3, 4, 5]
    for sweep in range(20):
        draws = rng.draw(rng.fold(np, keys, sweep), np.arange(2 * n)).astype(int).reshape(n, 2)
        for s in region:
            u = np.argsort(wanted)[s]
            rank, luck = divmod(draws[s, 0], len(tolerance))
            guides = [
                *wanted[graph[[u]].indices],
                *([s if u == 1 else favourite[u]] if u % 2 else []),
            ]
            t = draws[s, 1] * n >> 32
            if guides:
                t = near[guides[draws[s, 1] * len(guides) >> 32], rank >> 18]
            swapped = np.where(wanted == s, t, np.where(wanted == t, s, wanted))
            loss = cost(swapped) - cost(wanted)
            if t in region and swapped[2] == 2 and loss <= temperature * tolerance[luck]:
                wanted, uphill = swapped, uphill + (loss > 0.002)

    placement = kernels.Placement(*np.tile(np.arange(n, dtype=np.int32), (2, 1)))
    state = network, kernels.Proposals(near, favourite, tolerance), placement, kernels.Region(9, 9)
    assert kernels.sweep(*state, keys, temperature, 20) == uphill > 0
    assert placement.place_of.tolist() == wanted.tolist()


def test_self_sorting_makes_the_swaps_of_its_slow_twin():
    random = np.random.default_rng(0)
    members = random.permutation(12).reshape(4, 3)
    neighbours = np.array([[1, 3], [0, 2], [1, 3], [0, 2]])
    vectors, targets = random.integers(9, size=(12, 20)), random.integers(9, size=(4, 20))
    keys = rng.run_keys(1, range(1))
    wanted = np.arange(12)
    for sweep in range(6):
        draws = rng.draw(rng.fold(np, keys, sweep), np.arange(60)).astype(int).reshape(4, 3, 5)
        for a, i in np.ndindex(4, 3):
            b = a
            for draw in draws[a, i, : 1 + sweep % 4]:
                b = neighbours[b, 2 * draw >> 32]
            pair = [members[a, i], members[b, 3 * draws[a, i, 4] >> 32]]
            errors = [
                ((vectors[wanted[each]] - targets[[a, b]]) ** 2).sum()
                for each in (pair, pair[::-1])
            ]
            if errors[1] < errors[0]:
                wanted[pair] = wanted[pair[::-1]]

    lists = [
        self_sorting.Lists(
            np.arange(5, dtype=np.int32) * len(rows[0]), rows.ravel().astype(np.int32)
        )
        for rows in (members, neighbours)
    ]
    held = self_sorting.Held(np.arange(12, dtype=np.int32), in_lanes(vectors))
    self_sorting.sweep(*lists, in_lanes(targets), held, keys, 6)
    assert held.place.tolist() == wanted.tolist() != list(range(12))
    assert np.array_equal(held.vector[:, :20], vectors[wanted])


def test_the_start_runs_on_a_gpu(gpu):
    points = CELLS.astype(np.float32)
    walk = sparse.csr_array(GRAPH / GRAPH.sum(axis=1, keepdims=True), dtype=np.float32)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(1, 2, 2))).Q

    def one_round(xp):
        places, positions = xp.asarray(points), xp.asarray(SCATTERED)
        blurred = diffusion.blurred(diffusion.walk_in(xp, walk), positions, radius=1)
        moved = diffusion.transported(
            diffusion.spread_like(blurred, places), places, xp.asarray(turn)
        )
        return moved, diffusion.assigned(positions, diffusion.bisection(positions, positions))

    import cupy

    moved, assigned = one_round(cupy)
    assert moved.get() == pytest.approx(one_round(np)[0], abs=0.01)
    assert assigned.tolist() == list(range(len(points)))


def test_a_blur_is_the_heat_kernel():
    walk = GRAPH / GRAPH.sum(axis=1, keepdims=True)
    wanted = linalg.expm(25 * (walk - np.eye(len(walk)))) @ CELLS
    assert diffusion.blurred(walk, CELLS, radius=5) == pytest.approx(wanted, abs=0.01)


def test_points_are_assigned_to_themselves():
    points = np.random.default_rng(0).random((77, 3))
    cuts = diffusion.bisection(points, points[::-1])
    assert (
        diffusion.assigned(points[ORDER[ORDER < 77]], cuts).tolist() == ORDER[ORDER < 77].tolist()
    )


@pytest.mark.parametrize("items", [500, 450])
@pytest.mark.parametrize("sparse_one", [0, 1])
def test_a_cost_by_the_entries_is_the_sum_over_all_pairs(items, sparse_one):
    random = np.random.default_rng(0)
    matrices = [random.integers(-9, 9, (n, n)) for n in (500, items)]
    matrices[sparse_one] *= random.random(matrices[sparse_one].shape) < 0.02
    solution = random.permutation(np.r_[np.arange(items), [-1] * (500 - items)].astype(int))
    used = solution >= 0
    placed = solution[used]
    wanted = (matrices[0][used][:, used] * matrices[1][placed][:, placed]).sum()
    assert kopt.QAP(*matrices).cost(solution) == wanted
