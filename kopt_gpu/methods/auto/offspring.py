"""How many children `auto` breeds at a time on an accelerator."""

from kopt_gpu.engines.job import Job
from kopt_gpu.engines.loading import engine_of
from kopt_gpu.problems import QAPCore

# A multiprocessor issues from four warps at once, and holds at least four times as many to hide
# their waits. So a generation that fills a quarter of the device takes little longer than one
# child.
_LATENCY_HIDING = 4
FEWEST_GENERATIONS = 30  # in a run; with fewer generations, crossover has no time to work


def most_children(job: Job[QAPCore]) -> int:
    """As many as keep the device busy, if its memory holds them."""
    engine = engine_of(job.device)
    fitting = job.device.free_bytes() // engine.bytes_per_run(job.core, method_bytes=0)
    return max(min(engine.runs_to_fill(job.core, job.device), fitting), 1)


def fewest_children(job: Job[QAPCore]) -> int:
    """Fewer would be no quicker, and would leave some of the device idle."""
    full = most_children(job)
    return max(full // _LATENCY_HIDING, min(job.device.width, full))
