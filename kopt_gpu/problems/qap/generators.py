"""Taillard's uniform random QAPs."""

import numpy as np

from kopt_gpu.checks import limits
from kopt_gpu.errors import whole_number
from kopt_gpu.problems.qap.problem import QAP

# The published instances that `taillard` reproduces, and their sizes.
GENERATED = {"tai50a": 50, "tai100a": 100}

# Taillard's random numbers: x[i + 1] = _MULTIPLIER * x[i] % _MODULUS, from x[0] = _PUBLISHED_SEED.
_MULTIPLIER = 16807
_MODULUS = 2**31 - 1
_PUBLISHED_SEED = 123456789
_ENTRIES_BELOW = 100


def taillard(n: int, *, seed: int = _PUBLISHED_SEED) -> QAP:
    """Make a random QAP as Taillard did: two symmetric matrices of numbers from 0 to 99.

    Parameters
    ----------
    n : int
        The number of locations, and of items.
    seed : int, optional
        From 1 to 2**31 - 2. With the default, the sizes 50 and 100 give QAPLIB's tai50a and
        tai100a.

    Returns
    -------
    QAP
        Named as in QAPLIB if it is one of those two, and otherwise ``random<n>``.

    Raises
    ------
    InputError
        If `n` or `seed` is not a whole number in its range, or the problem would not fit in memory.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> kopt.taillard(50)
    QAP(name='tai50a', n=50)
    >>> kopt.taillard(12, seed=7)
    QAP(name='random12', n=12)
    """
    n = whole_number("n", n, 1)
    limits.check_qap(n)
    seed = whole_number("seed", seed, 1, _MODULUS - 1)

    rows, columns = np.triu_indices(n, 1)
    entries = _ENTRIES_BELOW * _random_numbers(seed, 2 * len(rows)) // _MODULUS
    triangles = entries.reshape(2, -1)
    matrices = np.zeros((2, n, n), np.int64)
    matrices[:, rows, columns] = triangles
    matrices[:, columns, rows] = triangles
    distance, flow = matrices

    published = seed == _PUBLISHED_SEED and n in GENERATED.values()
    return QAP(distance, flow, name=f"tai{n}a" if published else f"random{n}")


def _random_numbers(seed: int, count: int) -> np.ndarray:
    """The numbers after `seed`. As x[i + k] = multiplier**k * x[i], each pass doubles them."""
    numbers = np.array([_MULTIPLIER * seed % _MODULUS])
    while len(numbers) < count:
        leap = pow(_MULTIPLIER, len(numbers), _MODULUS)
        numbers = np.concatenate([numbers, numbers * leap % _MODULUS])
    return numbers[:count]
