"""Other libraries' arrays, wherever an array is taken."""

import os
import subprocess
import sys
import types

import instances
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

import kopt_gpu as kopt
from kopt_gpu.checks.inputs import on_host
from kopt_gpu.problems import reduction_of

HOST = (1, 0)
GPU = (2, 0)
MATRIX = instances.distances(6) % 200  # bfloat16 holds these exactly
SOLUTION = np.array([1, 0, 3, 5, 4, 2])


class OnGPU:
    """Offers nothing but DLPack, and lies on a GPU unless it is asked for a copy on the host."""

    def __init__(self, values):
        self._values = np.array(values)

    def __dlpack_device__(self):
        return GPU

    def __dlpack__(self, *, dl_device=None, **options):
        if dl_device != HOST:
            raise BufferError("the array is on a GPU")
        return self._values.__dlpack__(**options)


class OldOnGPU(OnGPU):
    """Its DLPack cannot be asked for a device."""

    def __dlpack__(self, stream=None):
        raise RuntimeError("unsupported device")


class OldOnGPUWithGet(OldOnGPU):
    def get(self):
        return self._values


class OldOnHost(OnGPU):
    def __dlpack_device__(self):
        return HOST

    def __dlpack__(self, stream=None):
        return self._values.__dlpack__()


class Tensor(OldOnGPU):
    """As in PyTorch: it must be detached, on the CPU and not bfloat16 to give a NumPy array."""

    def __init__(self, values, obstacles=frozenset({"gradient", "gpu", "bfloat16"})):
        super().__init__(values)
        self._obstacles = obstacles

    def detach(self):
        return Tensor(self._values, self._obstacles - {"gradient"})

    def cpu(self):
        return Tensor(self._values, self._obstacles - {"gpu"})

    def float(self):
        return Tensor(self._values, self._obstacles - {"bfloat16"})

    def is_floating_point(self):
        return True

    def element_size(self):
        return 2

    def numpy(self, force=False):
        if self._obstacles:
            raise TypeError(f"no NumPy array because of {set(self._obstacles)}")
        return self._values


def assert_taken_everywhere(convert):
    """Each argument gives, when converted, what it gives as a NumPy array."""

    def outcomes(given):
        qap = kopt.QAP(
            given(MATRIX),
            given(MATRIX.T),
            linear=given(MATRIX),
            fixed=given(np.array([[0, 1]])),
            locations=given(SOLUTION),
            items=given(SOLUTION),
        )
        path = kopt.TSP(
            given(MATRIX[:, :2]),
            closed=False,
            start=given(np.array(1)),
            end=given(np.array(2)),
            labels=given(SOLUTION),
            fixed_edges=[given(np.array([3, 5]))],
        )
        tour = kopt.TSP(distances=given(MATRIX), fixed_edges=given(np.array([[3, 5]])))
        solution = given(SOLUTION)
        return [
            [reduction_of(problem).digest() for problem in (qap, path, tour)],
            [problem.cost(solution) for problem in (qap, path, tour)],
            [qap.locations, qap.items, path.labels],
            kopt.swap_gains(qap, solution).tolist(),
            kopt.two_opt_gains(tour, [solution, SOLUTION]).tolist(),
            kopt.solution_distance(tour, solution, given(SOLUTION[::-1].copy())),
            kopt.autocorrelation(solution).tolist(),
            kopt.improvement_rate(solution),
            kopt.solve(qap, initial=solution, seed=0).cost,
        ]

    assert outcomes(convert) == outcomes(np.asarray)


@pytest.mark.parametrize("convert", [jnp.asarray, OnGPU, OldOnGPUWithGet, OldOnHost])
def test_an_array_is_taken_everywhere(convert):
    assert_taken_everywhere(convert)


def test_strided_cupy_arrays_on_a_gpu_that_is_not_the_current_one(plug_in):
    plug_in(devices=2, self_check=False)
    import cupy

    with cupy.cuda.Device(1):
        matrix = cupy.asarray(MATRIX)
    assert on_host(matrix[::2, ::-1]).tolist() == MATRIX[::2, ::-1].tolist()
    assert kopt.TSP(list(matrix.T), metric="euclidean").coordinates.tolist() == MATRIX.T.tolist()


