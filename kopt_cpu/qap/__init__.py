"""QAP searches. Throughout, r, s, t, u and v are locations, x, y and z are items, and k is a layer.

A solution p lists the item at each location. The gain of a pair of locations is how much the cost
falls if their items are swapped. Where lanes are loaded at s, they stand for s, s + 1, ... s + 15.

- `state`: the problem, and the arrays that a search works on.
- `table` and `gains`: two ways to know every gain, and to keep that knowledge through a swap.
- `strips`: how a gain matrix is stored and searched.
- `local_search` and `fi2ls`: the four local searches, built on those three.
- `slots`, `square` and `small`: the same searches, for up to 32 locations.
- `ils`, `rough`, `tabu`, `tempering` and `batch`: the kernels that Python calls.
"""
