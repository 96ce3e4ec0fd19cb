"""kopt doctor: each backend's devices, whether they are exact, and their speed."""

from typing import Annotated

import typer

from kopt_gpu.cli.exits import WRONG_BACKEND
from kopt_gpu.cli.options import switch
from kopt_gpu.cli.terminal import line
from kopt_gpu.driver.exactness import disagreement
from kopt_gpu.engines import devices
from kopt_gpu.errors import InputError
from kopt_gpu.jobs.restarts import restarts
from kopt_gpu.problems.qap.generators import taillard


def doctor(
    compiles: Annotated[
        bool, switch("--compile", "Instead, compile everything now, for an image or a cluster.")
    ] = False,
) -> None:
    """List the backends, and check and time those that work."""
    if compiles:
        from kopt_gpu.cli.precompile import compile_everything  # which loads the whole library

        compile_everything()
        return
    devices.share_gpu_memory()
    sound = [_examine(backend) for backend in reversed(devices.BACKENDS)]
    if not all(sound):
        raise typer.Exit(WRONG_BACKEND)


def _examine(backend: str) -> bool:
    """Report on a backend, and say whether it is sound. To be absent is sound."""
    try:
        found = devices.find(backend)
        reference = devices.find("numba" if backend == "numpy" else "numpy")[0]
    except InputError as error:
        line(backend, str(error))
        return True
    if backend == "numba":
        line("", "Checking. The first time, this compiles for some seconds.")
    names = ", ".join(device.name for device in found)
    for device in found:
        fault = disagreement(device, reference)
        if fault is not None:
            line(backend, f"{names}: WRONG: {fault}")
            return False
    runs = restarts(taillard(50), "bi2ls", time_limit=1, seed=0, backend=backend)
    speed = f"{len(runs.costs) / runs.seconds:,.0f} BI2LS searches a second on tai50a"
    line(backend, f"{names}: equal to {reference.backend}; {speed}")
    return True
