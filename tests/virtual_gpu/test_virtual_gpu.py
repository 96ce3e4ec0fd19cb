"""Planted faults must be seen, and known loops counted."""

import numpy as np
import pytest

pytestmark = pytest.mark.planted_fault


def run(gpu, body, threads=64, blocks=2):
    import cupy as cp

    source = f'extern "C" __global__ void k(int* x, int n) {{ int t = threadIdx.x; {body} }}'
    x = cp.zeros(128, np.int32)
    gpu.reset()
    cp.RawKernel(source, "k")((blocks,), (threads,), (x, np.int32(100)))
    return x.get()


EXCHANGE = "__shared__ int s[64]; s[t] = t; %s x[blockIdx.x * 64 + t] = s[t ^ %d];"


@pytest.mark.parametrize(("barrier", "partner"), [("__syncthreads();", 63), ("__syncwarp();", 31)])
def test_an_exchange_races_only_without_its_barrier(gpu, barrier, partner):
    assert run(gpu, EXCHANGE % (barrier, partner)).tolist() == [
        t % 64 ^ partner for t in range(128)
    ]
    assert gpu.races == 0
    run(gpu, EXCHANGE % ("", partner))
    assert gpu.races > 0


def test_a_warp_barrier_does_not_order_two_warps(gpu):
    run(gpu, EXCHANGE % ("__syncwarp();", 63))
    assert gpu.races > 0


def test_blocks_race_in_global_memory_unless_atomic(gpu):
    assert run(gpu, "atomicAdd(x, 1);")[0] == 128
    assert gpu.races == 0
    run(gpu, "x[t] = blockIdx.x;")
    assert gpu.races > 0


def test_a_wild_address_is_a_fault(gpu):
    run(gpu, "x[t + (1 << 28)] = 1;", blocks=1)
    assert gpu.faults == 64


def test_a_shuffle_sums_a_warp(gpu):
    body = "int v = t; for (int m = 16; m; m /= 2) v += __shfl_xor_sync(~0u, v, m); x[t] = v;"
    assert run(gpu, body, blocks=1)[[0, 63]].tolist() == [sum(range(32)), sum(range(32, 64))]


def test_a_warp_pays_for_its_busiest_lane(gpu):
    loop = "for (int i = 0; i < (%s); ++i) ((volatile int*)x)[t] = i;"
    for turns in "n", "t == 5 ? n : 1":
        run(gpu, loop % turns, threads=32, blocks=1)
        assert 100 <= gpu.launches[0].global_stores <= 101


def test_a_step_past_the_end_of_an_array_is_a_fault(gpu):
    run(gpu, "x[128] = 1;", threads=1, blocks=1)
    assert gpu.faults == 1


def test_implicit_transfers_are_refused(gpu):
    import cupy as cp

    array = cp.arange(3)
    for transfer in np.asarray, np.arange(3).__getitem__, lambda a: a + np.arange(3):
        with pytest.raises((TypeError, IndexError)):
            transfer(array)
