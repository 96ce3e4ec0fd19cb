"""The Numba engine. Importing it makes compilation stop the clock of the run that waits for it."""

from numba.core import entrypoints, event

from kopt_gpu.engines.clock import thread_clock
from kopt_gpu.engines.devices import Device
from kopt_gpu.engines.numba.or_opt import or_opt
from kopt_gpu.engines.numba.qap import iterated_search, swap_gains, tabu_search, traced_kicks
from kopt_gpu.engines.numba.tsp import sequential_kopt, two_opt
from kopt_gpu.problems import Core, QAPCore

__all__ = [
    "bytes_per_run",
    "iterated_search",
    "or_opt",
    "runs_to_fill",
    "sequential_kopt",
    "swap_gains",
    "tabu_search",
    "traced_kicks",
    "two_opt",
]

# A thread's runs share its working arrays, so these allow only for what each run keeps.
_QAP_BYTES_PER_CELL = 8  # tabu search keeps an n × n table
_TSP_BYTES_PER_CITY = 64  # a few copies of a tour


class _CompileWatch(event.Listener):
    """Stops the thread's clock for as long as one of Numba's events lasts."""

    def __init__(self, announces: bool) -> None:
        self.announces = announces  # whether the user is to be told why nothing seems to happen

    def on_start(self, _: event.Event) -> None:
        clock = thread_clock()
        if clock is None:
            return
        clock.pause()
        if self.announces and clock.notify:
            clock.notify()

    def on_end(self, _: event.Event) -> None:
        clock = thread_clock()
        if clock is not None:
            clock.resume()


# The lock's event also covers loading a cached kernel, and waiting for another thread to compile.
event.register("numba:compiler_lock", _CompileWatch(announces=False))
event.register("numba:compile", _CompileWatch(announces=True))
# Numba looks for its extensions at the first call of a kernel, and has no event for that.
entrypoints.init_all()


def bytes_per_run(core: Core, method_bytes: int) -> int:
    """The memory of one run in a batch. `method_bytes` is for arrays that no kernel here needs."""
    if isinstance(core, QAPCore):
        return _QAP_BYTES_PER_CELL * core.n * core.n
    return _TSP_BYTES_PER_CITY * core.n


def runs_to_fill(core: QAPCore, device: Device) -> int:
    """A thread makes one search after another."""
    return 1


def width_for(core: Core, device: Device) -> int:
    return 1
