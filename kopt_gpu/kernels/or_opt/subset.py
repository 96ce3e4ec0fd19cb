"""Work that only some rows of a batch need.

Where shapes may change, those rows are picked out, and the others cost nothing. Where they are
fixed, the work is done for every row, and kept only for those.
"""

from kopt_gpu.kernels.arrays import Array, Arrays


class Subset:
    """The rows for which a condition holds. Work on them must be harmless on any other row."""

    def __init__(self, ops: Arrays, condition: Array) -> None:
        self._ops = ops
        self._condition = condition
        if ops.fixed_shapes:
            self.rows = ops.xp.arange(len(condition))
        else:
            self.rows = ops.xp.flatnonzero(condition)

    def of(self, array: Array) -> Array:
        """The rows to work on."""
        return array if self._ops.fixed_shapes else array.take(self.rows, axis=0)

    def put(self, array: Array, values: Array) -> Array:
        """The array with the results of that work. It may be overwritten."""
        if not self._ops.fixed_shapes:
            return self._ops.put(array, self.rows, values)
        condition = self._condition.reshape(-1, *[1] * (array.ndim - 1))
        return self._ops.xp.where(condition, values, array)

    def either(self, new: Array, old: Array) -> Array:
        """Values to write by an index of `rows`, which are their last axis: `old` in other rows."""
        return self._ops.xp.where(self._condition, new, old) if self._ops.fixed_shapes else new
