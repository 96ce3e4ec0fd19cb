"""The few things that NumPy, CuPy and JAX do differently, so that kernels are written once.

In every array of a batch, the first axis is over the runs.
"""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

import numpy as np

from kopt_gpu.kernels import libraries, strips
from kopt_gpu.kernels.libraries import Array

if TYPE_CHECKING:
    from jax import Device
    from jax.stages import Compiled

Context: TypeAlias = contextlib.AbstractContextManager[object]
T = TypeVar("T")

_MOST_PROGRAMS = 256  # that JAX has compiled and we keep


class Outer(NamedTuple):
    """Two vectors for each run, from which a symmetric change of its matrix is made."""

    x: Array
    y: Array


class Change(NamedTuple):
    """What to add to each entry [r, s] of symmetric matrices."""

    differences: Sequence[Outer]  # each adds (x[r] - x[s]) * (y[r] - y[s])
    products: Sequence[Outer] = ()  # each adds x[r] * y[s] + y[r] * x[s]


def lowest(array: Array) -> float:
    """The least value of an array's number type."""
    return -np.inf if array.dtype.kind == "f" else int(np.iinfo(array.dtype).min)


class Arrays:
    """NumPy, and the base for the others. Operations may overwrite the arrays that they get."""

    xp: ModuleType = np
    fixed_shapes = False  # whether a new batch size means a new compilation
    fuses = False  # whether a series of elementwise operations is one pass over memory
    packs_strips = True  # whether it pays to keep symmetric matrices as `strips`

    @property
    def exact_float32(self) -> bool:
        """Whether `matmul` keeps all 24 bits of float32."""
        return True

    def context(self) -> Context:
        """Entered around all work, in the thread that does it."""
        return contextlib.nullcontext()

    def to_device(self, array: Array) -> Array:
        return libraries.to_library(self.xp, array)

    def to_host(self, array: Array) -> np.ndarray:
        return libraries.to_host(array)

    def put(self, array: Array, index: Array | tuple[Array, ...], values: Array) -> Array:
        """The array after array[index] = values."""
        return libraries.put(array, index, values)

    def put_row_and_column(self, matrices: Array, index: Array, values: Array) -> Array:
        """Each matrix with its vector of `values` as both its row and its column `index`."""
        runs = self.xp.arange(len(matrices))
        matrices[runs, index] = values
        matrices[runs, :, index] = values
        return matrices

    def put_diagonal(self, matrices: Array, value: float) -> Array:
        diagonal = self.xp.arange(matrices.shape[1])
        matrices[:, diagonal, diagonal] = value
        return matrices

    def take_in_rows(self, rows: Array, columns: Array) -> Array:
        """result[i, j] = rows[i, columns[i, j]]. One flat index is much faster than two."""
        count, width = rows.shape
        row_starts = self.xp.arange(0, count * width, width)
        return rows.reshape(-1)[columns + row_starts[:, None]]

    def windows(self, rows: Array, width: int) -> Array:
        """result[i, k, j] = rows[i, k + j]. It must not be written to."""
        return self.xp.lib.stride_tricks.sliding_window_view(rows, width, axis=1)

    def matmul(self, left: Array, right: Array) -> Array:
        return self.xp.matmul(left, right)

    def add_symmetric(self, matrices: Array, change: Change) -> Array:
        """Change full matrices, or packed ones, in one pass.

        Multiplied out, a difference is two products: of (x * y, 1) and of (-x, y). So the whole
        change is one product of two thin matrices: the xs and ys, times the ys and xs.
        """
        squares = functools.reduce(self.xp.add, (x * y for x, y in change.differences))
        terms = [Outer(squares, self.xp.ones_like(squares))]
        terms += [Outer(-x, y) for x, y in change.differences]
        terms += change.products
        xs = [term.x for term in terms]
        ys = [term.y for term in terms]
        vectors = self.xp.concatenate(xs + ys + xs).reshape(-1, *squares.shape)
        left = vectors[: -len(xs)].transpose(1, 2, 0)
        right = vectors[len(xs) :].transpose(1, 0, 2)
        return self._add_products(matrices, left, right)

    def _add_products(self, matrices: Array, left: Array, right: Array) -> Array:
        count, n, _ = left.shape
        is_packed = matrices.ndim == 2
        packed = matrices.reshape(count, -1)
        strips.add_products(packed, strips.cut(n) if is_packed else strips.whole(n), left, right)
        return packed.reshape(matrices.shape)

    def argmax_pair(self, matrices: Array) -> tuple[Array, Array]:
        """The row and column of the first maximum of each matrix."""
        count, _, width = matrices.shape
        flat = matrices.reshape(count, -1).argmax(axis=1)
        return flat // width, flat % width

    def row_maxima(self, matrices: Array) -> Array:
        # On short rows, NumPy finds the place of the maximum sooner than its value.
        count, height, width = matrices.shape
        places = matrices.argmax(axis=2) + np.arange(0, height * width, width)
        return self.take_in_rows(matrices.reshape(count, -1), places)

    def when(self, condition: Array, change: Callable[[T], T], state: T) -> T:
        """change(state) if the condition holds, else the state."""
        return change(state) if bool(condition) else state

    def loop_while(self, condition: Callable[[T], Array], body: Callable[[T], T], state: T) -> T:
        while bool(condition(state)):
            state = body(state)
        return state

    def fold_over(self, count: int, body: Callable[[Array | int, T], T], state: T) -> T:
        """state = body(i, state), for i in range(count)."""
        for i in range(count):
            state = body(i, state)
        return state

    def in_pieces(self, work: Callable[[Array], Array], count: int, size: int) -> Array:
        """work(arange(count)), which gives a row for each number, done `size` rows at a time."""
        firsts = range(0, count, size)
        pieces = [work(self.xp.arange(first, min(first + size, count))) for first in firsts]
        return self.xp.concatenate(pieces)

    def prepare(
        self,
        function: Callable[..., T],
        problem: Array | tuple[Array, ...],
        plan: object,
        *arrays: Array,
        compiling: Callable[[], Context] = contextlib.nullcontext,
    ) -> Callable[..., T]:
        """function(self, problem, plan, *arrays), ready to be called on arrays like these.

        The plan must be hashable, and arrays may come in tuples. Whatever must be compiled is
        compiled inside the context `compiling()`.
        """
        return functools.partial(function, self, problem, plan)


