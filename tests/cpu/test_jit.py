"""What our way of compiling promises to kernels."""

import functools
from typing import NamedTuple

import numpy as np
from numba.core import codegen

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


def test_indices_are_unsigned():
    @uncached_kernel
    def move(vector, matrix, i):
        matrix[i, i] = vector[i]

    move(np.zeros(1), np.zeros((1, 1)), 0)
    (compiled,) = move.overloads.values()
    calls = compiled.type_annotation.calltypes.values()
    assert {str(call.args[1]) for call in calls} == {"uint64", "UniTuple(uint64 x 2)"}


def test_only_the_kernel_is_optimised_and_assembled(monkeypatch):
    finished = []
    optimise = codegen.CPUCodeLibrary._optimize_final_module

    def record(library):
        finished.append(library.name.rpartition(".")[2])
        optimise(library)

    @helper
    def twice(x):
        return 2 * x

    @uncached_kernel
    def four_times(x):
        return twice(twice(x))

    monkeypatch.setattr(codegen.CPUCodeLibrary, "_optimize_final_module", record)
    assert four_times(3) == 12
    assert "four_times" in finished
    assert "twice" not in finished


def test_tickets_count_up_and_a_halt_is_seen():
    @uncached_kernel
    def look(counter, halt):
        return take_tickets(counter, 1), halted(halt)

    counter = np.array([7])
    assert look(counter, np.zeros(1, np.int8)) == (7, False)
    assert look(counter, np.ones(1, np.int8)) == (8, True)