def test_a_cupy_array_is_taken_everywhere(gpu):
    import cupy

    assert_taken_everywhere(cupy.asarray)


def test_a_sparse_cupy_matrix_forbids_what_it_lacks(gpu):
    from cupyx.scipy.sparse import coo_matrix

    ring = coo_matrix(sparse.coo_matrix(np.roll(np.eye(3), 1, axis=1)))
    problem = kopt.TSP(distances=ring)
    assert problem.cost([0, 1, 2]) == 3
    assert problem.cost([0, 2, 1]) == np.inf


def test_a_tensor_is_freed_of_its_gradient_its_gpu_and_bfloat16(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", types.SimpleNamespace(Tensor=Tensor))
    assert kopt.TSP(Tensor(MATRIX), metric="euclidean").coordinates.tolist() == MATRIX.tolist()


@pytest.mark.parametrize("convert", [OnGPU, lambda values: jnp.asarray(values, jnp.bfloat16)])
def test_lists_of_arrays_are_taken(convert):
    rows = [convert(row) for row in MATRIX]
    cells = tuple([convert(cell) for cell in row] for row in MATRIX)
    mixed = [MATRIX[0].tolist(), MATRIX[1], *rows[2:]]
    for given in rows, cells, mixed:
        assert kopt.TSP(distances=given).distances[0, 1:].tolist() == MATRIX[0, 1:].tolist()
        assert np.array_equal(on_host(given), MATRIX)


@pytest.mark.parametrize(
    ("dtype", "kind"),
    [("bfloat16", "f"), ("float8_e4m3fn", "f"), ("float8_e5m2", "f"), ("int4", "i"), ("bool", "b")],
)
def test_narrow_types_become_numpys_own(dtype, kind):
    array = jnp.asarray(np.array([0, 1.5, -3]).astype(getattr(jnp, dtype)))
    found = on_host(array)
    assert found.dtype.kind == kind
    assert found.tolist() == np.asarray(array).astype(np.float64).tolist()


def test_a_sharded_array_is_gathered():
    program = """
import jax, numpy as np, kopt_gpu as kopt
from jax.sharding import Mesh, NamedSharding, PartitionSpec
points = np.arange(8).reshape(4, 2)
sharded = jax.device_put(points, NamedSharding(Mesh(jax.devices(), "x"), PartitionSpec("x")))
assert len(sharded.devices()) == 2
assert kopt.TSP(sharded).coordinates.tolist() == points.tolist()
"""
    two_devices = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2"}
    ran = subprocess.run([sys.executable, "-c", program], env=two_devices, capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()


@pytest.mark.parametrize(
    "value", [None, 3, "text", range(3), MATRIX, np.ma.array(MATRIX), [[1, 2.5]], (MATRIX, "a")]
)
def test_anything_else_is_left_as_it_is(value):
    assert on_host(value) is value


def test_a_problem_does_not_share_memory_with_an_array():
    given = OnGPU(MATRIX * 0.5)
    problem = kopt.TSP(given, metric="euclidean")
    given._values[:] = 0
    assert problem.coordinates.tolist() == (MATRIX * 0.5).tolist()


def test_an_array_that_cannot_reach_the_host_is_refused():
    with pytest.raises(kopt.InputError, match=r"this OldOnGPU cannot be read .* a NumPy array"):
        kopt.TSP(OldOnGPU(MATRIX))
    with pytest.raises(kopt.InputError, match="cannot be read"):
        jax.jit(kopt.TSP)(MATRIX)


@pytest.mark.parametrize("convert", [int, np.int32, np.array, jnp.asarray, OnGPU])
def test_an_integer_of_any_kind_is_an_index_and_never_a_label(convert):
    assert kopt.TSP(distances=MATRIX, labels=range(1, 7), start=convert(2)).start == 2


def test_bad_entries_are_named_as_in_any_array():
    with pytest.raises(kopt.InputError, match=r"coordinates\[1, 0\] is NaN"):
        kopt.TSP(OnGPU([[0, 0], [np.nan, 1]]))
    with pytest.raises(kopt.InputError, match="ragged: row 1 has 1 entries"):
        kopt.TSP([OnGPU([0, 0]), OnGPU([1])])
