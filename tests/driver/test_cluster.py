import functools
import os
import signal
from concurrent.futures import Future

import instances
import pytest
from distributed import Client, LocalCluster

import kopt_gpu as kopt
from kopt_gpu.driver.batch import Batch

PROBLEM = kopt.taillard(30)


@pytest.fixture(scope="module")
def client():
    kopt.restarts(PROBLEM, "fikls", count=100)  # so that the workers find it compiled
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_local_results_and_gets_the_problem_once(client, monkeypatch):
    sent, submit = [], client.submit

    def spy(function, *arguments, **options):
        sent.extend(a.problems for a in arguments if isinstance(a, Batch))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", spy)
    here, there = (
        kopt.restarts(PROBLEM, "fikls", count=500, seed=1, client=c) for c in (None, client)
    )
    assert here.costs.tolist() == there.costs.tolist()
    assert here.best.solution.tolist() == there.best.solution.tolist()
    assert set(sent) == {None}


def test_solve_many_on_a_cluster(client):
    problems = [instances.qap(10 + seed % 2, seed) for seed in range(30)]
    here, there = (kopt.solve_many(problems, "bikls", seed=1, client=c) for c in (None, client))
    assert [r.solution.tolist() for r in here] == [r.solution.tolist() for r in there]


def test_a_time_limit_on_a_cluster(client):
    result = kopt.restarts(PROBLEM, kopt.ILS(kicks=10**9), time_limit=0.3, client=client).best
    assert (result.stop_reason, result.cost) == ("time_limit", PROBLEM.cost(result.solution))


def test_solve_many_with_a_time_limit_on_a_cluster(client):
    problems = [instances.qap(n) for n in (12, 14)]
    results = kopt.solve_many(problems, "tabu", time_limit=2, seed=1, client=client)
    assert [result.stop_reason for result in results] == ["time_limit"] * 2
    assert all(result.seconds > 0 for result in results)


class OnlyFirstTaskEnds:
    """A client whose futures, like Dask's, must be asked for their result with no timeout."""

    class Future:
        def __init__(self, work):
            self.result = work

        def add_done_callback(self, callback):
            if self.result is not None:
                callback(self)

    def __init__(self):
        self.parts = 0

    def nthreads(self):
        return {"worker": 1}

    def submit(self, function, *arguments, pure, **options):
        if not options:  # the problem, to be shared
            return function(*arguments)
        self.parts += 1
        return self.Future((lambda: function(*arguments, **options)) if self.parts == 1 else None)


def test_a_stop_does_not_wait_for_the_cluster_and_no_transfer_is_timed_out():
    runs = kopt.restarts(PROBLEM, "fikls", count=9, target=10**12, client=OnlyFirstTaskEnds())
    assert (len(runs.costs), runs.best.stop_reason) == (1, "target")


class Growing:
    """A client that gains threads, and whose tasks end only once so many are in flight."""

    def __init__(self, threads, wanted_in_flight):
        self.threads = threads
        self.wanted_in_flight = wanted_in_flight
        self.waiting = []

    def nthreads(self):
        return {"worker": self.threads if self.waiting else 0}

    def submit(self, function, *arguments, pure, **options):
        if not options:
            return function(*arguments)
        future = Future()
        self.waiting.append((future, functools.partial(function, *arguments, **options)))
        if len(self.waiting) >= self.wanted_in_flight:
            for waiting, work in self.waiting:
                if not waiting.done():
                    waiting.set_result(work())
        return future


def test_workers_that_join_late_are_kept_busy():
    client = Growing(threads=8, wanted_in_flight=16)
    runs = kopt.restarts(PROBLEM, "bi2ls", count=100, time_limit=60, seed=1, client=client)
    assert runs.costs.tolist() == kopt.restarts(PROBLEM, "bi2ls", count=100, seed=1).costs.tolist()


def test_a_study_on_a_cluster(client, command):
    words = "study", "local-search", "tai50a", "--count", 20, "--seed", 1, "--out"
    assert command(*words, "there", "--scheduler", client.scheduler.address).status == 0
    command(*words, "here")
    here, there = ([row["mean_cost"] for row in kopt.read_study(f).rows] for f in ("here", "there"))
    assert here == there


def test_a_killed_worker_changes_nothing(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(_):
        while victims:
            os.kill(victims.pop(), signal.SIGKILL)

    there = kopt.restarts(PROBLEM, "fikls", count=5000, seed=1, client=client, callback=kill)
    assert not victims
    assert (
        there.costs.tolist() == kopt.restarts(PROBLEM, "fikls", count=5000, seed=1).costs.tolist()
    )
