"""One call of a public function: its clock, its stop rules, and what its own thread does.

Python raises Ctrl-C in the caller's thread, between any two instructions. So that thread neither
searches nor collects, and has nothing to lose. It watches the clock and runs the user's callback,
while other threads do the work.
"""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from kopt_gpu.driver.arguments import Rules
from kopt_gpu.engines.clock import Clock
from kopt_gpu.result import Result

T = TypeVar("T")
Task = Callable[[], None]

_LONGEST_WAIT = 0.05  # seconds; on Windows, Ctrl-C is not seen during a wait
_SHORTEST_WAIT = 0.001  # while a compilation holds the clock just short of its limit


class Call:
    """Says when and why the work stops, and runs it in threads until then."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.clock = Clock(rules.time_limit)
        self.reason = ""  # why it was stopped, if it was
        self.interrupted = False
        self._improved_at = math.inf  # patience counts only once there is a solution
        self._threads: list[threading.Thread] = []
        self._errors: list[BaseException] = []
        # To the caller's thread: a result for the callback, or None when a thread has ended.
        self._messages: queue.SimpleQueue[Result | None] = queue.SimpleQueue()
        self._callback_done: queue.SimpleQueue[None] = queue.SimpleQueue()

    def stop(self, reason: str) -> None:
        """Halt every search. The first reason stands."""
        self.reason = self.reason or reason
        self.clock.stop()

    def note_new_best(self) -> None:
        self._improved_at = self.clock.seconds

    def check_time(self) -> None:
        seconds = self.clock.seconds
        patience = self.rules.patience
        if seconds >= self.clock.limit:
            self.stop("time_limit")
        elif patience is not None and seconds - self._improved_at >= patience:
            self.stop("patience")

    @property
    def wants_callback(self) -> bool:
        return self.rules.callback is not None and not self.clock.halted

    def run_callback(self, best: Result) -> None:
        """Have the caller's thread run the callback, and wait. One thread may ask at a time."""
        self._messages.put(best)
        self._callback_done.get()

    def run(
        self, tasks: Sequence[Task], on_tick: Task | None = None, head_start: float = 0
    ) -> None:
        """Run each task in a thread, and call `on_tick` in this one many times a second.

        If the first task ends within its `head_start`, the others are not needed. However this
        ends, the tasks are halted. The error of any of them is raised here.
        """
        try:
            self.check_time()
            first, *others = tasks
            self._start(first)
            if others and head_start:
                self._threads[0].join(head_start)
                others = others if self._threads[0].is_alive() else []
            for task in others:
                self._start(task)
            self._watch(1 + len(others), on_tick)
        finally:
            self._halt()
        if self._errors:
            raise self._errors[0]

    def run_here(self, task: Task) -> None:
        """For work that is over before a thread could start, with nothing to watch meanwhile."""
        with self.clock.adopting_thread():
            task()

    def interrupt(self, grace_seconds: float) -> None:
        """After Ctrl-C: give the tasks a moment to hand over what they have."""
        self.interrupted = True
        self._halt()
        deadline = time.monotonic() + grace_seconds
        with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C only cuts the wait short
            for thread in self._threads:
                if thread.is_alive():
                    thread.join(max(deadline - time.monotonic(), 0))

    def _halt(self) -> None:
        self.clock.stop()
        self._callback_done.put(None)  # frees a thread that waits for a callback that will not run

    def _start(self, task: Task) -> None:
        thread = threading.Thread(target=self._run_task, args=[task], name="kopt")
        self._threads.append(thread)
        thread.start()

    def _run_task(self, task: Task) -> None:
        self.clock.adopt_thread()
        try:
            task()
        except BaseException as error:
            self._errors.append(error)
        finally:
            self._messages.put(None)

    def _watch(self, running: int, on_tick: Task | None) -> None:
        while running and not self._errors:
            self.check_time()
            if on_tick is not None:
                on_tick()
            try:
                message = self._messages.get(timeout=self._seconds_to_wait())
            except queue.Empty:
                continue
            if message is None:
                running -= 1
            else:
                self._call_back(message)

    def _seconds_to_wait(self) -> float:
        if self.clock.halted:
            return _LONGEST_WAIT
        return min(max(self.clock.left, _SHORTEST_WAIT), _LONGEST_WAIT)

    def _call_back(self, best: Result) -> None:
        callback = self.rules.callback
        if callback is not None and not self.reason and callback(best):
            self.stop("callback")
        self._callback_done.put(None)


def interruptibly(work: Callable[[Clock], T]) -> T:
    """Do work in another thread, so that Ctrl-C is seen at once, and halts the work's clock."""
    call = Call(Rules())
    returned: list[T] = []
    call.run([lambda: returned.append(work(call.clock))])
    return returned[0]
