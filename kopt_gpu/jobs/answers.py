"""The answers to many problems in a store. A part has those of one chunk."""

from collections.abc import Iterator, Sequence

from kopt_gpu.driver.answers import AnswerLog, Kept
from kopt_gpu.driver.planning import Request
from kopt_gpu.jobs import identity
from kopt_gpu.jobs.store import Store
from kopt_gpu.methods import choose
from kopt_gpu.problems import Problem, ProblemBatch

_SERIES = "answers"


def claim_for_batch(
    store: Store,
    problems: ProblemBatch | Sequence[Problem],
    request: Request,
    time_limit: float | None,
    backend: str,
) -> None:
    first = problems[request.only[0] if request.only else 0]
    store.claim(
        {
            "function": "solve_many",
            "input": identity.of_problems(problems),
            **identity.of_method(choose.resolve(first, request.method), backend),
            "seed": request.seed,
            "time_limit": time_limit,
            "initial": identity.of_starts(request.initial),
        }
    )


class StoredAnswers(AnswerLog):
    """A part's problems need not be consecutive, so it lists their numbers."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def kept(self) -> Iterator[Kept]:
        for span in self._store.spans(_SERIES):
            yield Kept(**self._store.get(_SERIES, span))

    def keep(self, answers: Kept) -> None:
        first = int(answers.numbers[0])
        self._store.put(_SERIES, range(first, first + len(answers.numbers)), answers._asdict())
