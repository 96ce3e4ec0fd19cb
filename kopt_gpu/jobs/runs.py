"""Restarts in a store. A part has the records of some runs, and the solutions of the best."""

import contextlib
import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from kopt_gpu.driver.batch import Chunk
from kopt_gpu.driver.harvest import Harvest
from kopt_gpu.driver.run_log import RunLog
from kopt_gpu.engines.job import Records
from kopt_gpu.jobs.store import CannotWrite, Store


def pieces(
    numbers: range, spans: Iterable[range], serves: Callable[[range], bool] = lambda span: True
) -> Iterator[tuple[range, bool]]:
    """`numbers` cut into those of the spans that serve, with True, and the gaps between them."""
    reached = numbers.start
    for span in sorted(spans, key=lambda span: (span.start, -len(span))):
        if reached <= span.start and span.stop <= numbers.stop and serves(span):
            if reached < span.start:
                yield range(reached, span.start), False
            yield span, True
            reached = span.stop
    if reached < numbers.stop:
        yield range(reached, numbers.stop), False


def read_chunk(store: Store, series: str, span: range) -> Chunk:
    part = store.get(series, span)
    steps, steps_to_best = (part[name].astype(np.int32) for name in ("steps", "steps_to_best"))
    return Chunk(
        numbers=span,
        found=Harvest(part["costs"], part["solutions"], part["rows"]),
        seconds=0.0,
        complete=True,
        backend=part["backend"].item(),
        optimal=part["optimal"].item(),
        searched=np.ones(len(span), bool),
        records=Records(steps, steps_to_best, part["seconds"].astype(np.float64)),
    )


def _close(file: BinaryIO) -> None:
    with contextlib.suppress(OSError):  # on a full disk, it cannot be flushed
        file.close()


class StoredRuns(RunLog):
    """The arrays of its result are in files with no names, so that memory stays flat.

    `suits` says whether a stored part has all that the call needs of it; if not, its runs are made
    again. No more are wanted once they have taken `most_seconds` together.
    """

    saves = True

    def __init__(
        self,
        store: Store,
        series: str,
        suits: Callable[[Chunk], bool] | None = None,
        most_seconds: float = math.inf,
    ) -> None:
        self._store = store
        self._series = series
        self._suits = suits
        self._seconds_left = most_seconds
        self._kept: dict[int, range] = {}  # by their first numbers
        super().__init__(self._new_file)

    def _new_file(self) -> BinaryIO:
        file = tempfile.TemporaryFile(dir=self._store.folder)  # noqa: SIM115
        weakref.finalize(self, _close, file)  # a map of it outlives that
        return file

    def append(self, costs: np.ndarray, records: Records) -> None:
        self._seconds_left -= records.seconds.sum()
        try:
            super().append(costs, records)
        except OSError as error:
            raise CannotWrite(self._store.folder, error.strerror) from None

    @property
    def is_full(self) -> bool:
        return self._seconds_left <= 0

    def missing(self, numbers: range) -> list[range]:
        def serves(span: range) -> bool:
            return self._suits is None or self._suits(read_chunk(self._store, self._series, span))

        found = list(pieces(numbers, self._store.spans(self._series), serves))
        self._kept = {span.start: span for span, is_kept in found if is_kept}
        return [span for span, is_kept in found if not is_kept]

    def kept_from(self, number: int) -> Chunk | None:
        span = self._kept.pop(number, None)
        return None if span is None else read_chunk(self._store, self._series, span)

    def keep(self, chunk: Chunk) -> None:
        """After a run that met the call's target, a chunk has no more costs."""
        costs, solutions, rows = chunk.found
        assert chunk.records is not None and rows is not None
        records = chunk.records.of(slice(len(costs)))
        part = records._asdict() | {
            "seconds": records.seconds.astype(np.float32),
            "costs": costs,
            "solutions": solutions,
            "rows": rows,
            "backend": np.array(chunk.backend),
            "optimal": np.array(chunk.optimal),
        }
        first = chunk.numbers[0]
        self._store.put(self._series, range(first, first + len(costs)), part)
