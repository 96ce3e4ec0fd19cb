"""Lanes and the compiled generator do what NumPy does."""

import functools

import instances
import numpy as np
import pytest

from kopt_cpu import rng
from kopt_cpu.compiler import lanes
from kopt_cpu.compiler.jit import kernel
from kopt_cpu.compiler.lanes import WIDTH, load, store
from kopt_cpu.compiler.permutes import pick, transpose
from kopt_gpu.kernels import rng as array_rng

uncached_kernel = functools.partial(kernel, cached=False)
NUMBER_TYPES = pytest.mark.parametrize("dtype", instances.NUMBER_TYPES)


def numbers(shape, dtype):
    return np.random.default_rng(0).integers(-9, 10, shape).astype(dtype)


@NUMBER_TYPES
def test_lanes_combine_like_arrays(dtype):
    @uncached_kernel
    def combine(rows, out):
        x = load(rows, (0, 0))
        y = load(rows, (1, 0))
        store(out, (0, 0), 3 - x * y + 2)
        store(out, (1, 0), lanes.maximum(x, y))
        store(out, (2, 0), lanes.minimum(x, 1))
        store(out, (3, 0), lanes.where((x < y) | (x == 0), x, 7))
        return lanes.largest(x), lanes.smallest(x), lanes.total(x), lanes.bits(x >= y)

    x, y = rows = numbers((2, WIDTH), dtype)
    out = np.zeros((4, WIDTH), dtype)
    mask = sum(1 << lane for lane in range(WIDTH) if x[lane] >= y[lane])
    assert combine(rows, out) == (x.max(), x.min(), x.sum(), mask)
    wanted = [5 - x * y, np.maximum(x, y), np.minimum(x, 1), np.where((x < y) | (x == 0), x, 7)]
    assert np.array_equal(out, wanted)


@NUMBER_TYPES
def test_scattered_loads_read_the_right_elements(dtype):
    @uncached_kernel
    def read(values, offsets, out):
        store(out, (0, 0), lanes.gather(values, 5, offsets, 2))
        store(out, (1, 0), lanes.load_column(values, 3))

    values = numbers(WIDTH * WIDTH, dtype)
    offsets = instances.permutations(1, 100)[0].astype(np.int32)
    out = np.zeros((2, WIDTH), dtype)
    read(values, offsets, out)
    assert np.array_equal(out, [values[5 + offsets[2 : 2 + WIDTH]], values[3::WIDTH]])


@NUMBER_TYPES
def test_picking_masking_and_transposing(dtype):
    @uncached_kernel
    def rearrange(square, offsets, turned, out):
        store(out, (0, 0), pick(lanes.shaped(square, (2 * WIDTH, 2 * WIDTH))[3], offsets, 0))
        store(out, (1, 0), pick(square[3, :WIDTH], offsets, WIDTH))
        store(out, (2, 0), lanes.where(lanes.mask_of(0x10005), load(square, (0, 0)), 0))
        transpose(square, (WIDTH, 0), turned, (0, 0))

    square = numbers((2 * WIDTH, 2 * WIDTH), dtype)
    offsets = np.r_[np.arange(31, 0, -2), np.arange(WIDTH) * 7 % WIDTH].astype(np.int32)
    turned, out = np.zeros((WIDTH, WIDTH), dtype), np.zeros((3, WIDTH), dtype)
    rearrange(square, offsets, turned, out)
    assert np.array_equal(out[:2].ravel(), square[3, offsets])
    assert np.array_equal(out[2], square[0, :WIDTH] * np.isin(np.arange(WIDTH), [0, 2]))
    assert np.array_equal(turned, square[WIDTH:, :WIDTH].T)


@pytest.mark.parametrize("size", [48, 64, 112, 256, 272])
def test_picking_from_a_longer_row(size):
    row = numbers(size, np.float32)
    offsets = instances.permutations(1, size)[0].astype(np.int32)
    out = np.zeros(size, np.float32)
    pick_all(row, offsets, out)
    assert np.array_equal(out, row[offsets])


@uncached_kernel
def pick_all(row, offsets, out):
    for first in range(0, len(row), WIDTH):
        store(out, first, pick(row, offsets, first))


def test_the_rough_logarithm_is_at_most_a_little_too_low():
    @uncached_kernel
    def logarithms(values, out):
        for i in range(0, len(values), WIDTH):
            store(out, i, lanes.rough_log2(load(values, i), load(out, i)))

    values = np.geomspace(1, 2**31 - 1, 100 * WIDTH).astype(np.uint32)
    out = np.zeros(len(values))
    logarithms(values, out)
    shortfall = np.log2(values) - out
    assert shortfall.min() > -1e-6  # a float32 may round its integer up
    assert shortfall.max() < 0.09


@pytest.mark.parametrize("shape", [(0,), (3,), (5, 32)])
def test_aligned_arrays_are_zeros_on_a_cache_line(shape):
    array = lanes.aligned(shape, np.float64)
    assert np.array_equal(array, np.zeros(shape))
    assert array.ctypes.data % 64 == 0


def test_the_generator_equals_that_of_the_array_kernels():
    @uncached_kernel
    def generate(keys, draws, order):
        key = rng.fold(rng.key_at(keys, 0), 3)
        rng.shuffle(key, len(order), draws, order)
        return rng.draw(key, 2**31 + 5), rng.below(key, 4, 1000)

    n = 37
    keys = array_rng.run_keys(1, np.arange(1))
    order = np.zeros(n, np.int32)
    draw, below = generate(keys, np.zeros(lanes.padded(n), np.uint32), order)
    child = array_rng.fold(np, keys, 3)
    assert draw == array_rng.draw(child, 2**31 + 5)[0]
    assert below == array_rng.below(child, 4, 1000)[0]
    assert np.array_equal(order, array_rng.shuffle(np, child, n)[0])
