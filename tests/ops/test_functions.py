"""The array functions, on each library: what they give, and what they refuse."""

import itertools
import math
import subprocess
import sys
import types

import instances
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu import ops
from kopt_gpu.kernels.libraries import to_host

COUNT, N = 3, 12
ROWS = instances.permutations(COUNT, N)
POINTS = np.array([instances.points(N, seed) for seed in range(COUNT)])
MATRICES = np.array([instances.distances(N, seed) for seed in range(COUNT)])
ONE_WAY = np.array([instances.distances(N, seed, symmetric=False) for seed in range(COUNT)])
DISTANCE, FLOW = np.random.default_rng(0).integers(-5, 20, (2, COUNT, N, N))


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="it needs make install-torch")


@pytest.fixture(
    params=["numpy", "torch", "jax", "jit", pytest.param("cupy", marks=pytest.mark.virtual_gpu)]
)
def library(request):
    """Its `call` gives a function this library's arrays, and checks that it gets one back."""
    name = request.param
    if name == "cupy":
        request.getfixturevalue("gpu")
        import cupy

        make, kind = cupy.asarray, cupy.ndarray
    elif name == "torch":
        torch = request.getfixturevalue("torch")
        make, kind = torch.tensor, torch.Tensor
    else:
        make, kind = (np.array, np.ndarray) if name == "numpy" else (jnp.asarray, jax.Array)

    def call(function, rows, **arguments):
        arrays = {k: make(v) for k, v in arguments.items() if isinstance(v, np.ndarray)}

        def work(rows, arrays):
            return function(rows, **arguments | arrays)

        given = make(rows)
        found = (jax.jit(work) if name == "jit" else work)(given, arrays)
        assert isinstance(found, kind)
        for before, after in (rows, given), *((arguments[k], arrays[k]) for k in arrays):
            np.testing.assert_array_equal(to_host(after), before)
        return to_host(found)

    with jax.enable_x64(True):
        yield types.SimpleNamespace(name=name, call=call)


@pytest.fixture
def refusal(library):
    """The error of a call, or None for a traced one, whose results must then mark `rows`."""

    def run(function, solutions, rows, **arguments):
        if library.name != "jit":
            with pytest.raises(kopt.InputError) as error:
                library.call(function, solutions, **arguments)
            return str(error.value)
        found = library.call(function, solutions, **arguments)
        if found.ndim == 2:
            marked = (found == -1).all(axis=1)
        else:
            marked = np.isnan(found) | (found == np.iinfo(np.int64).max)
        assert np.flatnonzero(marked).tolist() == list(rows)
        return None

    return run


TOUR_CASES = {
    "points": ({"points": POINTS}, "2opt"),
    "floats in space": ({"points": np.random.default_rng(0).random((COUNT, N, 3))}, "2opt"),
    "all pairs": ({"points": POINTS}, kopt.TwoOpt(neighbours=None)),
    "kicks": ({"points": POINTS}, kopt.OrOpt(kicks=5)),
    "sequential": ({"points": POINTS}, kopt.SequentialKOpt(k=3, samples=8, steps=9)),
    "matrices": ({"distances": MATRICES}, "2opt"),
    "float matrices": ({"distances": MATRICES / 7}, "2opt"),
    "one-way": ({"distances": ONE_WAY}, kopt.OrOpt(kicks=5)),
}


@pytest.mark.parametrize("case", TOUR_CASES)
def test_tours_and_lengths_are_those_of_solve_many(library, case):
    tables, method = TOUR_CASES[case]
    batch = kopt.TSP.batch(tables.get("points"), distances=tables.get("distances"))
    wanted = kopt.solve_many(batch, method, initial=ROWS, seed=5)
    found = library.call(ops.improve_tours, ROWS, method=method, seed=5, **tables)
    assert np.array_equal(found, wanted.solutions)
    lengths = library.call(ops.tour_lengths, found, **tables)
    assert lengths.dtype == wanted.costs.dtype
    assert lengths == pytest.approx(wanted.costs, rel=1e-14)


