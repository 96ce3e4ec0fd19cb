"""Which QAPs are graph matchings: those whose aim is to lay the edges of one graph on another's."""

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.problems.qap.data import PointData, QAPData

# On fewer locations a dense search tries every swap in microseconds, and soon finds the optimum.
_LEAST_SIZE = 50
# A random graph with half of all edges has about 50% zeros. A table of distances has hardly any.
_LEAST_ZERO_SHARE = 0.4


def are_matchings(data: QAPData, maximize: bool) -> np.ndarray:
    """For each instance. It goes by the entries, and not by the form in which they were given."""
    if data.n < _LEAST_SIZE or isinstance(data, PointData):
        return np.zeros(data.instances, bool)
    if not limits.fits_dense_qap(data.n):  # no other search can take it
        return np.ones(data.instances, bool)

    distance, flow = data.signs()
    if not maximize:
        flow = flow._replace(positive=flow.negative, negative=flow.positive)
    # The products attract if every overlap of two edges is a gain.
    none_negative = (distance.negative == 0) & (flow.negative == 0)
    none_positive = (distance.positive == 0) & (flow.positive == 0)
    are_sparse = np.minimum(distance.zero_share, flow.zero_share) >= _LEAST_ZERO_SHARE
    return np.broadcast_to((none_negative | none_positive) & are_sparse, data.instances)
