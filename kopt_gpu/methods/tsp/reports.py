"""How often a search hands over its tour."""

from collections.abc import Callable, Iterable

from kopt_gpu.engines.clock import SLICE_SECONDS, report_seconds
from kopt_gpu.engines.job import Job, Search, Slice
from kopt_gpu.problems import TSPCore


def reporting(job: Job[TSPCore], work: Iterable[None], news: Callable[[], Slice | None]) -> Search:
    """Do the pieces of `work`, and between them yield the `news`, which is None if there is none.

    A long tour is dear to read and to measure, so it is asked for less often. The clock decides
    what is reported here, so a search must report its result itself afterwards.
    """
    clock = job.clock
    interval = report_seconds(job.core.n)
    reported_at = yielded_at = clock.seconds
    for _ in work:
        now = clock.seconds
        if now - yielded_at < SLICE_SECONDS:
            continue
        piece = news() if now - reported_at >= interval else None
        yield piece
        yielded_at = clock.seconds
        if piece is not None:
            reported_at = yielded_at