class CupyArrays(Arrays):
    """CuPy on one GPU, where each call is a launch, and so takes the whole batch."""

    packs_strips = False

    def __init__(self, cupy: ModuleType, device: int, stream: Context | None = None) -> None:
        """With no stream of its own, it works in the current one."""
        self.xp = cupy
        self.device = device
        self._stream = stream or contextlib.nullcontext()

    @property
    def exact_float32(self) -> bool:
        return os.environ.get("CUPY_TF32", "0") == "0"

    @contextlib.contextmanager
    def context(self) -> Iterator[None]:
        with self.xp.cuda.Device(self.device), self._stream:
            yield

    def _add_products(self, matrices: Array, left: Array, right: Array) -> Array:
        matrices += self.matmul(left, right)
        return matrices

    def row_maxima(self, matrices: Array) -> Array:
        return matrices.max(axis=2)


class JaxArrays(Arrays):
    """JAX on one device. XLA fuses arithmetic on whole arrays into one pass, but not scatters."""

    fixed_shapes = True
    fuses = True
    packs_strips = False

    def __init__(self, jax: ModuleType, device: "Device") -> None:
        self.jax = jax
        self.xp = jax.numpy
        self.device = device
        self._programs: dict[Hashable, Compiled] = {}

    @contextlib.contextmanager
    def context(self) -> Iterator[None]:
        with self.jax.enable_x64(True), self.jax.default_device(self.device):
            yield

    def to_device(self, array: Array) -> Array:
        return self.jax.device_put(array, self.device)

    def put_row_and_column(self, matrices: Array, index: Array, values: Array) -> Array:
        chosen = self.xp.arange(matrices.shape[1]) == index[:, None]
        matrices = self.xp.where(chosen[:, :, None], values[:, None, :], matrices)
        return self.xp.where(chosen[:, None, :], values[:, :, None], matrices)

    def put_diagonal(self, matrices: Array, value: float) -> Array:
        return self.xp.where(self.xp.eye(matrices.shape[1], dtype=bool), value, matrices)

    def take_in_rows(self, rows: Array, columns: Array) -> Array:
        unsigned = columns.astype(np.uint32)  # which spares the test for negative indices
        return self.xp.take_along_axis(rows, unsigned, axis=1, mode="promise_in_bounds")

    def windows(self, rows: Array, width: int) -> Array:
        places = np.arange(rows.shape[1] - width + 1)[:, None] + self.xp.arange(width)
        return rows.at[:, places.astype(np.uint32)].get(mode="promise_in_bounds")

    def matmul(self, left: Array, right: Array) -> Array:
        # The default rounds float32 to TF32 or bfloat16 on accelerators.
        return self.xp.matmul(left, right, precision=self.jax.lax.Precision.HIGHEST)

    def add_symmetric(self, matrices: Array, change: Change) -> Array:
        # As it is defined, because a product of matrices would be written out before the sum.
        terms = self._written_out([*change.differences, *change.products])
        for x, y in terms[: len(change.differences)]:
            matrices += (x[:, :, None] - x[:, None, :]) * (y[:, :, None] - y[:, None, :])
        for x, y in terms[len(change.differences) :]:
            matrices += x[:, :, None] * y[:, None, :]
            matrices += y[:, :, None] * x[:, None, :]
        return matrices

    def _written_out(self, terms: Sequence[Outer]) -> list[Outer]:
        """The same vectors, behind a scatter, which XLA does not fuse.

        Otherwise it moves the arithmetic that makes them into the pass over the matrices, and
        repeats it for every entry. On a CPU, its `optimization_barrier` does not prevent that.
        """
        stack = self.xp.asarray(terms)
        stack = stack.at[self.xp.zeros(2, dtype=np.int32), 0, 0, 0].add(0)
        return [Outer(x, y) for x, y in stack]

    def argmax_pair(self, matrices: Array) -> tuple[Array, Array]:
        # XLA vectorises max, but not argmax.
        row = self.row_maxima(matrices).argmax(axis=1)
        column = matrices[self.xp.arange(len(row)), row].argmax(axis=1)
        return row, column

    def row_maxima(self, matrices: Array) -> Array:
        return matrices.max(axis=2)

    def when(self, condition: Array, change: Callable[[T], T], state: T) -> T:
        return self.jax.lax.cond(condition, change, lambda same: same, state)

    def loop_while(self, condition: Callable[[T], Array], body: Callable[[T], T], state: T) -> T:
        return self.jax.lax.while_loop(condition, body, state)

    def fold_over(self, count: int, body: Callable[[Array | int, T], T], state: T) -> T:
        return self.jax.lax.fori_loop(0, count, body, state)

    def in_pieces(self, work: Callable[[Array], Array], count: int, size: int) -> Array:
        """All pieces have the same size: the last repeats its last row."""
        numbers = self.xp.minimum(self.xp.arange(math.ceil(count / size) * size), count - 1)
        pieces = self.jax.lax.map(work, numbers.reshape(-1, size))
        return pieces.reshape(-1, *pieces.shape[2:])[:count]

    def prepare(
        self,
        function: Callable[..., T],
        problem: Array | tuple[Array, ...],
        plan: object,
        *arrays: Array,
        compiling: Callable[[], Context] = contextlib.nullcontext,
    ) -> Callable[..., T]:
        leaves, tree = self.jax.tree.flatten((problem, *arrays))
        types = tuple(map(self.jax.typeof, leaves))
        key = function, plan, tree, types
        program = self._programs.get(key)
        if program is None:
            if len(self._programs) >= _MOST_PROGRAMS:
                self._programs.clear()
            problem_types, *array_types = self.jax.tree.unflatten(tree, types)
            with compiling():
                jitted = self.jax.jit(functools.partial(function, self), static_argnums=1)
                program = jitted.lower(problem_types, plan, *array_types).compile()
            self._programs[key] = program
        return functools.partial(program, problem)


class TracedArrays(JaxArrays):
    """JAX inside a function that it traces, with 64-bit types on. The caller compiles it."""

    def context(self) -> Context:  # type: ignore[override]
        return contextlib.nullcontext()

    def to_device(self, array: Array) -> Array:
        return self.xp.asarray(array)

    prepare = Arrays.prepare
