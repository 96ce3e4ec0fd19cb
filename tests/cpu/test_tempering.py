"""The tempering kernel against a slow twin, and the ladder that steers it."""

import math

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import devices
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Job
from kopt_gpu.kernels import rng
from kopt_gpu.methods.qap.ladder import TUNING, Ladder, PilotStep, Rates
from kopt_gpu.methods.qap.replicas import ReplicaSet
from kopt_gpu.problems import reduction_of

LANES = 16


def new_job(problem):
    return Job(
        cores=[reduction_of(problem).core],
        keys=naive.key_of(0, 0),
        starts=None,
        device=devices.find("numba")[0],
        clock=Clock(),
    )


def rough_log2(integers):
    pattern = integers.astype(np.float32).view(np.int32)
    return pattern.astype(np.float32) / 2**23 - 127


class SlowReplica:
    """One solution, whose every gain comes from two whole costs."""

    def __init__(self, problem, start):
        self.problem = problem
        self.p = start.tolist()
        self.row = 0
        self.least_cost = self.cost

    @property
    def cost(self):
        return naive.qap_cost(self.problem, self.p)

    def sweep(self, temperature, key):
        self.noise = rng.draw(key, np.arange(LANES))
        n = self.problem.n
        swaps = 0
        for _ in range(n - 1):
            if swaps >= n // 2:
                break
            swaps += self._propose_row(np.float32(temperature * math.log(2)))
            self.row = (self.row + 1) % (n - 1)

    def _propose_row(self, heat):
        swaps = 0
        needs_noise = True  # it is drawn for each vector, and again after each swap
        for s in range(self.row + 1, self.problem.n):
            if needs_noise or s % LANES == 0:
                self.noise = self.noise * np.uint32(0x2C9277B5) + np.uint32(0x2C564B05)
                floors = (rough_log2((self.noise >> 1) | 1) - 31) * heat
            gain = naive.gain(self.problem, self.p, self.row, s)
            accepted = gain != 0 and gain > floors[s % LANES]
            if accepted:
                self.p = naive.swapped(self.p, self.row, s)
                self.least_cost = min(self.least_cost, self.cost)
                swaps += 1
            needs_noise = accepted
        return swaps


def slow_round(replicas, temperatures, key, first_rung):
    """One sweep on each rung, and then the exchanges, in place."""
    for rung, replica in enumerate(replicas):
        replica.sweep(temperatures[rung], naive.child(key, 1 + rung))
    for rung in range(first_rung, len(replicas) - 1, 2):
        cold, hot = replicas[rung : rung + 2]
        beta_gap = 1 / temperatures[rung] - 1 / temperatures[rung + 1]
        chance = math.exp(min(0, beta_gap * (cold.cost - hot.cost)))
        if rng.draw(naive.child(key, 0), rung)[0] < chance * 2**32:
            replicas[rung : rung + 2] = hot, cold


def test_tempering_makes_the_moves_of_its_twin():
    problem = instances.qap(18)
    job = new_job(problem)
    starts = instances.permutations(3, 18)
    temperatures = np.geomspace(100, 400, 3)
    rounds = 8
    replica_set = ReplicaSet(job, starts)
    replica_set.run(temperatures, rounds)

    replicas = [SlowReplica(problem, start) for start in starts]
    for turn in range(rounds):
        slow_round(replicas, temperatures, naive.child(job.child(1).keys, turn), turn % 2)
    assert replica_set.solutions.tolist() == [replica.p for replica in replicas]
    assert replica_set.best_cost == min(replica.least_cost for replica in replicas)


def test_tempering_keeps_true_costs():
    problem = instances.qap(18)
    replica_set = ReplicaSet(new_job(problem), instances.permutations(4, 18))
    rates = replica_set.run(np.geomspace(20, 500, 4), 50)
    assert rates.swaps[0] < rates.swaps[-1]
    replicas = replica_set.replicas
    assert replicas.cost.tolist() == [naive.qap_cost(problem, p[:18]) for p in replicas.p]
    assert replica_set.best_cost == naive.qap_cost(problem, replicas.best) <= replicas.cost.min()


@pytest.fixture
def ladder():
    """Three rungs for 10 locations, with a best cost of 0 and a random one of 75."""
    pilot = [
        PilotStep(heat=heat, swaps=heat / 10, cost=10.0 * heat, solution=np.arange(10))
        for heat in range(11)
    ]
    return Ladder(pilot, rungs=3)


def test_the_ladder_starts_at_its_aims(ladder):
    heats = np.log(ladder.temperatures)
    assert heats[0] / 10 == pytest.approx(TUNING.cold_swaps)
    assert heats[-1] * 10 == pytest.approx(TUNING.hot_rise * 75)


def test_the_ends_move_to_their_aims_and_rungs_crowd_where_exchanges_are_rare(ladder):
    before = np.log(ladder.temperatures)
    too_wide = Rates(swaps=np.zeros(3), cost=np.full(3, 75.0), exchanges=np.array([0.0, 0.9]))
    ladder.adapt(too_wide, best_cost=0.0)
    cold, middle, hot = np.log(ladder.temperatures)
    assert cold == pytest.approx(before[0] + TUNING.cold_step)
    assert hot == pytest.approx(before[-1] - TUNING.hot_step)
    assert middle - cold < hot - middle


def test_only_a_search_with_no_set_rounds_fills_its_time():
    assert kopt.Tempering().fills_time
    assert not kopt.Tempering(rounds=5).fills_time
