"""Jobs that outlive a process: `restarts`, `solve_many` and studies, and the store for them.

The driver's loop runs them all. `store` is the file, `identity` tells one job from another, and
`runs` and `answers` lay out what restarts and batches keep. `restarts` and `solve_many` are the
public functions, and `tasks` gives the loop any other work.
"""
