"""The loops that drive batched kernels in slices: `cpu` for Numba, `array` and `cuda`.

Each has `iterated_search`, `tabu_search`, `two_opt` and `sequential_kopt`, which take a job and a
plan and give the same results, and `bytes_per_run`.
"""
