"""benchmarks/gpu.py is for users' GPUs, so its table of speeds is tried on the virtual one."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import instances
import pytest

BENCHMARKS = Path(__file__).parent.parent / "benchmarks"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return SimpleNamespace(**runpy.run_path(str(BENCHMARKS / "gpu.py")))


def test_the_table_of_speeds(gpu, script, capsys):
    cases = [
        script.Case("a QAP", instances.qap(8), "BI2LS", "bi2ls"),
        script.Case("a TSP", instances.tsp(12), "2opt", "2opt"),
    ]
    script.print_speeds(cases, seconds=0.05)
    printed = capsys.readouterr().out
    assert "sm_80, 108 multiprocessors" in printed
    assert "Driver for CUDA 13.0" in printed
    assert printed.count("| yes |") == 2


def test_the_usual_cases_need_no_data_files(script, monkeypatch):
    monkeypatch.delenv("KOPT_DATA", raising=False)
    assert {type(case.problem).__name__ for case in script.usual_cases()} == {"QAP", "TSP"}
