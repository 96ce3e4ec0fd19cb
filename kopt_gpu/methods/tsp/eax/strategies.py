"""Which generations follow one another in a run, and when each kind ends."""

from typing import NamedTuple

from kopt_gpu.methods.tsp.eax import starts

# The numbers of §5.1.
_STALL = 50  # generations with no shorter tour
_PATIENCE_DIVISOR = 10  # EAX-1AB that first stalls at generation G may stall for G / 10
_GLOBAL_SPREAD = 0.1  # GA-Global ends when the mean length is this near the best

_STALL_OF_MANY = 8  # each generation tries every cycle, so a few show that none is left
_LEAST_GAIN = 3e-6  # on a long tour some child nearly always gains a little


class Stage(NamedTuple):
    """Generations with one kind of E-set, until the population has converged or stalls."""

    e_set: str
    converged_spread: float = 0.0
    patient: bool = False  # whether a long run may stall for longer
    prunes: bool = False  # whether breeding takes the short cuts that `CrossoverSettings` lists
    share: float = 0.0  # of a pair's shorter children, that replace parent A. With 0, one does
    least_gain: float = 0.0  # of the best length; a generation that gains no more has stalled

    @property
    def stall(self) -> int:
        return _STALL_OF_MANY if self.share else _STALL

    def patience(self, first_stall: int) -> int:
        """How many stalled generations end the stage, given the generation of its first stall."""
        return first_stall // _PATIENCE_DIVISOR if self.patient else self.stall


class Strategy(NamedTuple):
    start: starts.Start
    stages: list[Stage]


# A smaller share keeps more diversity, and needs more generations. From 0.1 to 0.3 all do well.
MANY_CYCLES = Stage("1ab", prunes=True, share=0.2, least_gain=_LEAST_GAIN)
MANY_BLOCKS = Stage("block2", prunes=True, share=1.0, least_gain=_LEAST_GAIN)

STRATEGIES = {
    "block2": Strategy(
        starts.DIVERSE, [Stage("1ab", patient=True, prunes=True), Stage("block2", prunes=True)]
    ),
    "many": Strategy(starts.STRONG, [MANY_CYCLES, MANY_BLOCKS]),
    "local": Strategy(starts.RANDOM, [Stage("1ab", patient=True), Stage("5ab")]),
    "global": Strategy(starts.RANDOM, [Stage("rand", converged_spread=_GLOBAL_SPREAD)]),
}
