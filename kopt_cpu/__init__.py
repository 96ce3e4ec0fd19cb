"""Searches compiled for the CPU by Numba. They work in place, on arrays that the caller made."""
