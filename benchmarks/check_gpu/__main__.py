"""Check a GPU against Numba, and time it. It needs no data files, and ends within eight minutes."""

import argparse
import importlib.util
import sys
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from common import print_machine, print_table_head

from check_gpu import agreement, instruments, machine, speeds
from check_gpu.supervisor import FAILED, NOT_REACHED, PASSED, Case, Limits, run_groups
from kopt_gpu.engines.devices import thread_count

_SECONDS = 465  # leaves some of the eight minutes for starting and ending
_CASE_SECONDS = 120  # the first case of a process compiles Numba's kernels and the GPU's
_TOOL_SECONDS = 60


class _Stage(NamedTuple):
    title: str
    columns: Sequence[str]
    groups: Sequence[Sequence[Case]]
    ends_by: float  # as a share of the whole time; what a stage leaves goes to the next
    is_timed: bool = False  # then nothing else may run, and a case may go unreached


def _stages(toy: bool) -> list[_Stage]:
    scale = speeds.TOY if toy else speeds.FULL
    rates = ("Call", *speeds.COLUMNS)
    on_jax = [speeds.cases("jax", scale)] if importlib.util.find_spec("jax") else []
    sanitizers = instruments.sanitizer_groups(_TOOL_SECONDS)
    profiles = instruments.profiler_groups(_TOOL_SECONDS)
    return [
        _Stage("CuPy against Numba", ("Problem", "Method", "Results"), agreement.groups(toy), 0.5),
        _Stage("compute-sanitizer", ("Tool", "Summary"), sanitizers, 0.65),
        _Stage("Speed on CuPy", rates, [speeds.cases("cupy", scale)], 0.8, is_timed=True),
        _Stage(
            'backend="auto"',
            ("Call", *speeds.AUTO_COLUMNS),
            [speeds.auto_cases(scale)],
            ends_by=0.88,
            is_timed=True,
        ),
        _Stage("Nsight Compute", ("Kernel", "Counters"), profiles, 0.92, is_timed=True),
        _Stage("Speed on JAX", rates, on_jax, 1, is_timed=True),
    ]


def check(rehearsal: bool, seconds: float) -> bool:
    """Print the tables, and return whether all is well."""
    began = time.monotonic()
    set_up = partial(machine.set_up, rehearsal)
    print_machine()
    if rehearsal:
        print("This is a rehearsal on the virtual GPU. Its figures are no speeds.")
    print_table_head("", "GPU", "Software")
    found = [[Case(("Found",), machine.description)]]
    if not run_groups(found, set_up, Limits(began + seconds, _CASE_SECONDS))[PASSED]:
        return False

    statuses: Counter[str] = Counter()
    unchecked = 0
    for stage in _stages(toy=rehearsal):
        print(f"\n{stage.title}{'' if stage.groups else ': not installed'}\n")
        if stage.groups:
            print_table_head(*stage.columns)
        limits = Limits(began + stage.ends_by * seconds, _CASE_SECONDS)
        own = run_groups(stage.groups, set_up, limits, 1 if stage.is_timed else thread_count(None))
        unchecked += 0 if stage.is_timed else own[NOT_REACHED]
        statuses += own
    counts = ", ".join(f"{statuses[each]} {each.lower()}" for each in (PASSED, FAILED, NOT_REACHED))
    print(f"\nCases: {counts}, in {time.monotonic() - began:.0f} s.")
    if unchecked:
        print("Some results went unchecked. Run it again: what was compiled is kept.")
    return not (statuses[FAILED] or unchecked)


def main() -> None:
    parser = argparse.ArgumentParser(prog="check-gpu", description=__doc__)
    parser.add_argument("--rehearse", action="store_true", help="at toy sizes, on the virtual GPU")
    parser.add_argument("--seconds", type=float, default=_SECONDS, help="for the whole check")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    sys.exit(0 if check(options.rehearse, options.seconds) else 1)


if __name__ == "__main__":
    main()
