"""The variants of the QAP kernels that a GPU can be asked to compile."""

import itertools

import numpy as np

from kopt_gpu.kernels.cuda.qap.layout import Layout
from kopt_gpu.kernels.cuda.qap.variant import LARGEST_N, Variant

NUMBER_TYPES = tuple(map(np.dtype, ("float32", "int32", "float64", "int64")))
KERNELS = ("bi2ls", "bikls", "fikls", "tabu")


def program_of(variant, kernel):
    return variant.tabu_search() if kernel == "tabu" else variant.iterated_search(kernel)


def layout_of(number_type, layers, n):
    """With the gains in shared memory, and no tabu pairs."""
    return Layout(Variant.of(np.dtype(number_type), layers, n), n)


def every_program(shared_bytes):
    """All that run on a GPU whose blocks can have so much shared memory.

    A long tabu list can push the gains out of shared memory, at any size.
    """
    programs = []
    for number_type, layers in itertools.product(NUMBER_TYPES, (1, 2)):
        for n in range(1, LARGEST_N[number_type.itemsize] + 1):
            layout = layout_of(number_type, layers, n)
            usual = layout.within(shared_bytes)
            if usual is not None:
                programs += [program_of(usual.variant, kernel) for kernel in KERNELS]
                programs.append(usual.variant.lay_out())
            longest_list = layout._replace(list_size=n * (n - 1) // 2)
            if longest_list.shared_bytes > shared_bytes:
                programs.append(layout.variant._replace(gains_in_shared=False).tabu_search())
    return list(dict.fromkeys(programs))


def representatives():
    """Each kernel and each number type, in variants that are short of registers."""
    in_global_memory = layout_of("int32", 2, 1024).variant._replace(gains_in_shared=False)
    return [
        program_of(layout_of("float32", 1, 100).variant, "tabu"),
        program_of(layout_of("int64", 2, 20).variant, "bi2ls"),
        program_of(layout_of("float64", 2, 50).variant, "bikls"),
        program_of(layout_of("int32", 2, 80).variant, "bi2ls"),
        program_of(layout_of("float32", 1, 50).variant, "fikls"),
        program_of(in_global_memory, "fikls"),
    ]
