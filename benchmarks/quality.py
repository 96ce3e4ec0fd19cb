"""The gap that `auto` reaches in a given time on one thread, in turn with other solvers."""

import functools
import importlib.util
import time
from collections.abc import Callable
from statistics import mean, median
from typing import Any

import numpy as np
import peers
from common import best_of, gap, load, names, run_parts
from scipy import optimize

import kopt_gpu as kopt
from kopt_gpu.plots.canvas import labelled, panels

_overruns: list[float] = []  # of our runs, over what the limit allows: 5% or 0.1 s


def ours(name: str, seconds: float, seed: int, **options: Any) -> float:
    result = kopt.solve(load(name), time_limit=seconds, seed=seed, **{"threads": 1} | options)
    _overruns.append((result.seconds - seconds) / max(0.05 * seconds, 0.1))
    return result.cost


def _print_overrun() -> None:
    print(f"the latest of {len(_overruns)} runs used {max(_overruns):.0%} of the allowed overrun")


def _compare(
    name: str, seconds: float, solvers: dict[str, Callable[..., Any]], seeds: int
) -> dict[str, float]:
    """Mean gaps. FAQ, itself many restarts, runs once."""
    costs: dict[str, list[Any]] = {solver: [] for solver in solvers}
    for seed in range(seeds):
        for solver, run in solvers.items():
            if seed == 0 or run is not peers.faq:
                costs[solver].append(run(name, seconds, seed))
    gaps = {solver: gap(name, mean(own)) for solver, own in costs.items() if None not in own}
    print(f"{name} in {seconds} s:", " | ".join(f"{s} {g:.3f}" for s, g in gaps.items()))
    return gaps


def _programs(options: Any, *wanted: str) -> dict[str, Callable[..., Any]]:
    paths = {name: getattr(options, name.lower()) for name in wanted}
    return {n: functools.partial(getattr(peers, n.lower()), p) for n, p in paths.items() if p}


def qap(options: Any) -> None:
    """mean gap in %"""
    solvers = {"kopt": ours, **_programs(options, "BLS"), "FAQ": peers.faq}
    for name in "tai50a tai100a sko100a tai100b tho150 tai150b tai45e02 tai75e02".split():  # noqa: SIM905
        _compare(name, 10, solvers, options.seeds)
    _print_overrun()


def _tsp_solvers(options: Any) -> dict[str, Callable[..., Any]]:
    extra = {"fast-tsp": peers.fast_tsp} if importlib.util.find_spec("fast_tsp") else {}
    return {"kopt": ours, **_programs(options, "linkern", "LKH"), **extra}


def tsp(options: Any) -> None:
    """mean gap in %; --plot names a picture of gap against time"""
    budgets = 0.3, 1, 3, 10
    found = [
        _compare("pcb3038", seconds, _tsp_solvers(options), options.seeds) for seconds in budgets
    ]
    _print_overrun()
    if options.plot:
        ax = labelled(
            panels(1, 1, (6.4, 3.8))[0],
            "pcb3038, one thread",
            "time limit (seconds)",
            "mean gap to the optimum (%)",
        )
        for solver in found[-1]:
            ax.plot(budgets, [gaps.get(solver, np.nan) for gaps in found], "o-", label=solver)
        ax.set(xscale="log", ylim=(0, None))
        ax.set_xticks(budgets, map(str, budgets))
        ax.legend()
        kopt.plots.save(ax, options.plot)


def large_tsp(options: Any) -> None:
    """mean gap in %"""
    _compare("usa13509", 60, _tsp_solvers(options), options.seeds)
    _print_overrun()


def against_linkern(options: Any) -> None:
    """mean gap in %, at short time limits"""
    solvers = {"kopt": ours, **_programs(options, "linkern")}
    for name in "vm1084", "rl1889", "u2319", "d2103", "rl5934", "brd14051":
        for seconds in 0.1, 0.3, 1, 3:
            _compare(name, seconds, solvers, options.seeds)
    _print_overrun()


def large_against_linkern(options: Any) -> None:
    """the same on large ones"""
    solvers = {"kopt": ours, **_programs(options, "linkern")}
    for name in "d18512", "sw24978", "pla33810":
        for seconds in 10, 20:
            _compare(name, seconds, solvers, options.seeds)
    for name in "pla85900", "mona-lisa100K":
        _compare(name, 60, solvers, options.seeds)
    _print_overrun()


