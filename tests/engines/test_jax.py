import os
import subprocess
import sys

import instances
import jax
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.engines import array_problems, devices
from kopt_gpu.kernels import qap_search, qap_tabu, slots
from kopt_gpu.problems import reduction_of

FOUR_DEVICES = """
import threading, jax, kopt_gpu as kopt
from kopt_gpu.driver import workers
before, used, run = dict(jax.config.values), set(), workers.run_batch
all_have_begun = threading.Barrier(4, timeout=60)
def run_together(batch, device, *rest):
    used.add(device)
    all_have_begun.wait()
    return run(batch, device, *rest)
workers.run_batch = run_together
runs = kopt.restarts(kopt.taillard(12), "fikls", count=11, seed=1, backend="jax")
print(runs.costs.tolist(), len(used), before == jax.config.values)
"""


def test_four_devices_give_the_results_of_one_and_change_no_setting():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    out = subprocess.check_output([sys.executable, "-c", FOUR_DEVICES], env=environment, text=True)
    one = kopt.restarts(kopt.taillard(12), "fikls", count=11, seed=1, backend="jax")
    assert out.strip() == f"{one.costs.tolist()} 4 True"


@pytest.mark.parametrize(
    ("kernels", "plan"),
    [
        (qap_search, qap_search.ILSSettings("fikls", 5, True, 3, True)),
        (qap_tabu, qap_tabu.TabuSettings(2, 6, 50, 9)),
    ],
)
def test_the_search_is_one_loop_with_exact_products(kernels, plan):
    ops = devices.find("jax")[0].ops
    program = slots.Program(kernels=kernels, plan=plan, slots=2)
    queue = slots.Queue(
        which=np.zeros(4, int),
        keys=np.zeros((4, 2), np.uint32),
        first=instances.permutations(4, 8),
        count=4,
    )

    def search(problem, queue):
        pool = slots.fill(ops, problem, program, queue)
        return slots.advance(ops, problem, program, queue, pool, 100)

    with ops.context():
        problem = array_problems.instances(ops, [reduction_of(instances.qap(8)).core])
        traced = str(jax.make_jaxpr(search)(problem, queue))
    assert "while[" in traced
    assert traced.count("dot_general[") == traced.count("Precision.HIGHEST, Precision.HIGHEST") > 0


def test_device_arrays_stay_on_the_device():
    rows = instances.permutations(2, 7)
    large = instances.qap_at_the_edge("int64", 7)
    for gains, problem in (kopt.swap_gains, large), (kopt.two_opt_gains, instances.tsp(7)):
        found = gains(problem, jax.numpy.asarray(rows))
        assert isinstance(found, jax.Array)
        assert np.array_equal(np.asarray(found), gains(problem, rows, backend="numpy"))
