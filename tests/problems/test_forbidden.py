"""`inf` in `linear` forbids a placement, and `types` forbid pairs of a matching."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import kopt_gpu as kopt
from kopt_gpu.methods import METHODS


def restricted(n, seed, share=0.5, items=None, scale=1, **options):
    """The identity is allowed."""
    random = np.random.default_rng(seed)
    items = items or n
    linear = random.integers(-9, 9, (n, items)) * scale
    linear = np.where(
        (random.random((n, items)) < share) & ~np.eye(n, items, dtype=bool), np.inf, linear
    )
    distance, flow = (random.integers(-3, 9, (size, size)) for size in (n, items))
    return kopt.QAP(distance * scale, flow, linear=linear, **options)


def is_allowed(problem, solution):
    used = np.flatnonzero(solution >= 0)
    return np.isfinite(problem.linear[used, solution[used]]).all()


def every_solution(problem):
    items = [*range(len(problem.flow)), *[-1] * (problem.n - len(problem.flow))]
    for solution in map(np.array, set(itertools.permutations(items))):
        keeps_fixed = all(solution[s] == item for s, item in problem.fixed.items())
        if keeps_fixed and is_allowed(problem, solution):
            yield solution


@pytest.mark.parametrize("seed", range(24))
def test_results_equal_brute_force(seed):
    options = {"maximize": seed % 2, "fixed": {1: 1} if seed % 3 == 0 else None}
    problem = restricted(6, seed, items=6 - seed % 4 // 2, scale=0.1 if seed > 11 else 1, **options)
    costs = [problem.cost(solution) for solution in every_solution(problem)]
    best = max(costs) if problem.maximize else min(costs)
    result = kopt.solve(problem)
    assert (result.cost, result.optimal) == (pytest.approx(best), True)
    assert isinstance(result.cost, int) == (seed <= 11)
    assert kopt.restarts(problem, "tabu", count=30, seed=1).best.cost == pytest.approx(best)
    assert (
        (kopt.lower_bound(problem) >= best)
        if problem.maximize
        else (kopt.lower_bound(problem) <= best)
    )


@pytest.mark.parametrize("method", METHODS[kopt.QAP])
@pytest.mark.parametrize("share", [0.3, 0.85])
def test_no_method_returns_a_forbidden_placement(method, share):
    problem = restricted(14, 0, share, items=13, fixed={2: 2})
    runs = kopt.restarts(problem, method, count=3, keep=3, seed=1)
    assert all(is_allowed(problem, solution) for solution in runs.solutions)
    assert sorted(runs.costs) == [problem.cost(solution) for solution in runs.solutions]
    assert is_allowed(problem, kopt.solve(problem, method, time_limit=1e-6).solution)


@pytest.mark.parametrize("backend", ["numpy", "jax"])
def test_every_backend_makes_the_same_descents(backend):
    check_descents(backend)


def test_a_gpu_makes_the_same_descents(gpu):
    check_descents("cupy")


def check_descents(backend):
    problem = restricted(12, 0)
    wanted, found = (
        kopt.restarts(problem, "bi2ls", count=4, keep=4, seed=1, backend=each)
        for each in ("numba", backend)
    )
    assert np.array_equal(found.solutions, wanted.solutions)
    assert len(set(found.costs)) > 1
    assert kopt.swap_gains(problem, found.solutions).max() == 0


def test_each_problem_of_a_batch_or_a_list_keeps_its_own_rules():
    problems = [restricted(12, seed, 0.7 * (seed > 0)) for seed in range(5)]
    arrays = {
        key: np.array([getattr(each, key) for each in problems])
        for key in ("distance", "flow", "linear")
    }
    batch = kopt.QAP.batch(**arrays)
    results = kopt.solve_many(batch, "fikls", seed=1)
    assert results.costs.tolist() == [
        each.cost(row) for each, row in zip(problems, results.solutions, strict=True)
    ]
    listed = kopt.solve_many(problems, "fikls", seed=1)
    assert all(map(is_allowed, problems, (result.solution for result in listed)))
    with pytest.raises(kopt.InputError, match=r"initial\[1\] has item .* forbidden"):
        kopt.solve_many(batch, "fikls", initial=results.solutions[[0, 0, 2, 3, 4]])
    arrays["linear"][3, :, 5] = np.inf
    with pytest.raises(kopt.InputError, match="instance 3: item 5 is forbidden at every"):
        kopt.QAP.batch(**arrays)


def test_a_forbidden_swap_gains_minus_infinity():
    problem = restricted(7, 0, fixed={0: 0})
    gains = kopt.swap_gains(problem, np.arange(7))
    for r, s in itertools.combinations(range(1, 7), 2):
        swapped = np.arange(7)
        swapped[[r, s]] = s, r
        is_open = is_allowed(problem, swapped)
        assert gains[r, s] == (
            problem.cost(range(7)) - problem.cost(swapped) if is_open else -np.inf
        )
    assert not gains[0].any()


def test_a_start_is_found_where_only_one_long_cycle_is_allowed():
    n = 300
    linear = np.full((n, n), np.inf)
    linear[np.arange(n), (np.arange(n) + 150) % n] = 0
    problem = kopt.QAP(*np.ones((2, n, n)), linear=linear)
    assert is_allowed(problem, kopt.solve(problem, "bi2ls").solution)


def test_the_items_with_too_few_places_are_named():
    linear = np.zeros((5, 4))
    linear[2:, :3] = np.inf
    pair = np.ones((5, 5)), np.ones((4, 4))
    names = {"items": list("abcd"), "locations": list("vwxyz")}
    with pytest.raises(
        kopt.InputError, match=r"3 items 'a', 'b', 'c' are allowed at only 2 .*'v', 'w'$"
    ):
        kopt.QAP(*pair, linear=linear, **names)
    linear[:, 2] = 0
    with pytest.raises(kopt.InputError, match=r"2 items 'a', 'b' are allowed at only 1 .*'w'$"):
        kopt.QAP(*pair, linear=linear, fixed={"v": "d"}, **names)
    with pytest.raises(
        kopt.InputError, match="item 'a' is fixed at location 'z', where it is forb"
    ):
        kopt.QAP(*pair, linear=linear, fixed={"z": "a"}, **names)
    with pytest.raises(kopt.InputError, match=r"linear\[2, 0\] is -inf"):
        kopt.QAP(*pair, linear=-linear)


def test_a_table_may_forbid(tmp_path):
    (tmp_path / "d.csv").write_text("name,x,y\nv,0,0\nw,1,0\nz,5,0\n")
    (tmp_path / "f.csv").write_text("from,to,flow\na,b,1\n")
    (tmp_path / "l.csv").write_text(",b,a\nv,inf,\nw,inf,\nz,,Inf\n", encoding="utf-8")
    problem = kopt.read(tmp_path / "d.csv", flow=tmp_path / "f.csv", linear=tmp_path / "l.csv")
    result = kopt.solve(problem)
    assert (result.labels, result.cost) == ([None, "a", "b"], 4)


def typed_copy(n, degree, type_count):
    random = np.random.default_rng(n)
    g = sparse.csr_array(sparse.random_array((n, n), density=degree / n / 2, rng=random) != 0)
    g = (g + g.T).astype(int)
    order = random.permutation(n)
    types = random.integers(type_count, size=n)
    return g, g[order][:, order], types, types[order]


@pytest.mark.parametrize("n", [20, 120, 20_000])
def test_a_typed_copy_keeps_every_edge(n):
    g, h, of_g, of_h = typed_copy(n, 4, 3)
    found = kopt.match(g, h, types=(of_g, of_h), seed=1)
    assert found.shared_edges == found.g_edges
    assert np.array_equal(of_h[list(found.mapping.values())], of_g)


@pytest.mark.parametrize("n", [7, 90, 600])
@pytest.mark.parametrize("method", ["auto", "softassign", "bi2ls"])
def test_the_extra_nodes_of_a_type_stay_unmatched(n, method):
    g, h, of_g, of_h = typed_copy(n, 3, 3)
    of_h[: n // 3] = 3 * np.arange(n // 3) % 5
    fixed = {int(np.argmax(of_g == of_h[-1])): n - 1}
    options = {"types": (of_g, of_h), "fixed": fixed}
    found = kopt.match(g, h, method=method, time_limit=0.3, seed=1, **options)
    assert all(of_g[node] == of_h[partner] for node, partner in found.mapping.items())
    counts = [np.bincount(types, minlength=5) for types in (of_g, of_h)]
    assert len(found.mapping) == np.minimum(*counts).sum() < n
    assert kopt.check_match(g, h, found.mapping, **options).score == found.score
    assert kopt.match(g, h, initial=found.mapping, time_limit=0.01, **options).score >= found.score


def test_types_come_from_mappings_and_files(tmp_path):
    g, h = [("a", "b"), ("b", "c")], [(1, 2), (2, 3)]
    of_g = {"a": "end", "b": 7, "c": "tail", "unseen": "end"}
    (tmp_path / "h.csv").write_text("id,kind\n3,end\n2,7\n1,tail\n")
    assert kopt.match(g, h, types=(of_g, tmp_path / "h.csv")).mapping == {"a": 3, "b": 2, "c": 1}
    assert kopt.match(g, h, types=(of_g, ["x"] * 3)).mapping == {}
    for options, message in [
        ({"types": (of_g, {1: 7, 2: 7})}, "second graph: 3 has no type"),
        ({"types": (of_g, [7, 7, np.nan])}, "nan, which is no type"),
        ({"types": of_g}, "must be a pair"),
        ({"types": (of_g, [7] * 3), "fixed": {"a": 1}}, "types differ"),
    ]:
        with pytest.raises(kopt.InputError, match=message):
            kopt.match(g, h, **options)


@pytest.mark.parametrize("seed", range(3))
def test_nug30_is_solved_with_half_of_its_placements_forbidden(data, seed):
    plain = kopt.read(data / "qaplib/nug30.dat")
    optimum = kopt.solve(plain, target=plain.best_known, time_limit=60, seed=1)
    linear = np.where(np.random.default_rng(seed).random((30, 30)) < 0.52, np.inf, 0)
    linear[np.arange(30), optimum.solution] = 0
    problem = kopt.QAP(plain.distance, plain.flow, linear=linear)
    assert kopt.solve(problem, target=optimum.cost, time_limit=60, seed=seed).cost == 6124


def test_types_that_may_be_a_slip_need_a_spelling(tmp_path):
    (tmp_path / "h.csv").write_text("node,type\n1,Staff\n2,guest\n")
    graphs = [("a", "b")], [(1, 2)]
    types = {"a": "guest", "b": "staff"}, tmp_path / "h.csv"
    with pytest.raises(kopt.InputError, match="'staff' and 'Staff' could be one name or two"):
        kopt.match(*graphs, types=types)
    assert kopt.match(*graphs, types=types, spelling="loose").mapping == {"a": 2, "b": 1}
    assert kopt.match(*graphs, types=types, spelling="exact").mapping == {"a": 2}
