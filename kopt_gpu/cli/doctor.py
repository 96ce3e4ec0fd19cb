"""What this machine can run: each backend's devices, whether they are exact, and their speed."""

from collections.abc import Iterator

from kopt_gpu.driver import dispatch
from kopt_gpu.driver.solve import restarts
from kopt_gpu.engines import devices as backends
from kopt_gpu.errors import InputError
from kopt_gpu.problems.generators import taillard


def examine() -> Iterator[tuple[str, str, bool]]:
    """For each backend, what was found, and whether that is sound. To be absent is sound."""
    for backend in reversed(backends.BACKENDS):
        try:
            devices = backends.find(backend)
            reference = backends.find("numba" if backend == "numpy" else "numpy")[0]
        except InputError as error:
            yield backend, str(error), True
            continue
        if backend == "numba":
            yield "", "Checking. The first time, this compiles for about half a minute.", True
        names = ", ".join(device.name for device in devices)
        faults = (dispatch.disagreement(device, reference) for device in devices)
        if fault := next(filter(None, faults), None):
            yield backend, f"{names}: WRONG: {fault}", False
            continue
        runs = restarts(taillard(50), "bi2ls", time_limit=1, seed=0, backend=backend)
        speed = f"{len(runs.costs) / runs.seconds:,.0f} BI2LS searches a second on tai50a"
        yield backend, f"{names}: equal to {reference.backend}; {speed}", True
