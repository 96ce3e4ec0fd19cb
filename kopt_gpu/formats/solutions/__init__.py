"""Solution files: .sln and .tour count from 1; CSV and JSON count from 0; maps have places."""

from kopt_gpu.formats.solutions.json_form import describe
from kopt_gpu.formats.solutions.storing import (
    Stored,
    UnknownEnding,
    check_output,
    read_solution,
    read_stored,
    warn_of_other_cost,
    write_solution,
)

__all__ = [
    "Stored",
    "UnknownEnding",
    "check_output",
    "describe",
    "read_solution",
    "read_stored",
    "warn_of_other_cost",
    "write_solution",
]
