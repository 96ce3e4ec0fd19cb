"""NumPy's files."""

import instances
import numpy as np
import pytest
from sample_files import facts

import kopt_gpu as kopt


def test_numpy_files():
    matrix, points = instances.distances(5), instances.points(5)
    np.save("m.npy", matrix)
    np.save("p.npy", points)
    np.savez("q.npz", distance=matrix, flow=matrix.T)
    np.save("objects.npy", np.array([{}]))
    assert facts(kopt.read("m.npy")) == facts(kopt.TSP(distances=matrix))
    assert facts(kopt.read("p.npy")) == facts(kopt.TSP(points))
    assert facts(kopt.read("q.npz")) == facts(kopt.QAP(matrix, matrix.T))
    with pytest.raises(kopt.InputError, match="not a readable NumPy file"):
        kopt.read("objects.npy")


def test_a_label_that_is_not_unicode_is_refused():
    labels = np.array([ord("a"), 0x7FFFFFFF], np.uint32).view("U2")
    np.savez("t.npz", coordinates=[[0, 0]], labels=labels)
    with pytest.raises(kopt.InputError, match="its text is damaged"):
        kopt.read("t.npz")
