"""Files in and out."""

from kopt_gpu.formats.instances import read
from kopt_gpu.formats.solutions import read_solution, write_solution

__all__ = ["read", "read_solution", "write_solution"]
