"""`auto` on small TSPs: its compiled EAX, and how it shares out the time."""

import itertools

import instances
import numpy as np
import pytest
from caches import kept_kernel

import kopt_gpu as kopt
from kopt_cpu.eax.founders import add_bridges
from kopt_cpu.tsp.survey import new_survey, surveyed, take_survey
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job, Slice, finish
from kopt_gpu.engines.numba.tsp import space_of
from kopt_gpu.kernels import rng
from kopt_gpu.methods import choose
from kopt_gpu.methods.auto import small_tours
from kopt_gpu.methods.rounds import in_rounds
from kopt_gpu.problems import reduction_of


def two_clusters(n):
    return instances.points(n) + 50_000 * (np.arange(n)[:, None] % 2)


FORMS = instances.TSP_FORMS | {
    "clusters": lambda n: kopt.TSP(two_clusters(n), metric="EUC_2D"),
    "duplicates": lambda n: kopt.TSP(instances.points(n) % 4, metric="EUC_2D"),
    "all fixed": lambda n: instances.tsp(n, fixed_edges=itertools.pairwise([*range(n), 0])),
}


@pytest.mark.parametrize("n", [13, 45])
@pytest.mark.parametrize("form", FORMS)
def test_it_equals_a_long_run_of_eax(form, n):
    problem = FORMS[form](n)
    assert kopt.solve(problem, seed=1).cost == pytest.approx(
        kopt.solve(problem, "eax", seed=1).cost
    )


def test_a_run_does_not_depend_on_those_before_it():
    batch = kopt.TSP.batch([instances.points(30, seed) % 6 for seed in range(12)], metric="MAN_2D")
    cores = reduction_of(batch).cores
    job = Job(cores, rng.run_keys(1, np.arange(12)), None, devices.find("numba")[0], Clock())
    together = finish(small_tours.SmallTours().search(job)).solutions
    alone = [finish(small_tours.SmallTours().search(job.part(slice(i, i + 1)))) for i in range(12)]
    assert together.tolist() == [piece.solutions[0].tolist() for piece in alone]


def test_bridges_equal_their_twin():
    def survey_with_bridges(s, survey, halt):
        take_survey(s, survey, halt)
        add_bridges(surveyed(s, survey), survey)

    core = reduction_of(FORMS["clusters"](40)).core
    survey = new_survey(40, 10, directed=False, tabled=True)
    kept_kernel(survey_with_bridges)(space_of(core), survey, Clock().halt)
    table = core.lengths(np.arange(40)[:, None], np.arange(40))
    for a in range(40):
        others = sorted(set(range(40)) - {a}, key=lambda c: (table[a, c], (c - a) % 40))
        wanted = others[:10]
        for rank in 8, 9:
            free = (c for c in others if c not in wanted[:rank])
            apart = [c for c in free if table[wanted[:rank], c].min() >= table[a, c]]
            if apart:
                wanted[rank:] = [max(c, apart[0], key=others.index) for c in wanted[rank:]]
                wanted[rank] = apart[0]
        assert survey.near_length[0, a].tolist() == table[a, wanted].tolist()
    assert (survey.near_length > 50_000).any()


@pytest.mark.parametrize(
    ("problem", "seconds", "backend", "is_small"),
    [
        (instances.tsp(300), None, "auto", True),
        (instances.tsp(301), None, "auto", False),
        (instances.tsp(1000), 0.4, "numba", True),
        (instances.tsp(1000), 0.5, "numba", False),
        (instances.tsp(2000), 9.0, "cupy", True),
        (kopt.TSP(distances=instances.distances(20, symmetric=False)), None, "auto", False),
        (kopt.TSP(distances=instances.distances(20, symmetric=False)), 0.01, "auto", True),
    ],
)
def test_what_counts_as_small(problem, seconds, backend, is_small):
    chosen = choose.to_run(problem, choose.resolve(problem, "auto"), seconds, backend)
    assert isinstance(chosen, small_tours.SmallTours) == is_small


def test_on_other_backends_it_is_or_opt(backend):
    batch = kopt.TSP.batch([instances.points(13, seed) for seed in range(2)], metric="EUC_2D")
    wanted = kopt.solve_many(batch, kopt.OrOpt(kicks=30 * 13), seed=1)
    found = kopt.solve_many(batch, seed=1, backend=backend)
    assert (found.costs.tolist(), found.method) == (wanted.costs.tolist(), "auto")


class CountedClock(Clock):
    """Its time is what the test says has passed."""

    seconds = 0.0

    @property
    def halted(self):
        return self.seconds >= self.limit


def counted_job(count, limit):
    core = reduction_of(instances.tsp(20)).core
    keys = rng.run_keys(0, np.arange(count))
    return Job([core], keys, None, devices.find("numba")[0], CountedClock(limit), timed=True)


@pytest.mark.parametrize("estimate", [0.5, 1, 3])
def test_every_run_gets_a_like_population_within_the_time(monkeypatch, estimate):
    job = counted_job(50, limit=50 * 40)
    sizes = np.zeros(50)

    def evolve(job, tours, runs, members):  # a member takes a second
        job.clock.seconds += len(runs) * members
        sizes[runs] += members
        return 1.0

    monkeypatch.setattr(small_tours, "_evolve", evolve)
    finish(small_tours._evolve_in_time(job, np.zeros((50, 20)), estimate))
    assert 0.98 * job.clock.limit < job.clock.seconds <= job.clock.limit
    assert np.ptp(sizes[1:]) <= 4


def test_rounds_grow_fill_the_time_and_go_on_from_the_best():
    job = counted_job(3, limit=1000)
    rounds = []

    def search(runs, steps):  # a step takes a second
        rounds.append((steps, runs.starts, runs.keys.tobytes()))
        job.clock.seconds += steps
        yield Slice(len(rounds))

    finish(in_rounds(job, search, least_steps=1))
    steps, starts, keys = zip(*rounds, strict=True)
    assert steps[:5] == (1, 8, 64, 512, 256)
    assert sum(steps) == 1000
    assert starts == (None, *range(1, len(rounds)))
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize("time_limit", [1e-4, 0.3])
@pytest.mark.parametrize("method", ["auto", kopt.OrOpt(kicks=None)], ids=instances.name_of)
def test_with_a_time_limit_every_tour_is_no_worse_than_its_start(method, time_limit):
    batch = kopt.TSP.batch(np.random.default_rng(0).random((60, 30, 2)), closed=False)
    starts = kopt.solve_many(batch, kopt.OrOpt(kicks=3), seed=0)
    results = kopt.solve_many(batch, method, initial=starts.solutions, time_limit=time_limit)
    assert (results.costs <= starts.costs).all()
    assert [result.cost for result in results] == results.costs.tolist()


@pytest.mark.parametrize(
    ("n", "seconds", "runs", "exact"),
    [(12, 0.001, 100, False), (12, 0.1, 100, True), (12, 0.001, 1, True), (4, 0.001, 100, True)],
)
def test_toys_are_searched_if_there_is_no_time_to_solve_them_all(n, seconds, runs, exact):
    problem = instances.tsp(n)
    auto = choose.resolve(problem, "auto")
    assert choose.to_run(problem, auto, seconds, "auto", runs).exact == exact


@pytest.mark.parametrize("n", range(5, 13))
def test_a_toy_can_be_searched(n):
    problem = instances.tsp(n, closed=n % 2)
    assert kopt.solve(problem, small_tours.SmallTours(), seed=0).cost == kopt.solve(problem).cost
