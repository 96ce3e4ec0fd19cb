"""What `auto` does for a graph matching. Only steps for small pairs have an n×n array.

0. Colour refinement settles a pair of which one is a copy of the other.
1. Nodes that look alike give guesses, and a matching grows from those along the edges.
2. Swaps polish it.
3. Again and again, the parts that keep most of their edges are trusted, and the rest grows anew.
4. If few edges are kept, a small pair gets the dense `auto` for a while.
5. When that all stalls it tries, in turn: annealed swaps, softassign, and a fresh start.

It stops as soon as the matching reaches a bound that none can pass.
"""

from dataclasses import dataclass
from typing import ClassVar

from kopt_gpu.engines.job import Job, Search
from kopt_gpu.methods.auto.densely import dense_search
from kopt_gpu.methods.base import EVERY_BACKEND, Method
from kopt_gpu.methods.graphs.softassign import Softassign
from kopt_gpu.methods.tally import Tally
from kopt_gpu.problems import QAP
from kopt_gpu.problems.graphs.core import GraphCore


@dataclass(frozen=True, kw_only=True)
class GraphAuto(Method[GraphCore]):
    name: ClassVar[str] = "auto"
    solves = QAP
    on_graphs = True

    @property
    def backends(self) -> tuple[str, ...]:
        return EVERY_BACKEND

    @property
    def fills_time(self) -> bool:
        return True

    def search(self, job: Job[GraphCore]) -> Search:
        if job.device.in_step:  # the other steps are sequential
            yield from Softassign().search(job)
            return
        with job.clock.paused():
            from kopt_gpu.methods.auto.matcher import Matcher

        tally = Tally(job)
        for piece in Matcher(job, job.first_solutions()[0], dense_search).search():
            if piece is not None and job.records is not None:
                tally.note(job.core.costs(piece.solutions)[0], steps=1)
            yield piece
