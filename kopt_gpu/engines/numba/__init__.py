"""The Numba engine. Importing it makes compilation stop the clock of the run that waits for it."""

from typing import Any

from numba.core import event

from kopt_gpu.engines.clock import thread_clock
from kopt_gpu.engines.numba.qap import iterated_search, swap_gains, tabu_search, traced_kicks
from kopt_gpu.engines.numba.tsp import sequential_kopt, two_opt
from kopt_gpu.problems import Core, QAPCore

__all__ = [
    "bytes_per_run",
    "iterated_search",
    "sequential_kopt",
    "swap_gains",
    "tabu_search",
    "traced_kicks",
    "two_opt",
]


class _CompileWatch(event.Listener):
    """Stops the thread's clock while Numba compiles or loads a kernel."""

    def __init__(self, announces: bool) -> None:
        self.announces = announces

    def on_start(self, _: Any) -> None:
        if (clock := thread_clock()) is not None:
            clock.pause()
            if self.announces and clock.notify:
                clock.notify()

    def on_end(self, _: Any) -> None:
        if (clock := thread_clock()) is not None:
            clock.resume()


event.register("numba:compiler_lock", _CompileWatch(announces=False))
event.register("numba:compile", _CompileWatch(announces=True))


def bytes_per_run(core: Core, method_bytes: int) -> int:
    return 8 * core.n * (core.n if isinstance(core, QAPCore) else 8)
