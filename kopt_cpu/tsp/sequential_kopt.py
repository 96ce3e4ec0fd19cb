"""Sequential k-opt (Honda et al.), with the candidates of `kopt_gpu.kernels.sequential_kopt`."""

from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.flags import halted
from kopt_cpu.compiler.jit import Array, helper, inline, kernel
from kopt_cpu.tsp.space import Space, length


class Samples(NamedTuple):
    """A column for each candidate. Loops run along rows, which the compiler vectorises."""

    cuts: Array  # row 0 is twice the anchor plus the direction; then k - 1 prefix lengths
    inner: Array  # the tour positions on either side of each cut; row 0 is the anchor's own edge
    outer: Array


@inline
def _position(n: int, opening: int, place: int) -> int:
    position = (opening >> 1) + (-1 - place if opening & 1 else 1 + place)
    return position + (n if position < 0 else 0) - (n if position >= n else 0)


@helper
def _draw(key: rng.Key, n: int, samples: Samples) -> None:
    """Draw the cuts, and map each back through the reversals before it."""
    k, count = samples.cuts.shape
    openings = samples.cuts[0]
    for turn in range(k):
        cuts, inner, outer = samples.cuts[turn], samples.inner[turn], samples.outer[turn]
        limit, least = (n - 1, 1) if turn else (2 * n, 0)
        for i in range(count):
            cuts[i] = least + rng.below(key, turn * count + i, limit)
        for i in range(count):
            inner[i], outer[i] = (cuts[i] - 1, cuts[i]) if turn else (0, n - 1)
        for earlier in range(turn - 1, 0, -1):
            cut = samples.cuts[earlier]
            for i in range(count):
                inner[i] = cut[i] - 1 - inner[i] if inner[i] < cut[i] else inner[i]
                outer[i] = cut[i] - 1 - outer[i] if outer[i] < cut[i] else outer[i]
        for i in range(count):
            inner[i], outer[i] = (
                _position(n, openings[i], inner[i]),
                _position(n, openings[i], outer[i]),
            )


@inline
def _gain(s: Space, tour: Array, samples: Samples, i: int) -> int:
    loose, anchor = tour[samples.inner[0, i]], tour[samples.outer[0, i]]
    gain = length(s, anchor, loose)
    for turn in range(1, len(samples.cuts)):
        inner, outer = tour[samples.inner[turn, i]], tour[samples.outer[turn, i]]
        gain += length(s, inner, outer) - length(s, loose, outer)
        loose = inner
    return gain - length(s, loose, anchor)


@inline
def _k_exchange(tour: Array, cuts: Array, i: int) -> None:
    for turn in range(1, len(cuts)):
        cut = cuts[turn, i]
        for place in range(cut // 2):
            x = _position(len(tour), cuts[0, i], place)
            y = _position(len(tour), cuts[0, i], cut - 1 - place)
            tour[x], tour[y] = tour[y], tour[x]


@kernel
def search(s: Space, samples: Samples, runs: tuple, steps: tuple, halt: Array) -> None:
    """Advance each run through range(*steps). `gains` records each step, if it has columns."""
    keys, tours, gains = runs
    for run in range(len(tours)):
        for step in range(steps[0], steps[1]):
            if halted(halt):
                return
            _draw(rng.fold(rng.key_at(keys, run), step + 1), tours.shape[1], samples)
            best = chosen = 0
            for i in range(samples.cuts.shape[1]):
                gain = _gain(s, tours[run], samples, i)
                if gain > best:
                    best, chosen = gain, i
            if best:
                _k_exchange(tours[run], samples.cuts, chosen)
            if step < gains.shape[1]:
                gains[run, step] = best
