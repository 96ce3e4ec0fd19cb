"""One run on each of many problems, with a batch for each shape."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from kopt_gpu.driver.answers import AnswerLog, Answers, Presenter
from kopt_gpu.driver.arguments import Placement
from kopt_gpu.driver.batch import Batch
from kopt_gpu.driver.call import Call
from kopt_gpu.driver.loop import drive
from kopt_gpu.driver.planning import Request, plan
from kopt_gpu.driver.schedule import InOrder, SavedParts, TimeShares, weight
from kopt_gpu.problems import Problem, ProblemBatch

T = TypeVar("T")


def run_each(
    problems: ProblemBatch | list[Problem],
    request: Request,
    call: Call,
    placement: Placement,
    present: Callable[[str], Presenter[T]],
    new_log: Callable[[], AnswerLog | None],
) -> T:
    """`present` is given the method's name. `new_log` is called once the input has passed."""
    batches, name = plan(problems, request, call.rules, placement)
    with call.clock.paused():  # reading what earlier calls have kept is no search
        log = new_log()
    answers = Answers(batches, name, len(problems), present(name), call.clock, log)
    left = answers.unsearched()
    if call.rules.time_limit is not None:
        # Each problem gets the time that it would have got with no stop.
        call.clock.limit *= _total_weight(left) / _total_weight(batches) if left else 1
        return drive(left, answers, call, placement, TimeShares)
    return drive(left, answers, call, placement, InOrder if log is None else SavedParts)


def _total_weight(batches: Sequence[Batch]) -> int:
    return sum(len(batch) * weight(batch) for batch in batches)