def _ours_on_matrix(name: str, seconds: float, seed: int) -> float:
    points = kopt.Points(load(name).coordinates, load(name).metric)
    problem = kopt.TSP(distances=np.asarray(points))
    return kopt.solve(problem, time_limit=seconds, seed=seed, threads=1).cost


def against_fast_tsp(options: Any) -> None:
    """mean gap in %, when both are given the matrix"""
    solvers = {"kopt": _ours_on_matrix, "fast-tsp": peers.fast_tsp}
    for name in "u1060", "u1817", "rl1889", "fnl4461":
        for seconds in 0.1, 0.5:
            _compare(name, seconds, solvers, options.seeds)


def hard_qap(options: Any) -> None:
    """mean gap in % after 10 s, on sparse and on clustered instances"""
    for name in "dre30", "dre56", "tai125e02":
        _compare(name, 10, {"kopt": ours}, options.seeds)
    _print_overrun()


def cores(options: Any) -> None:
    """mean gap in % on one thread and on two"""
    for name, seconds in ("tai150b", 1), ("tho150", 1), ("pcb3038", 1), ("usa13509", 4):
        solvers = {f"{t}": functools.partial(ours, threads=t) for t in (1, 2)}
        _compare(name, seconds, solvers, options.seeds)


def _sweep(instances: list[str], seconds: float, seeds: int) -> dict[str, np.ndarray]:
    """A run that reaches the best known value is stopped there."""
    gaps = {
        name: np.array(
            [gap(name, ours(name, seconds, seed, target=best_of(name))) for seed in range(seeds)]
        )
        for name in instances
    }
    _print_reached(gaps)
    print(
        "missed:",
        ", ".join(f"{name} {own.mean():.3f}" for name, own in gaps.items() if own.max() > 0),
    )
    _print_overrun()
    return gaps


def _print_reached(gaps: dict[str, np.ndarray]) -> None:
    table = np.array(list(gaps.values()))
    print(
        f"{len(table)} instances: best known in {(table <= 0).mean():.1%} of runs, "
        f"and in every run on {(table <= 0).all(axis=1).sum()}; mean gap {table.mean():.4f}%"
    )


def qaplib(options: Any) -> None:
    """1 s each; then those with n <= 40"""
    gaps = _sweep(names("qaplib"), 1, options.seeds)
    _print_reached({name: gaps[name] for name in names("qaplib", 40)})


def tsplib(options: Any) -> None:
    """up to 1,000 cities, 5 s each"""
    _sweep(names("tsplib", 1000), 5, options.seeds)


def atsp(options: Any) -> None:
    """10 s each"""
    _sweep(names("atsp"), 10, options.seeds)


def scipy(options: Any) -> None:
    """quadratic_assignment with default options, over QAPLIB"""
    solvers = {"kopt": kopt.compat.quadratic_assignment, "SciPy": optimize.quadratic_assignment}
    gaps, seconds = ({solver: [] for solver in solvers} for _ in range(2))
    for name in names("qaplib"):
        problem = load(name)
        for solver, run in solvers.items():
            began = time.perf_counter()
            gaps[solver].append(gap(name, run(problem.distance, problem.flow).fun))
            seconds[solver].append(time.perf_counter() - began)
    for solver in solvers:
        print(
            f"{solver}: gap mean {mean(gaps[solver]):.3f}%, median {median(gaps[solver]):.3f}%; "
            f"seconds mean {mean(seconds[solver]):.4f}, median {median(seconds[solver]):.4f}"
        )
    print(f"we are worse on {np.greater(*gaps.values()).sum()} of {len(gaps['kopt'])}")


if __name__ == "__main__":
    run_parts(
        __doc__,
        (
            *(qap, hard_qap, qaplib, scipy, cores),
            *(
                tsp,
                large_tsp,
                against_linkern,
                large_against_linkern,
                against_fast_tsp,
                tsplib,
                atsp,
            ),
        ),
        "bls",
        "linkern",
        "lkh",
        "plot",
    )
