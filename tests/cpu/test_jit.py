"""What our way of compiling promises to kernels."""

import functools
import gc
from typing import NamedTuple

import numpy as np
import pytest
from numba.core import codegen, config

from kopt_cpu.compiler.flags import halted, take_tickets
from kopt_cpu.compiler.jit import helper, inline, kernel

uncached_kernel = functools.partial(kernel, cached=False)


class Inner(NamedTuple):
    values: np.ndarray
    scale: int


class Outer(NamedTuple):
    offset: float
    inner: Inner


@inline
def _read(outer, i):
    return outer.offset + outer.inner.scale * outer.inner.values[i]


@helper
def _read_through_a_new_tuple(inner, i):
    return _read(Outer(offset=0.25, inner=inner), i)


def test_a_helper_reads_nested_named_tuples():
    @uncached_kernel
    def read(outer, i):
        return _read(outer, i), _read_through_a_new_tuple(outer.inner, i)

    outer = Outer(offset=0.5, inner=Inner(values=np.array([3, 4]), scale=10))
    assert read(outer, 1) == (40.5, 40.25)


def test_a_kernel_counts_no_references():
    @uncached_kernel
    def last_row(matrix):
        row = matrix[len(matrix) - 1]
        return row[0]

    assert last_row(np.array([[1], [2]])) == 2
    (code,) = last_row.inspect_llvm().values()
    assert "NRT_incref" not in code


def _index_and_compare(cube, flat, strided, i, x, out):
    row = cube[i]
    cube[i, 1, 2] = flat[np.int32(i)]
    out[0] = row[1, 2] + cube[0, 1][3] + len(row) + row.shape[1] + row.size + row[1][1:][0]
    out[1] = min(x, i) - max(flat[0], x) + max(i, 2) + strided[i, 1]
    out[2] = (i << 3) // 3 % 5 - x * i / 4 + (i > x)
    strided[i, 0] = len(strided)


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.float32, np.float64])
def test_a_kernel_indexes_and_computes_as_python_does(dtype):
    outcomes = []
    for function in _index_and_compare, uncached_kernel(_index_and_compare):
        cube, out = np.arange(24, dtype=dtype).reshape(2, 3, 4), np.zeros(3)
        strided = np.arange(12, dtype=dtype).reshape(2, 6)[:, ::2]
        function(cube, np.array([-7, 9], dtype), strided, 1, -2.5, out)
        outcomes.append([cube.tolist(), strided.tolist(), out.tolist()])
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("index", [-1, 2])
def test_a_check_of_bounds_reaches_into_helpers(monkeypatch, index):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")

    @helper
    def corner(matrix, i):
        return matrix[i][0]

    try:
        with pytest.raises(IndexError):
            uncached_kernel(lambda matrix, i: corner(matrix, i))(np.zeros((2, 2)), index)
    finally:
        monkeypatch.undo()
        config.reload_config()


def test_only_the_kernel_is_assembled(monkeypatch):
    finished = []
    assemble = codegen.CPUCodeLibrary._finalize_final_module

    def record(library):
        finished.append(library.name.rpartition(".")[2])
        assemble(library)

    @helper
    def twice(x):
        return 2 * x

    @uncached_kernel
    def four_times(x):
        return twice(twice(x))

    monkeypatch.setattr(codegen.CPUCodeLibrary, "_finalize_final_module", record)
    assert four_times(3) == 12
    assert "four_times" in finished
    assert "twice" not in finished


def test_the_garbage_collector_is_left_as_it_was():
    for switch, is_enabled in (gc.disable, False), (gc.enable, True):
        switch()
        uncached_kernel(lambda: 1)()
        assert gc.isenabled() == is_enabled


def test_tickets_count_up_and_a_halt_is_seen():
    @uncached_kernel
    def look(counter, halt):
        return take_tickets(counter, 1), halted(halt)

    counter = np.array([7])
    assert look(counter, np.zeros(1, np.int8)) == (7, False)
    assert look(counter, np.ones(1, np.int8)) == (8, True)
