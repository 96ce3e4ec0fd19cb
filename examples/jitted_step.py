"""Polish a model's tours inside a jitted training step, and teach the model the polished edges."""

import jax
import jax.numpy as jnp

import kopt_gpu as kopt

BATCH, CITIES = 64, 20
LEARNING_RATE = 2.0


def edge_scores(sharpness: jax.Array, points: jax.Array) -> jax.Array:
    """A stand-in for a network, with one weight: how much it prefers a short edge."""
    lengths = jnp.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    return jnp.where(jnp.eye(CITIES), -jnp.inf, -sharpness * lengths)


def sample_tour(scores: jax.Array, key: jax.Array) -> jax.Array:
    def visit(state: tuple, key: jax.Array) -> tuple:
        city, visited = state
        city = jax.random.categorical(key, jnp.where(visited, -jnp.inf, scores[city]))
        return (city, visited.at[city].set(True)), city

    start = jnp.int32(0), jnp.arange(CITIES) == 0
    _, others = jax.lax.scan(visit, start, jax.random.split(key, CITIES - 1))
    return jnp.append(0, others)


def loss(sharpness: jax.Array, points: jax.Array, tours: jax.Array) -> jax.Array:
    chances = jax.nn.log_softmax(edge_scores(sharpness, points))
    return -chances[jnp.arange(BATCH)[:, None], tours, jnp.roll(tours, -1, axis=1)].mean()


@jax.jit
def step(sharpness: jax.Array, key: jax.Array) -> tuple:
    keys = jax.random.split(key, BATCH + 1)
    points = jax.random.uniform(keys[0], (BATCH, CITIES, 2))
    drafts = jax.vmap(sample_tour)(edge_scores(sharpness, points), keys[1:])
    polished = kopt.ops.improve_tours(drafts, points)
    sharpness -= LEARNING_RATE * jax.grad(loss)(sharpness, points, polished)
    return sharpness, kopt.ops.tour_lengths(jnp.stack([drafts, polished]), points).mean(axis=1)


sharpness = jnp.float32(0)
for number, key in enumerate(jax.random.split(jax.random.key(0), 61)):
    sharpness, (drafted, polished) = step(sharpness, key)
    if number % 20 == 0:
        print(f"step {number:2}: drafts {drafted:4.1f}, polished {polished:.1f}")
