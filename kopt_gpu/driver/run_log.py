"""Where the runs of `restarts` are written down, in the order of their numbers."""

import io
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from kopt_gpu.driver.batch import Chunk
from kopt_gpu.engines.job import Records


class Column:
    """An array that grows at its end: in memory, or in a file."""

    def __init__(self, file: BinaryIO, dtype: type[np.number]) -> None:
        self._file = file
        self._dtype = np.dtype(dtype)

    def append(self, values: np.ndarray) -> None:
        wide_enough = np.result_type(self._dtype, values)
        if wide_enough != self._dtype:  # an infinite cost has come after integers
            values = np.concatenate([self.array(), values])
            self._file.seek(0)
            self._dtype = wide_enough
        self._file.write(np.ascontiguousarray(values, self._dtype).data)
        self._file.flush()

    def array(self) -> np.ndarray:
        if not self._file.tell():
            return np.empty(0, self._dtype)
        if isinstance(self._file, io.BytesIO):
            return np.frombuffer(self._file.getbuffer(), self._dtype)
        return np.asarray(np.memmap(self._file, self._dtype, mode="r+"))


class RunLog:
    """In memory. A subclass may also keep runs from one call to the next."""

    saves = False  # whether it does

    def __init__(self, new_file: Callable[[], BinaryIO] = io.BytesIO) -> None:
        kinds = np.int64, np.int32, np.int32, np.float64
        self._columns = [Column(new_file(), kind) for kind in kinds]

    def append(self, costs: np.ndarray, records: Records) -> None:
        for column, values in zip(self._columns, (costs, *records), strict=True):
            column.append(values)

    def arrays(self) -> tuple[np.ndarray, Records]:
        """Nothing may be appended after this."""
        costs, *records = (column.array() for column in self._columns)
        return costs, Records(*records)

    def missing(self, numbers: range) -> list[range]:
        """Those of a call's runs that it must make. `kept_from` gives the others."""
        return [numbers]

    def kept_from(self, number: int) -> Chunk | None:
        """The runs of an earlier call that begin at this number."""
        return None

    def keep(self, chunk: Chunk) -> None:
        """It gets the runs that have ended, in any order."""

    @property
    def is_full(self) -> bool:
        """Whether no more runs are wanted."""
        return False
