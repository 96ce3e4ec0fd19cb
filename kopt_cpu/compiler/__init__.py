"""All that touches Numba's internals or LLVM."""
