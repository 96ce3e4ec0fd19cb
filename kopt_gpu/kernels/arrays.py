"""The few things that NumPy, CuPy and JAX spell differently, so that kernels are written once.

A batched search is a state and a step. The state is a named tuple of arrays, each with a row for
each run, among them `active`. The step is `step(ops, problem, plan, state) -> state`, where
`problem` is a named tuple of arrays and `plan` is hashable. It leaves inactive runs as they are.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Array = Any
Step = Callable[..., Any]


class Arrays:
    """NumPy, and the base for the others. Operations may overwrite the arrays that they get."""

    xp: Any = np
    fixed_shapes = False  # whether a new batch size means a new compilation

    def to_device(self, array: Array) -> Array:
        return self.xp.asarray(array)

    def to_host(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def put(self, array: Array, index: Any, values: Array) -> Array:
        array[index] = values
        return array

    def matmul(self, left: Array, right: Array) -> Array:
        return self.xp.matmul(left, right)

    def add_outer(self, matrices: Array, columns: list[Array], rows: list[Array]) -> Array:
        """Add the outer products of each column and its row, as one low-rank product."""
        left, right = self.xp.stack(columns, axis=1), self.xp.stack(rows, axis=1)
        matrices += self.matmul(left.swapaxes(1, 2), right)
        return matrices

    def argmax_pair(self, matrices: Array) -> tuple[Array, Array]:
        """The row and column of the first maximum of each matrix."""
        count, _, width = matrices.shape
        flat = matrices.reshape(count, -1).argmax(axis=1)
        return flat // width, flat % width

    def when(self, condition: Array, change: Callable[[Any], Any], state: Any) -> Any:
        return change(state) if bool(condition) else state

    def fold_over(self, count: int, body: Callable[[Any, Any], Any], state: Any) -> Any:
        for i in range(count):
            state = body(i, state)
        return state

    def prepare(self, function: Step, problem: Any, plan: Any, *arrays: Any) -> Step:
        """`function` with its first three arguments bound, ready for arrays like these."""
        return functools.partial(function, self, problem, plan)

    def repeat(self, step: Step, problem: Any, plan: Any, state: Any, count: Any) -> Any:
        """Take `count` steps, or fewer if all runs end."""
        for _ in range(count):
            state = step(self, problem, plan, state)
            if not bool(state.active.any()):
                break
        return state

    def context(self) -> contextlib.AbstractContextManager[Any]:
        """Entered around all work, in the thread that does it."""
        return contextlib.nullcontext()


class CupyArrays(Arrays):
    def __init__(self, cupy: Any, device: int) -> None:
        self.xp, self.device = cupy, device

    def to_host(self, array: Array) -> np.ndarray:
        host: np.ndarray = self.xp.asnumpy(array)
        return host

    def context(self) -> contextlib.AbstractContextManager[Any]:
        return self.xp.cuda.Device(self.device)


class JaxArrays(Arrays):
    fixed_shapes = True

    def __init__(self, jax: Any, device: Any) -> None:
        self.jax, self.xp, self.device = jax, jax.numpy, device
        self._compiled = functools.lru_cache(256)(self._compile)

    def _compile(self, function: Step, plan: Any, tree: Any, kinds: tuple[Any, ...]) -> Any:
        problem, *arrays = self.jax.tree.unflatten(tree, kinds)
        jitted = self.jax.jit(functools.partial(function, self), static_argnums=1)
        return jitted.lower(problem, plan, *arrays).compile()

    def to_device(self, array: Array) -> Array:
        return self.jax.device_put(array, self.device)

    def put(self, array: Array, index: Any, values: Array) -> Array:
        return array.at[index].set(values)

    def matmul(self, left: Array, right: Array) -> Array:
        # The default rounds float32 to TF32 or bfloat16 on accelerators.
        return self.xp.matmul(left, right, precision=self.jax.lax.Precision.HIGHEST)

    def add_outer(self, matrices: Array, columns: list[Array], rows: list[Array]) -> Array:
        # XLA fuses this into one pass, where a product would be written out first.
        return sum(
            (c[:, :, None] * r[:, None] for c, r in zip(columns, rows, strict=True)), matrices
        )

    def argmax_pair(self, matrices: Array) -> tuple[Array, Array]:
        # XLA vectorises max, but not argmax.
        row = matrices.max(axis=2).argmax(axis=1)
        return row, matrices[self.xp.arange(len(row)), row].argmax(axis=1)

    def when(self, condition: Array, change: Callable[[Any], Any], state: Any) -> Any:
        return self.jax.lax.cond(condition, change, lambda same: same, state)

    def fold_over(self, count: int, body: Callable[[Any, Any], Any], state: Any) -> Any:
        return self.jax.lax.fori_loop(0, count, body, state)

    def prepare(self, function: Step, problem: Any, plan: Any, *arrays: Any) -> Step:
        leaves, tree = self.jax.tree.flatten((problem, *arrays))
        kinds = tuple(map(self.jax.typeof, leaves))
        return functools.partial(self._compiled(function, plan, tree, kinds), problem)

    def repeat(self, step: Step, problem: Any, plan: Any, state: Any, count: Any) -> Any:
        return self.jax.lax.while_loop(
            lambda loop: (loop[0] < count) & loop[1].active.any(),
            lambda loop: (loop[0] + 1, step(self, problem, plan, loop[1])),
            (0, state),
        )[1]

    @contextlib.contextmanager
    def context(self) -> Iterator[None]:
        with self.jax.enable_x64(True), self.jax.default_device(self.device):
            yield


def run_steps(ops: Arrays, problem: Any, program: tuple[Step, Any], state: Any, count: Any) -> Any:
    """The search loop. On JAX it compiles to one loop on the device."""
    step, plan = program
    return ops.repeat(step, problem, plan, state, count)
