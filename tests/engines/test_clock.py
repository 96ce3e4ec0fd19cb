import threading

from kopt_gpu.engines import clock


def test_the_clock_stands_still_while_paused(monkeypatch):
    now = [10.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: now[0])
    watch = clock.Clock(5)
    with watch.paused(), watch.paused():
        now[0] += 100
    now[0] += 2
    assert (watch.seconds, watch.left) == (2, 3)


def test_a_portion_halts_itself_and_not_its_clock():
    whole = clock.Clock()
    with whole.portion(0.001) as portion:
        while not portion.halted:
            threading.Event().wait(0.001)
        assert portion.left <= 0
    assert not whole.halted


def test_a_portion_halts_with_its_clock_and_never_outlasts_it():
    whole = clock.Clock(600)
    with whole.portion(10**6) as portion:
        assert portion.limit <= 600
        whole.stop()
        assert portion.halted
    with whole.portion(1) as late:
        assert late.halted
