"""The array functions that users call."""

import math
from typing import Any

from kopt_gpu import methods
from kopt_gpu.checks.foreign import is_tensor
from kopt_gpu.engines import devices
from kopt_gpu.errors import InputError, whole_number
from kopt_gpu.kernels.libraries import Array, is_traced, namespace
from kopt_gpu.methods import Method, choose
from kopt_gpu.ops import running
from kopt_gpu.ops.callers import Caller, caller_of
from kopt_gpu.ops.kinds import ASSIGNMENTS, TOURS, Kind
from kopt_gpu.ops.operands import Named, Operands, flattened
from kopt_gpu.problems import Core


def improve_tours(
    tours: Array,
    points: Array | None = None,
    distances: Array | None = None,
    method: str | Method[Core] = "2opt",
    seed: int | Array = 0,
    *,
    threads: int | None = None,
) -> Array:
    """Improve closed tours by a local search, where their arrays lie.

    The arrays may be NumPy's, CuPy's, JAX's or PyTorch's. Their leading axes broadcast. The tours
    are those that `solve_many` gives for these starts.

    Parameters
    ----------
    tours : array of int, shape (..., n)
        The cities in order.
    points : array, shape (..., n, d), optional
        The cities' coordinates, between which lengths are Euclidean.
    distances : array, shape (..., n, n), optional
        Or the lengths, from row to column. If one matrix is asymmetric, use ``"or-opt"``.
    method : str or method object, default "2opt"
        `TwoOpt`, `OrOpt` or `SequentialKOpt`, or the name of one.
    seed : int, default 0
        Tour i, counted through the leading axes, gets the random numbers of restart i of this
        seed. JAX may trace it.
    threads : int, optional
        The most threads to use on the host. None or -1 is every core that the process may use.

    Returns
    -------
    array of int, shape (..., n)
        New tours, each from city 0, in the type of `tours`. None is longer than it was. While JAX
        traces, a row that would raise an error comes back as -1s.

    Raises
    ------
    InputError
        If the shapes disagree, a row is no permutation, a number is NaN or too large, or the
        method cannot run on arrays.

    Examples
    --------
    >>> import numpy as np
    >>> import kopt_gpu as kopt
    >>> points = np.array([[0, 0], [2, 1], [1, 0], [0, 1], [2, 0], [1, 1]])
    >>> kopt.ops.improve_tours(np.arange(6), points)
    array([0, 2, 4, 1, 5, 3])
    """
    return _improve(TOURS, _of_tours(tours, points, distances), method, seed, threads)


def tour_lengths(
    tours: Array, points: Array | None = None, distances: Array | None = None
) -> Array:
    """Measure closed tours, where their arrays lie.

    JAX and PyTorch can take gradients for the points or the distances.

    Parameters
    ----------
    tours : array of int, shape (..., n)
        The cities in order.
    points, distances : array, optional
        One of the two, as for `improve_tours`.

    Returns
    -------
    array, shape (...)
        Floats keep their type. Integer distances give int64, and integer points float64; JAX
        without ``jax_enable_x64`` has 32 bits of each. While JAX traces, a row that would raise an
        error gets NaN, or the largest integer.

    Raises
    ------
    InputError
        If the shapes disagree, a row is no permutation, or a number is NaN or too large.

    Examples
    --------
    >>> import numpy as np
    >>> import kopt_gpu as kopt
    >>> kopt.ops.tour_lengths([[0, 1, 2, 3], [0, 2, 1, 3]], [[0, 0], [3, 0], [3, 4], [0, 4]])
    array([14., 18.])
    """
    return _costs(TOURS, _of_tours(tours, points, distances))


def improve_assignments(
    solutions: Array,
    distance: Array,
    flow: Array,
    method: str | Method[Core] = "bi2ls",
    seed: int | Array = 0,
    *,
    threads: int | None = None,
) -> Array:
    """Improve solutions of QAPs by a local search, where their arrays lie.

    The arrays may be NumPy's, CuPy's, JAX's or PyTorch's. Their leading axes broadcast. On integer
    data the solutions are those that `solve_many` gives for these starts.

    Parameters
    ----------
    solutions : array of int, shape (..., n)
        The item at each location.
    distance : array, shape (..., n, n)
        Between the locations.
    flow : array, shape (..., n, n)
        Between the items. To maximise, negate it.
    method : str or method object, default "bi2ls"
        ``"bi2ls"``, ``"bikls"``, ``"fikls"``, `ILS` or `Tabu`; on the host also ``"fi2ls"``.
    seed : int, default 0
        Solution i, counted through the leading axes, gets the random numbers of restart i of this
        seed. JAX may trace it.
    threads : int, optional
        The most threads to use on the host. None or -1 is every core that the process may use.

    Returns
    -------
    array of int, shape (..., n)
        New solutions, in the type of `solutions`. None costs more than it did. While JAX traces, a
        row that would raise an error comes back as -1s.

    Raises
    ------
    InputError
        If the shapes disagree, a row is no permutation, a number is not finite or is too large, or
        the method cannot run on these arrays.

    Examples
    --------
    >>> import numpy as np
    >>> import kopt_gpu as kopt
    >>> problem = kopt.taillard(12)
    >>> found = kopt.ops.improve_assignments(np.arange(12), problem.distance, problem.flow)
    >>> problem.cost(found) < problem.cost(range(12))
    True
    """
    arguments = {"solutions": solutions, "distance": distance, "flow": flow}
    return _improve(ASSIGNMENTS, arguments, method, seed, threads)


