"""The study folder's first format, which had a file `parts/I-C-P.json` for each part."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

from kopt_gpu.driver.restarts import MOST_RESTARTS
from kopt_gpu.jobs.store import Store
from kopt_gpu.studies.base import Design, series_of
from kopt_gpu.studies.restarted import RestartDesign, summaries_of
from kopt_gpu.studies.rows import Instance, Row

# How that format cut the restarts of a `local-search` study into parts.
_RUNS_PER_PART = 500
_SECONDS_PER_PART = 10
_MOST_PARTS = 100


def copy_parts(folder: Path, plan: Design, instances: list[Instance], store: Store) -> None:
    """Into the store. `plan` and `instances` are those of the folder's own record."""
    for i, instance in enumerate(instances):
        for c, cell in enumerate(plan.cells()):
            series = series_of(instance, cell)
            if isinstance(plan, RestartDesign):
                series = summaries_of(series)
            for p, first in enumerate(_first_runs(plan)):
                part = _read_part(folder / "parts" / f"{i}-{c}-{p}.json")
                if part is not None:
                    store.put_facts(series, range(first, first + part.get("runs", 1)), part)


def _first_runs(plan: Design) -> Iterator[int]:
    if not isinstance(plan, RestartDesign):
        return iter(range(plan.count))
    total = MOST_RESTARTS if plan.seconds else plan.count
    wanted = plan.seconds / _SECONDS_PER_PART if plan.seconds else plan.count / _RUNS_PER_PART
    parts = min(math.ceil(wanted), _MOST_PARTS)
    return (total * part // parts for part in range(parts))


def _read_part(file: Path) -> Row | None:
    """None if it is unfinished. A damaged part counts as that, and so is done again."""
    try:
        part = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return None
    return part if isinstance(part, dict) and "seconds" in part else None
