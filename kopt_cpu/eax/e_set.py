"""Step 3: choose the AB-cycles of one child (§2.2 and §5.1)."""

from kopt_cpu.compiler.jit import helper, inline
from kopt_cpu.eax.block2 import block2
from kopt_cpu.eax.state import Blocks, Breeder, Stream, random_below

# The kinds of E-set.
ONE_AB = 0
FIVE_AB = 1
RAND = 2
BLOCK2 = 3


@inline
def eax_1ab(blocks: Blocks, stream: Stream, count: int, child: int) -> int:
    """A random cycle that no earlier child had: each child does one step of a shuffle."""
    turns = blocks.turns
    if child == 0:
        for cycle in range(count):
            turns[cycle] = cycle
    pick = child + random_below(stream, count - child)
    blocks.chosen[0] = turns[pick]
    turns[pick] = turns[child]
    return 1


@inline
def eax_5ab(blocks: Blocks, stream: Stream, count: int) -> int:
    """Five random cycles: each is taken with the chance (still wanted) / (still to come)."""
    chosen = 0
    for cycle in range(count):
        if random_below(stream, count - cycle) < 5 - chosen:
            blocks.chosen[chosen] = cycle
            chosen += 1
    return chosen


@inline
def eax_rand(blocks: Blocks, stream: Stream, count: int) -> int:
    """Each cycle with the chance 1/2."""
    chosen = 0
    for cycle in range(count):
        blocks.chosen[chosen] = cycle
        chosen += random_below(stream, 2)  # 0 lets the next cycle overwrite it
    return chosen


@helper
def e_set(breeder: Breeder, stream: Stream, kind: int, count: int, child: int) -> int:
    """List the E-set of a pair's child in `blocks.chosen`, and return its size.

    The pair has `count` cycles, and its children must come in order from 0.
    """
    if kind == ONE_AB:
        return eax_1ab(breeder.blocks, stream, count, child)
    if kind == FIVE_AB:
        return eax_5ab(breeder.blocks, stream, count)
    if kind == RAND:
        return eax_rand(breeder.blocks, stream, count)
    return block2(breeder.blocks, breeder.cycles, stream, count, child)
