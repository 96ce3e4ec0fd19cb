"""The TSP.

`problem` is what users pose, and `cities` has its true lengths. `reduction` and `forms` turn that
into the `core` that kernels search, with `hilbert`'s order, `fixed_point`'s integers and the ties
of `fixed_edges`.
"""
