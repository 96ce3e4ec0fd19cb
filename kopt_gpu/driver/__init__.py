"""`solve`, `restarts` and `solve_many`, over one loop.

Each of the three builds batches of runs, and a collector for what they find. `loop.drive` does the
rest: a `schedule` cuts the batches into parts, `workers` run them, and the `call` says when to
stop.
"""
