"""A self-sorting map: blur the vectors over the graph, and swap each towards where it fits best.

As the blur narrows, the graph folds into ever more of the vectors' dimensions. Annealing would
need many times as long for that.
"""

import math
from collections.abc import Generator

import numpy as np

from kopt_cpu.qap import self_sorting as kernels
from kopt_gpu.engines.clock import Clock
from kopt_gpu.kernels import diffusion
from kopt_gpu.methods.placement.levels import CLUSTER, Levels
from kopt_gpu.methods.placement.network import in_lanes

MOST_AXES = 32  # further principal ones hardly change a blurred vector
_FIRST_RADIUS = 12  # on the coarsest level
_FINER_RADIUS = 4
_LAST_RADIUS = 1.2
_DECAY = 0.97
_HURRIED_DECAY = 0.7
_SWEEPS = 2 * kernels.MOST_HOPS  # for each blur


def self_sorted(
    levels: Levels,
    vectors: np.ndarray,
    place_of: np.ndarray,
    random: np.random.Generator,
    clock: Clock,
    hurry_at: float,
) -> Generator[None, None, np.ndarray]:
    """`vectors` has a row for each place. After that time by the clock, it takes few rounds."""
    places = place_of[levels.joined].astype(np.int32)
    held = kernels.Held(places, in_lanes(vectors[places]))
    axes = vectors.shape[1]
    radius: float = _FIRST_RADIUS
    for level in levels.coarsest_first:
        is_finest = level is levels.coarsest_first[-1]
        last_radius = _LAST_RADIUS if is_finest else _FINER_RADIUS / math.sqrt(CLUSTER)
        members = level.members()
        own, near = (kernels.Lists(rows.indptr, rows.indices) for rows in (members, level.walk))
        while radius > last_radius and not clock.halted:
            targets = diffusion.blurred(level.walk, members @ held.vector[:, :axes], radius)
            keys = random.integers(2**32, size=(1, 2), dtype=np.uint32)
            kernels.sweep(own, near, in_lanes(targets), held, keys, _SWEEPS)
            radius *= _HURRIED_DECAY if clock.seconds > hurry_at else _DECAY
            yield
        radius = _FINER_RADIUS
    found = place_of.copy()
    found[levels.joined] = held.place
    return found
