"""The clusters whose penalties move together.

A far cluster needs large penalties on all its nodes, yet its degrees sum to only one or two too few
or too many. Steps of single nodes would spread that over its members, and take very long.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from kopt_cpu.bounds.subgradient import Clusters
from kopt_gpu.analysis.bounds.one_trees import CompleteGraph, Edges

# For each level, the longest edge inside a cluster, in typical edges: from mere gaps to far groups.
_GAPS = (2, 6, 18)


def find_clusters(complete: CompleteGraph, tree: Edges, typical_edge: float) -> Clusters:
    """The pieces into which a minimum spanning tree falls without its long edges."""
    nodes = len(complete.penalty)
    lengths = complete.lengths(tree)
    of = np.empty((len(_GAPS), nodes), np.int32)
    count = 0
    for level, gap in enumerate(_GAPS):
        short = lengths <= gap * typical_edge
        links = coo_array((short[short], (tree.a[short], tree.b[short])), shape=(nodes, nodes))
        pieces, piece = connected_components(links, directed=False)
        of[level] = count + piece
        count += pieces
    sizes = np.bincount(of.ravel())
    # The root lies between the mean, which is too slow, and the sum, which shakes large clusters.
    share = np.where(sizes > 1, 1 / np.sqrt(sizes), 0.0)
    return Clusters(of=of, share=share, total=np.empty(count))
