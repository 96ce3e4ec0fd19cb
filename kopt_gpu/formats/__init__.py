"""Files in and out. `instances` says how a file finds its reader, and how to add one."""

from kopt_gpu.formats.instances import read
from kopt_gpu.formats.solutions import read_solution, write_solution

__all__ = ["read", "read_solution", "write_solution"]