def assignment_costs(solutions: Array, distance: Array, flow: Array) -> Array:
    """Compute the costs of solutions of QAPs, where their arrays lie.

    JAX and PyTorch can take gradients for the two matrices.

    Parameters
    ----------
    solutions : array of int, shape (..., n)
        The item at each location.
    distance, flow : array, shape (..., n, n)
        As for `improve_assignments`.

    Returns
    -------
    array, shape (...)
        Floats keep their type, and integers give int64; JAX without ``jax_enable_x64`` has 32 bits
        of each. While JAX traces, a row that would raise an error gets NaN, or the largest integer.

    Raises
    ------
    InputError
        If the shapes disagree, a row is no permutation, or a number is not finite or is too large.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> kopt.ops.assignment_costs([[0, 1], [1, 0]], [[0, 1], [2, 0]], [[0, 10], [0, 0]])
    array([10, 20])
    """
    return _costs(ASSIGNMENTS, {"solutions": solutions, "distance": distance, "flow": flow})


def _of_tours(tours: Array, points: Array | None, distances: Array | None) -> Named:
    if (points is None) == (distances is None):
        raise InputError("tours need either points or distances, and not both")
    return {"tours": tours} | ({"distances": distances} if points is None else {"points": points})


def _operands(caller: Caller, arguments: Named) -> Operands:
    return flattened({name: caller.take(name, given) for name, given in arguments.items()})


def _improve(
    kind: Kind, arguments: Named, method: str | Method[Core], seed: Any, threads: int | None
) -> Array:
    seed = _checked_seed(seed)
    if threads is not None:
        threads = devices.thread_count(threads)
    caller = caller_of(arguments, seed)
    with caller.context():
        operands = _operands(caller, arguments)
        rows = operands.rows
        count, n = rows.shape
        search = _batched_method(kind, method, n, rows)
        if not count:
            found = rows
        elif caller.traces:
            from kopt_gpu.ops import tracing

            found = tracing.improved(kind, operands, search, seed)
        else:
            found = running.improved(kind, operands, search, seed, threads)
        return caller.hand_back(found.reshape(*operands.leading, n), rows.dtype)


def _checked_seed(seed: Any) -> Any:
    """An integer, or JAX's trace of one."""
    is_integer_array = getattr(seed, "ndim", None) == 0 and "int" in str(seed.dtype)
    if is_integer_array and is_traced(seed):
        return seed
    return whole_number("seed", seed.item() if is_integer_array else seed, 0, math.inf)


def _batched_method(kind: Kind, method: str | Method[Core], n: int, rows: Array) -> Method[Core]:
    found = choose.for_size(kind.solves, method, n)
    if not found.batched:
        able = ", ".join(
            name for name, each in methods.METHODS[kind.solves].items() if each.batched
        )
        raise InputError(
            f"{found.name} is no array function; choose from {able}, or use solve_many"
        )
    if namespace(rows).__name__ == "cupy" and "cupy" not in found.backends:
        raise InputError(f"{found.description} is sequential, so it cannot run on a GPU")
    return found


def _costs(kind: Kind, arguments: Named) -> Array:
    caller = caller_of(arguments)
    with caller.context():
        operands = _operands(caller, arguments)
        dtype = kind.cost_type(operands.tables)
        if not len(operands.rows):
            found = operands.rows[:, 0]
        elif caller.traces:
            from kopt_gpu.ops import tracing

            found = tracing.costs(kind, operands, dtype)
        else:
            found = running.costs(kind, operands, dtype)
        if any(map(_wants_gradient, arguments.values())):
            return _with_gradients(kind, arguments, operands.rows_name)
        return caller.hand_back(found.reshape(operands.leading), dtype)


def _wants_gradient(given: Any) -> bool:
    return is_tensor(given) and given.requires_grad


def _with_gradients(kind: Kind, arguments: Named, rows_name: str) -> Any:
    """For checked tensors."""
    import torch

    device = next(given.device for given in arguments.values() if _wants_gradient(given))
    tensors = {name: torch.as_tensor(given, device=device) for name, given in arguments.items()}
    return kind.plain_costs(tensors, tensors.pop(rows_name).long())
