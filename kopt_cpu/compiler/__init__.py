"""All that touches Numba's internals or LLVM. `docs/design/numba.md` says which, and why.

Kernels import from `jit`, `lanes` and `flags`, and the library from `ahead`. The others serve them.
"""
