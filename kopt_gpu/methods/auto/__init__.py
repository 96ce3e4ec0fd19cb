"""All policy: what `auto` runs for which data and time. No other method imports from here.

`qap` tests the `structure`, and runs `evolution` in a `portfolio` with its `alternatives`. `graphs`
runs the `matcher`, which may search `densely`. `tsp` runs Lin–Kernighan search and EAX, and
`small_tours` does so for whole batches.
"""
