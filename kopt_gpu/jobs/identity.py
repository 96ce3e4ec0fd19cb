"""What tells one job from another. Stores keep these facts, so they must never change."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from kopt_gpu.driver.arguments import Seed, as_seed
from kopt_gpu.driver.starts import Starts, rows_of
from kopt_gpu.jobs.store import Facts, Store
from kopt_gpu.kernels.libraries import to_host
from kopt_gpu.methods import Method
from kopt_gpu.problems import Problem, ProblemBatch, QAPBatch, TSPBatch, reduction_of
from kopt_gpu.problems.best_known import fingerprint


def seed_for(store: Store, seed: Seed) -> int:
    """With none given, a job goes on with the one that it drew."""
    earlier = store.job
    return as_seed(earlier["seed"] if seed is None and earlier is not None else seed)


def of_method(method: Method, backend: str) -> Facts:
    """Only `auto` searches otherwise on another backend."""
    facts = {"method": method.name, "parameters": dataclasses.asdict(method)}
    return facts | ({"backend": backend} if method.name == "auto" else {})


def of_starts(initial: Starts | None) -> str | None:
    if initial is None:
        return None
    return fingerprint("", *(to_host(row).astype(np.int64) for row in rows_of(initial)))


def of_problems(problems: ProblemBatch | Sequence[Problem]) -> str:
    """With the cities from which closed tours are listed, which their digests leave out."""
    each = [problems[0]] if isinstance(problems, ProblemBatch) else problems
    starts = [getattr(problem, "start", None) for problem in each]
    return fingerprint(f"{digest_of(problems)}{starts}")


def digest_of(problems: ProblemBatch | Sequence[Problem]) -> str:
    """Equal only for equal problems."""
    if not isinstance(problems, ProblemBatch):
        return " ".join(reduction_of(problem).digest() for problem in problems)
    tables: list[np.ndarray | None] = []
    if isinstance(problems, TSPBatch):
        tables = [problems.coordinates, problems.distances]
    elif isinstance(problems, QAPBatch):
        tables = [problems.distance, problems.flow, problems.linear]
    first_with_options = reduction_of(problems).for_job(on_host=True).digest()
    return fingerprint(first_with_options, *(to_host(each) for each in tables if each is not None))