@pytest.mark.parametrize(
    ("method", "distance"),
    [
        ("bi2ls", DISTANCE),
        ("bi2ls", DISTANCE + DISTANCE.mT),
        ("bi2ls", 2**45 * DISTANCE + 1),
        ("fikls", DISTANCE),
        (kopt.ILS(local_search="bi2ls", kicks=3, kick_size=4), DISTANCE),
        (kopt.Tabu(iterations=20), DISTANCE),
    ],
    ids=["bi2ls", "symmetric", "beyond floats", "fikls", "ils", "tabu"],
)
def test_assignments_and_costs_are_those_of_solve_many(library, method, distance):
    wanted = kopt.solve_many(kopt.QAP.batch(distance, FLOW), method, initial=ROWS, seed=5)
    tables = {"distance": distance, "flow": FLOW}
    found = library.call(ops.improve_assignments, ROWS, method=method, seed=5, **tables)
    assert np.array_equal(found, wanted.solutions)
    assert library.call(ops.assignment_costs, found, **tables).tolist() == wanted.costs.tolist()


def test_lists_by_sites_give_the_same_tours_on_a_grid_full_of_ties(library):
    points = np.array(list(itertools.product(range(7), repeat=2)))
    rows = instances.permutations(2, len(points))
    wanted = kopt.solve_many([kopt.TSP(points)] * 2, "2opt", initial=rows, seed=0)
    found = library.call(ops.improve_tours, rows, points=points)
    assert found.tolist() == [result.solution.tolist() for result in wanted]


def test_leading_axes_broadcast(library):
    rows = ROWS[:2, None].astype(np.int16)
    found = library.call(ops.improve_assignments, rows, distance=DISTANCE[0], flow=FLOW)
    assert (found.shape, found.dtype) == ((2, COUNT, N), np.int16)
    costs = library.call(ops.assignment_costs, rows, distance=DISTANCE[0], flow=FLOW)
    for i, j in np.ndindex(2, COUNT):
        problem = kopt.QAP(DISTANCE[0], FLOW[j])
        assert np.array_equal(found[i, j], kopt.solve(problem, "bi2ls", initial=ROWS[i]).solution)
        assert costs[i, j] == problem.cost(ROWS[i])


def test_one_row_and_no_rows(library):
    length = library.call(ops.tour_lengths, ROWS[0], points=POINTS[0].astype(np.float32))
    assert (length.shape, length.dtype) == ((), np.float32)
    assert length == pytest.approx(kopt.TSP(POINTS[0]).cost(ROWS[0]))
    assert library.call(ops.improve_tours, ROWS[:0], points=POINTS[0]).shape == (0, N)
    assert library.call(ops.tour_lengths, ROWS[:0], points=POINTS[:0]).shape == (0,)


@pytest.mark.parametrize("n", [1, 2, 4])
def test_the_smallest_problems_are_solved(library, n):
    rows = instances.permutations(COUNT, n)
    distances = ONE_WAY[:, :n, :n]
    tours = library.call(ops.improve_tours, rows, distances=distances)
    optima = kopt.solve_many(kopt.TSP.batch(distances=distances)).costs
    assert library.call(ops.tour_lengths, tours, distances=distances).tolist() == optima.tolist()


@pytest.mark.parametrize("entry", [0, -1, N, 2**40])
def test_a_row_that_is_no_permutation_is_named(refusal, entry):
    rows = np.tile(np.arange(N), (COUNT, 1))
    rows[1, 4] = entry
    for function, tables in (
        (ops.improve_tours, {"points": POINTS}),
        (ops.tour_lengths, {"distances": MATRICES}),
        (ops.improve_assignments, {"distance": DISTANCE, "flow": FLOW}),
        (ops.assignment_costs, {"distance": DISTANCE, "flow": FLOW}),
    ):
        message = refusal(function, rows, [1], **tables)
        assert message is None or message.startswith(("tours[1]", "solutions[1]"))


def with_nan(table):
    table = table.astype(float)
    table[1, 2, 1] = math.nan
    return table


