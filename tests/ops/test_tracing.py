"""The array functions under JAX's transformations, with its default 32-bit types."""

import instances
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu import ops
from kopt_gpu.kernels import rng, traced_seed

ROWS = instances.permutations(4, 45).astype(np.int32)
POINTS = np.random.default_rng(0).random((4, 45, 2), np.float32)
PROBLEM = instances.qap(9)
SOLUTIONS = instances.permutations(4, 9).astype(np.int32)
TABU = kopt.Tabu(iterations=10)


def tabu(solutions, seed=0):
    return ops.improve_assignments(solutions, PROBLEM.distance, PROBLEM.flow, TABU, seed)


def test_a_jitted_search_has_no_callback_and_gives_the_hosts_tours():
    lowered = jax.jit(ops.improve_tours).lower(ROWS, POINTS)
    assert "while" in lowered.as_text()
    assert "callback" not in lowered.as_text()
    found = lowered.compile()(ROWS, POINTS)
    assert found.dtype == np.int32
    assert np.array_equal(found, ops.improve_tours(ROWS, POINTS))


@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0)])
def test_vmap_gives_what_a_loop_gives(axes):
    arguments = [
        array[0] if axis is None else array
        for array, axis in zip((ROWS, POINTS), axes, strict=True)
    ]
    tours = jax.vmap(ops.improve_tours, axes)(*arguments)
    assert np.array_equal(tours, ops.improve_tours(*arguments))
    lengths = jax.vmap(ops.tour_lengths, axes)(*arguments)
    assert np.allclose(lengths, ops.tour_lengths(*arguments))


def test_nested_vmaps_over_seeds_and_rows():
    seeds = np.array([3, 2**31 - 1], np.int32)
    found = jax.vmap(jax.vmap(tabu, (0, None)), (None, 0))(SOLUTIONS, seeds)
    assert found.tolist() == [[tabu(row, seed).tolist() for row in SOLUTIONS] for seed in seeds]


def test_scan_with_a_seed_for_each_step():
    def step(solutions, seed):
        found = tabu(solutions[:, ::-1], seed)
        return found, ops.assignment_costs(found, PROBLEM.distance, PROBLEM.flow)

    last, costs = jax.lax.scan(step, SOLUTIONS, jnp.arange(3))
    solutions = SOLUTIONS
    for seed in range(3):
        solutions, wanted = step(solutions, seed)
        assert costs[seed].tolist() == wanted.tolist()
    assert np.array_equal(last, solutions)


def test_the_gradient_of_a_polished_length_is_that_of_its_tour():
    tours = ops.improve_tours(ROWS, POINTS)

    def plain(points):
        stops = jnp.take_along_axis(points, tours[..., None], axis=1)
        return jnp.linalg.norm(stops - jnp.roll(stops, 1, axis=1), axis=-1).sum()

    def polished(points):
        return ops.tour_lengths(ops.improve_tours(ROWS, points), points).sum()

    wanted = jax.grad(plain)(POINTS)
    assert np.allclose(jax.grad(polished)(POINTS), wanted, atol=1e-5)
    assert np.allclose(jax.jit(jax.grad(polished))(POINTS), wanted, atol=1e-5)


def test_points_that_coincide_have_a_finite_gradient():
    points = np.array([[0, 0], [0, 0], [3, 4]], np.float32)
    found = jax.grad(lambda points: ops.tour_lengths(np.arange(3), points))(points)
    assert np.allclose(found, [[-0.6, -0.8], [-0.6, -0.8], [1.2, 1.6]])


def test_a_cost_beyond_32_bits_is_never_cut():
    matrix = jnp.full((3, 3), 2**20)
    with pytest.raises(kopt.InputError, match="jax_enable_x64"):
        ops.assignment_costs(jnp.arange(3), matrix, matrix)
    assert jax.jit(ops.assignment_costs)(jnp.arange(3), matrix, matrix) == 2**31 - 1


def test_a_sequential_method_cannot_be_traced():
    with pytest.raises(kopt.InputError, match="cannot trace"):
        jax.jit(lambda rows: ops.improve_assignments(rows, np.eye(9), np.eye(9), "fi2ls"))(
            SOLUTIONS
        )


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.uint32, np.int64, np.uint64])
def test_a_traced_seed_has_the_key_of_the_number(dtype):
    with jax.enable_x64(True):
        key_of = jax.jit(traced_seed.key_of)
        for seed in 0, 9, 10, 99, 100, np.iinfo(dtype).max:
            assert np.array_equal(key_of(dtype(seed)), rng.seed_key(seed))


def test_a_numpy_table_beyond_32_bits_is_never_cut():
    with pytest.raises(kopt.InputError, match="distance does not fit int32"):
        jax.jit(lambda rows: ops.improve_assignments(rows, PROBLEM.distance << 32, PROBLEM.flow))(
            SOLUTIONS
        )


def test_transformations_of_a_jitted_cost():
    cost = jax.jit(lambda rows, flow: ops.assignment_costs(rows, PROBLEM.distance, flow))
    flow = PROBLEM.flow.astype(np.float32)
    slopes = jax.vmap(jax.grad(cost, argnums=1), (0, None))(SOLUTIONS, flow)
    locations = SOLUTIONS.argsort(axis=1)
    assert np.array_equal(slopes, PROBLEM.distance[locations[:, :, None], locations[:, None]])
