"""Placing the nodes of a sparse graph among places whose distances are dense.

`form` finds the graph and the places in a QAP's core. `start` finds the overall shape by diffusion,
and `annealing` the detail. `search` shares the time between those two.
"""