@pytest.mark.parametrize(
    ("function", "tables", "cause"),
    [
        (ops.improve_tours, {"points": with_nan(POINTS)}, "points"),
        (ops.tour_lengths, {"points": with_nan(POINTS)}, "points"),
        (ops.improve_tours, {"distances": with_nan(MATRICES)}, "distances"),
        (ops.improve_tours, {"distances": ONE_WAY}, "needs symmetric distances"),
        (ops.improve_assignments, {"distance": with_nan(DISTANCE), "flow": FLOW}, "distance"),
        (ops.assignment_costs, {"distance": DISTANCE << 55, "flow": FLOW}, "too large"),
    ],
)
def test_a_bad_table_gives_no_result(refusal, function, tables, cause):
    message = refusal(function, ROWS, range(COUNT), **tables)
    assert message is None or cause in message


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (ROWS, {}, "either points or distances"),
        (ROWS, {"points": POINTS, "distances": MATRICES}, "either points or distances"),
        (ROWS * 1.0, {"points": POINTS}, "tours must be integers"),
        (ROWS, {"points": POINTS[:, 1:]}, r"must have the shape \(\.\.\., 12, d\)"),
        (ROWS, {"distances": POINTS}, r"must have the shape \(\.\.\., 12, 12\)"),
        (ROWS, {"points": POINTS[:2]}, "do not broadcast"),
        (ROWS, {"points": POINTS * 1j}, "real numbers|not a number"),
        (ROWS, {"points": POINTS, "method": "eax"}, "eax is no array function"),
        (ROWS, {"points": POINTS, "method": kopt.Tabu()}, "tabu solves a QAP"),
        (ROWS, {"points": POINTS, "seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_are_refused_even_in_a_trace(library, rows, arguments, message):
    with pytest.raises(kopt.InputError, match=message):
        library.call(ops.improve_tours, rows, **arguments)


def test_arrays_of_two_libraries_are_refused(torch):
    with pytest.raises(kopt.InputError, match="of torch and jax"):
        ops.improve_tours(torch.tensor(ROWS), jnp.asarray(POINTS))


def test_lists_strided_views_and_read_only_arrays_are_taken():
    wanted = ops.improve_tours(ROWS, distances=MATRICES)
    frozen = np.broadcast_to(MATRICES, MATRICES.shape)
    for distances in MATRICES.tolist(), MATRICES.mT, frozen, MATRICES.astype(">u2"):
        assert np.array_equal(ops.improve_tours(ROWS.T.copy().T, distances=distances), wanted)


def test_threads_change_nothing():
    problem = kopt.taillard(30)
    arguments = instances.permutations(901, 30), problem.distance, problem.flow, "fi2ls"
    wanted = ops.improve_assignments(*arguments, seed=2, threads=1)
    assert np.array_equal(ops.improve_assignments(*arguments, seed=2, threads=3), wanted)


_FORKING = """
import multiprocessing, numpy as np, kopt_gpu as kopt
def search():
    rows = np.tile(np.arange(30), (901, 1))
    kopt.ops.improve_assignments(rows, np.eye(30), np.eye(30), threads=2)
search()
child = multiprocessing.get_context("fork").Process(target=search, daemon=True)
child.start()
child.join(60)
assert child.exitcode == 0
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot fork")
def test_a_forked_worker_does_not_wait_for_its_parents_threads():
    assert subprocess.run([sys.executable, "-c", _FORKING]).returncode == 0


def test_costs_have_gradients_in_pytorch(torch):
    rows = torch.tensor(ROWS[:2, None])
    tables = [torch.tensor(each / 100, requires_grad=True) for each in (POINTS, DISTANCE, FLOW)]
    points, distance, flow = tables
    for function, arguments in (
        (lambda points: ops.tour_lengths(rows, points), [points]),
        (lambda distance: ops.tour_lengths(rows, distances=distance), [distance]),
        (lambda distance, flow: ops.assignment_costs(rows, distance, flow[0]), [distance, flow]),
    ):
        plain = function(*(argument.detach() for argument in arguments))
        assert torch.allclose(function(*arguments), plain)
        assert torch.autograd.gradcheck(function, arguments, fast_mode=True)
    assert not ops.improve_tours(rows, points.bfloat16()).requires_grad
