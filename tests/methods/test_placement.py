"""`auto` on a large sparse graph among dense distances."""

import numpy as np
import pytest
from scipy import linalg, sparse

import kopt_gpu as kopt
from kopt_cpu.qap import placement as kernels
from kopt_gpu.kernels import diffusion, rng
from kopt_gpu.methods.auto.structure import is_placement
from kopt_gpu.methods.placement.form import Form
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
    "linear, turned": (kopt.QAP(GRAPH, GRID, linear=PULL.T), ORDER),
}
EACH_FORM = pytest.mark.parametrize(("problem", "planted"), FORMS.values(), ids=FORMS)


@EACH_FORM
def test_a_shuffled_grid_is_laid_out_again(problem, planted):
    assert is_placement(reduction_of(problem).core)
    result = kopt.solve(problem, seed=1)
    assert result.cost == problem.cost(result.solution)
    assert abs(result.cost) <= 1.15 * abs(problem.cost(planted))


@EACH_FORM
def test_a_form_has_the_costs_of_its_core(problem, planted):
    core = reduction_of(problem).core
    form = Form.of(core)
    permutation = np.random.default_rng(0).permutation(core.n)
    assert form.cost(form.turned(permutation)) == pytest.approx(core.costs(permutation[None])[0])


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
        assert is_placement(reduction_of(problem).core) == is_placed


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


def test_the_kernel_makes_the_swaps_of_its_slow_twin():
    n, temperature = 12, 2.0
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
    network = kernels.Network(graph.indptr, graph.indices, weight, layers, linear)
    near = random.integers(n, size=(n, 4), dtype=np.int32)
    tolerance = random.exponential(size=2**kernels.TABLE_BITS).astype(np.float32)
    favourite = np.where(np.arange(n) % 2, linear.argmin(axis=1), -1).astype(np.int32)
    keys = rng.run_keys(1, range(1))

    def cost(place_of):
        return (flow * distance[place_of][:, place_of]).sum() + linear[range(n), place_of].sum()

    wanted, uphill, region = np.arange(n), 0, [9, 10, 11, 0, 1, 2, 3, 4, 5]
    for sweep in range(20):
        draws = rng.draw(rng.fold(np, keys, sweep), np.arange(2 * n)).astype(int).reshape(n, 2)
        for s in region:
            u = np.argsort(wanted)[s]
            rank, luck = divmod(draws[s, 0], len(tolerance))
            guides = [*wanted[graph[[u]].indices], *([favourite[u]] if u % 2 else [])]
            t = draws[s, 1] * n >> 32
            if guides:
                t = near[guides[draws[s, 1] * len(guides) >> 32], rank >> 18]
            swapped = np.where(wanted == s, t, np.where(wanted == t, s, wanted))
            loss = cost(swapped) - cost(wanted)
            if t in region and loss <= temperature * tolerance[luck]:
                wanted, uphill = swapped, uphill + (loss > 0)

    placement = kernels.Placement(*np.tile(np.arange(n, dtype=np.int32), (2, 1)))
    state = network, kernels.Proposals(near, favourite, tolerance), placement, kernels.Region(9, 9)
    assert kernels.sweep(*state, keys, temperature, 20) == uphill > 0
    assert placement.place_of.tolist() == wanted.tolist()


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
