"""`make check-gpu`: whether a GPU gives Numba's results, and how fast it is.

`agreement`, `instruments` and `speeds` each list cases. `supervisor` runs those in other processes,
so that a crash or a hang costs one case. `__main__` shares the time among the stages.
"""
