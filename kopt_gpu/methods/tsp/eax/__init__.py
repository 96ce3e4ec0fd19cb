"""Nagata's genetic algorithm, whose kernels are in `kopt_cpu/eax`.

`method` runs one of the `strategies`, whose generations `genetic_algorithm` makes. `founders`
makes a first population of one of the `starts`. `whole_runs` does all of that in one call, for
small tours.
"""
