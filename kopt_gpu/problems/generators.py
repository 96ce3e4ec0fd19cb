"""Taillard's uniform random QAPs."""

import numpy as np

from kopt_gpu.errors import whole_number
from kopt_gpu.problems import limits
from kopt_gpu.problems.qap import QAP

GENERATED = {"tai50a": 50, "tai100a": 100}
_SEED, _MODULUS = 123456789, 2**31 - 1


def taillard(n: int, *, seed: int = _SEED) -> QAP:
    """Two symmetric matrices of numbers from 0 to 99. Sizes 50 and 100 give tai50a and tai100a."""
    limits.check_qap(whole_number("n", n, 1))
    x = np.array([16807 * whole_number("seed", seed, 1, _MODULUS - 1) % _MODULUS])
    while len(x) < n * (n - 1):  # x[i + 1] = 16807 x[i], so each half follows from the one before
        x = np.concatenate([x, x * pow(16807, len(x), _MODULUS) % _MODULUS])
    matrices = np.zeros((2, n, n), np.int64)
    rows, columns = np.triu_indices(n, 1)
    values = (100 * x[: n * (n - 1)] // _MODULUS).reshape(2, -1)
    matrices[:, rows, columns] = matrices[:, columns, rows] = values
    name = f"tai{n}a"
    return QAP(*matrices, name=name if seed == _SEED and name in GENERATED else f"random{n}")
