import instances

import kopt_gpu as kopt

QAP = instances.qap(14)


def test_auto_gives_one_result_on_numpy_and_numba(monkeypatch):
    monkeypatch.setattr("kopt_gpu.methods.qap.auto._untimed_budget", lambda n: 2000)
    here, there = (kopt.solve(QAP, seed=1, backend=backend) for backend in ("numba", "numpy"))
    assert here.solution.tolist() == there.solution.tolist()
