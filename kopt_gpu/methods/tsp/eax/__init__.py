"""Nagata's genetic algorithm, whose kernels are in `kopt_cpu/eax`.

`method` has its strategies and stop rules, and `genetic_algorithm` its generations. `founders`
makes a first population of one of the `starts`. `whole_runs` does all of that in one call, for
small tours.
"""
