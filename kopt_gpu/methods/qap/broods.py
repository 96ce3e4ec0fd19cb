"""How many children `auto` breeds at a time on an accelerator, and how fast a device would be."""

from kopt_gpu.engines.job import Job
from kopt_gpu.kernels.qap_tabu import Plan
from kopt_gpu.methods.qap.tabu import improve
from kopt_gpu.problems import QAPCore

# A multiprocessor issues from four warps at once, and holds at least four times as many to hide
# their waits. So a brood that fills a quarter of the device takes little longer than one child.
_LATENCY_HIDING = 4
FEWEST_BROODS = 30  # in a run; with fewer generations, crossover has no time to work

_TRIAL_GROWTH = 8  # of the brood, from one measurement to the next
_SATURATED_GAIN = 2  # if such a step gains less than this factor, the device was busy already
_SHORTEST_MEASURED = 1e-6  # seconds; a coarse clock may show none at all


def full_brood(job: Job[QAPCore]) -> int:
    """As many as keep the device busy, if its memory holds them."""
    engine = job.device.engine
    fitting = job.device.free_bytes() // engine.bytes_per_run(job.core, method_bytes=0)
    return max(min(engine.runs_to_fill(job.core, job.device), fitting), 1)


def least_brood(job: Job[QAPCore]) -> int:
    """A smaller one would be no quicker, and would leave some of the device idle."""
    full = full_brood(job)
    return max(full // _LATENCY_HIDING, min(job.device.width, full))


def moves_per_second(job: Job[QAPCore], plan: Plan, run_seconds: float) -> float:
    """The best pace of ever larger broods, among those that a run has the time for."""
    most = max(full_brood(job), _TRIAL_GROWTH)  # a CPU too is faster on a few than on one
    best = 0.0
    brood = 1
    while True:
        began = job.clock.seconds
        improve(job.child(0, brood), plan)
        seconds = max(job.clock.seconds - began, _SHORTEST_MEASURED)
        if job.clock.halted or FEWEST_BROODS * seconds > run_seconds:
            return best
        pace = brood * plan.moves / seconds
        if pace < _SATURATED_GAIN * best or brood >= most:
            return max(pace, best)
        best = pace
        brood = min(brood * _TRIAL_GROWTH, most)
