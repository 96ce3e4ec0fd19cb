"""Placing the nodes of a sparse graph among places: a dense matrix of distances, or points.

`start` finds the overall shape by diffusion, among the `coordinates` of the places and on the
`levels` of the graph. Among many points, `self_sorting` then folds that shape into their further
dimensions. `annealing` finds the detail, on the arrays of `network`. `search` shares the time.
"""
