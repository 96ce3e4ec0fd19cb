"""Ctrl-C and errors, wherever they strike."""

import _thread
import itertools
import signal
import sys
import threading

import instances
import pytest
from driver_cases import QAP, Scripted, starts_as_result, wait_for_halt

import kopt_gpu as kopt
from kopt_gpu.engines.job import Slice


@pytest.mark.parametrize("search", [kopt.solve, kopt.restarts])
def test_ctrl_c_gives_the_best_so_far(search):
    with pytest.raises(kopt.Interrupted) as caught:
        search(QAP, "tabu", time_limit=600, callback=lambda _: _thread.interrupt_main())
    result = caught.value.result
    assert (result.stop_reason, result.cost) == ("interrupted", QAP.cost(result.solution))


def test_an_error_in_a_callback_ends_the_search():
    with pytest.raises(ZeroDivisionError):
        kopt.solve(QAP, time_limit=600, callback=lambda _: 1 / 0)
    for thread in threading.enumerate():
        if thread.name.startswith("kopt"):
            thread.join(60)
            assert not thread.is_alive()


def ctrl_c_at_line(count, armed):
    """A trace function that raises Ctrl-C at the driver's `count`-th line after `armed` is set."""
    lines = itertools.count()

    def trace(frame, event, _):
        if "driver" not in frame.f_globals["__name__"].split("."):
            return None
        if event == "line" and armed.is_set() and next(lines) == count:
            raise KeyboardInterrupt
        return trace

    return trace


@pytest.mark.parametrize("search", [kopt.solve, kopt.restarts])
def test_ctrl_c_at_any_line_keeps_the_last_slice(search, monkeypatch):
    monkeypatch.setattr("kopt_gpu.driver.loop._GRACE_SECONDS", 600)
    monkeypatch.setattr("kopt_gpu.driver.call._LONGEST_WAIT", 0.001)
    good = kopt.solve(QAP, "tabu", seed=1)
    searching = threading.Event()

    def best_comes_last(job):
        searching.set()
        while not job.clock.halted:
            yield starts_as_result(job)
        yield Slice(good.solution[None])

    method = Scripted(script=best_comes_last)
    tracer = sys.gettrace()
    for line in range(120):  # several rounds of the caller's wait, with the callback
        searching.clear()
        sys.settrace(ctrl_c_at_line(line, searching))
        try:
            with pytest.raises(kopt.Interrupted) as caught:
                search(
                    QAP,
                    method,
                    time_limit=600,
                    backend="numba",
                    threads=1,
                    callback=lambda _: False,
                )
        finally:
            sys.settrace(tracer)
        assert caught.value.result.cost == good.cost, line


def test_ctrl_c_does_not_wait_for_a_search_that_cannot_be_halted():
    released = threading.Event()

    def stuck(job):
        yield starts_as_result(job)
        _thread.interrupt_main()
        released.wait()

    try:
        with pytest.raises(kopt.Interrupted) as caught:
            kopt.solve(QAP, Scripted(script=stuck))
    finally:
        released.set()
    assert caught.value.result.cost == QAP.cost(caught.value.result.solution)


def test_ctrl_c_keeps_the_problems_that_were_solved():
    def second_size_is_interrupted(job):
        if job.core.n == 15:
            _thread.interrupt_main()
            wait_for_halt(job)
        yield starts_as_result(job)

    problems = [instances.qap(n) for n in (14, 15, 14, 16)]
    with pytest.raises(kopt.Interrupted) as caught:
        kopt.solve_many(problems, Scripted(script=second_size_is_interrupted), threads=1)
    assert [result is not None for result in caught.value.result] == [True, False, True, False]


def test_an_error_in_one_thread_halts_the_others_and_reaches_the_caller():
    jobs = itertools.count()

    def second_job_fails(job):
        if next(jobs) == 1:
            raise ZeroDivisionError
        wait_for_halt(job)
        yield starts_as_result(job)

    with pytest.raises(ZeroDivisionError):
        kopt.restarts(QAP, Scripted(script=second_job_fails), count=9, threads=2)


def test_the_callback_runs_in_the_callers_thread_and_no_signal_handler_is_set():
    before = signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
    seen = set()

    def look(_):
        handlers = signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
        seen.add((threading.current_thread(), handlers))

    kopt.solve(QAP, "fikls", callback=look)
    kopt.restarts(QAP, "fikls", count=9, callback=look)
    assert seen == {(threading.current_thread(), before)}
