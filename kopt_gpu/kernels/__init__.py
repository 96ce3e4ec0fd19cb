"""Batched kernels, written once for NumPy, JAX and CuPy. They take arrays and return arrays."""
