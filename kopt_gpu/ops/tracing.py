"""The array functions in JAX's own operations, which `jit`, `vmap` and `scan` can take.

No error can be raised for a value that cannot be seen. A row that would get one comes back as -1s,
and costs NaN or the largest integer; a bad table does that to all rows. Neither is searched.
"""

import functools
from collections.abc import Callable, Hashable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.devices import TracingDevice
from kopt_gpu.errors import InputError
from kopt_gpu.kernels import rng, traced_seed
from kopt_gpu.kernels.libraries import Array, fails, is_traced, unseen_faults
from kopt_gpu.methods import Method, choose
from kopt_gpu.ops import running
from kopt_gpu.ops.callers import narrowed
from kopt_gpu.ops.kinds import Kind
from kopt_gpu.ops.operands import Named, Operands
from kopt_gpu.problems import Core
from kopt_gpu.problems.tsp.cities import are_asymmetric

_BAD = -1
_MOST_PROGRAMS = 256


def costs(kind: Kind, operands: Operands, dtype: np.dtype) -> Array:
    """They have gradients for the tables. A cost that JAX's integers cannot hold is bad too."""
    narrow = jax.dtypes.canonicalize_dtype(dtype)
    names = tuple(operands.tables)
    exact = jax.custom_jvp(_batched(_checked_costs, kind, names, narrow))

    @exact.defjvp
    def with_slopes(arrays: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
        def plain(*tables: Array) -> Array:
            return kind.plain_costs(dict(zip(names, tables, strict=True)), arrays[0]).astype(narrow)

        return exact(*arrays), jax.jvp(plain, arrays[1:], tangents[1:])[1]

    found = exact(*map(jnp.asarray, (operands.rows, *operands.tables.values())))

    def on_host(seen: Operands) -> None:
        of_seen = running.costs(kind, seen, dtype)
        if not is_traced(operands.rows):
            narrowed("a cost", of_seen)

    is_bad = jnp.isnan(found) | (found == _bad_cost(narrow))
    _raise_what_can_be_seen(kind, operands, is_bad, on_host)
    return found


def improved(kind: Kind, operands: Operands, method: Method[Core], seed: Array | int) -> Array:
    if "jax" not in method.backends:
        raise InputError(f"{method.description} is sequential, so JAX cannot trace it")
    seed_key = traced_seed.key_of(seed) if is_traced(seed) else rng.seed_key(int(seed))
    keys = rng.fold(jnp, jnp.asarray(seed_key), jnp.arange(len(operands.rows)))
    tables = map(jax.lax.stop_gradient, map(jnp.asarray, operands.tables.values()))
    search = _batched(_checked_search, kind, tuple(operands.tables), method)
    found = search(jnp.asarray(operands.rows), keys, *tables)

    def on_host(seen: Operands) -> None:
        if not choose.is_too_small_to_search(kind.solves, seen.rows.shape[1]):
            running.checked_problems(kind, seen.tables, method)
        kind.costs(seen.tables, seen.rows)

    _raise_what_can_be_seen(kind, operands, found[:, 0] == _BAD, on_host)
    return found


def _bad_cost(dtype: np.dtype) -> float:
    return np.nan if dtype.kind == "f" else np.iinfo(dtype).max


def _raise_what_can_be_seen(
    kind: Kind, operands: Operands, is_bad: Array, on_host: Callable[[Operands], None]
) -> None:
    """The host says what is wrong. It is not asked if the results show that nothing is."""
    if not is_traced(is_bad) and not is_bad.any():
        return
    count, n = operands.rows.shape
    rows = np.tile(np.arange(n), (count, 1))
    if not is_traced(operands.rows):
        rows = running.checked_rows(kind, operands._replace(rows=np.asarray(operands.rows)))
    if not any(map(is_traced, operands.tables.values())):
        tables = {name: np.asarray(table) for name, table in operands.tables.items()}
        on_host(operands._replace(rows=rows, tables=tables))


def _or_in_order(rows: Array) -> tuple[Array, Array]:
    """The rows, with a permutation in place of each that is none; and which were."""
    rows = rows.astype(np.int64)
    valid = running.are_permutations(rows)
    return jnp.where(valid[:, None], rows, jnp.arange(rows.shape[1])), valid


def _any_of(faults: Sequence[Array]) -> Array:
    return jnp.any(jnp.asarray(faults, bool))


def _batched(work: Callable[..., Array], *settings: Hashable) -> Callable[..., Array]:
    """work(*settings, *arrays), whose `vmap` is one larger batch.

    JAX's own would take both sides of each branch. The arrays are rows, with two axes, or tables.
    """

    @jax.custom_batching.custom_vmap
    def run(*arrays: Array) -> Array:
        types = tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays)
        return _program(work, settings, types)(*arrays)

    @run.def_vmap
    def run_all(size: int, are_mapped: list[bool], *arrays: Array) -> tuple[Array, bool]:
        count = arrays[0].shape[are_mapped[0]]

        def folded(array: Array, is_mapped: bool) -> Array:
            is_shared_table = not is_mapped and array.ndim == 3 and len(array) == 1
            if is_shared_table:
                return array
            own_shape = array.shape[1 + is_mapped :]
            return jnp.broadcast_to(array, (size, count, *own_shape)).reshape(-1, *own_shape)

        found = run(*map(folded, arrays, are_mapped))
        return found.reshape(size, count, *found.shape[1:]), True

    return run


