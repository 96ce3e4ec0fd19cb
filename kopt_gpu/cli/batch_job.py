"""The search of `kopt batch`: what is left to do, and keeping each answer as it comes."""

import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kopt_gpu.cli.journal import Journal
from kopt_gpu.driver.answers import Answer, Kept
from kopt_gpu.driver.arguments import Placement, Rules
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.planning import Request
from kopt_gpu.driver.presenters import Answered, AsAnswers
from kopt_gpu.driver.solve_many import run_each
from kopt_gpu.errors import InputError, Interrupted
from kopt_gpu.formats import set_rows
from kopt_gpu.formats.instance_sets import InstanceSet
from kopt_gpu.jobs import identity
from kopt_gpu.jobs.answers import StoredAnswers, claim_for_batch
from kopt_gpu.jobs.store import CannotWrite, Store, other_job
from kopt_gpu.methods import Method, choose
from kopt_gpu.problems import Core, ProblemBatch
from kopt_gpu.problems.best_known import fingerprint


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
        store: Store,
        journal: Journal | None,
    ) -> None:
        self.found = found
        self.settings = settings
        self._rules = rules
        self._placement = placement
        self._store = store
        self._refused: dict[int, str] = {}  # the errors of problems that the method cannot solve
        self._method = self._choose_method()
        self._starts = self._tours() if settings.polish else None
        drawn = settings.seed is None and journal is not None
        self.seed = identity.seed_for(
            store, journal.settings["seed"] if journal and drawn else settings.seed
        )
        problems = found.problems
        solvable = [number for number in range(len(problems)) if number not in self._refused]
        self._request = Request(
            method=self._method,
            seed=self.seed,
            initial=self._starts,
            only=solvable if self._refused else None,
        )
        claim_for_batch(store, problems, self._request, rules.time_limit, placement.backend)
        if journal is not None:
            self._take_over(journal)

        self.answers: dict[int, Answer] = {}
        self.resumed = store.results()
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

    def _take_over(self, journal: Journal) -> None:
        """Its answers move into the store, if it is this job's."""
        job = dataclasses.asdict(self.settings) | {
            "seed": self.seed,
            "time_limit": self._rules.time_limit,
            "backend": self._placement.backend,
            "input": fingerprint(identity.digest_of(self.found.problems), *(self._starts or ())),
        }
        for name, value in job.items():
            if journal.settings.get(name) != value:
                raise other_job(
                    journal.path, len(journal.records), name, journal.settings.get(name)
                )
        log = StoredAnswers(self._store)
        for answers in journal.answers():
            log.keep(answers)
        journal.path.unlink()

    @property
    def known_errors(self) -> list[str]:
        """Those that need no search to be found."""
        return [*self.found.errors, *self._refused.values()]

    def run(self) -> None:
        """Solve what has no answer yet, until that is done or Ctrl-C comes."""
        call = Call(self._rules)
        try:
            answered = run_each(
                self.found.problems,
                self._request,
                call,
                self._placement,
                present=lambda name: AsAnswers(),
                new_log=lambda: _KeptIfPossible(self._store),
            )
            self.backend = answered.backend or None
        except KeyboardInterrupt as stop:
            self.interrupted = True
            answered = stop.result if isinstance(stop, Interrupted) else Answered([], "")
        self.answers = {answer.number: answer for answer in answered.answers}
        self.seconds = call.clock.seconds

    def rows(self) -> list[set_rows.Row]:
        return set_rows.rows_of(self.found, self.answers, self._refused)


class _KeptIfPossible(StoredAnswers):
    """A full disk must not end the search: there may be room for the output by its end."""

    _warned = False

    def keep(self, answers: Kept) -> None:
        try:
            super().keep(answers)
        except CannotWrite as error:
            if not self._warned:
                warnings.warn(f"{error.refusal}; the search goes on", RuntimeWarning, stacklevel=1)
            self._warned = True
