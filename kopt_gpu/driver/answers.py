"""Handing over the answers to many problems while the search goes on, so that they can be saved."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from kopt_gpu.driver.batch import Batch, Chunk
from kopt_gpu.driver.loop import Collector
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import Slice
from kopt_gpu.errors import Interrupted

T = TypeVar("T", covariant=True)

NOT_SEARCHED = "not_searched"  # the status of a problem that the time limit did not reach


class Answer(NamedTuple):
    """The last word on one of many problems."""

    number: int  # of the problem, and so of its run
    solution: np.ndarray
    cost: int | float  # inf if it has a forbidden edge
    status: str  # "finished", "optimal", "time_limit" or NOT_SEARCHED


AnswerHook = Callable[[list[Answer]], None]  # one thread calls it at a time


class Answering(Collector[T]):
    """A collector that has an answer for each problem."""

    @abstractmethod
    def answer(self, number: int) -> Answer:
        """For a problem whose chunk has come, or for any if the call is timed."""


class Relay(Collector[None]):
    """Lets another collector decode each chunk, and passes its answers to a hook."""

    def __init__(
        self,
        collector: Answering[object],
        batches: Sequence[Batch],
        clock: Clock,
        hook: AnswerHook,
        total: int,
    ) -> None:
        """`total` also counts the problems that are in none of the batches."""
        self.title = collector.title
        self._collector = collector
        self._clock = clock
        self._hook = hook
        self._total = total
        self._timed = batches[0].timed
        self._waiting = {number for batch in batches for number in batch.numbers}

    def collect(self, chunk: Chunk) -> None:
        if chunk.solutions is not None and (chunk.complete or self._had_its_time()):
            self._collector.collect(chunk)
            self._hand_over(chunk.numbers)

    def _had_its_time(self) -> bool:
        """Whether a search that was cut short met the end of its share, and not Ctrl-C."""
        stopped_early = self._clock.halted and self._clock.left > 0
        return self._timed and not stopped_early

    def _hand_over(self, numbers: Iterable[int]) -> None:
        answers = [self._collector.answer(number) for number in numbers]
        self._waiting.difference_update(answer.number for answer in answers)
        self._hook(answers)

    def follow(self, piece: Slice | None) -> None:
        """A problem's answer is its chunk's alone."""

    def outcome(self) -> None:
        self._hand_over(sorted(self._waiting))  # those that the time did not reach

    def interruption(self) -> Interrupted:
        return Interrupted(None)  # the hook has all that there is

    @property
    def can_answer(self) -> bool:
        return self._collector.can_answer

    @property
    def fraction(self) -> float:
        return 1 - len(self._waiting) / self._total

    @property
    def status(self) -> str:
        return f"{self._total - len(self._waiting):,} of {self._total:,}"