@functools.lru_cache(maxsize=_MOST_PROGRAMS)
def _program(work: Callable[..., Array], settings: tuple, types: tuple) -> Callable[..., Array]:
    """The work, lowered now. It needs 64-bit types, which the caller's own lowering may lack."""
    platforms = sorted({"cpu", jax.export.default_export_platform()})
    with jax.enable_x64(True):
        jitted = jax.jit(functools.partial(work, *settings))
        exported = jax.export.export(jitted, platforms=platforms)(*types)
    return jax.jit(exported.call)


def _checked_costs(
    kind: Kind, names: tuple[str, ...], dtype: np.dtype, rows: Array, *tables: Array
) -> Array:
    rows, valid = _or_in_order(rows)
    with unseen_faults() as faults:
        found = kind.costs(dict(zip(names, tables, strict=True)), rows)
    if dtype.kind == "i":
        valid &= found.astype(dtype) == found
    return jnp.where(valid & ~_any_of(faults), found, _bad_cost(dtype)).astype(dtype)


def _checked_search(
    kind: Kind,
    names: tuple[str, ...],
    method: Method[Core],
    rows: Array,
    keys: Array,
    *tables: Array,
) -> Array:
    rows, valid = _or_in_order(rows)
    found = _search_any(kind, method, dict(zip(names, tables, strict=True)), keys, rows)
    return jnp.where(valid[:, None], found, _BAD).astype(np.int32)


def _search_any(kind: Kind, method: Method[Core], tables: Named, keys: Array, rows: Array) -> Array:
    """Symmetric and asymmetric distances each have a search of their own."""
    if choose.is_too_small_to_search(kind.solves, rows.shape[1]):
        with unseen_faults() as faults:
            found = running.best_of_all(kind, tables, rows)
        return jnp.where(_any_of(faults), _BAD, found)

    def search_as(directed: bool) -> Array:
        with unseen_faults() as faults:
            problems = kind.problems(tables, directed)
            if "distances" in tables and not method.asymmetric:
                fails(are_asymmetric(tables["distances"]).any())

        def search() -> Array:
            return running.search(method, problems, keys, rows, TracingDevice(jax), Clock())

        return jax.lax.cond(_any_of(faults), lambda: jnp.full_like(rows, _BAD), search)

    if "distances" not in tables or not method.asymmetric:
        return search_as(directed=False)
    directed = are_asymmetric(tables["distances"]).any()
    return jax.lax.cond(directed, lambda: search_as(True), lambda: search_as(False))
