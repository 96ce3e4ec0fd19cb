"""A job's second thread is idle while its first compiles. So it may compile what comes next."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

from kopt_cpu.compiler import ahead
from kopt_gpu.engines.job import Job

_POLL_SECONDS = 0.01


@contextlib.contextmanager
def compiling_beside(
    job: Job, kernel: Callable[..., object], example_arguments: Callable[[], Sequence[object]]
) -> Iterator[None]:
    """Around work on one thread. Its end waits for the kernel, so no search loses a core to it."""
    with job.clock.paused():
        process = ahead.start(kernel, example_arguments) if job.threads > 1 else None
    if process is None:
        yield
        return
    try:
        yield
        with job.clock.compiling():
            while process.poll() is None and not job.clock.halted:
                time.sleep(_POLL_SECONDS)
    finally:
        process.kill()
        process.wait()
