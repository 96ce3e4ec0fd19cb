"""Every public function and command, on a small and a large input, beside plain NumPy or a peer.

It prints each row as it comes, and at the end those in which we lose most. A search that has no
plain twin gets the other's cost as its target. Ours check their input, and the plain ones do not.
"""

import contextlib
import itertools
import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import plain
from common import output_of, print_row, print_table_head, run_parts, seconds_of
from matplotlib.figure import Figure
from scipy import optimize, sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

import kopt_gpu as kopt

_BACKENDS = ("numba", "numpy", "jax")
_TIMED_SECONDS = 0.1  # a quicker call is repeated for so long, and its least time counts
_MOST_REPEATS = 100
_NOTICED_SECONDS = 1e-3  # a loss of less is not among the worst, whatever its ratio
_WORST_ROWS = 12
_PATIENT = {"time_limit": 10, "seed": 1, "threads": 1}


class Row(NamedTuple):
    name: str  # the function's comes first
    size: object
    ours: Callable[[], object]
    other: Callable[[], object]
    peer: str = "NumPy"


def _qap(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Distances in a cube, and flows of which half are 0."""
    random = np.random.default_rng(n)
    places = random.random((n, 3))
    flow = np.triu(random.integers(-9, 10, (n, n)).clip(0), 1)
    return np.rint(100 * cdist(places, places)), (flow + flow.T).astype(float)


def _points(*shape: int) -> np.ndarray:
    return np.random.default_rng(shape).normal(size=(*shape, 2))


def _orders(*shape: int) -> np.ndarray:
    return np.random.default_rng(shape).random(shape).argsort(axis=-1)


def _each(function: Callable[..., object], *stacks: np.ndarray, **shared: Any) -> list[object]:
    return [function(*each, **shared) for each in zip(*stacks, strict=True)]


def _qap_rows(n: int, runs: int) -> Iterator[Row]:
    distance, flow = _qap(n)
    problem, starts = kopt.QAP(distance, flow), _orders(runs, n)
    matrices = {"distance": distance, "flow": flow}
    descents = partial(_each, plain.swap_descent, starts, **matrices)
    gains = partial(_each, plain.swap_gains, starts, **matrices)
    costs = partial(plain.assignment_costs, starts, distance, flow)
    size = f"{runs} × {n}"
    for backend in _BACKENDS:
        options = {"initial": starts, "backend": backend, "threads": 1}
        many = partial(kopt.solve_many, kopt.QAP.batch(np.stack([distance] * runs), flow))
        restarts = partial(kopt.restarts, problem, "bi2ls", count=runs, **options)
        yield Row(f"restarts, QAP, {backend}", size, restarts, descents)
        yield Row(f"solve_many, QAP, {backend}", size, partial(many, "bi2ls", **options), descents)
        ours = partial(kopt.swap_gains, problem, starts, backend=backend)
        yield Row(f"swap_gains, {backend}", size, ours, gains)
    improve = partial(kopt.ops.improve_assignments, starts, distance, flow, threads=1)
    yield Row("improve_assignments", size, improve, descents)
    yield Row(
        "assignment_costs", size, partial(kopt.ops.assignment_costs, starts, **matrices), costs
    )
    yield Row("QAP.cost", size, partial(_each, problem.cost, starts), costs)
    first_cost = partial(plain.assignment_costs, starts[:1], distance, flow)
    yield Row("QAP, and one cost", n, lambda: kopt.QAP(distance, flow).cost(starts[0]), first_cost)
    yield Row("taillard", n, partial(kopt.taillard, n), partial(_qap, n))

    def gilmore_lawler() -> object:
        np.linalg.eigh(distance), np.linalg.eigh(flow)
        return optimize.linear_sum_assignment(plain.gilmore_lawler_costs(distance, flow))

    yield Row("lower_bound, QAP", n, partial(kopt.lower_bound, problem), gilmore_lawler, "SciPy")
    faq = partial(optimize.quadratic_assignment, distance, flow)
    for method in "auto", "tabu":
        ours = partial(kopt.solve, problem, method, target=faq().fun, **_PATIENT)
        yield Row(f"solve, QAP, {method}", n, ours, faq, "SciPy")
    ours = partial(kopt.compat.quadratic_assignment, distance, flow, options={"threads": 1})
    yield Row("quadratic_assignment", n, ours, faq, "SciPy, to a worse cost")


def _tsp_rows(n: int, runs: int) -> Iterator[Row]:
    points, starts = _points(runs, n), _orders(runs, n)
    first = points[0]
    problem, batch = kopt.TSP(first), kopt.TSP.batch(points)
    descents = partial(_each, plain.two_opt_descent, starts, points)
    gains = partial(_each, plain.two_opt_gains, starts, points=first)
    size = f"{runs} × {n}"
    for backend in _BACKENDS:
        options = {"initial": starts, "backend": backend, "threads": 1}
        restarts = partial(kopt.restarts, problem, "2opt", count=runs, **options)
        yield Row(f"restarts, TSP, {backend}", size, restarts, descents)
        many = partial(kopt.solve_many, batch, "2opt", **options)
        yield Row(f"solve_many, TSP, {backend}", size, many, descents)
        ours = partial(kopt.two_opt_gains, problem, starts, backend=backend)
        yield Row(f"two_opt_gains, {backend}", size, ours, gains)
    yield Row(
        "improve_tours", size, partial(kopt.ops.improve_tours, starts, points, threads=1), descents
    )
    descent = partial(plain.two_opt_descent, starts[0], first)
    target = problem.cost(descent())
    for method in "auto", "or-opt", "lk", "eax":
        ours = partial(kopt.solve, problem, method, target=target, **_PATIENT)
        yield Row(f"solve, TSP, {method}", n, ours, descent)
    series = partial(kopt.cost_series, problem, kopt.SequentialKOpt(k=2, steps=n), seed=1)
    yield Row("cost_series", n, series, partial(plain.random_exchanges, starts[0], first, n, 128))

    def hundred_trees() -> object:
        return [csgraph.minimum_spanning_tree(cdist(first, first)) for _ in range(100 * 30 // n)]

    yield Row(
        "lower_bound, TSP", n, partial(kopt.lower_bound, problem), hundred_trees, "SciPy's trees"
    )
    graph = nx.from_numpy_array(cdist(first[:300], first[:300]))
    ours = partial(kopt.compat.networkx_tsp, graph, threads=1)
    yield Row(
        "networkx_tsp", len(graph), ours, partial(nx.approximation.christofides, graph), "NetworkX"
    )


def _long_rows(n: int, runs: int) -> Iterator[Row]:
    points, tours = _points(runs, n), _orders(runs, n)
    problem, series = kopt.TSP(points[0]), points[0, :, 0].cumsum()
    lengths, one_length = (partial(plain.tour_lengths, tours[k], points[k]) for k in (..., 0))
    yield Row(
        "tour_lengths", f"{runs} × {n}", partial(kopt.ops.tour_lengths, tours, points), lengths
    )
    yield Row("TSP.cost", n, partial(problem.cost, tours[0]), one_length)
    yield Row("TSP, and one cost", n, lambda: kopt.TSP(points[0]).cost(tours[0]), one_length)
    ours = partial(kopt.solution_distance, problem, *tours[:2])
    yield Row("solution_distance", n, ours, partial(plain.unshared_edges, *tours[:2]))
    ours = partial(kopt.autocorrelation, series, n // 10)
    yield Row("autocorrelation", n, ours, partial(plain.autocorrelation, series, n // 10))
    yield Row(
        "improvement_rate",
        n,
        partial(kopt.improvement_rate, series),
        lambda: series[-1] / series[0],
    )


def searches(options: Any) -> Iterator[Row]:
    for n, runs in (17, 200), (230, 3):
        yield from _qap_rows(n, runs)
    for n, runs in (33, 100), (900, 3):
        yield from _tsp_rows(n, runs)
    for n, runs in (40, 1000), (300_000, 3):
        yield from _long_rows(n, runs)


def _graph_rows(n: int) -> Iterator[Row]:
    g = nx.powerlaw_cluster_graph(n, 3, 0.3, seed=n)
    h = nx.relabel_nodes(g, dict(enumerate(_orders(n).tolist())))
    found = kopt.match(g, h, **_PATIENT)

    def colours() -> object:
        return [nx.weisfeiler_lehman_subgraph_hashes(each, iterations=5) for each in (g, h)]

    yield Row("match", n, partial(kopt.match, g, h, **_PATIENT), colours, "NetworkX's colours")

    def shared_edges() -> int:
        return sum(h.has_edge(found.mapping[u], found.mapping[v]) for u, v in g.edges)

    yield Row(
        "check_match", n, partial(kopt.check_match, g, h, found.mapping), shared_edges, "NetworkX"
    )
    few = g.subgraph(range(min(n, 400)))

    def draw() -> None:
        nx.draw(few, ax=Figure().subplots())

    yield Row("matching", n, _on_axes(kopt.plots.matching, g, h, found), draw, "NetworkX")


def graphs(options: Any) -> Iterator[Row]:
    for n in 60, 3000:
        yield from _graph_rows(n)


def _file_rows(n: int) -> Iterator[Row]:
    points, tour = 1000 * _points(n), _orders(n)
    problem = kopt.TSP(points)
    stops = pd.DataFrame(points, columns=["x", "y"]).assign(name=[f"s{i}" for i in range(n)])
    stops.to_csv("stops.csv", index=False)
    yield Row(
        "read, points",
        n,
        partial(kopt.read, "stops.csv"),
        partial(pd.read_csv, "stops.csv"),
        "pandas",
    )
    head = f"TYPE: TSP\nDIMENSION: {n}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION"
    np.savetxt("a.tsp", np.c_[1 : n + 1, points], "%d", header=head, comments="")
    yield Row(
        "read, TSPLIB", n, partial(kopt.read, "a.tsp"), partial(np.loadtxt, "a.tsp", skiprows=4)
    )
    side = 3 * int(n**0.5)
    distance, flow = _qap(side)
    np.savetxt("matrix.csv", distance, "%d", ",")
    matrix = partial(np.loadtxt, "matrix.csv", delimiter=",")
    yield Row("read, a matrix", side, partial(kopt.read, "matrix.csv"), matrix)
    np.savetxt("a.dat", np.r_[distance, flow], "%d", header=str(side), comments="")
    yield Row(
        "read, QAPLIB", side, partial(kopt.read, "a.dat"), partial(np.loadtxt, "a.dat", skiprows=1)
    )
    np.savetxt("set.txt", _points(n // 10, 20).reshape(-1, 40), "%.6f")
    yield Row(
        "read_many, text",
        n // 10,
        partial(kopt.read_many, "set.txt"),
        partial(np.loadtxt, "set.txt"),
    )
    np.save("set.npy", _points(n // 10, 20))
    yield Row(
        "read_many, .npy", n // 10, partial(kopt.read_many, "set.npy"), partial(np.load, "set.npy")
    )
    table = pd.DataFrame({"city": tour, "to_next": points[:, 0], "so_far": points[:, 1]})
    for ending, write, read in (
        ("tour", partial(np.savetxt, "plain.txt", tour, "%d"), partial(np.loadtxt, "plain.txt")),
        ("csv", partial(table.to_csv, "plain.csv"), partial(pd.read_csv, "plain.csv")),
    ):
        peer = "pandas" if ending == "csv" else "NumPy"
        ours = partial(kopt.write_solution, f"best.{ending}", problem, tour)
        yield Row(f"write_solution, .{ending}", n, ours, write, peer)
        ours = partial(kopt.read_solution, f"best.{ending}", problem)
        yield Row(f"read_solution, .{ending}", n, ours, read, peer)


def files(options: Any) -> Iterator[Row]:
    for n in 100, 100_000:
        yield from _file_rows(n)


def _on_axes(draw: Callable[..., Any], *arguments: object) -> Callable[[], None]:
    return lambda: draw(*arguments, ax=Figure().subplots()).figure.savefig("ours.png")


def _plain_picture(*columns: np.ndarray) -> None:
    figure = Figure()
    figure.subplots().plot(*columns)
    figure.savefig("plain.png")


def _picture_rows(n: int) -> Iterator[Row]:
    plots, points = kopt.plots, _points(n)
    tour = kopt.solve(kopt.TSP(points), time_limit=0.3, seed=1)
    ring = kopt.QAP(kopt.Points(points), sparse.eye_array(n, k=1))
    runs = kopt.restarts(kopt.taillard(12), "bi2ls", count=n, seed=1)
    many = kopt.solve_many(kopt.TSP.batch(_points(n, 20)), "2opt")
    other = partial(_plain_picture, *points[tour.solution].T)
    for draw, *arguments in (
        (plots.tour, tour),
        (plots.convergence, tour),
        (plots.layout, kopt.solve(ring, time_limit=0.3, seed=1)),
        (plots.histogram, runs),
        (plots.time_to_target, {"a": runs}, np.median(runs.costs)),
        (plots.quality_by_time, {"a": runs}),
        (plots.batch_costs, many),
    ):
        yield Row(draw.__name__, n, _on_axes(draw, *arguments), other, "Matplotlib")
    yield Row(
        "overview, and save",
        n,
        lambda: plots.save(plots.overview(tour), "a.png"),
        other,
        "Matplotlib",
    )
    yield Row("check_file", n, partial(plots.check_file, "a.png"), Path("a.png").touch, "pathlib")


def _study_rows(n: int, count: int) -> Iterator[Row]:
    distance, flow = _qap(n)
    qap, tsp = kopt.QAP(distance, flow), kopt.TSP(_points(3 * n))
    folders = (f"study-{n}-{number}" for number in itertools.count())
    picture = partial(_plain_picture, np.arange(count))

    def study(name: str, problem: Any, **settings: Any) -> kopt.Study:
        return kopt.study(name, problem, next(folders), seed=1, threads=1, **settings)

    def plain_study() -> None:
        _each(plain.swap_descent, _orders(count, n), distance=distance, flow=flow)
        picture()

    descents = partial(study, "local-search", qap, methods="bi2ls", count=count)
    yield Row("study", f"{count} × {n}", descents, plain_study)
    done = descents()
    table = partial(pd.read_csv, done.folder / "results.csv")
    yield Row(
        "read_study", f"{count} × {n}", partial(kopt.read_study, done.folder), table, "pandas"
    )
    kicks = study("kicks", qap, sizes=[4], kicks=count, count=1).rows
    landscape = study("landscape", tsp, k=[2, 3], steps=100 * count, count=1).rows
    for draw, rows in (
        (kopt.plots.local_searches, done.rows),
        (kopt.plots.kick_sizes, kicks),
        (kopt.plots.kick_distances, kicks[0]),
        (kopt.plots.time_by_size, study("eax", tsp, population=8, count=1).rows),
        (kopt.plots.cost_curves, landscape),
        (kopt.plots.autocorrelations, landscape),
        (kopt.plots.trade_off, landscape),
    ):
        yield Row(draw.__name__, n, _on_axes(draw, rows), picture, "Matplotlib")


def pictures(options: Any) -> Iterator[Row]:
    for n in 30, 30_000:
        yield from _picture_rows(n)
    for n, count in (15, 20), (70, 300):
        yield from _study_rows(n, count)


def _command_rows(n: int) -> Iterator[Row]:
    """Beside a script that starts Python, reads the same file, and does the plain search."""

    def row(words: str, script: str) -> Row:
        ours = partial(output_of, sys.executable, "-m", "kopt_gpu", *words.split())
        imports = (
            f"import sys; sys.path.append({str(Path(plain.__file__).parent)!r}); import numpy as np"
        )
        other = partial(output_of, sys.executable, "-c", f"{imports}; {script}")
        return Row(f"kopt {words.split()[0]}", n, ours, other, "a script")

    np.savetxt("a.csv", _points(n), delimiter=",", header="x,y", comments="")
    np.save("a.npy", _points(n // 10, 30))
    np.savetxt("g.txt", nx.powerlaw_cluster_graph(n, 3, 0.3, seed=n).edges, "%d")
    read = "x = np.loadtxt('a.csv', delimiter=',', skiprows=1)"
    descend = f"import plain; {read}; plain.two_opt_descent(np.arange(len(x)), x)"
    yield row("solve a.csv -m 2opt -o a.tour", descend)
    yield row("restarts a.csv -m 2opt --count 1", descend)
    yield row("check a.csv a.tour", f"{read}; np.hypot(*np.diff(x, axis=0).T).sum()")
    batch = "import plain; [plain.two_opt_descent(np.arange(30), x) for x in np.load('a.npy')]"
    yield row("batch a.npy -m 2opt -o out.csv", batch)
    graph = "import networkx as nx; g = nx.read_edgelist('g.txt')"
    yield row("match g.txt g.txt", f"{graph}; nx.weisfeiler_lehman_graph_hash(g)")
    picture = "from matplotlib.figure import Figure; Figure().subplots().figure.savefig('a.png')"
    yield row(f"study compare a.csv -m 2opt --count 1 --out s{n}", f"{descend}; {picture}")


def commands(options: Any) -> Iterator[Row]:
    """`kopt doctor` is left out: it times each backend for a fixed second."""
    for n in 40, 2000:
        yield from _command_rows(n)


def _least_seconds(work: Callable[[], object]) -> float:
    """After a first call, which compiles."""
    work()
    first = seconds_of(work)
    repeats = min(math.ceil(_TIMED_SECONDS / first), _MOST_REPEATS)
    return min([first, *(seconds_of(work) for _ in range(repeats))])


_losses: list[tuple[float, list[object]]] = []
_TITLES = ("Call", "Size", "Ours, ms", "The other, ms", "Ratio", "The other is")


def _timed(rows: Callable[[Any], Iterator[Row]]) -> Callable[[Any], None]:
    def part(options: Any) -> None:
        print_table_head(*_TITLES)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for row in rows(options):
                ours, other = _least_seconds(row.ours), _least_seconds(row.other)
                times = f"{1e3 * ours:.3f}", f"{1e3 * other:.3f}", f"{ours / other:.2f}"
                cells = [row.name, row.size, *times, row.peer]
                print_row(*cells)
                if ours - other > _NOTICED_SECONDS:
                    _losses.append((ours / other, cells))

    part.__name__, part.__doc__ = rows.__name__, rows.__doc__ or "one thread"
    return part


PARTS = searches, graphs, files, pictures, commands

if __name__ == "__main__":
    run_parts(__doc__, [_timed(rows) for rows in PARTS])
    print("\nthe worst:")
    print_table_head(*_TITLES)
    for _, cells in sorted(_losses, key=lambda loss: -loss[0])[:_WORST_ROWS]:
        print_row(*cells)
