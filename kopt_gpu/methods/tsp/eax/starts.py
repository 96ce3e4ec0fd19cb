"""The kinds of first population that EAX can start from."""

from typing import NamedTuple

from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import TSPCore


class Start(NamedTuple):
    """Each member is a random or a greedy tour, taken to a local optimum.

    Greedy tours on randomly scaled lengths lack the long edges that 2-opt leaves between clusters.
    Random tours bring the edges that all the greedy ones miss.
    """

    greedy_of_four: int  # how many of every four members begin as greedy tours
    prefers_two_opt: bool  # to a Lin–Kernighan descent

    def by_two_opt(self, core: TSPCore) -> bool:
        """A 2-opt move reverses a path, which an asymmetric problem does not allow."""
        return self.prefers_two_opt and core.rule.kind != Kind.DIRECTED


RANDOM = Start(greedy_of_four=0, prefers_two_opt=True)  # the paper's
DIVERSE = Start(greedy_of_four=3, prefers_two_opt=True)
# It converges sooner, but on clustered cities its members can all lack the same edge.
STRONG = Start(greedy_of_four=4, prefers_two_opt=False)
MIXED = Start(greedy_of_four=2, prefers_two_opt=False)
