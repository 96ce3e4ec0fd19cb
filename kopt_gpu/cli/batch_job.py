"""The search of `kopt batch`: what is left to do, and keeping each answer as it comes."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kopt_gpu.driver.answers import Answer
from kopt_gpu.driver.arguments import Placement, Rules, as_seed
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.planning import Request
from kopt_gpu.driver.solve_many import run_some
from kopt_gpu.errors import InputError
from kopt_gpu.formats import set_rows
from kopt_gpu.formats.instance_sets import InstanceSet, Problems
from kopt_gpu.formats.journal import Journal
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import Core, ProblemBatch, QAPBatch, TSPBatch, reduction_of
from kopt_gpu.problems.best_known import fingerprint
from kopt_gpu.result import NOT_SEARCHED


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The flags that decide the answers, besides the time limit and the backend."""

    method: str
    parameters: Mapping[str, object]
    seed: int | None
    polish: bool
    start: str | None  # a problem's digest does not say from where a closed tour is listed


class BatchJob:
    """Problems go by their numbers among those that could be read."""

    def __init__(
        self,
        found: InstanceSet,
        settings: Settings,
        rules: Rules,
        placement: Placement,
        journal: Journal,
    ) -> None:
        self.found = found
        self.settings = settings
        self._rules = rules
        self._placement = placement
        self._journal = journal
        self._refused: dict[int, str] = {}  # the errors of problems that the method cannot solve
        self._method = self._choose_method()
        self._starts = self._tours() if settings.polish else None
        self.seed = self._choose_seed()
        journal.claim(self._identity())

        self.answers = {answer.number: answer for answer in journal.answers}
        self.resumed = len(self.answers)
        self.interrupted = False
        self.backend: str | None = None  # once a search has ended
        self.seconds = 0.0

    def _choose_method(self) -> str | Method[Core]:
        """It is an error only if it can solve none of the problems."""
        name = self.settings.method
        parameters = self.settings.parameters
        problems = self.found.problems
        if isinstance(problems, ProblemBatch):
            return choose.named(problems[0], name, parameters)
        usable = None
        for number, (entry, problem) in enumerate(zip(self.found.sound, problems, strict=True)):
            try:
                usable = choose.resolve(problem, choose.named(problem, name, parameters))
            except InputError as error:
                self._refused[number] = f"{entry.origin}: {error}"
        if usable is None:
            raise InputError(self._refused[0])
        return usable if parameters else name  # the name "auto" serves QAPs and TSPs alike

    def _tours(self) -> list[np.ndarray]:
        return [entry.tour for entry in self.found.sound if entry.tour is not None]

    def _choose_seed(self) -> int:
        """With none given, a resumed job goes on with the one that it drew."""
        earlier = self._journal.settings
        if self.settings.seed is None and earlier is not None:
            return int(earlier["seed"])
        return as_seed(self.settings.seed)

    def _identity(self) -> dict[str, object]:
        """A journal is this job's only if it agrees in all of these."""
        return dataclasses.asdict(self.settings) | {
            "seed": self.seed,
            "time_limit": self._rules.time_limit,
            "backend": self._placement.backend,
            "input": fingerprint(_digest(self.found.problems), *(self._starts or ())),
        }

    @property
    def known_errors(self) -> list[str]:
        """Those that need no search to be found."""
        return [*self.found.errors, *self._refused.values()]

    def run(self) -> None:
        """Solve what has no answer yet, until that is done or Ctrl-C comes."""
        problems = self.found.problems
        solvable = [number for number in range(len(problems)) if number not in self._refused]
        left = [number for number in solvable if number not in self.answers]
        if not left:
            return
        request = Request(
            method=self._method,
            seed=self.seed,
            initial=self._starts,
            only=left if len(left) < len(problems) else None,
        )
        rules = self._rules
        if rules.time_limit is not None:
            # Each problem gets the time that it would have got with no stop.
            share = _total_size(problems, left) / _total_size(problems, solvable)
            rules = dataclasses.replace(rules, time_limit=share * rules.time_limit)
        call = Call(rules)
        try:
            self.backend = run_some(problems, request, call, self._placement, self._keep)
        except KeyboardInterrupt:
            self.interrupted = True
        self.seconds = call.clock.seconds

    def _keep(self, answers: list[Answer]) -> None:
        self._journal.append(answer for answer in answers if answer.status != NOT_SEARCHED)
        self.answers.update((answer.number, answer) for answer in answers)

    def rows(self) -> list[set_rows.Row]:
        return set_rows.rows_of(self.found, self.answers, self._refused)


def _total_size(problems: Problems, numbers: list[int]) -> int:
    if isinstance(problems, ProblemBatch):
        return problems.n * len(numbers)
    return sum(problems[number].n for number in numbers)


def _digest(problems: Problems) -> str:
    """Equal only for equal problems. Journals store it, so it must never change."""
    if not isinstance(problems, ProblemBatch):
        return " ".join(reduction_of(problem).digest() for problem in problems)
    tables: list[np.ndarray | None] = []
    if isinstance(problems, TSPBatch):
        tables = [problems.coordinates, problems.distances]
    elif isinstance(problems, QAPBatch):
        tables = [problems.distance, problems.flow, problems.linear]
    first_with_options = reduction_of(problems).digest()
    return fingerprint(first_with_options, *(table for table in tables if table is not None))
