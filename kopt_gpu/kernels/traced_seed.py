"""`rng.seed_key` for a seed that JAX traces: SHA-256 of its digits, as FIPS 180-4 defines it.

No library has the hash in JAX. With it, a seed gives the same results whether it is traced or not.
"""

import jax
import jax.numpy as jnp
import numpy as np

from kopt_gpu.kernels.libraries import Array

_BLOCK_BYTES = 64
_END_MARK = 0x80
_BYTE_SHIFTS = np.array([0, 8, 16, 24], np.uint32)
_PRIMES = [p for p in range(2, 312) if all(p % factor for factor in range(2, p))]


def _fraction_words(roots: np.ndarray) -> np.ndarray:
    return (roots % 1 * 2**32).astype(np.uint32)


_FIRST_STATE = _fraction_words(np.sqrt(_PRIMES[:8]))
_ROUND_CONSTANTS = _fraction_words(np.cbrt(_PRIMES))


def key_of(seed: Array) -> Array:
    """For an integer that is not negative. The key has the shape (1, 2)."""
    (state, _), _ = jax.lax.scan(
        _round, (jnp.asarray(_FIRST_STATE), _block(seed)), _ROUND_CONSTANTS
    )
    words = (state + _FIRST_STATE)[None, :2]
    octets = words[..., None] >> _BYTE_SHIFTS & 0xFF
    return (octets << _BYTE_SHIFTS[::-1]).sum(axis=-1, dtype=np.uint32)  # read as little-endian


def _block(seed: Array) -> Array:
    """The 16 words of the padded message."""
    most_digits = len(str(np.iinfo(seed.dtype).max))
    powers = jnp.asarray(np.array([10**place for place in range(most_digits)], seed.dtype))
    length = 1 + (seed >= powers[1:]).sum()
    place = jnp.arange(_BLOCK_BYTES)
    digits = (seed // powers[jnp.maximum(length - 1 - place, 0)] % 10).astype(np.int32)
    message = jnp.where(place < length, ord("0") + digits, _END_MARK * (place == length))
    message = jnp.where(place == _BLOCK_BYTES - 1, 8 * length, message).astype(np.uint32)
    return (message.reshape(-1, 4) << _BYTE_SHIFTS[::-1]).sum(axis=1, dtype=np.uint32)


def _mixed(word: Array, *turns: int) -> Array:
    """The word, turned right by each amount, all combined by exclusive or."""
    result = jnp.zeros_like(word)
    for turn in turns:
        result ^= word >> turn | word << (32 - turn)
    return result


def _round(carry: tuple[Array, Array], constant: Array) -> tuple[tuple[Array, Array], None]:
    (a, b, c, d, e, f, g, h), w = carry
    first = h + _mixed(e, 6, 11, 25) + ((e & f) ^ (~e & g)) + constant + w[0]
    second = _mixed(a, 2, 13, 22) + ((a & b) ^ (a & c) ^ (b & c))
    later = w[0] + (_mixed(w[1], 7, 18) ^ w[1] >> 3) + w[9] + (_mixed(w[14], 17, 19) ^ w[14] >> 10)
    return (
        jnp.stack([first + second, a, b, c, d + first, e, f, g]),
        jnp.append(w[1:], later),
    ), None
