"""Searches compiled for the CPU by Numba. They take arrays and return arrays."""
