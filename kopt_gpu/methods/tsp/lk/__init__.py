"""Chained Lin–Kernighan search.

`method` is what users name. `chained` runs a `chain` of kicks on the tour, or on a part of it in
each thread. `focus` is the chain of `auto`.
"""
