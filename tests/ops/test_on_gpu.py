"""The array functions on the virtual GPU: what they move, and where they launch."""

import sys
import types

import instances
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu import ops

N = 44
FLAGS = 200  # bytes, for the verdicts of checks and the like
CONSTANTS = 9000  # bytes, nearly all for the table of the Hilbert curve
BYTES_FOR_A_RUN = 16 + 2 * N  # its key, its number in a launch, and flags for it and its lists
CALLS = {
    "2opt": lambda rows, points, matrix: ops.improve_tours(rows, points),
    "one instance": lambda rows, points, matrix: ops.improve_tours(rows, points[0]),
    "matrix": lambda rows, points, matrix: ops.improve_tours(rows, distances=matrix + matrix.mT),
    "or-opt": lambda rows, points, matrix: ops.improve_tours(
        rows, distances=matrix, method=kopt.OrOpt(kicks=1)
    ),
    "lengths": lambda rows, points, matrix: ops.tour_lengths(rows, points),
    "bi2ls": lambda rows, points, matrix: ops.improve_assignments(rows, matrix, matrix[0]),
    "costs": lambda rows, points, matrix: ops.assignment_costs(rows, matrix, matrix[0]),
}


def arrays(count):
    random = np.random.default_rng(0)
    points = random.random((count, N, 2))
    return instances.permutations(count, N), points, random.integers(1, 50, (count, N, N))


@pytest.mark.parametrize("name", CALLS)
def test_no_solution_or_instance_passes_through_the_host(gpu, name):
    import cupy

    moved = []
    for count in 2, 2, 6:  # the first call sets CuPy up
        given = [cupy.asarray(array) for array in arrays(count)]
        gpu.reset()
        CALLS[name](*given)
        moved.append(np.array([gpu.bytes_to_host, gpu.bytes_to_device]))
    assert (moved[2] - moved[1] <= 4 * BYTES_FOR_A_RUN).all()
    assert moved[1][0] <= FLAGS + 4 * N
    assert moved[1][1] <= CONSTANTS


def test_one_small_qap_takes_few_launches(gpu):
    import cupy

    rows, _, matrices = arrays(2)
    given = [cupy.asarray(array) for array in (rows, *matrices)]
    gpu.reset()
    found = ops.improve_assignments(*given)
    assert len(gpu.launches) < 20
    assert np.array_equal(found.get(), ops.improve_assignments(rows, *matrices))


def fused(gpu):
    return [launch for launch in gpu.launches if "two_opt_by" in launch.name]


def test_the_fused_kernels_run_in_the_callers_stream_on_the_arrays_gpu(plug_in):
    import cupy

    gpu = plug_in(devices=2)
    rows, points, _ = arrays(2)
    with cupy.cuda.Device(1):
        given = cupy.asarray(rows), cupy.asarray(points)
        stream = cupy.cuda.Stream(non_blocking=True)
        stream.use()
    try:
        found = ops.improve_tours(*given)
    finally:
        with cupy.cuda.Device(1):
            cupy.cuda.Stream.null.use()
    assert fused(gpu)
    assert {(launch.device, launch.stream) for launch in gpu.launches} == {(1, stream.ptr)}
    assert found.device.id == 1
    assert np.array_equal(found.get(), ops.improve_tours(rows, points))


class CudaTensor:
    """As much of PyTorch's as the array functions use. Its CPU build has no CUDA tensors."""

    is_cuda = True
    requires_grad = False
    device = types.SimpleNamespace(type="cuda", index=0)

    def __init__(self, array):
        self.array = array
        self.__dlpack__ = array.__dlpack__
        self.__dlpack_device__ = array.__dlpack_device__

    def detach(self):
        return self

    def to(self, device):
        return self

    def is_complex(self):
        return False

    def is_floating_point(self):
        return self.array.dtype.kind == "f"

    def element_size(self):
        return self.array.itemsize


def test_cuda_tensors_are_searched_in_pytorchs_stream(gpu, monkeypatch):
    import cupy

    stream = cupy.cuda.Stream(non_blocking=True)
    torch = types.SimpleNamespace(
        Tensor=CudaTensor,
        from_dlpack=CudaTensor,
        cuda=types.SimpleNamespace(
            current_stream=lambda device: types.SimpleNamespace(
                __cuda_stream__=lambda: (0, stream.ptr)
            )
        ),
    )
    monkeypatch.setitem(sys.modules, "torch", torch)
    rows, points, _ = arrays(2)
    given = CudaTensor(cupy.asarray(rows)), CudaTensor(cupy.asarray(points))
    gpu.reset()
    found = ops.improve_tours(*given)
    assert fused(gpu)
    assert {launch.stream for launch in gpu.launches} == {stream.ptr}
    assert np.array_equal(found.array.get(), ops.improve_tours(rows, points))
