"""`benchmarks/wide.py` leaves no public function out, and its plain twins do our work."""

import inspect
import re
import runpy
import types
from pathlib import Path

import numpy as np
import pytest

import kopt_gpu as kopt

BENCHMARKS = Path(__file__).parent.parent / "benchmarks"
plain = types.SimpleNamespace(**runpy.run_path(str(BENCHMARKS / "plain.py")))


def test_it_calls_every_public_function():
    called = set(
        re.findall(r"(?:kopt|ops|plots|compat)\.(?=(\w+))", (BENCHMARKS / "wide.py").read_text())
    )
    modules = kopt, kopt.compat, kopt.ops, kopt.plots
    public = {name for m in modules for name in m.__all__ if inspect.isfunction(getattr(m, name))}
    assert public - called == set()


def test_the_plain_gains_and_descents_are_ours():
    qap, start = kopt.taillard(9), np.arange(9)
    assert (plain.swap_gains(start, qap.distance, qap.flow) == kopt.swap_gains(qap, start)).all()
    descended = plain.swap_descent(start, qap.distance, qap.flow)
    assert qap.cost(descended) == kopt.solve(qap, "bi2ls", initial=start).cost

    points = np.random.default_rng(0).random((9, 2))
    tsp = kopt.TSP(points)
    assert plain.two_opt_gains(start, points) == pytest.approx(
        np.triu(kopt.two_opt_gains(tsp, start))
    )
    assert kopt.two_opt_gains(tsp, plain.two_opt_descent(start, points)).max() < 1e-9
